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
- `PER_SYSTEM` names the standard outputs that have a value for each system, such as `packages`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from resolvers.analysis.entries import entries_of, settings_of, together
from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import callee, reached, resolved
from resolvers.analysis.origin import from_inputs, origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.properties import is_property
from resolvers.flake.read.form import Form
from resolvers.flake.read.shell_extensions import extends_shells
from resolvers.libraries import TOOLS, flake_parts
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.syntax.tree import Apply, Binder, Expr, Lambda, ListLit, Other, last_name
from resolvers.syntax.walk import nodes_in
from resolvers.tools.calls import is_module_of

PKGS = ("_module.args", "pkgs")  # as an entry of `Hidden`
# The arguments of the module, and of its `perSystem`, that we can supply without flake-parts.
_MODULE_ARGUMENTS = ("inputs", "lib", "self")
_PER_SYSTEM_ARGUMENTS = ("lib", "pkgs", "system")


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

        A module that both layers import cannot conflict with either.
        """
        causes = {key: cause for key, cause in self.causes.items() if key not in other.causes}
        modules = self.argument_modules - other.argument_modules
        return Hidden(self.entries - other.entries, causes, modules)

    def against(self, other: "Hidden") -> "Hidden":
        """Like `beside`, but keep each folder that both import, as in `import-tree ./modules`.

        The layers may each bring other files to that folder.
        """
        own = self.beside(other)
        folders = {key: cause for key, cause in self.causes.items() if _may_be_a_folder(cause)}
        return Hidden(own.entries, own.causes | folders, own.argument_modules)


def _may_be_a_folder(cause: Expr) -> bool:
    """Whether the import is a call with a path that is no `.nix` file: `import-tree ./modules`."""
    paths = (
        node for node in nodes_in(resolved(cause)) if type(node) is Other and node.kind == "path"
    )
    return type(resolved(cause)) is Apply and any(not path.text.endswith(".nix") for path in paths)


def hidden_in(form: Form, identities: Identities) -> Hidden:
    """Work out what the layer's modules may define. A layer with no flake-parts hides nothing."""
    if form.module is None:
        return Hidden(set(), {}, set())
    options = form.outputs
    # First find the causes. A module from an input, as `inputs.a.flakeModule`, is none by itself.
    local_modules = [module for module in form.module.imports if not from_inputs(module)[1:]]
    causes: dict[Hashable, Expr] = {
        identities.of(module): module
        for module in local_modules
        if not _sets_only_arguments(module)
    }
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
    argument_modules: set[Hashable] = {
        identities.of(module) for module in local_modules if _sets_only_arguments(module)
    }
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
    """Whether a module is written in place, and defines no output: only `_module.args`."""
    settings = settings_of(module)
    per_system = together([settings_of(binding.value) for binding in settings.at("perSystem")])
    is_complete = settings.complete and per_system.complete
    return is_complete and settings.names == {"perSystem"} and per_system.names == {"_module"}


def has_module(form: Form, tool: Tool) -> bool:
    """Whether the layer imports the tool's module of flake-parts, or sets its option."""
    if form.module is None:
        return False
    is_imported = any(is_module_of(tool, origin_of(module)) for module in form.module.imports)
    return is_imported or tool.option[0] in form.outputs.names


def has_shell_extension(form: Form) -> bool:
    """Whether `perSystem` already adds to the shells that its modules define."""
    return bool(_shell_extensions(form))


def extended_shells(form: Form) -> set[str]:
    """Name the shells of its modules that `perSystem` already adds to."""
    functions = (node for module in _shell_extensions(form) for node in nodes_in(module))
    apply = next((node for node in functions if type(node) is Lambda), None)
    return entries_of(apply.body).names if apply else set()


def _shell_extensions(form: Form) -> list[Expr]:
    lists = (resolved(binding.value) for binding in form.outputs.at("imports"))
    modules = (item.value for listed in lists if type(listed) is ListLit for item in listed.items)
    return list(filter(extends_shells, modules))


def needs_modules(form: Form) -> bool:
    """Whether the layer's outputs would break if they were moved out of flake-parts."""
    module = form.module
    if module is None:
        return False
    arguments = entries_of(module.call.arguments[0])
    module_arguments = [entries_of(binding.value) for binding in form.outputs.at("_module", "args")]
    return (
        bool(module.imports)
        # Some of it is computed, or `mkFlake` gets more than `{ inherit inputs; }`.
        or not (module.is_complete and arguments.complete and arguments.names == {"inputs"})
        # It sets an option that is no standard output, or a module argument other than `pkgs`.
        or not module.settings.names <= {"flake", "imports", "perSystem", "systems"}
        or not form.outputs.names <= PER_SYSTEM | {"_module"}
        or any(
            not arguments.complete or arguments.names != {"pkgs"} for arguments in module_arguments
        )
        # Its `flake` is a function, or it takes an argument that only flake-parts can supply.
        or any(type(resolved(binding.value)) is Lambda for binding in module.settings.at("flake"))
        or not _takes_only(resolved(module.call.arguments[-1]), _MODULE_ARGUMENTS)
        or not _takes_only(module.per_system, _PER_SYSTEM_ARGUMENTS)
        # It calls `mkIf`, `mkForce` or their like, which only a module system understands.
        or any(map(is_property, form.source.calls))
        or not _has_whole_apps(form)
    )


def _has_whole_apps(form: Form) -> bool:
    """Whether each app has what flake-parts would fill in: a `type`, and text as `program`."""
    apps = form.entries("apps")
    for app in (entries_of(binding.value) for binding in apps.bindings):
        programs = [resolved(program.value) for program in app.at("program")]
        is_text = all(
            shape_of(program) is Shape.STRING
            or (type(program) is Apply and callee(program) in ("getExe", "getExe'", "toString"))
            for program in programs
        )
        if "type" not in app.names or not is_text:
            return False
    return apps.complete


def selected_from(binder: Binder, depth: int) -> list[tuple[str, ...]] | None:
    """List the paths of `depth` names that the layer selects from an argument.

    `self'.packages.a` gives `("packages",)` at depth 1, and `inputs'.b.packages.c` gives
    `("b", "packages")` at depth 2. Return None unless each use has such a path that ends in a
    standard output.
    """
    uses = [use.selected[:depth] for use in binder.source.variables if use.binder is binder]
    paths = [tuple(name for name in path if isinstance(name, str)) for path in uses]
    is_known = all(len(path) == depth and path[-1] in PER_SYSTEM for path in paths)
    return list(dict.fromkeys(paths)) if is_known else None


def _takes_only(function: Expr | None, names: Sequence[str]) -> bool:
    """Whether a module uses no arguments but these, and standard outputs of `config` or `self'`."""
    if type(function) is not Lambda:
        return True
    # Only `perSystem`, which takes `system`, has these. The number says which selected name is the
    # output: the first in `self'.packages`, the second in `inputs'.a.packages`.
    depths = {"config": 1, "self'": 1, "inputs'": 2} if "system" in names else {}
    return not function.whole.uses and all(
        not binder.uses
        or binder.name in names
        or (binder.name in depths and selected_from(binder, depths[binder.name]) is not None)
        for binder in (formal.binder for formal in function.formals or ())
    )


def is_mk_flake(call: Apply) -> bool | None:
    """Return True for a call of `mkFlake`. Any other gives None, the engine's "no match"."""
    return (len(call.arguments) == 2 and last_name(reached(call)[0]) == "mkFlake") or None
