"""Keeps flake-parts from rejecting an output that another layer's imported files may define too.

A layer that imports `./nix` may define any shell or package there. Such definitions are *hidden*
from the merge, and flake-parts takes only one definition of each. So the other layers' definitions
are written to evaluate in either case. A shell is added to whichever shell of that name the modules
give, by an *extension* of the option `devShells`. Anything else gets a priority:

    packages.default = hello;    ->    packages.default = lib.mkOverride PRIORITY hello;

A layer's *rivals* are the layers whose modules may define what it does.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. `form.value` is the whole expression,
  `form.outputs` has the outputs that it gives for each system, and `form.plain` has the others,
  such as `overlays`.
- `hidden_in(form, ...)` tells what a layer's flake-parts modules may define. Its `entries` are
  known pairs such as `("checks", "treefmt")`. Its `causes` are the imported files and unknown
  options, which may define anything.
- `Flake` builds code for the merged call of `mkFlake`. `flake.of("lib")` refers to that argument of
  `perSystem`, and `flake.per_system(form, setting)` builds one more module that has the setting.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- A binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.
- A layer with `policy.keeps_text` is one whose text should change least, such as the existing
  project under the command `add`.
- An extension is `options.devShells = lib.mkOption { apply = shells: shells // { ... }; };`. Its
  function sees the shells that the modules defined.
- `OVER_A_FILE` and `UNDER_A_FILE` are the priorities that beat, and that lose to, a plain
  definition in an imported file.
- A `ShellLibrary` is a module such as devenv's, whose shells are options. `library.option` is their
  path, such as `devenv.shells`.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import constant
from resolvers.common.text import excerpt
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import applied
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.model.definition import Definition, text_of
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.scopes import flattened
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import (
    PKGS,
    Hidden,
    extended_shells,
    has_shell_extension,
    hidden_in,
)
from resolvers.flake.read.shell_extensions import modules_shell, shell_extension, shells_joined_with
from resolvers.flake.write.flake_parts import Flake
from resolvers.libraries import SHELL_LIBRARIES, flake_parts
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE, each_with_priority, with_priority
from resolvers.request.diagnostics import Code
from resolvers.shells.modules import as_module_of
from resolvers.shells.shell import read_settings_as_shell, read_shell
from resolvers.shells.tools import rival_environments
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr, SetLit, Var, strip_parens, strip_scopes

# The outputs in which flake-parts takes only one definition of each entry.
_ONE_DEFINITION_EACH = ("apps", "checks", "devShells", "packages")


def beside_hidden(
    forms: Sequence[Form], flake: Flake, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Edit each layer that may clash with another's modules. Return the layers and new modules."""
    run = context.run
    hidden = {form: hidden_in(form, run.identities) for form in forms}
    importers = [form for form in forms if hidden[form].causes or hidden[form].entries]
    result, modules = [], []
    extended: dict[str, Form] = {}
    for form in forms:
        rivals = {
            # `against` leaves out the modules that this layer imports too.
            other: hidden[other].against(hidden[form])
            for other in importers
            if other is not form
        }
        rivals = {other: own for other, own in rivals.items() if own.causes or own.entries}
        if not rivals:
            result.append(form)
            continue
        layer = _Layer(_without_rec(form, flake, run), rivals, flake, context)
        result.append(layer.edited())
        modules += [flake.per_system(form, extension) for extension in layer.extensions]
        extended |= layer.extended
    # For each extended name, add one extension that stands for the imported shell, unless an
    # earlier merge wrote it: `default = shells.default or (pkgs.mkShellNoCC { });`. The `or` is
    # left out where the modules surely define that shell.
    joined_before = {name for form in forms for name in extended_shells(form)}
    for name, form in extended.items():
        if name not in joined_before:
            is_sure = ("devShells", name) in hidden[form].entries and not hidden[form].causes
            empty = build.call(flake.of("pkgs", "mkShellNoCC"), build.set_of(form.value, ()))
            theirs = modules_shell(name, flake.of("lib"), None if is_sure else empty, form.value)
            modules.append(flake.per_system(form, theirs))
    return result, modules


def _without_rec(form: Form, flake: Flake, run: Run) -> Form:
    """Take a `rec` set of outputs apart, so that no sibling sees an entry inside a priority.

    In `rec { packages.a = ...; checks.b = packages.a; }`, the check would get the `mkOverride`
    wrapper in place of the package. Afterwards it reads `packages` from `self`.
    """
    outputs, edits = form.outputs, Edits()
    is_read = any(
        output.is_read or type(strip_parens(output.value)) is Var
        for output in outputs.bindings
        if output.name in flake_parts.PER_SYSTEM
    )
    if is_read and outputs.complete:
        body = form.sections[0].body
        bindings, entries = flattened(body, flake.argument("system"), run)
        edits.replace(body, build.with_let_bindings(build.set_of(body, entries), bindings))
    return edited(form, edits)


class _Layer:
    """The edits to one layer, beside the `rivals` whose modules may define what it does."""

    def __init__(self, form: Form, rivals: dict[Form, Hidden], flake: Flake, context: Context):
        self._form, self._rivals, self._flake, self._context = form, rivals, flake, context
        self._edits = Edits()
        # For each rival, the entries that got a priority because its files may define them.
        self._doubtful: dict[Form, list[str]] = {}
        # New settings for `perSystem`, each of which the caller puts in a module of its own.
        self.extensions: list[Binding] = []
        # For the name of each extended shell, the rival whose modules may define it.
        self.extended: dict[str, Form] = {}

    def edited(self) -> Form:
        """Return the edited layer, and warn of each entry that may replace a hidden one or lose."""
        for output in self._form.outputs.bindings:
            if output.name == "formatter":
                self._give_priority(output, self._rival("formatter", ""), "formatter")
            elif output.name in _ONE_DEFINITION_EACH:
                self._edit_entries(str(output.name), output)
        # A layer's own `pkgs` may clash with a hidden one. If the rival sets it in `flake.nix`, the
        # two merge as usual.
        for pkgs in self._form.outputs.at("_module", "args", "pkgs"):
            if any(
                modules.may_define(*PKGS) and not importer.outputs.at("_module", "args", "pkgs")
                for importer, modules in self._rivals.items()
            ):
                self._keep_private(pkgs)
        for rival, names in self._doubtful.items():
            # Name one cause in the warning. The key is a string only for an unknown option.
            key, module = next(iter(self._rivals[rival].causes.items()))
            cause = excerpt(key if isinstance(key, str) else text_of(module), 40)
            self._context.warn(
                Code.HIDDEN_DEFINITION,
                "cannot be checked against `{}` of {}. If that defines {} too, only the stronger "
                "layer's is used. To keep both, rename one.",
                cause,
                module,
                ", ".join(f"`{name}`" for name in names),
            )
        return edited(self._form, self._edits)

    def _rival(self, output: str, name: str) -> Form | None:
        """Find a layer whose imported files might also define this entry, such as `devShells.ci`.

        A layer that defines it in `flake.nix` is skipped, since flake-parts would reject a second
        definition. That does not hold if an earlier merge gave that definition a priority.
        """
        for form, hidden in reversed(self._rivals.items()):
            # `name` is empty for `formatter`, which has no entries, and for a computed name.
            shown = form.outputs.at(*filter(None, (output, name)))
            is_plain = any(
                peek_priority(entry) not in (OVER_A_FILE, UNDER_A_FILE) for entry in shown
            )
            if hidden.may_define(output, name) and not is_plain:
                return form
        return None

    def _priority(self, rival: Form) -> int:
        """Choose the priority by which the stronger of this layer and the rival wins."""
        is_stronger = self._form.source.outranks(rival.source)
        return OVER_A_FILE if is_stronger else UNDER_A_FILE

    def _give_priority(self, entry: Binding, rival: Form | None, name: str) -> None:
        """Give the entry a priority, so that the rival's modules may define it too.

        An entry that has a call such as `mkForce` already is left alone. `name` is for the warning.
        """
        if rival is None or is_property(strip_scopes(entry.value)):
            return
        priority, run = self._priority(rival), self._context.run
        if self._rivals[rival].causes:
            self._doubtful.setdefault(rival, []).append(name)
        else:
            # Only a library's module defines the entry, as treefmt's does `checks.treefmt`. This
            # layer's entry always wins then, since the layer's other code may rely on it.
            priority = OVER_A_FILE

        def ranked(new: Binding) -> list[Binding]:
            value = with_priority(self._flake.of("lib"), priority, new.value, run)
            return [replace(new, value=value, inherits=False)]

        self._edits.change_binding(entry, ranked)

    def _edit_entries(self, output: str, binding: Binding) -> None:
        """Edit each entry of one output, such as `packages`, that a rival may define too.

        A shell moves out of the output, into an extension. Any other entry gets a priority.
        """
        literal = strip_scopes(binding.value)
        if type(literal) is not SetLit or any(field.is_read for field in literal.fields.values()):
            self._edit_computed(output, binding)
            return
        extended = []
        for entry in literal.fields.values():
            name = constant(entry.name) or ""
            rival = self._rival(output, name)
            if rival and output == "devShells" and name:
                self._extend(binding, literal, entry, rival)
                extended.append(entry)
            elif not self._context.run.is_fresh(name):  # no file has a name that we made up
                self._give_priority(entry, rival, f"{output}.{name or '${...}'}")
        # Remove the shells that moved, or the whole output if all of them did.
        for entry in [binding] if len(extended) == len(literal.fields) > 0 else extended:
            self._edits.remove(entry)

    def _extend(self, output: Binding, literal: SetLit, shell: Binding, rival: Form) -> None:
        """Add the layer's shell to the one of that name that the rival's modules may define."""
        # The shell keeps any `let` or `with` that stands around the output's set.
        value = build.inside_scopes(output.value, lambda _: shell.value)
        name = str(constant(shell.name))
        notes = shell.notes if shell.notes.has_comments or len(literal.fields) > 1 else output.notes
        # If the rival's shell is an option such as `devenv.shells.default`, try to write this shell
        # as more settings of that option. No extension is needed then.
        for library in SHELL_LIBRARIES:
            path = (*library.option, name)
            for theirs in rival.outputs.at(*path):
                if module := as_module_of(library, value):
                    self.extensions.append(build.nested(path, module, notes))
                    return
                value = self._without_shadowed_parts(value, library, theirs)
        # In an existing project, the shell becomes a `let` binding, so that its lines hardly move.
        if self._form.source.policy.keeps_text:
            binding = replace(build.let_binding("ownShell", value), notes=notes)
            self._edits.change(
                self._form.sections[0].body,
                lambda body: build.with_let_bindings(body, [binding], last=True),
            )
            value, notes = build.use(binding), NO_NOTES
        entry = Binding(name, value, shell.start, notes)
        self.extensions.append(shell_extension(self._flake.of("lib"), entry))
        self.extended[name] = rival

    def _without_shadowed_parts(self, shell: Expr, library: ShellLibrary, theirs: Binding) -> Expr:
        """Add to the rival's shell `theirs` the parts of `shell` that would not work after it.

        One such part is an environment such as `python3.withPackages`, which the rival's would hide
        on `PATH`. It is copied. The other is a script, if the rival's ends with `exec`. It is
        moved, and the shell is returned without it.
        """
        own, other, edits = (
            read_shell(shell),
            read_settings_as_shell(library, theirs.value),
            Edits(),
        )
        # `library.scripts[0]` and `library.tools[0]` are its main options for scripts and packages.
        path = (*library.option, str(constant(theirs.name)))
        if own.arguments and other.ends_with_exec:
            for script in own.scripts:
                edits.remove(script)
                self.extensions.append(build.nested((*path, *library.scripts[0]), script.value))
        if tools := rival_environments(own, other):
            listed = build.list_of(tools[0], tools)
            self.extensions.append(build.nested((*path, *library.tools[0]), listed))
        return edits.apply(shell) if edits else shell

    def _edit_computed(self, output: str, binding: Binding) -> None:
        """Edit a whole output whose entries cannot be edited one by one.

        Its value is computed, as in `packages = import ./packages.nix;`, or its entries read each
        other. Shells move to an extension that joins the whole set. That is a conflict if a rival
        has an extension already. Other entries get their priority through `lib.mapAttrs`.
        """
        # The names may be unknown, so ask about the likeliest one.
        rival, run = self._rival(output, "default"), self._context.run
        if rival is None:
            return
        lib = self._flake.of("lib")
        if output == "devShells" and any(map(has_shell_extension, self._rivals)):
            self._context.child(output).conflict(
                [rival.definition, Definition.of(binding)],
                "is computed, and another layer already adds to the shells of imported modules.",
                "Write each shell out, as in `devShells.default = ...;`.",
            )
        elif output == "devShells":
            join = applied((joiners.EACH, joiners.SHELLS), run)
            self.extensions.append(shells_joined_with(lib, join, binding.value))
            self._edits.remove(binding)
            return
        value = each_with_priority(lib, self._priority(rival), binding.value, run)
        self._edits.change_binding(binding, lambda new: [replace(new, value=value, inherits=False)])

    def _keep_private(self, pkgs: Binding) -> None:
        """Turn `_module.args.pkgs = x;` into `let pkgs = x; in`, which no file can contest.

        The `let` takes the place of the argument `pkgs` of `perSystem`. Without that argument, the
        setting is just removed.
        """
        module = self._form.module
        function = module.per_system if module else None
        formals = (function.formals if function else None) or ()
        self._edits.remove(pkgs)
        taken = next((formal for formal in formals if formal.binder.name == "pkgs"), None)
        if function is None or taken is None:
            return
        binding = replace(build.let_binding("pkgs", pkgs.value, taken.binder), notes=pkgs.notes)
        taken.binder.binding = binding
        other_arguments = [formal for formal in formals if formal is not taken]
        self._edits.change(function.body, lambda body: build.with_let_bindings(body, [binding]))
        self._edits.change(function, lambda new: build.rebuilt(new, formals=other_arguments))
