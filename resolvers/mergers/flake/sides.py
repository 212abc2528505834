"""What is settled between composed outputs beforehand, since the engine never sees them meet."""

from collections import Counter
from collections.abc import Callable

from resolvers.define.properties import peek_priority
from resolvers.merge import joiners
from resolvers.merge.joiners import without_joiners
from resolvers.merge.rules.composed import Group, Sum, applied, are_equal
from resolvers.merge.rules.last import override
from resolvers.mergers.flake.fitting import can_fit
from resolvers.mergers.flake.forms import Part, Way, by_system, entries_of, is_pointer, parts_in
from resolvers.model.definition import Definition, name_text, text_of
from resolvers.model.place import Place
from resolvers.model.record import names_of
from resolvers.model.schema import Schema
from resolvers.patterns import Path
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Name

_ONE_WINS = ("apps", "checks", "packages")
_Contests = dict[Path, list[tuple[int, Binding]]]


def drop_outranked(definitions: list[Definition], place: Place) -> None:
    """A priority on an output holds, whichever way each layer wraps it."""
    found: dict[Name, list[tuple[Way, Binding]]] = {}
    for part in (x for each in definitions for x in parts_in(each, place.run.moves)):
        for output in part.outputs if part.way is not Way.UNKNOWN else ():
            found.setdefault(output.name, []).append((part.way, output))
    for sides in found.values():
        if len({way for way, _ in sides}) > 1:
            _best([output for _, output in sides], place)


def arrange_outputs(groups: list[Group], place: Place) -> list[Group]:
    if len(place.run.sources) == 1:
        return groups
    groups = _one_flake_parts(groups, place)
    contests: _Contests = {}
    for side, group in enumerate(groups):
        for each in group:
            each.value = without_joiners(each.value, place.run)
        for path, entries in _entries(group, place).items():
            contests.setdefault(path, []).extend((side, entry) for entry in entries)
    _settle(contests, place)
    return groups


def arrange_systems(groups: list[Group], place: Place) -> list[Group]:
    """For one output, such as `packages`."""
    contests: _Contests = {}
    for side, group in enumerate(groups if len(place.run.sources) > 1 else ()):
        values = [x for each in group for x in by_system(each.value, place.run.moves)]
        for entry in (x for value in values for x in entries_of(value, place.run.moves).bindings):
            contests.setdefault((name_text(entry.name),), []).append((side, entry))
    _settle(contests, place)
    return groups


def rules_for(
    sum_of: Callable[[str], Sum | None], groups: list[Group], place: Place
) -> list[Binding]:
    """How to join each output that two sides may give, where the highest must not simply win."""
    sides = [[x for each in group for x in parts_in(each, place.run.moves)] for group in groups]
    unknown = sum(not all(part.shows_all for part in parts) for parts in sides)
    counts = Counter(dict.fromkeys(("devShells", "nixosModules", "overlays"), 0))
    for parts in sides:
        names = {name_text(x.name) for part in parts for x in part.outputs if not is_pointer(x)}
        if any(part.has_module_shells for part in parts):
            names.add("devShells")
        counts.update(dict.fromkeys(names, int(all(part.shows_all for part in parts))))
    sums = {name: sum_of(name) for name, count in sorted(counts.items()) if count + unknown > 1}
    return [
        build.field(name, applied(each.joiners_for(groups, place), place.run))
        for name, each in sums.items()
        if each and each.joiners != (joiners.OUTPUTS,) and _are_sets(name, each, sides, place)
    ]


def _are_sets(name: str, kind: Sum, sides: list[list[Part]], place: Place) -> bool:
    """One function in place of a set of them can stay, but it joins nothing."""
    outputs = (x for parts in sides for part in parts for x in part.plain.bindings)
    given = [Definition.of(each) for each in outputs if each.name == name]
    if not (kind.member and any(kind.member.is_one(each.value) for each in given)):
        return True
    if not are_equal(given, place):
        place.child(name).conflict(
            given, "is a function where a set is due.", f"Write it as `{name}.default`."
        )
    return False


def _one_flake_parts(groups: list[Group], place: Place) -> list[Group]:
    """Their modules' settings must meet in one evaluation, on either side of what lies between."""
    arranged: list[Group] = []
    for group in groups:
        hosts = [at for at, each in enumerate(arranged) if _has_flake_parts(each, place)]
        if hosts and _has_flake_parts(group, place):
            earlier, between = arranged[hosts[-1]], arranged[hosts[-1] + 1 :]
            passed = _entries([each for other in between for each in other], place).keys()
            if can_fit(both := [*earlier, *group], place):
                if passed.isdisjoint(_entries(earlier, place)):
                    arranged[hosts[-1] :] = [*between, both]
                    continue
                if passed.isdisjoint(_entries(group, place)):
                    arranged[hosts[-1]] = both
                    continue
            place.warn(f"calls `mkFlake` for {names_of(group)} apart, so settings do not meet.")
        arranged.append(group)
    return arranged


def _entries(group: Group, place: Place) -> dict[Path, list[Binding]]:
    found: dict[Path, list[Binding]] = {}
    for part in (x for each in group for x in parts_in(each, place.run.moves)):
        for output in part.outputs:
            for entry in part.entries(output, place.run.moves).bindings:
                found.setdefault((name_text(output.name), name_text(entry.name)), []).append(entry)
    return found


def _has_flake_parts(group: Group, place: Place) -> bool:
    return any(x.way is Way.FLAKE_PARTS for each in group for x in parts_in(each, place.run.moves))


def _settle(contests: _Contests, place: Place) -> None:
    for path, rivals in contests.items():
        if len({side for side, _ in rivals}) == 1:
            continue
        holder = place.at((*place.path, *path[:-1]), place.schema)
        *lower, top = _best([entry for _, entry in rivals], holder)
        lost = [Definition.of(x) for x in lower if text_of(x.value) != text_of(top.value)]
        if lost and (holder.path[-1] in _ONE_WINS or holder.path[-1].endswith("Configurations")):
            override(
                lost,
                Definition.of(top),
                holder.at((*holder.path, path[-1]), Schema(is_missed=True)),
            )


def _best(rivals: list[Binding], place: Place) -> list[Binding]:
    best = min(map(peek_priority, rivals))
    for each in rivals:
        if peek_priority(each) > best:
            place.withdraw(each)
    return [each for each in rivals if peek_priority(each) == best]
