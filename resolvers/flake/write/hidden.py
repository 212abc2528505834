"""Keeps flake-parts from rejecting an output that another layer's imported files may define too.

A layer that imports `./nix` may define any shell or package there. Such definitions are *hidden*
from the merge, and flake-parts takes only one definition of each. So the other layers' definitions
are written to evaluate in either case. A package or an app gets a priority, by which the stronger
layer wins. A check yields its name, and runs under a second one. Shells add up (`hidden_shells`).

    packages.a = X;    ->    packages.a = lib.mkOverride 90 X;
    checks.a = X;      ->    checks.a = lib.mkOverride 1100 config.checks.a-go; checks.a-go = X;

A `Form` is one layer's `outputs`, taken apart, and `form.outputs` has those that it gives for each
system. Its *rivals* are the layers whose modules may define what it does. `Hidden` tells what those
may define: the known `entries`, such as `("checks", "treefmt")`, or anything at all if there are
`causes`, such as imported files. `Flake` builds code for the merged call of `mkFlake`, in which
`flake.of("lib")` refers to that argument of `perSystem`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.lookup import constant
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import (
    inside_conditions,
    is_property,
    peek_inner_priority,
    peek_priority,
)
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition, text_of
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.scopes import flattened
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.mentions import mention_of, renamed_mention
from resolvers.flake.read.modules import PKGS, Hidden, hidden_in
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.hidden_shells import ShellExtensions
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr, SetLit, Var, strip_parens, strip_scopes
from resolvers.syntax.walk import nodes_in, nodes_of

# From this many entries on, one call around the set is shorter than a priority for each.
_MANY_ENTRIES = 3
# The function that gives one of a set of checks both its names.
_BOTH_NAMES = 'name: check: { ${name} = check; "${name}SUFFIX" = check; }'


def beside_hidden(
    forms: Sequence[Form], flake: Flake, context: Context
) -> tuple[list[Form], list[Definition]]:
    """Edit each layer that may clash with another's modules. Return the layers and new modules."""
    hidden = {form: hidden_in(form, context.run.identities) for form in forms}
    result, shells = [], ShellExtensions(forms, flake, context)
    for form in forms:
        # `against` leaves out the modules that this layer imports too.
        others = {
            other: hidden[other].against(hidden[form]) for other in forms if other is not form
        }
        if any(modules.causes or modules.entries for modules in others.values()):
            layer = _Layer(_without_rec(form, flake, context.run), others, flake, context)
            form = layer.edited(shells)
        result.append(form)
    return result, shells.modules()


def _without_rec(form: Form, flake: Flake, run: Run) -> Form:
    """Take a `rec` set of outputs apart, so that no sibling sees an entry inside a priority.

    In `rec { packages.a = ...; checks.b = packages.a; }`, the check would get the `mkOverride`
    wrapper in place of the package. Afterwards it reads `packages` from `self`.
    """
    outputs, edits = form.outputs, Edits()
    is_read = any(
        output.is_read or type(strip_parens(output.value)) is Var
        for output in outputs.bindings
        if output.name in PER_SYSTEM
    )
    if is_read and outputs.complete:
        body = form.sections[0].body
        bindings, entries = flattened(body, flake.argument("system"), run)
        edits.replace(body, build.with_let_bindings(build.set_of(body, entries), bindings))
    return edited(form, edits)


def _written_entries(output: Binding) -> list[Binding] | None:
    """List an output's entries, also under `mkIf`. None if they are computed or read each other."""
    entries: list[Binding] = []
    for literal in map(strip_scopes, inside_conditions(output.value)):
        if type(literal) is not SetLit or any(entry.is_read for entry in literal.fields.values()):
            return None
        entries += literal.fields.values()
    return entries


def _path_of(output: str, entry: Binding) -> str:
    """Name an entry for a message, as `packages.default`."""
    return f"{output}.{constant(entry.name) or '${...}'}"


def _is_marked(entry: Binding) -> bool:
    """Whether the value has a call such as `mkForce` or `mkIf`, which has to stay outermost."""
    return is_property(strip_scopes(entry.value))


class _Layer:
    """The edits to one layer, beside the `others` and what their modules may define."""

    def __init__(self, form: Form, others: dict[Form, Hidden], flake: Flake, context: Context):
        self._form, self._others, self._flake, self._context = form, others, flake, context
        self._edits = Edits()
        # For each rival, the entries that got a priority because its files may define them.
        self._doubtful: dict[Form, list[str]] = {}
        # The references to single checks of the layer, such as `self.checks.${system}.hooks`.
        # A node may stand in the tree twice, and must be renamed only once.
        mentions = (mention_of(node, ("checks",)) for node in dict.fromkeys(nodes_in(form.value)))
        self._reads_of_checks = [mention for mention in mentions if mention and mention.name]

    def edited(self, shells: ShellExtensions) -> Form:
        """Return the edited layer, and warn of each entry that may replace a hidden one or lose."""
        for output in self._form.outputs.bindings:
            if output.name in PER_SYSTEM and (priority := peek_priority(output)) != NORMAL_PRIORITY:
                self._wrap(output, partial(self._flake.ranked, priority))
            elif output.name == "formatter":
                self._rank(output, self._rival("formatter", ""), "formatter")
            elif output.name == "devShells":
                self._move_shells(output, shells)
            elif output.name in ("apps", "checks", "packages"):
                self._edit_entries(str(output.name), output)
        # A layer's own `pkgs` may clash with a hidden one. If the rival sets it in `flake.nix`, the
        # two merge as usual.
        for pkgs in self._form.outputs.at("_module", "args", "pkgs"):
            if any(
                modules.may_define(*PKGS) and not other.outputs.at("_module", "args", "pkgs")
                for other, modules in self._others.items()
            ):
                self._keep_private(pkgs)
        for rival, names in self._doubtful.items():
            # Name one cause in the warning. The key is a string only for an unknown option.
            key, module = next(iter(self._others[rival].causes.items()))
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
        for form, hidden in reversed(self._others.items()):
            # `name` is empty for `formatter`, which has no entries, and for a computed name.
            shown = form.outputs.at(*filter(None, (output, name)))
            is_plain = any(
                peek_priority(entry) not in (OVER_A_FILE, UNDER_A_FILE) for entry in shown
            )
            if hidden.may_define(output, name) and not is_plain:
                return form
        return None

    def _move_shells(self, output: Binding, shells: ShellExtensions) -> None:
        """Move the shells that a rival may define too, or the whole set if it is computed."""
        entries, rival_for = _written_entries(output), partial(self._rival, "devShells")
        if (
            entries is not None
            and not _is_marked(output)
            and all(constant(entry.name) for entry in entries)
        ):
            ranked = [shell.name for shell in entries if self._is_settled(shell, output)]
            shells.move_each(
                self._form,
                output,
                entries,
                lambda name: None if name in ranked else rival_for(name),
                self._edits,
            )
        elif rival := rival_for("default"):  # of unknown names, this is the likeliest
            shells.move_whole(self._form, output, rival, self._edits)

    def _edit_entries(self, name: str, output: Binding) -> None:
        """Edit each entry of one output, such as `packages`, that a rival may define too."""
        entries, rival = _written_entries(output), self._rival(name, "default")
        if rival and (entries is None or self._is_shorter_as_a_whole(output, entries, rival)):
            self._edit_whole(name, output, rival)
            return
        for entry in entries or ():
            entry_name = constant(entry.name) or ""
            # No file has a name that we made up.
            if self._context.run.is_fresh(entry_name) or self._is_settled(entry, output):
                continue
            rival = self._rival(name, entry_name)
            if name == "checks" and entry_name and rival and self._others[rival].causes:
                self._give_second_name(entry, entry_name)
            else:
                self._rank(entry, rival, _path_of(name, entry))

    def _is_shorter_as_a_whole(self, output: Binding, entries: list[Binding], rival: Form) -> bool:
        """Whether one call around the set can stand for an edit of each of its many entries.

        The call hides their names from the merge. So no other layer may show this output, and it
        is not done for packages, nor for checks that the layer's other code refers to.
        """
        name = str(output.name)
        is_alone = not any(other.outputs.at(name) for other in self._others)
        is_unread = name == "apps" or (name == "checks" and not self._reads_of_checks)
        are_plain = not any(map(_is_marked, entries))
        is_normal = {peek_inner_priority(entry, output) for entry in entries} == {NORMAL_PRIORITY}
        are_alike = bool(self._others[rival].causes) and are_plain and is_normal
        return len(entries) >= _MANY_ENTRIES and is_alone and is_unread and are_alike

    def _edit_whole(self, name: str, output: Binding, rival: Form) -> None:
        """Put a call around the output that does for each entry what an edit of it would."""
        if name == "checks":
            self._wrap(output, self._each_with_second_name)
            return
        self._wrap(output, partial(self._flake.each_ranked, self._priority(rival)))
        for entry in _written_entries(output) or ():
            self._doubtful.setdefault(rival, []).append(_path_of(name, entry))

    def _wrap(self, binding: Binding, wrapper: Callable[[Expr], Expr]) -> None:
        """Put a call around the binding's value, but inside any `mkIf` or `mkMerge`."""
        if _is_marked(binding):
            for value in inside_conditions(binding.value):
                self._edits.change(value, wrapper)
            return
        self._edits.change_binding(
            binding, lambda new: [replace(new, value=wrapper(new.value), inherits=False)]
        )

    def _is_settled(self, entry: Binding, output: Binding) -> bool:
        """Whether the entry has a priority. One in a comment becomes a call, for flake-parts."""
        if (priority := peek_inner_priority(entry, output)) != NORMAL_PRIORITY:
            self._wrap(entry, partial(self._flake.ranked, priority))
        return priority != NORMAL_PRIORITY

    def _priority(self, rival: Form) -> int:
        """Choose the priority by which the stronger of this layer and the rival wins."""
        return OVER_A_FILE if self._form.source.outranks(rival.source) else UNDER_A_FILE

    def _rank(self, entry: Binding, rival: Form | None, name: str) -> None:
        """Give the entry a priority, if a rival may define it too. `name` is for the warning."""
        if rival is None or not inside_conditions(entry.value):
            return
        # If only a library's module defines the entry, as treefmt's does `checks.treefmt`, this
        # layer's entry always wins, since the layer's other code may rely on it.
        priority = OVER_A_FILE
        if self._others[rival].causes:
            priority = self._priority(rival)
            self._doubtful.setdefault(rival, []).append(name)
        self._wrap(entry, partial(self._flake.ranked, priority))

    def _give_second_name(self, check: Binding, name: str) -> None:
        """Move a check to a new name, and have its old name point there unless a file takes it."""
        if not inside_conditions(check.value):
            return
        second = self._context.run.fresh_name(name, self._form.source)
        pointer = self._flake.ranked(UNDER_A_FILE, self._flake.of("config", "checks", second))
        old = Binding(name, pointer, check.start)
        self._edits.change_binding(
            check, lambda new: [old, Binding(second, new.value, new.start, new.notes)]
        )
        for mention in (read for read in self._reads_of_checks if read.name == name):
            self._edits.change(mention.node, partial(renamed_mention, second, mention))

    def _each_with_second_name(self, checks: Expr) -> Expr:
        """Build the Nix that gives each of a set of checks a second name, such as `test-go`."""
        run, source, edits = self._context.run, self._form.source, Edits()
        suffix = run.fresh_name("checks", source).removeprefix("checks")
        function = run.snippet(_BOTH_NAMES.replace("SUFFIX", suffix), source)
        under_old_name = next(use for use in nodes_of(Var, function) if use.name == "check")
        edits.change(under_old_name, partial(self._flake.ranked, UNDER_A_FILE))
        return build.call(self._flake.of("lib", "concatMapAttrs"), edits.apply(function), checks)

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
