"""Adds a layer's shells to those that another layer's flake-parts modules may define.

A layer with `imports = [ ./shell.nix ];` may define `devShells.default` in that file, and
flake-parts rejects a second definition. So another layer's shell moves into an *extension*, a
module whose function sees the shells that the other modules defined:

    options.devShells = lib.mkOption { apply = shells: shells // { default = SHELL; }; };

One more extension has `default = shells.default or (pkgs.mkShellNoCC { });`. The general merge then
makes the two into one, and joins their values of `default` like any two layers' shells.

A `Form` is one layer's `outputs`, taken apart. A shell's *rival* is the layer whose modules may
define it too. `Flake` builds code for the merged call of `mkFlake`: `flake.of("lib")` refers to
that argument of `perSystem`, and `flake.per_system(form, setting)` builds a module with the
setting. A `ShellLibrary` is a module such as devenv's, whose shells are options under a path such
as `devenv.shells`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from resolvers.analysis.lookup import arguments_of, binder_of, constant
from resolvers.analysis.origin import origin_of
from resolvers.common.patterns import Path
from resolvers.engine.compose import joiners
from resolvers.engine.compose.joiners import joiner
from resolvers.engine.definitions.properties import inside_conditions
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.platforms import guard_for
from resolvers.flake.read.form import Form, systems_for
from resolvers.flake.read.layers import read_form
from resolvers.flake.read.modules import extended_shells, has_shell_extension, hidden_in
from resolvers.flake.write.flake_parts import Flake
from resolvers.libraries import SHELL_LIBRARIES
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.shells.modules import as_module_of
from resolvers.shells.scripts import refuse_clashes
from resolvers.shells.shell import read_settings_as_shell, read_shell
from resolvers.shells.tools import rival_environments
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, Role
from resolvers.syntax.walk import nodes_of


class ShellExtensions:
    """Takes shells out of the layers, and gathers the modules that stand in their place."""

    def __init__(self, forms: Sequence[Form], flake: Flake, context: Context) -> None:
        self._forms, self._flake, self._context = forms, flake, context
        self._modules: list[Definition] = []
        self._rivals: dict[str, Form] = {}  # for the name of each shell in an extension
        # The layer whose extension joins a whole set of shells, which no other can merge with.
        extending = filter(has_shell_extension, forms)
        self._computed = next((form for form in extending if not extended_shells(form).names), None)

    def modules(self) -> list[Definition]:
        """Add an extension for each imported shell that is added to, and return all new modules.

        Call it once, after all moves. A second call would add those extensions again.
        """
        # An extension that an earlier merge wrote has the imported shell already.
        joined_before = {name for form in self._forms for name in extended_shells(form).names}
        for name, rival in self._rivals.items():
            if name not in joined_before:
                self._extend_by_imported(name, rival)
        return self._modules

    def move_each(
        self,
        form: Form,
        output: Binding,
        shells: Sequence[Binding],
        rival_for: Callable[[str], Form | None],
        edits: Edits,
    ) -> None:
        """Move each of the `shells` of the layer's `devShells` that has a rival."""
        moved = []
        for shell in shells:
            if rival := rival_for(str(constant(shell.name))):
                has_own_notes = shell.notes.has_comments or len(shells) > 1
                notes = shell.notes if has_own_notes else output.notes
                self._move(form, output, replace(shell, notes=notes), rival, edits)
                moved.append(shell)
        for binding in [output] if len(moved) == len(shells) > 0 else moved:
            edits.remove(binding)

    def move_whole(self, form: Form, output: Binding, rival: Form, edits: Edits) -> None:
        """Move a computed `devShells` into an extension that joins the two sets in Nix.

        Its function is `shells: mergeEach mergeShells [ shells COMPUTED ]`. Those two *joiners* are
        functions that the merge writes into the file.
        """
        own, conditional = output.value, arguments_of(output.value, "mkIf")
        if conditional[1:]:
            function = self._flake.of("lib", "optionalAttrs")
            own = build.inside_scopes(own, lambda _: build.call(function, *conditional))
        is_plain = inside_conditions(output.value) == [conditional[-1] if conditional else own]
        is_extended = any(has_shell_extension(other) for other in self._forms if other is not form)
        if self._rivals or self._computed or is_extended or not is_plain:
            self._refuse(rival, Definition.of(output))
        self._computed = form
        each, shell = (joiner(name, self._context.run) for name in (joiners.EACH, joiners.SHELLS))
        shells = build.parameter("shells", output.value)
        both = build.list_of(output.value, [build.reference(shells), own])
        self._declare(form, shells, build.call(each, shell, both, like=both))
        edits.remove(output)

    def _refuse(self, other: Form, shells: Definition) -> None:
        self._context.child("devShells").conflict(
            [other.definition, shells],
            "is computed in one layer, which cannot be joined with what imported modules define.",
            "Write each shell out, as in `devShells.default = ...;`.",
        )

    def _add(self, form: Form, setting: Binding) -> None:
        self._modules.append(self._flake.per_system(form, setting))

    def _declare(self, form: Form, shells: Binder, result: Expr) -> None:
        """Add the extension whose function is `SHELLS: RESULT`."""
        declared = build.set_of(result, [build.field("apply", build.function(shells, result))])
        option = build.call(self._flake.of("lib", "mkOption"), declared, like=declared)
        module = build.set_of(result, [build.nested(("options", "devShells"), option)])
        self._add(form, build.field("imports", build.list_of(result, [module])))

    def _extend(self, form: Form, shells: Binder, entry: Binding) -> None:
        """Add the extension whose function is `SHELLS: SHELLS // { ENTRY }`."""
        operands = [build.reference(shells), build.set_of(entry.value, [entry])]
        self._declare(form, shells, build.chain("//", operands))

    def _extend_by_imported(self, name: str, rival: Form) -> None:
        """Add the extension that stands for the rival's shell, or for an empty one if it has none.

        The files of a rival that is only for Linux, or only for macOS, count only there.
        """
        shells, flake = build.parameter("shells", rival.value), self._flake
        imported: Expr = build.reference(shells)
        empty = None
        # `causes` are the rival's imported files and unknown options, which may or may not define
        # the shell. With none, a known option such as `devenv.shells.NAME` is sure to define it.
        if hidden_in(rival, self._context.run.identities).causes:
            empty = build.call(flake.of("pkgs", "mkShellNoCC"), build.set_of(rival.value, ()))
            # The form has gained systems by now, but its definition is still as it was written.
            own = read_form(rival.definition, rival.styles).systems
            if test := guard_for(own, systems_for(self._forms)) or _earlier_guard(rival):
                guard = flake.of("lib", "optionalAttrs")
                imported = build.call(guard, flake.of("pkgs", *test), imported, like=imported)
        self._extend(rival, shells, build.field(name, build.select(imported, name, default=empty)))

    def _move(self, form: Form, output: Binding, shell: Binding, rival: Form, edits: Edits) -> None:
        """Write one shell of the layer's `devShells` as an addition to the rival's."""
        # The shell keeps any `let` or `with` that stands around the output's set.
        value = build.inside_scopes(output.value, lambda _: shell.value)
        name, notes = str(constant(shell.name)), shell.notes
        # If the rival's shell is an option such as `devenv.shells.default`, try to write this shell
        # as more settings of that option. No extension is needed then.
        for library in SHELL_LIBRARIES:
            path = (*library.option, name)
            for theirs in rival.outputs.at(*path):
                if module := as_module_of(library, value):
                    self._add(form, build.nested(path, module, notes))
                    return
                value = self._without_shadowed_parts(form, value, library, theirs)
        if self._computed:
            self._refuse(self._computed, Definition.of(shell))
        # In a layer whose text should change least, the shell becomes a `let` binding, so that its
        # lines hardly move.
        if form.source.policy.keeps_text:
            binding = replace(build.let_binding("ownShell", value), notes=notes)
            edits.bind(form.sections[0].body, [binding])
            value, notes = build.use(binding), NO_NOTES
        entry = Binding(name, value, shell.start, notes)
        self._extend(form, build.parameter("shells", value), entry)
        self._rivals[name] = rival

    def _without_shadowed_parts(
        self, form: Form, shell: Expr, library: ShellLibrary, theirs: Binding
    ) -> Expr:
        """Add to the rival's shell `theirs` the parts of `shell` that would not work after it.

        One such part is an environment such as `python3.withPackages`, which the rival's would hide
        on `PATH`. It is copied. The other is a script, if the rival's ends with `exec`. It is
        moved, and the shell is returned without it. Scripts that undo each other are a conflict.
        """
        own, other = read_shell(shell), read_settings_as_shell(library, theirs.value)
        path, edits = (*library.option, str(constant(theirs.name))), Edits()
        is_lower = form.source.rank < theirs.value.source.rank
        at_the_shell = self._context.child("devShells").child(path[-1])
        refuse_clashes([own, other] if is_lower else [other, own], at_the_shell)
        # `library.scripts[0]` and `library.tools[0]` are its main options for scripts and packages.
        # `own.arguments` is the set of `mkShell { ... }` if it is all written out, and else None.
        # Only then can a script be taken out of it.
        if own.arguments and other.ends_with_exec:
            for script in own.scripts:
                edits.remove(script)
                self._add(form, build.nested((*path, *library.scripts[0]), script.value))
        if tools := rival_environments(own, other):
            listed = build.list_of(tools[0], tools)
            self._add(form, build.nested((*path, *library.tools[0]), listed))
        return edits.apply(shell)


def _earlier_guard(form: Form) -> Path | None:
    """Find the test for one kernel under which an earlier merge has put the imported shells."""
    shells = extended_shells(form).bindings
    calls = (call for shell in shells for call in nodes_of(Apply, shell.value))
    guards = (arguments_of(call, "optionalAttrs") for call in calls)
    guarded = {binder_of(guard[1]): origin_of(guard[0]).path for guard in guards if guard[1:]}
    tests = (test for binder, test in guarded.items() if binder and binder.role is Role.PARAMETER)
    return next(
        (test[1:] for test in tests if test[:3] == ("pkgs", "stdenv", "hostPlatform")), None
    )
