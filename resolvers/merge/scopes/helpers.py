"""Which bindings of `let` and `with rec` become one, and which the output still needs."""

from collections.abc import Hashable

from resolvers.meaning.identity import Identities, link
from resolvers.meaning.usage import names_used
from resolvers.model.row import Row
from resolvers.model.run import Run
from resolvers.model.schema import Shares
from resolvers.model.stack import Helper
from resolvers.ordering import numbered
from resolvers.syntax.tree import Binder, Binding, Expr


def unite_helpers(rows: list[Row], shares: Shares, identities: Identities) -> list[Helper]:
    """Shared helpers are one by their key, and private ones if name and value are the same."""
    groups: dict[Hashable, dict[Binding, None]] = {}
    for row in rows:
        bindings = row.bindings
        keys = [(shares[b].key,) if b in shares else b.name for b in bindings]
        for key, binding in zip(numbered(keys), bindings, strict=True):
            groups.setdefault(key, {})[binding] = None
    helpers = [Helper(list(group), shares.get(next(reversed(group)))) for group in groups.values()]
    # A wrapper's helper that is copied to several outputs has links from each, which must stay.
    symbols = {binder: binder.symbol for helper in helpers for binder in helper.binders}
    for helper in helpers:
        link(helper.binders)
        for binder in helper.binders if helper.share else ():
            binder.shared = True
    # Helpers may refer to each other, so all of one name count as equal until shown to differ.
    while (split := [y for x in helpers for y in _split(x, symbols, identities)]) != helpers:
        helpers = split
    return helpers


def _split(helper: Helper, symbols: dict[Binder, Binder], identities: Identities) -> list[Helper]:
    if helper.share or len(helper.bindings) == 1:
        return [helper]
    by_value: dict[int, Helper] = {}
    for binding in helper.bindings:
        number = identities.of(binding.value)
        by_value.setdefault(number, Helper([], None)).bindings.append(binding)
    if len(by_value) == 1:
        return [helper]
    for binder in helper.binders:
        symbols[binder].linked_to = None
    for part in by_value.values():
        link(part.binders)
    return list(by_value.values())


def needed_helpers(helpers: list[Helper], users: list[tuple[Expr, int]], run: Run) -> set[Helper]:
    """Those that are still used, each moved up to where all its users can see it.

    With each of `users` comes the last frame that it can see.
    """
    named: dict[Binder | str, list[Helper]] = {}
    for helper in helpers:
        symbol = helper.binders[0].symbol
        named.setdefault(symbol, []).append(helper)
        named.setdefault(symbol.name, []).append(helper)

    def used_by(node: Expr) -> list[Helper]:
        return [named[name][-1] for name in names_used(node) if name in named]

    waiting = [(helper, frame) for node, frame in users for helper in used_by(node)]
    for helper in helpers:
        if _stays_unused(helper, named[helper.binders[0].symbol.name]):
            waiting.append((helper, helper.frame))
    needs: dict[Helper, list[Helper]] = {}
    while waiting:
        run.budget.check_time()
        helper, latest = waiting.pop()
        if helper not in needs or latest < helper.frame:
            helper.frame = min(helper.frame, latest)
            if helper not in needs:
                needs[helper] = used_by(helper.entry.value) if helper.entry else []
            waiting += [(other, helper.frame) for other in needs[helper]]
    return set(needs)


def _stays_unused(helper: Helper, namesakes: list[Helper]) -> bool:
    """One that never had a user is its author's to keep, unless a higher layer takes its name."""
    if helper.share and not helper.share.may_go:
        return True
    never_used = not any(binder.uses for binder in helper.binders)
    return never_used and all(other.rank <= helper.rank for other in namesakes)
