"""Merges the `let`, `with` and `assert` that layers put around a value."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from resolvers.merge import synthetic
from resolvers.merge.definition import Definition
from resolvers.merge.identity import link
from resolvers.merge.naming import fresh_name
from resolvers.merge.notes import distinct, unite
from resolvers.merge.place import Place
from resolvers.merge.schema import Schema
from resolvers.merge.usage import names_used
from resolvers.merge.weave import numbered, weave
from resolvers.merge.written import as_written, entry_as_written, opening
from resolvers.patterns import Path
from resolvers.printer import nodes
from resolvers.printer.nodes import Entry, Node
from resolvers.syntax.comments import Comments
from resolvers.syntax.scope import Binder
from resolvers.syntax.tree import (
    Assert,
    Binding,
    Expr,
    Let,
    Select,
    SetLit,
    Var,
    With,
    Wrapper,
    opened,
    unparenthesised,
    variables_in,
)


@dataclass(eq=False)
class Row:
    """One definition's wrappers, outermost first. The definition now holds what was inside."""

    definition: Definition
    wrappers: list[Wrapper]

    @property
    def bindings(self) -> list[Binding]:
        sets = filter(None, map(helpers_of, self.wrappers))
        return [binding for helpers in sets for binding in helpers.fields.values()]


@dataclass(frozen=True)
class Share:
    """Helpers with equal keys are one, and their values merge as the attribute at `path`."""

    key: Hashable
    path: Path
    schema: Schema
    borrowed: Sequence[Binding] = ()  # merged in below its own definitions
    may_go: bool = False  # it is left out once its value has been copied to all its users


Shares = dict[Binding, Share]


@dataclass(eq=False)
class Helper:
    """One binding of the merged wrappers."""

    bindings: list[Binding]
    share: Share | None
    entry: Entry | None = None
    frame: int = 0

    @property
    def binders(self) -> list[Binder]:
        return [binding.binder for binding in self.bindings if binding.binder]


@dataclass
class _Frame:
    """One wrapper of the output."""

    wrappers: list[Wrapper] = field(default_factory=list)
    node: nodes.Scoped = field(default_factory=lambda: nodes.Helpers(Node(), []))


def peel(definition: Definition) -> Row:
    wrappers = []
    value = opened(definition.value)
    while isinstance(value, Wrapper):
        wrappers.append(value)
        value = opened(value.body)
    definition.value = value
    return Row(definition, wrappers)


def helpers_of(wrapper: Wrapper) -> SetLit | None:
    if type(wrapper) is Let:
        return wrapper.helpers
    literal = opened(wrapper.environment) if type(wrapper) is With and wrapper.scope.names else None
    return literal if type(literal) is SetLit else None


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
        self._of_binding: dict[Binding, Helper] = {}
        self._unite_helpers()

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

        frames, comments = self._frames()
        helpers = weave([self._of_binding[b] for b in row.bindings] for row in self._rows)
        for helper in helpers:
            if helper.entry is None:
                helper.entry = entry_as_written(helper.bindings[-1])
                helper.entry.notes = unite([binding.notes for binding in helper.bindings])
        if helpers and (len(place.run.sources) > 1 or place.run.inlined):
            helpers, orphaned = self._needed(helpers, frames, body)
            comments += orphaned
        for helper in helpers:
            if type(node := frames[helper.frame].node) is nodes.Helpers and helper.entry:
                node.entries.append(helper.entry)
        return _nest(frames, body, comments)

    def _unite_helpers(self) -> None:
        groups: dict[Hashable, list[Binding]] = {}
        for row in self._rows:
            bindings = row.bindings
            keys = [(s.key,) if (s := self._shares.get(b)) else b.name for b in bindings]
            for key, binding in zip(numbered(keys), bindings, strict=True):
                groups.setdefault(key, []).append(binding)
        helpers = [
            Helper(list(dict.fromkeys(group)), self._shares.get(group[-1]))
            for group in groups.values()
        ]
        for helper in helpers:
            link(helper.binders)
            for binder in helper.binders if helper.share else ():
                binder.shared = True
        # Helpers may refer to each other, so all of one name count as equal until shown to differ.
        while (split := [part for helper in helpers for part in self._split(helper)]) != helpers:
            helpers = split
        self._of_binding = {binding: helper for helper in helpers for binding in helper.bindings}

    def _split(self, helper: Helper) -> list[Helper]:
        if helper.share or len(helper.bindings) == 1:
            return [helper]
        by_value: dict[int, Helper] = {}
        for binding in helper.bindings:
            number = self._place.run.identities.of(binding.value)
            by_value.setdefault(number, Helper([], None)).bindings.append(binding)
        if len(by_value) == 1:
            return [helper]
        for binder in helper.binders:
            binder.linked_to = None
        for part in by_value.values():
            link(part.binders)
        return list(by_value.values())

    def _frames(self) -> tuple[list[_Frame], Comments]:
        """The output's wrappers, and the comments of each `with` that is not among them."""
        opener = self._opener()
        frames: dict[Hashable, _Frame] = {}
        orders, dropped = [], []
        for row in self._rows:
            keys = numbered(map(self._kind, row.wrappers))
            order: list[Hashable] = []
            for key, wrapper in list(zip(keys, row.wrappers, strict=True)):
                is_other = row is not opener and key not in frames
                if is_other and type(wrapper) is With and wrapper.scope.known is None:
                    dropped.append(wrapper.lead)
                    if let := self._helper_for(wrapper, row):
                        frames[key, row] = _Frame([let])
                        order.append((key, row))
                else:
                    frames.setdefault(key, _Frame()).wrappers.append(wrapper)
                    order.append(key)
            orders.append(order)
        ordered = [_Frame(), *(frames[key] for key in weave(orders))]
        for index, frame in reversed(list(enumerate(ordered))[1:]):
            frame.node = _frame_node(frame.wrappers)
            for helpers in filter(None, map(helpers_of, frame.wrappers)):
                for binding in helpers.fields.values():
                    self._of_binding[binding].frame = index
        return ordered, distinct(dropped)

    def _helper_for(self, dropped: With, row: Row) -> Let | None:
        """A name for what `with import ... { };` opened, to qualify its names with."""
        opened_set = dropped.environment
        if isinstance(unparenthesised(opened_set), Var | Select):
            return None
        name = fresh_name("opened", dropped.source, self._place.run)
        binding = synthetic.helper(name, opened_set)
        dropped.scope.environment = synthetic.variable(binding)
        self._of_binding[binding] = Helper([binding], None)
        row.wrappers.append(let := synthetic.let([binding], dropped.body))
        return let

    def _opener(self) -> Row | None:
        """The row whose `with`s stay: the lowest that relies on any."""
        has_with = [
            any(type(each) is With and each.scope.known is None for each in row.wrappers)
            for row in self._rows
        ]
        for row, opens in zip(self._rows, has_with, strict=True) if any(has_with) else ():
            value = row.definition.value
            if opens or any(
                variable.withs and variable.withs[0].start < value.start
                for variable in variables_in(value)
            ):
                return row
        return None

    def _kind(self, wrapper: Wrapper) -> Hashable:
        if type(wrapper) is Assert:
            return Assert, self._place.run.identities.of(wrapper.condition)
        if type(wrapper) is With and not wrapper.scope.names:
            return With, self._place.run.identities.of(wrapper.environment)
        return type(wrapper).__name__

    def _needed(
        self, helpers: list[Helper], frames: list[_Frame], body: Node
    ) -> tuple[list[Helper], Comments]:
        """Leave out the helpers that lost their users, and move each other above its first user."""
        named: dict[Binder | str, list[Helper]] = {}
        for helper in helpers:
            symbol = helper.binders[0].symbol
            named.setdefault(symbol, []).append(helper)
            named.setdefault(symbol.name, []).append(helper)
        needs: dict[Helper, list[Helper]] = {}

        def used_by(node: Node) -> list[Helper]:
            return [named[name][-1] for name in names_used(node) if name in named]

        waiting = [(helper, len(frames)) for helper in used_by(body)]
        last_let = 0
        for index, frame in enumerate(frames):
            if type(frame.node) is nodes.Helpers:
                last_let = index
            for node in nodes.children(frame.node):
                waiting += [(helper, last_let) for helper in used_by(node)]
        for helper in helpers:
            rank = helper.binders[-1].source.rank
            rivals = named[helper.binders[0].symbol.name]
            is_unused = not any(binder.uses for binder in helper.binders)
            if (helper.share and not helper.share.may_go) or (
                is_unused and rank >= max(map(_rank, rivals))
            ):
                waiting.append((helper, len(frames)))
        while waiting:
            self._place.run.budget.check_time()
            helper, latest = waiting.pop()
            if helper not in needs or latest < helper.frame:
                helper.frame = min(helper.frame, latest)
                if helper not in needs:
                    needs[helper] = used_by(helper.entry.value) if helper.entry else []
                waiting += [(other, helper.frame) for other in needs[helper]]
        inlined = self._place.run.inlined
        orphaned = (
            binding.notes.before + binding.notes.after
            for helper in helpers
            for binding in helper.bindings
            if helper not in needs and (helper.share or binding.binder in inlined)
        )
        return [helper for helper in helpers if helper in needs], distinct(orphaned)


def _rank(helper: Helper) -> int:
    return helper.binders[-1].source.rank


def _frame_node(wrappers: list[Wrapper]) -> nodes.Scoped:
    node: nodes.Scoped
    top, unset = wrappers[-1], Node()
    sets = list(filter(None, map(helpers_of, wrappers)))
    if type(top) is Assert:
        node = nodes.Assertion(unset, as_written(top.condition))
    elif type(top) is With and not sets:
        node = opening(top, unset)
        if node.known is not None:
            known: Iterable[With] = (each for each in wrappers if type(each) is With)
            node.known = {name for each in known for name in each.scope.known or ()}
    else:
        node = nodes.Helpers(unset, [], type(top) is With, distinct(each.tail for each in sets))
    node.lead = distinct([*(each.lead for each in wrappers), *(each.lead for each in sets)])
    return node


def _nest(frames: list[_Frame], body: Node, comments: Comments) -> Node:
    body.lead = distinct([body.lead, comments]) if comments else body.lead
    for frame in reversed(frames):
        node = frame.node
        if type(node) is nodes.Helpers and not node.entries:
            body.lead = node.lead + node.tail + body.lead
        else:
            node.body, body = body, node
    return body
