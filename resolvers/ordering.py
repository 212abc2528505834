"""One order for things that several layers have each put in an order."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

_Key = TypeVar("_Key", bound=Hashable)


def weave(rows: Iterable[Sequence[_Key]]) -> list[_Key]:
    """Each key once. Where rows disagree the later one decides, and what it adds goes late."""
    order: list[_Key] = []
    for row in rows:
        if not order:
            order = list(dict.fromkeys(row))
            continue
        positions, own = {key: at for at, key in enumerate(order)}, dict.fromkeys(row)
        woven: list[_Key] = []
        waiting: list[_Key] = []
        done = 0
        for key in own:
            waiting.append(key)
            if (at := positions.get(key, -1)) >= done:
                woven += [other for other in order[done:at] if other not in own] + waiting
                waiting, done = [], at + 1
        order = woven + [other for other in order[done:] if other not in own] + waiting
    return order


def numbered(keys: Iterable[_Key]) -> list[tuple[_Key, int]]:
    """Tells a key's repeats apart, so that the nth of one layer meets the nth of another."""
    seen: dict[_Key, int] = {}
    result = []
    for key in keys:
        seen[key] = seen.get(key, -1) + 1
        result.append((key, seen[key]))
    return result
