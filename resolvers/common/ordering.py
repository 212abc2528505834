"""Combines the orders in which several layers have put the same things.

Two layers may both have the `let` bindings `a` and `b`, and each add one of its own. The result
needs one order that respects both as far as it can. The things are any hashable keys.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import count, pairwise
from typing import Any, TypeVar

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


def weave(orders: Iterable[Sequence[_Key]]) -> list[_Key]:
    """Combine several orders into one that has each key once.

    Where two orders disagree, the later one decides. A key that only the later one has goes as late
    as it can: `[a, b, c]` and `[b, new, a]` give `[b, c, new, a]`.
    """
    order: list[_Key] = []
    for own_order in orders:
        positions, own = {key: at for at, key in enumerate(order)}, dict.fromkeys(own_order)
        woven: list[_Key] = []
        waiting: list[_Key] = []
        copied_to = 0
        for key in own:
            # New keys wait for one that the order so far has further on. That one then brings along
            # the keys of earlier orders that stand before it.
            waiting.append(key)
            if (at := positions.get(key, -1)) >= copied_to:
                woven += [other for other in order[copied_to:at] if other not in own] + waiting
                waiting, copied_to = [], at + 1
        order = woven + [other for other in order[copied_to:] if other not in own] + waiting
    return order


def threaded(orders: Iterable[Sequence[_Key]]) -> list[_Key]:
    """Combine several orders into one, in which no key ever moves once it is there.

    So where two orders disagree, the earlier one decides. A new key goes last, unless its own order
    has it before a key that is already there: `[a, b]` and `[new, b, a, z]` give `[new, a, b, z]`.
    """
    order: list[_Key] = []
    for own_order in orders:
        at = len(order)
        for key in reversed(dict.fromkeys(own_order)):
            if key in order:
                at = min(at, order.index(key))
            else:
                order.insert(at, key)
    return order


def insertion_points(
    own: Sequence[_Key],
    merged: Sequence[_Key],
    group: Callable[[_Key], Hashable],
    key: Callable[[_Key], Any],
) -> dict[tuple[_Key | None, bool], list[_Key]]:
    """Find where to insert the keys that only `merged` has, so that those of `own` need not move.

    The result maps `(neighbour, True)` to the keys that go before that neighbour, and
    `(neighbour, False)` to those that go after it. The neighbour is None if `own` is empty.

    A new key goes among those for which `group` gives the same. If they are in the order of
    `merged`, or sorted by `key`, they stay so. Otherwise it comes last in its group.
    """
    positions = {item: at for at, item in enumerate(merged)}
    groups = grouped((group(item), item) for item in own)
    # For each group, find the first of these two sort keys by which it is already in order.
    sort_keys = positions.__getitem__, key
    orders = {
        name: next((order for order in sort_keys if is_sorted(map(order, members))), None)
        for name, members in groups.items()
    }
    points: dict[tuple[_Key | None, bool], list[_Key]] = {}
    strangers, present = [], set(own)
    for item in (item for item in merged if item not in present):
        if members := groups.get(name := group(item)):
            order = orders[name]
            at = bisect_right(members, order(item), key=order) if order else len(members)
            points.setdefault((members[max(0, at - 1)], at == 0), []).append(item)
        else:
            strangers.append(item)
    # A key whose group has no member in `own` goes at the very end.
    if strangers:
        points.setdefault((own[-1] if own else None, False), []).extend(strangers)
    return points


def is_sorted(keys: Iterable[Any]) -> bool:
    """Whether no key is greater than the one after it."""
    return all(one <= other for one, other in pairwise(keys))


def numbered(keys: Iterable[_Key]) -> list[tuple[_Key, int]]:
    """Number the repeats of each key: `[a, b, a]` gives `[(a, 0), (b, 0), (a, 1)]`.

    That lets the second `a` of one layer be matched with the second `a` of another.
    """
    counters: dict[_Key, Iterator[int]] = defaultdict(count)
    return [(key, next(counters[key])) for key in keys]


def grouped(pairs: Iterable[tuple[_Key, _Value]]) -> dict[_Key, list[_Value]]:
    """Gather the values of each key: `[(a, 1), (b, 2), (a, 3)]` gives `{a: [1, 3], b: [2]}`."""
    groups: dict[_Key, list[_Value]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups
