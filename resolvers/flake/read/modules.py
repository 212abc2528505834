"""Tells what a flake-parts layer gets from modules, whose files a merge cannot see.

With `imports = [ ./shell.nix ];`, the layer may define any output, such as `devShells.default`.
flake-parts rejects a second definition, so another layer's has to be written with that in mind.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. `form.value` is the whole expression,
  `form.outputs` has the outputs that it gives for each system, and `form.plain` has the others,
  such as `overlays`.
- `form.module` describes the layer's call of flake-parts' `mkFlake`. It is None if the layer does
  not use flake-parts.
- `entries_of` and `settings_of` list the attributes of a set or a module. The list is `complete` if
  the text shows all of them, and `.at("a", "b")` finds the bindings of `a.b`.
- An *entry* is a pair of an output and a name in it, such as `("checks", "treefmt")`.
- A `Tool` is treefmt-nix or git-hooks.nix. `tool.check` names the check that its module adds.
- A *shell extension* is a module that an earlier merge wrote to add to imported shells:
  `{ options.devShells = lib.mkOption { apply = shells: shells // { ... }; }; }`.
- `identities.of(expr)` gives a key that is equal for two layers' equal expressions.
"""

from collections.abc import Hashable
from dataclasses import dataclass

from resolvers.analysis.entries import Entries, entries_of, settings_of, together
from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import reached, resolved
from resolvers.analysis.origin import from_inputs, origin_of
from resolvers.flake.read.form import Form
from resolvers.libraries import TOOLS, flake_parts
from resolvers.libraries.tool import Tool
from resolvers.syntax.tree import Apply, Expr, Lambda, ListLit, Other, last_name
from resolvers.syntax.walk import nodes_of
from resolvers.tools.calls import is_module_of

PKGS = ("_module.args", "pkgs")  # as an entry of `Hidden`


@dataclass(slots=True, eq=False, repr=False)
class Hidden:
    """What one layer's modules may define: these entries, or with `causes` anything at all."""

    entries: set[tuple[str, str]]  # what known modules define, such as `("checks", "treefmt")`
    # What may define anything: each imported file under its identity, and each option that we do
    # not know under its name.
    causes: dict[Hashable, Expr]
    argument_modules: set[Hashable]  # the modules written in place that set only `_module.args`

    def may_define(self, output: str, name: str) -> bool:
        return bool(self.causes) or (output, name) in self.entries

    def beside(self, other: "Hidden") -> "Hidden":
        """Drop the imports and options that `other` has too.

        A module that both layers import cannot conflict with either. What is left tells whether
        the modules of two layers can stand in one `mkFlake` at all.
        """
        causes = {key: cause for key, cause in self.causes.items() if key not in other.causes}
        modules = self.argument_modules - other.argument_modules
        return Hidden(self.entries - other.entries, causes, modules)

    def against(self, other: "Hidden") -> "Hidden":
        """Like `beside`, but keep each folder that both import, as in `import-tree ./modules`.

        This tells what the outputs that `other` writes out may clash with. The layers may each
        bring other files to that folder, so this layer's may define what `other` does.
        """
        own = self.beside(other)
        folders = {key: cause for key, cause in self.causes.items() if _may_be_a_folder(cause)}
        return Hidden(own.entries, own.causes | folders, own.argument_modules)


def _may_be_a_folder(cause: Expr) -> bool:
    """Whether the import is a call with a path that is no `.nix` file: `import-tree ./modules`."""
    call = resolved(cause)
    paths = (node.text for node in nodes_of(Other, call) if node.kind == "path")
    return type(call) is Apply and not all(path.endswith(".nix") for path in paths)


def hidden_in(form: Form, identities: Identities) -> Hidden:
    """Work out what the layer's modules may define. A layer with no flake-parts hides nothing."""
    if form.module is None:
        return Hidden(set(), {}, set())
    options = form.outputs
    # First find the causes. A module that is selected from an input, as `inputs.a.flakeModule`, is
    # none by itself: only setting its options is. For it, `from_inputs` gives the input and at
    # least one more name. For `./shell.nix` or a call, it gives nothing.
    causes: dict[Hashable, Expr] = {
        identities.of(module): module
        for module in form.module.imports
        if not from_inputs(module)[1:]
    }
    argument_modules = {key for key, module in causes.items() if _sets_only_arguments(module)}
    causes = {key: module for key, module in causes.items() if key not in argument_modules}
    for option in options.bindings:
        is_extension = option.name == "imports" and has_shell_extension(form)
        if option.name not in flake_parts.KNOWN_OPTIONS and not is_extension:
            causes[option.name] = option.value
    for partitions in form.module.settings.at("partitions"):
        causes[partitions.name] = partitions.value
    if not form.module.is_complete:
        causes[identities.of(form.module.call)] = form.module.call
    # Then list the entries that known modules define.
    entries = {("checks", tool.check) for tool in TOOLS if has_module(form, tool)}
    if argument_modules:
        entries.add(PKGS)
    # An option such as `devenv.shells.NAME` defines `devShells.NAME`. If its names are computed,
    # assume that `default` is among them.
    for path, outputs in flake_parts.MODULE_ENTRIES.items():
        for option in options.at(*path):
            named = entries_of(option.value)
            names = named.names if named.complete else {"default", *named.names}
            entries |= {(output, name) for output in outputs for name in names}
    return Hidden(entries, causes, argument_modules)


def _sets_only_arguments(module: Expr) -> bool:
    """Whether a module is written in place, and has only a `perSystem` that sets only `_module`.

    `{ perSystem = { ... }: { _module.args.pkgs = ...; }; }` defines no output. What is set under
    `_module` is not looked at, and is taken to include `pkgs`.
    """
    settings = settings_of(module)
    per_system = together([settings_of(binding.value) for binding in settings.at("perSystem")])
    return settings.has_only("perSystem") and per_system.has_only("_module")


def has_module(form: Form, tool: Tool) -> bool:
    """Whether the layer imports the tool's module of flake-parts, or sets its option."""
    if form.module is None:
        return False
    is_imported = any(is_module_of(tool, origin_of(module)) for module in form.module.imports)
    return is_imported or tool.option[0] in form.outputs.names


def extends_shells(module: Expr) -> bool | None:
    """Return True if an item of `imports` has `options.devShells` and nothing else.

    Otherwise return None, and not False. The answer is also used as a key: two layers' items merge
    if their keys are equal, and None means that an item merges with no other.
    """
    own = entries_of(module)
    declared = own.has_only("options") and entries_of(own.bindings[-1].value).has_only("devShells")
    return declared or None


def has_shell_extension(form: Form) -> bool:
    """Whether `perSystem` already adds to the shells that its modules define."""
    return bool(_shell_extensions(form))


def extended_shells(form: Form) -> Entries:
    """List the shells of its modules that `perSystem` already adds to, as it gives them."""
    functions = (node for module in _shell_extensions(form) for node in nodes_of(Lambda, module))
    apply = next(functions, None)
    return entries_of(apply.body) if apply else Entries([], True)


def _shell_extensions(form: Form) -> list[Expr]:
    lists = (resolved(binding.value) for binding in form.outputs.at("imports"))
    modules = (item.value for listed in lists if type(listed) is ListLit for item in listed.items)
    return list(filter(extends_shells, modules))


def is_mk_flake(call: Apply) -> bool | None:
    """Return True for flake-parts' `mkFlake`. Any other call gives None, the engine's "no match".

    Other libraries have a function of that name too, so the input's URL must not name one of those.
    """
    if len(call.arguments) != 2 or last_name(function := reached(call)[0]) != "mkFlake":
        return None
    origin = origin_of(function)
    has_url = origin.steps == ("lib", "mkFlake") and origin.address and origin.address.owner
    return not has_url or "parts" in origin.repository or None
