"""Combines the orders in which several layers have put the same things."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

_Key = TypeVar("_Key", bound=Hashable)


def weave(orders: Iterable[Sequence[_Key]]) -> list[_Key]:
    """Combine several orders into one that has each key once.

    Where two orders disagree, the later one decides. A key that only the later one has goes as late
    as it can.
    """
    order: list[_Key] = []
    for own_order in orders:
        positions, own = {key: at for at, key in enumerate(order)}, dict.fromkeys(own_order)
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


def threaded(orders: Iterable[Sequence[_Key]]) -> list[_Key]:
    """Combine several orders into one, in which no key ever moves once it is there.

    A new key goes last, unless its own order has it before a key that is already there.
    """
    order: list[_Key] = []
    for own_order in orders:
        positions = {key: at for at, key in enumerate(order)}
        before: dict[int, list[_Key]] = {}
        at = len(order)
        for key in reversed(dict.fromkeys(own_order)):
            if key in positions:
                at = min(at, positions[key])
            else:
                before.setdefault(at, []).append(key)
        ends = [[key] for key in order] + [[]]
        order = [key for at, end in enumerate(ends) for key in (*before.get(at, [])[::-1], *end)]
    return order


def insertion_points(
    own: Sequence[_Key],
    merged: Sequence[_Key],
    group: Callable[[_Key], Hashable],
    key: Callable[[_Key], Any],
) -> dict[tuple[_Key | None, bool], list[_Key]]:
    """Find where the keys that only `merged` has go among those of `own`.

    The result maps `(neighbour, True)` to the keys that go before that neighbour, and `(neighbour,
    False)` to those that go after it. A group that is in the order of `merged`, or of `key`, stays
    so. In any other group, new keys come last.
    """
    positions = {each: at for at, each in enumerate(merged)}
    groups: dict[Hashable, list[_Key]] = {}
    for each in own:
        groups.setdefault(group(each), []).append(each)
    orders = {
        name: next((x for x in (positions.__getitem__, key) if is_sorted(map(x, members))), None)
        for name, members in groups.items()
    }
    points: dict[tuple[_Key | None, bool], list[_Key]] = {}
    strangers, present = [], set(own)
    for each in (each for each in merged if each not in present):
        if members := groups.get(name := group(each)):
            order = orders[name]
            at = bisect_right(members, order(each), key=order) if order else len(members)
            points.setdefault((members[max(0, at - 1)], not at), []).append(each)
        else:
            strangers.append(each)
    if strangers:
        points.setdefault((own[-1] if own else None, False), []).extend(strangers)
    return points


def is_sorted(keys: Iterable[Any]) -> bool:
    return all(one <= other for one, other in pairwise(keys))


def numbered(keys: Iterable[_Key]) -> list[tuple[_Key, int]]:
    """Number the repeats of each key, so that the nth of one layer meets the nth of another."""
    seen: dict[_Key, int] = {}
    result = []
    for key in keys:
        seen[key] = seen.get(key, -1) + 1
        result.append((key, seen[key]))
    return result
