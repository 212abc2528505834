"""Prepares a flake's outputs to be joined by Nix, where their text cannot be merged.

This last resort is called *composing*. The outputs of each *side*, which is one layer or several
that did merge, are written whole into a call of our *joiners*. Those are Nix functions that we add
to the flake, and that join the sides when it is evaluated:

    mergeOutputs { devShells = mergeEach (mergeEach mergeShells); } [ ONE ANOTHER ]

This file does two things for such a call. `rules_for` builds its first argument, the table that
says how to join each output. The `settle_...` functions handle an *entry*, such as
`packages.default`, that several sides define. Nothing else compares two sides, so they apply the
priorities here, and report a value that will be replaced.

Words used below:

- A *priority* is the number that `mkForce`, `mkDefault` or a `# merge:` comment gives a value. The
  lowest number wins.
- A `Group` is one side, as a list with a `Definition` for each of its layers. `definition.value` is
  that layer's Nix expression. The groups come weakest first.
- A `Form` is one layer's outputs, taken apart. `form.outputs` has those that it gives for each
  system, and `form.plain` has the others, such as `overlays`.
- A `Context` is the attribute that is being merged. It has that attribute's `path`, and takes
  warnings and conflicts. `context.run.sources` lists the layers.
- An `Additive` describes a kind of output whose values add up, such as `devShells`. Its `joiners`
  name the functions that join it, and its `member` describes one entry of it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.common.ordering import grouped
from resolvers.common.patterns import Path
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group, applied
from resolvers.engine.compose.joiners import without_joiners
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.last import are_equal, override
from resolvers.engine.rules.strings import refuse_two_execs
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import read_form
from resolvers.flake.read.loops import loop_of
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.styles import STYLES
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import holds_configurations
from resolvers.shells.join import refuse_what_joining_undoes
from resolvers.shells.shell import read_shell
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, name_text

# In these outputs, the entry of a later side replaces an earlier side's entry of the same name.
_ONE_WINS = ("apps", "packages")
# In these, entries of the same name are joined, so they need a rule even if no side shows them.
_ADD_UP = ("checks", "devShells", "nixosModules", "overlays")
# Yields each set of one layer's value, with the path from the value to the output that holds it.
_Reader = Callable[[Definition], Iterator[tuple[Path, Entries]]]


def settle_entries_of_all_outputs(groups: list[Group], context: Context) -> list[Group]:
    """Settle each entry that several sides define, where a side is a whole set of outputs.

    The groups are changed in place and returned. Each definition also loses the `let` bindings of
    joiners that an earlier merge wrote. With a single layer, nothing is done.
    """
    if len(context.run.sources) == 1:
        return groups
    for definition in chain(*groups):
        definition.value = without_joiners(definition.value, context.run)
    _settle(groups, partial(_entries_of_all_outputs, context), context)
    return groups


def _entries_of_all_outputs(
    context: Context, definition: Definition
) -> Iterator[tuple[Path, Entries]]:
    """Yield the outputs themselves, and then the entries of each."""
    form = read_form(definition, STYLES)
    _, may_give_any = _outputs_of_side([form], context)
    yield (), Entries([*form.plain, *form.outputs.bindings], not may_give_any)
    yield from (((output,), form.entries(output)) for output in sorted(form.names))


def settle_entries_of_one_output(groups: list[Group], context: Context) -> list[Group]:
    """Settle each entry that several sides define, where a side is one output, like `packages`.

        forAllSystems (pkgs: { default = a; })    beside    { x86_64-linux.default = b; }

    both define `default`. Entries are compared by name, whatever their system. The same groups are
    returned, since a dropped entry is only noted in the context.
    """
    if len(context.run.sources) > 1:
        _settle(groups, _entries_of_one_output, context)
    if context.path[-1] not in PER_SYSTEM:  # its first names are no systems, as in `lib.a`
        check_marks_of_entries(groups, context)
    return groups


def _entries_of_one_output(definition: Definition) -> Iterator[tuple[Path, Entries]]:
    """Yield the entries of `forAllSystems (pkgs: ENTRIES)`, or of `{ x86_64-linux = ENTRIES; }`."""
    loop = loop_of(resolved(definition.value))
    spelled_out = [system.value for system in entries_of(definition.value).bindings]
    for entries in [loop.body] if loop else spelled_out or [definition.value]:
        yield (), entries_of(entries)


def check_marks_of_entries(groups: list[Group], context: Context) -> list[Group]:
    """Refuse a mark that cannot count, where a side is a set such as the shells of one system."""
    from resolvers.flake.unread_marks import refuse_unread_marks  # few merges compose

    refuse_unread_marks(groups, lambda side: [((), entries_of(side.value))], context)
    return groups


def rules_for(
    additive_of: Callable[[str], Additive | None], groups: list[Group], context: Context
) -> list[Binding]:
    """Build the table of `mergeOutputs`, with a rule for each output that two sides may give.

    A rule looks like `devShells = mergeEach (mergeEach mergeShells);`. `additive_of` takes the name
    of an output, and returns None if that output does not add up. Such an output gets no rule. Nor
    does one that `mergeOutputs` itself joins, or one for which a side gives a function in place of
    a set. That last case may report a conflict.
    """
    sides = [[read_form(definition, STYLES) for definition in group] for group in groups]
    given = [_outputs_of_side(forms, context) for forms in sides]
    rules = []
    for name in sorted(set(_ADD_UP).union(*(names for names, _ in given))):
        side_count = sum(name in names or may_give_any for names, may_give_any in given)
        kind = additive_of(name) if side_count > 1 else None
        if kind and kind.joiners != (joiners.OUTPUTS,) and _are_sets(name, kind, sides, context):
            joiner_call = applied(kind.joiners_for(groups, context), context.run)
            rules.append(build.field(name, joiner_call))
    return rules


def _outputs_of_side(forms: list[Form], context: Context) -> tuple[set[str], bool]:
    """Name the outputs that a side is known to give, and say whether it may give any other too.

    It may if its text does not show all outputs, as with `import ./outputs.nix inputs`, or if it
    has flake-parts modules that we cannot read, as with `imports = [ ./nix ];`.
    """
    names: set[str] = set()
    may_give_any = False
    for form in forms:
        # Modules that we know add known entries, as treefmt's adds `checks.treefmt`. The `causes`
        # are the modules and options that we do not know.
        from_modules = hidden_in(form, context.run.identities)
        names |= {output for output, _ in from_modules.entries}
        may_give_any |= form.is_opaque or bool(from_modules.causes)
        # An alias, such as `devShell = self.devShells.${system}.default;`, has nothing to join.
        written = (*form.plain, *form.outputs.bindings)
        names |= form.names - {output.name for output in written if is_alias(output)}
    return names, may_give_any


def _are_sets(name: str, kind: Additive, sides: list[list[Form]], context: Context) -> bool:
    """Whether no side gives a function for the output `name`, which should be a set.

    `overlays = final: prev: { };` is such a function, and a joiner of sets cannot take it. This
    then also reports a conflict, unless all sides give the same value.
    """
    outputs = (output for forms in sides for form in forms for output in form.plain)
    given = [Definition.of(output) for output in outputs if output.name == name]
    if not (kind.member and any(kind.member.is_single(output.value) for output in given)):
        return True
    if not are_equal(given, context):
        context.child(name).conflict(
            given, "is a function where a set is due.", f"Write it as `{name}.default`."
        )
    return False


def _refuse_exec_before_unseen_shells(
    groups: list[Group], entries_in: _Reader, context: Context
) -> None:
    """Report a script that ends with `exec`, if a later side computes its shells."""
    ending: list[Definition] = []
    for group in groups:
        shells = []
        for layer in group:
            for path, entries in entries_in(layer):
                at = (*context.path[1:], *path)
                earlier = [shell for shell in ending if shell.source is not layer.source]
                if earlier and at in ((), ("devShells",)) and not entries.complete:
                    refuse_two_execs([*earlier, layer], context)
                shells += entries.bindings if at == ("devShells",) else []
        ending += [
            Definition.of(shell) for shell in shells if read_shell(shell.value).ends_with_exec
        ]


def _settle(groups: list[Group], entries_in: _Reader, context: Context) -> None:
    """Drop each entry whose priority is outranked, and report those that a later side replaces.

    Of `default = lib.mkDefault a;`, `default = b;` and `default = c;` in `packages`, the first is
    dropped. The second stays in the text, but `c` will replace it, and that is reported.
    """
    from resolvers.flake.unread_marks import refuse_unread_marks  # few merges compose

    refuse_unread_marks(groups, entries_in, context)
    _refuse_exec_before_unseen_shells(groups, entries_in, context)
    identities = ValueIdentities()
    # For each entry, such as `packages.default`, its definitions with the index of their side.
    contests = grouped(
        ((path, name_text(entry.name)), (side, entry))
        for side, group in enumerate(groups)
        for definition in group
        for path, entries in entries_in(definition)
        for entry in (entries.bindings if path or context.path[1:] else ())
    )
    for (path, name), rivals in contests.items():
        # Layers within one side are merged as text later, which settles their entries.
        if len({side for side, _ in rivals}) == 1:
            continue
        at_output = context.at((*context.path, *path), context.schema)
        best_priority = min(peek_priority(entry) for _, entry in rivals)
        for _, entry in rivals:
            if peek_priority(entry) > best_priority:
                at_output.withdraw(entry)  # leaves it out of the printed flake
        best = [(side, entry) for side, entry in rivals if peek_priority(entry) == best_priority]
        *weaker, winner = [entry for _, entry in best]
        lost = [
            Definition.of(entry)
            for entry in weaker
            if not identities.same(entry.value, winner.value)
        ]
        output_name = at_output.path[-1]
        if lost and output_name == "devShells":
            shells = grouped((side, Definition.of(entry)) for side, entry in best)
            refuse_what_joining_undoes(list(shells.values()), at_output.child(name))
        if lost and (output_name in _ONE_WINS or holds_configurations(output_name)):
            # `override` records the loss, and this schema asks it to warn the user.
            at_entry = at_output.at((*at_output.path, name), Schema(warns_of_loss=True))
            override(lost, Definition.of(winner), at_entry)
