"""Merges the `let`, `with` and `assert` that layers put around a value."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from resolvers.merge.definition import Definition
from resolvers.merge.frames import line_up, nest, users_in
from resolvers.merge.helpers import Helper, Shares, needed_helpers, unite_helpers
from resolvers.merge.notes import distinct, unite
from resolvers.merge.place import Place
from resolvers.merge.rows import Row, peel
from resolvers.merge.weave import weave
from resolvers.merge.written import entry_as_written
from resolvers.printer import nodes
from resolvers.printer.nodes import Entry, Node
from resolvers.syntax.tree import (
    Binding,
    Expr,
    Var,
    unparenthesised,
)


def in_wrappers(
    definitions: list[Definition], place: Place, merge: Callable[[list[Definition], Place], Node]
) -> Node:
    """Merge the definitions' wrappers, around what `merge` makes of their contents."""
    rows = [peel(each) for each in definitions]
    if not any(row.wrappers for row in rows):
        return merge(definitions, place)
    share = place.schema.share or place.dialect.share
    shares = share(rows, place) if share else {}
    return Stack(rows, shares, place).around(lambda: merge(definitions, place))


class Stack:
    """The wrappers of several layers, as one stack."""

    def __init__(self, rows: list[Row], shares: Shares, place: Place) -> None:
        self._rows, self._shares, self._place = rows, shares, place
        helpers = unite_helpers(rows, shares, place.run.identities)
        self._of_binding = {binding: helper for helper in helpers for binding in helper.bindings}

    def helper_of(self, binding: Binding) -> Helper:
        return self._of_binding[binding]

    def helper_named_by(self, expr: Expr) -> Helper | None:
        expr = unparenthesised(expr)
        binding = expr.binder.binding if type(expr) is Var and expr.binder else None
        return self._of_binding.get(binding) if binding else None

    def merge_helper(
        self,
        helper: Helper,
        place: Place,
        guests: Sequence[Definition] = (),
        users: Sequence[Definition] = (),
    ) -> None:
        """Give the helper a value merged from its own bindings and from `guests`."""
        for binder in helper.binders:
            binder.shared = True
        helper.entry = Entry("", Node())  # taken, should its value lead back to it
        user_in = {each.rank: each for each in users}
        own = [Definition.of(b, user_in.get(b.value.source.rank)) for b in helper.bindings]
        borrowed = [Definition.of(b) for b in helper.share.borrowed] if helper.share else []
        for each in borrowed:
            each.notes = own[0].notes
        definitions = borrowed + sorted([*own, *guests], key=lambda each: each.rank)
        helper.entry = place.run.merge_attribute(definitions, place)
        helper.entry.binder = helper.binders[-1]

    def around(self, merge_body: Callable[[], Node]) -> Node:
        place, outer = self._place, self._place.stack
        place.stack = self
        body = merge_body()
        for binding, share in self._shares.items():
            helper = self._of_binding.get(binding)
            if helper and not helper.entry:
                inside = place.at(share.path, share.schema)
                inside.is_helper = True
                self.merge_helper(helper, inside)
        place.stack = outer
        return self._wrap(body)

    def _wrap(self, body: Node) -> Node:
        run = self._place.run
        frames, comments = line_up(self._rows, run)
        for index, frame in reversed(list(enumerate(frames))):
            for binding in frame.bindings:
                self._of_binding.setdefault(binding, Helper([binding], None)).frame = index
        helpers = weave([self._of_binding[b] for b in row.bindings] for row in self._rows)
        for helper in helpers:
            if helper.entry is None:
                helper.entry = entry_as_written(helper.bindings[-1])
                helper.entry.notes = unite([binding.notes for binding in helper.bindings])

        needed = set(helpers)
        if helpers and (len(run.sources) > 1 or run.inlined):
            needed = needed_helpers(helpers, [(body, len(frames)), *users_in(frames)], run)
        for helper in helpers:
            node = frames[helper.frame].node
            if helper in needed and helper.entry and type(node) is nodes.Helpers:
                node.entries.append(helper.entry)
            elif helper.share or not run.inlined.isdisjoint(helper.binders):
                # Its value lives on where it was used, so its comments are not overridden.
                comments += distinct(b.notes.before + b.notes.after for b in helper.bindings)
        body.lead = distinct([body.lead, comments])
        return nest(frames, body)
