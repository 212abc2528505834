"""What is settled between composed outputs beforehand, since the engine never sees them meet."""

from collections import Counter
from collections.abc import Callable

from resolvers.define.properties import peek_priority
from resolvers.merge import joiners
from resolvers.merge.joiners import without_joiners
from resolvers.merge.rules.additive import Additive, Group, applied, are_equal
from resolvers.merge.rules.last import override
from resolvers.mergers.flake.fitting import can_fit
from resolvers.mergers.flake.forms import Part, Way, by_system, entries_of, is_pointer, parts_in
from resolvers.model.context import Context
from resolvers.model.definition import Definition, name_text, text_of
from resolvers.model.record import names_of
from resolvers.model.schema import Schema
from resolvers.patterns import Path
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Name

_ONE_WINS = ("apps", "checks", "packages")
_Contests = dict[Path, list[tuple[int, Binding]]]


def drop_outranked(definitions: list[Definition], context: Context) -> None:
    """A priority on an output holds, whichever way each layer wraps it."""
    found: dict[Name, list[tuple[Way, Binding]]] = {}
    for part in (x for each in definitions for x in parts_in(each, context.run.rewrites)):
        for output in part.outputs if part.way is not Way.UNKNOWN else ():
            found.setdefault(output.name, []).append((part.way, output))
    for sides in found.values():
        if len({way for way, _ in sides}) > 1:
            _best([output for _, output in sides], context)


def arrange_outputs(groups: list[Group], context: Context) -> list[Group]:
    if len(context.run.sources) == 1:
        return groups
    groups = _one_flake_parts(groups, context)
    contests: _Contests = {}
    for side, group in enumerate(groups):
        for each in group:
            each.value = without_joiners(each.value, context.run)
        for path, entries in _entries(group, context).items():
            contests.setdefault(path, []).extend((side, entry) for entry in entries)
    _settle(contests, context)
    return groups


def arrange_systems(groups: list[Group], context: Context) -> list[Group]:
    """For one output, such as `packages`."""
    contests: _Contests = {}
    for side, group in enumerate(groups if len(context.run.sources) > 1 else ()):
        values = [x for each in group for x in by_system(each.value, context.run.rewrites)]
        for entry in (
            x for value in values for x in entries_of(value, context.run.rewrites).bindings
        ):
            contests.setdefault((name_text(entry.name),), []).append((side, entry))
    _settle(contests, context)
    return groups


def rules_for(
    sum_of: Callable[[str], Additive | None], groups: list[Group], context: Context
) -> list[Binding]:
    """How to join each output that two sides may give, where the highest must not simply win."""
    sides = [
        [x for each in group for x in parts_in(each, context.run.rewrites)] for group in groups
    ]
    unknown = sum(not all(part.shows_all for part in parts) for parts in sides)
    counts = Counter(dict.fromkeys(("devShells", "nixosModules", "overlays"), 0))
    for parts in sides:
        names = {name_text(x.name) for part in parts for x in part.outputs if not is_pointer(x)}
        if any(part.has_module_shells for part in parts):
            names.add("devShells")
        counts.update(dict.fromkeys(names, int(all(part.shows_all for part in parts))))
    sums = {name: sum_of(name) for name, count in sorted(counts.items()) if count + unknown > 1}
    return [
        build.field(name, applied(each.joiners_for(groups, context), context.run))
        for name, each in sums.items()
        if each and each.joiners != (joiners.OUTPUTS,) and _are_sets(name, each, sides, context)
    ]


def _are_sets(name: str, kind: Additive, sides: list[list[Part]], context: Context) -> bool:
    """One function in place of a set of them can stay, but it joins nothing."""
    outputs = (x for parts in sides for part in parts for x in part.plain.bindings)
    given = [Definition.of(each) for each in outputs if each.name == name]
    if not (kind.member and any(kind.member.is_one(each.value) for each in given)):
        return True
    if not are_equal(given, context):
        context.child(name).conflict(
            given, "is a function where a set is due.", f"Write it as `{name}.default`."
        )
    return False


def _one_flake_parts(groups: list[Group], context: Context) -> list[Group]:
    """Their modules' settings must meet in one evaluation, on either side of what lies between."""
    arranged: list[Group] = []
    for group in groups:
        hosts = [at for at, each in enumerate(arranged) if _has_flake_parts(each, context)]
        if hosts and _has_flake_parts(group, context):
            earlier, between = arranged[hosts[-1]], arranged[hosts[-1] + 1 :]
            passed = _entries([each for other in between for each in other], context).keys()
            if can_fit(both := [*earlier, *group], context):
                if passed.isdisjoint(_entries(earlier, context)):
                    arranged[hosts[-1] :] = [*between, both]
                    continue
                if passed.isdisjoint(_entries(group, context)):
                    arranged[hosts[-1]] = both
                    continue
            context.warn(f"calls `mkFlake` for {names_of(group)} apart, so settings do not meet.")
        arranged.append(group)
    return arranged


def _entries(group: Group, context: Context) -> dict[Path, list[Binding]]:
    found: dict[Path, list[Binding]] = {}
    for part in (x for each in group for x in parts_in(each, context.run.rewrites)):
        for output in part.outputs:
            for entry in part.entries(output, context.run.rewrites).bindings:
                found.setdefault((name_text(output.name), name_text(entry.name)), []).append(entry)
    return found


def _has_flake_parts(group: Group, context: Context) -> bool:
    return any(
        x.way is Way.FLAKE_PARTS for each in group for x in parts_in(each, context.run.rewrites)
    )


def _settle(contests: _Contests, context: Context) -> None:
    for path, rivals in contests.items():
        if len({side for side, _ in rivals}) == 1:
            continue
        holder = context.at((*context.path, *path[:-1]), context.schema)
        *lower, top = _best([entry for _, entry in rivals], holder)
        lost = [Definition.of(x) for x in lower if text_of(x.value) != text_of(top.value)]
        if lost and (holder.path[-1] in _ONE_WINS or holder.path[-1].endswith("Configurations")):
            override(
                lost,
                Definition.of(top),
                holder.at((*holder.path, path[-1]), Schema(warns_of_loss=True)),
            )


def _best(rivals: list[Binding], context: Context) -> list[Binding]:
    best = min(map(peek_priority, rivals))
    for each in rivals:
        if peek_priority(each) > best:
            context.withdraw(each)
    return [each for each in rivals if peek_priority(each) == best]
