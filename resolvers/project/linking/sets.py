"""Joins linked sets, by `//` or as a module system would, and tells which entries are sure."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from resolvers.analysis.evaluator import Thunk
from resolvers.analysis.systems import is_system
from resolvers.project.linking.values import Attrs, Entry, Opaque, is_fixed, key_in
from resolvers.syntax.tree import Name


class Evaluation(Protocol):
    """What this needs of a `Linker`."""

    def force(self, thunk: Thunk) -> object: ...
    def value(self, thunk: Thunk | None) -> object: ...
    def attributes(self, value: object) -> Attrs | None: ...


def updated_sets(operands: Sequence[Attrs | None]) -> Attrs | None:
    """Join the operands of `//`. None stands for an opaque one, which may replace any entry."""
    known = [each for each in operands if each is not None]
    if not known:
        return None
    entries: dict[str, Thunk] = {}
    doubtful: set[str] = set()
    for each in operands:
        if each is None:
            doubtful = set(entries)
        else:
            # Of two values that a condition chooses between, neither is the entry's.
            rivals = entries.keys() & (each.keys() - unconditional(each).keys())
            entries |= each | {name: Thunk(value=Opaque()) for name in rivals}
            doubtful = (doubtful - each.keys()) | set(each.doubtful)
    is_open = len(known) < len(operands) or any(each.is_open for each in known)
    return Attrs(entries, [site for each in known for site in each.sites], is_open, doubtful)


def unconditional(entries: Attrs) -> dict[str, Thunk]:
    """The entries that stand under no condition."""
    return {
        name: each
        for name, each in entries.items()
        if name not in entries.doubtful or (type(each) is Entry and each.holder in entries.sites)
    }


def is_spelt_out(entries: Attrs, key: str) -> bool:
    """Whether the entry for a system is written under that system's own name."""
    entry = entries.get(key_in(entries, key))
    name = entry.written.name if type(entry) is Entry and entry.written else None
    return isinstance(name, str) and is_system(name)


def is_in_doubt(entries: Attrs | None, key: str, written: Name) -> bool:
    """Whether a selection may give another value than the one that linking finds.

    That holds for an entry under a condition, and for `hashes.${system}` where each system is spelt
    out, since linking runs for only one of them.
    """
    if entries is None:
        return False
    found = key_in(entries, key)
    if found in entries.doubtful:
        return True
    if not is_spelt_out(entries, found):
        return False
    if isinstance(written, str) or (is_fixed(key) and len(entries) == 1):
        return found != key
    return True


def united(linker: Evaluation, thunks: Sequence[Thunk]) -> object:
    """Unite sets at every depth, as a module system would."""
    sets = [linker.attributes(linker.value(each)) for each in thunks]
    known = [each for each in sets if each is not None]
    if not known:
        return _added_up(linker, thunks)
    by_name: dict[str, list[Thunk]] = {}
    for each in known:
        for name, thunk in each.items():
            by_name.setdefault(key_in(by_name, name), []).append(thunk)
    entries = {
        name: Thunk(compute=partial(united, linker, same)) if same[1:] else same[0]
        for name, same in by_name.items()
    }
    is_open = len(known) < len(sets) or any(each.is_open for each in known)
    doubtful = entries.keys() - {x for each in known for x in each if x not in each.doubtful}
    return Attrs(entries, [site for each in known for site in each.sites], is_open, doubtful)


def _added_up(linker: Evaluation, thunks: Sequence[Thunk]) -> object:
    """Join lists. Several other values are opaque unless they are equal."""
    values = [linker.value(each) for each in thunks]
    if values[1:] and all(isinstance(each, list) for each in values):
        return [x for each in values if isinstance(each, list) for x in each]
    return linker.force(thunks[-1]) if all(each == values[-1] for each in values) else Opaque()
