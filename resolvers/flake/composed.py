"""Prepares outputs whose text cannot be merged, so that Nix joins them at evaluation.

This last resort is called composing. Each *side*, which is one layer or a group of merged layers,
is written whole into a call of our *joiners*, the Nix functions that we add to the flake:

    mergeOutputs { devShells = mergeEach (mergeEach mergeShells); } [ ONE ANOTHER ]

The engine never compares the entries of two sides. So where both define one, such as
`packages.default`, this module applies their priorities and reports the value that is replaced.
"""

from collections import Counter
from collections.abc import Callable

from resolvers.analysis.entries import entries_of, together
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.common.patterns import Path
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group, applied, are_equal
from resolvers.engine.compose.joiners import without_joiners
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.last import override
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import read_form
from resolvers.flake.read.loops import loop_of
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.styles import STYLES
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, name_text

_ONE_WINS = ("apps", "checks", "packages")
_ADD_UP = ("devShells", "nixosModules", "overlays")
# For each entry, the index of each side that has it, and that side's binding.
_Contests = dict[Path, list[tuple[int, Binding]]]


def decide_outputs(groups: list[Group], context: Context) -> list[Group]:
    """Settle each entry that several sides define, where a side is a whole set of outputs."""
    if len(context.run.sources) == 1:
        return groups
    contests: _Contests = {}
    for side, group in enumerate(groups):
        for definition in group:
            definition.value = without_joiners(definition.value, context.run)
            form = read_form(definition, STYLES)
            for output in form.names:
                for entry in form.entries(output).bindings:
                    contests.setdefault((output, name_text(entry.name)), []).append((side, entry))
    _settle(contests, context)
    return groups


def decide_systems(groups: list[Group], context: Context) -> list[Group]:
    """Settle each entry that several sides define, where a side is one output, like `packages`."""
    contests: _Contests = {}
    if len(context.run.sources) > 1:
        for side, group in enumerate(groups):
            values = [value for definition in group for value in _by_system(definition.value)]
            for entry in together(list(map(entries_of, values))).bindings:
                contests.setdefault((name_text(entry.name),), []).append((side, entry))
    _settle(contests, context)
    return groups


def _by_system(output: Expr) -> list[Expr]:
    """List what an output such as `packages` holds for a system: once, or for each system."""
    loop = loop_of(resolved(output))
    return [loop.body] if loop else [binding.value for binding in entries_of(output).bindings]


def rules_for(
    additive_of: Callable[[str], Additive | None], groups: list[Group], context: Context
) -> list[Binding]:
    """Build the table of `mergeOutputs`: the joiner of each output that two sides may give."""
    sides = [[read_form(definition, STYLES) for definition in group] for group in groups]
    counts: Counter[str] = Counter(dict.fromkeys(_ADD_UP, 0))
    unknown = 0
    for forms in sides:
        hidden = [hidden_in(form, context.run.identities) for form in forms]
        names = {output for modules in hidden for output, _ in modules.entries}
        for form in forms:
            names |= {
                name_text(output.name)
                for output in (*form.plain, *form.outputs.bindings)
                if not is_alias(output)
            }
            names |= {name for section in form.other_loops for name in section.outputs.names}
        is_unknown = any(form.is_opaque for form in forms)
        is_unknown |= any(modules.causes for modules in hidden)
        unknown += is_unknown
        counts.update(dict.fromkeys(names, int(not is_unknown)))
    kinds = {
        name: additive_of(name) for name, count in sorted(counts.items()) if count + unknown > 1
    }
    return [
        build.field(name, applied(kind.joiners_for(groups, context), context.run))
        for name, kind in kinds.items()
        if kind and kind.joiners != (joiners.OUTPUTS,) and _are_sets(name, kind, sides, context)
    ]


def _are_sets(name: str, kind: Additive, sides: list[list[Form]], context: Context) -> bool:
    """Whether no side gives a function for an output that should be a set, such as `overlays`.

    A joiner cannot take such a function. That is a conflict, unless all sides give the same value.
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


def _settle(contests: _Contests, context: Context) -> None:
    """Drop each entry whose priority is outranked, and report those that a later side replaces."""
    values = ValueIdentities()
    for path, rivals in contests.items():
        if len({side for side, _ in rivals}) == 1:
            continue
        holder = context.at((*context.path, *path[:-1]), context.schema)
        best = min(peek_priority(entry) for _, entry in rivals)
        for _, entry in rivals:
            if peek_priority(entry) > best:
                holder.withdraw(entry)
        *weaker, winner = [entry for _, entry in rivals if peek_priority(entry) == best]
        lost = [
            Definition.of(entry) for entry in weaker if not values.same(entry.value, winner.value)
        ]
        if lost and (holder.path[-1] in _ONE_WINS or holder.path[-1].endswith("Configurations")):
            inside = holder.at((*holder.path, path[-1]), Schema(warns_of_loss=True))
            override(lost, Definition.of(winner), inside)
