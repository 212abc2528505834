"""The rules that merge lists. They decide which elements the result has, and in which order.

- `set` sorts the items, and keeps each once.
- `unique` keeps each item once, in layer order.
- `list` appends the lists, repeats and all.
- `named` is `unique`, but of two sets with the same `name` the stronger layer's is kept.
- `words` appends lists of flags. A repeated list counts once, but a repeated `"-C"` stays.

A list may be a `++` chain, as in `with pkgs; [ git ] ++ extra`. Its *elements* are the items of its
literals, and its other operands whole. An item's `holder` is the literal that it came from.

A *layer* is one of the files that are merged, and a `Definition` is one layer's list. If the result
is an edit of the lowest layer's text, that layer is *kept*: its items stay in their order, and the
others are inserted among them. An element's `order` is a number as `mkBefore` or `# merge: before`
gives it, and its `notes` are its comments. `identities.of` gives equal expressions the same number.
`in_scopes` takes the `let` and `with` off some definitions, calls a function to merge them, and
puts those scopes back around the result.

A *section* is a part of a list that `set` sorts on its own. Its elements have the same order, stand
under the same comment such as `# Linters`, and are all items or all whole operands.
"""

from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import Identities
from resolvers.analysis.lookup import constant
from resolvers.analysis.sorting import sort_key
from resolvers.common.ordering import grouped, insertion_points, is_sorted, threaded
from resolvers.engine.definitions.marks import mark_comment
from resolvers.engine.model.definition import NORMAL_ORDER, Definition
from resolvers.engine.model.schema import Context, Items, Schema
from resolvers.engine.rules.elements import Element, joined, literal_in, opened_by, runs_of, split
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.rules import Rule
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import comments_only_in, distinct, unite
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import (
    Chain,
    EnclosingScope,
    Expr,
    ListLit,
    Select,
    Var,
    With,
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
)
from resolvers.syntax.walk import is_span


def merge_lists(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    """Merge lists by a rule. Under `set`, `[ a ] ++ x` and `[ b a ]` give `x ++ [ a b ]`."""
    context.applied = rule
    if rule is Rule.NAMED:
        rule, context = Rule.UNIQUE, context.within(Schema(items=_BY_NAME))
    if rule is Rule.WORDS:
        equals = grouped((context.run.identities.of(side.value), side) for side in definitions)
        rule, definitions = Rule.LIST, [same[0] for same in equals.values()]
    scoped = [definition for definition in definitions if _is_list_in_a_scope(definition.value)]
    if not scoped:
        return _merge_elements(definitions, context, rule)
    if rule is not Rule.SET:
        # Only the first `with`, and those equal to it, move out around the result. A chain under
        # any other `with` stays whole, as one element. `opened_by` numbers the `pkgs` of
        # `with pkgs; a ++ b`. It gives None for a `let` or an `assert`, which always moves out.
        opened = {side: opened_by(side.value, context) for side in scoped}
        first = next((number for number in opened.values() if number is not None), None)
        scoped = [side for side in scoped if opened[side] in (first, None)]
    node = in_scopes(scoped, context, lambda: _merge_elements(definitions, context, rule))
    return _without_repeated_with(node, context)


def _name_of_item(item: Expr) -> str | None:
    """Read the `name` of `{ name = "lint"; ... }`, unless the item adds to one of that name.

    devshell's `env` adds to a variable by `prefix`, or by an `eval` that reads the variable.
    """
    entries = entries_of(item)
    name = next((constant(entry.value) for entry in entries.at("name")), None)
    reads_itself = any(str(name) in entry.value.text for entry in entries.at("eval"))
    return None if reads_itself or "prefix" in entries.names else name


_BY_NAME = Items(_name_of_item, Schema(Rule.LAST, warns_of_loss=True))


def _merge_elements(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    """Split the lists into elements, drop the repeats, order the rest, and build the `++` chain."""
    identities, layers = context.run.identities, list(map(split, definitions))
    elements = [element for own, _ in layers for element in own]
    if context.schema.items and len(definitions) > 1:
        elements = _with_merged_items(elements, context.schema.items, context)
    if elements and elements[0].is_kept:
        _shorten_as_kept(elements, identities)
    # The literals of one layer stay apart, so that merging the output again changes nothing.
    stay_apart = rule is Rule.UNIQUE and len(definitions) == 1
    if rule is not Rule.LIST:
        elements = _once_each(elements, stay_apart, context)
    if context.schema.is_chained and rule is Rule.UNIQUE and len(definitions) > 1:
        # In a *chained* list, such as `overlays`, an item builds on those before it. So each
        # layer's own order holds: `[ mine ]` and `[ rust mine ]` give `[ rust mine ]`.
        order = threaded([identities.of(element.value) for element in own] for own, _ in layers)
        elements.sort(key=lambda element: order.index(identities.of(element.value)))
    if rule is Rule.SET:
        elements = _in_set_order(elements)
    else:
        elements.sort(key=attrgetter("order"))

    # An order that all definitions share stays on the binding; any other goes on the items.
    orders = {definition.marks.order for definition in definitions}
    usual_order = orders.pop() if len(orders) == 1 else NORMAL_ORDER
    for element in elements:
        if element.order != usual_order:
            before = (*element.notes.before, mark_comment("order", element.order))
            element.notes = replace(element.notes, before=before)
    runs = runs_of(elements, rule, stay_apart, context)
    holders = [holder for _, own in layers for holder in own]
    return joined(runs, holders, rule, definitions[0].value, context)


def _with_merged_items(elements: list[Element], items: Items, context: Context) -> list[Element]:
    """Merge the items that the schema takes for one. The result stands where the first did."""
    alike: dict[object, list[Element]] = {}
    for element in elements:
        key = items.identify(element.value) if element.holder else None
        alike.setdefault(element if key is None else (key,), []).append(element)
    for first, *others in alike.values():
        if others:
            inside = context.within(items.schema)
            # With `merged_lets`, values may merge inside a `let` binding around the list. Items
            # merge where they stand, since a scope such as their list's `with` may lie between.
            inside.merged_lets = None
            values = [element.value for element in (first, *others)]
            first.value = inside.merge(
                [Definition(unwrap_parens(item), item.start) for item in values]
            )
            first.notes = unite([element.notes for element in (first, *others)])
    return [same[0] for same in alike.values()]


def _without_repeated_with(node: Expr, context: Context) -> Expr:
    """Drop an inner `with` that repeats the outer one: `with pkgs; a ++ (with pkgs; [ b ])`."""
    if type(node) is not With or node.scope.names:  # `with rec { };` binds names, as a `let` does
        return node

    def bare(inner: Expr) -> Expr:
        # A *span* is a layer's own text, which is not changed.
        if type(inner) is not With or is_span(inner) or inner.scope.names:
            return inner
        if not context.run.identities.same(inner.environment, node.environment):
            return inner
        return with_leading(inner.body, inner.leading + inner.body.leading)

    body = node.body
    if type(body) is Chain and body.is_built:
        return replace(node, body=replace(body, operands=list(map(bare, body.operands))))
    return replace(node, body=bare(body))


def _is_list_in_a_scope(expr: Expr) -> bool:
    """Whether the value is a list under a `let` or an `assert`, or a `++` chain under any scope."""
    if not isinstance(strip_parens(expr), EnclosingScope) or literal_in(expr):
        return False
    core = strip_scopes(expr)
    return type(core) is ListLit or (type(core) is Chain and core.operator == "++")


def _once_each(elements: list[Element], stay_apart: bool, context: Context) -> list[Element]:
    """Drop repeated elements. The first of each kind takes over their comments and their order.

    With `stay_apart`, only a repeat within one literal is dropped.
    """
    equals: dict[tuple[object, int], list[Element]] = {}
    for element in elements:
        # Equal elements count as repeats only if `among` is equal too: the same literal, or else
        # both items or both whole operands.
        among = element.holder if stay_apart else not element.holder
        equals.setdefault((among, context.run.identities.of(element.value)), []).append(element)
    for first, *repeats in equals.values():
        if repeats:
            first.notes = unite(
                [first.notes, *(_notes_of_repeat(repeat, first) for repeat in repeats)]
            )
            marked = [repeat.order for repeat in repeats if repeat.order != NORMAL_ORDER]
            first.order = marked[-1] if marked else first.order
    return [same[0] for same in equals.values()]


def _notes_of_repeat(repeat: Element, first: Element) -> Notes:
    """Return the comments that a repeated item hands to the first of its kind."""
    notes = repeat.notes
    if not repeat.value.source.comments:
        return notes
    notes = replace(notes, before=notes.before + comments_only_in(repeat.value, first.value))
    if first.notes.label and repeat.value.source is first.value.source:
        # One layer lists the item under two labels, which are comments that head groups of items.
        # The second label is kept as a comment after the item.
        other = distinct([first.notes.label, notes.label])[len(first.notes.label) :]
        notes = replace(notes, after=notes.after + other)
    return notes


def _in_set_order(elements: list[Element]) -> list[Element]:
    """Sort the elements. The kept layer's stay in their order, with the others among them.

    Where that leaves a section unsorted, its elements are pinned, so that no later step sorts them.
    """
    ordered = sorted(elements, key=lambda element: (element.section(), sort_key(element.value)))
    kept = [element for element in elements if element.is_kept]
    if not kept:
        return ordered
    # `points[anchor, True]` are the new elements before a kept one, and `False` has those after it.
    points = insertion_points(
        kept, ordered, Element.section, lambda element: sort_key(element.value)
    )
    inserted = [
        element
        for anchor in kept
        for element in (*points.get((anchor, True), ()), anchor, *points.get((anchor, False), ()))
    ]
    inserted.sort(key=attrgetter("order"))
    for run in [list(same) for _, same in groupby(inserted, Element.section)]:
        if not is_sorted(sort_key(element.value) for element in run):
            for element in run:
                element.is_pinned = True
    return inserted


def _shorten_as_kept(elements: list[Element], identities: Identities) -> None:
    """Write `pkgs.jq` as `jq` among items that the kept layer takes from `with pkgs;`."""
    own = (element.value for element in elements if element.holder and element.is_kept)
    # Find a kept item that comes from a `with`. `withs` lists those around it, innermost first.
    model = next((value for value in own if type(value) is Var and value.withs), None)
    if model is None or (scope := model.withs[0]).known is not None or not scope.environment:
        return
    for element in elements:
        value = element.value
        if not element.holder or element.is_kept or type(value) is not Select:
            continue
        name = value.names[0]
        # A bare global such as `map` would not come from the `with`, and `or` is a keyword.
        if not isinstance(name, str) or name in GLOBALS or name == "or":
            continue
        if value.text == f"{value.base.text}.{name}" and identities.same(
            value.base, scope.environment
        ):
            # The new variable covers the text after the dot, and is looked up in the kept layer's
            # `with`.
            bare = Var(value.source, value.base.end + 1, value.end, name, scope, None, (scope,))
            element.value = replace(bare, leading=value.leading)
