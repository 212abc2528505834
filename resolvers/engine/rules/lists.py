"""The rules that merge lists.

- `set` sorts the items, and keeps each once.
- `unique` keeps each item once, in layer order.
- `list` appends the lists, repeats and all.
- `named` is `unique`, but of two sets with the same `name` the stronger layer's is kept.

A list may be a `++` chain, as in `with pkgs; [ git ] ++ extra`. It is split into *elements*: the
items of its literals, and its other operands whole. The literal that an item came from is its
*holder*. The elements of all layers are put in order, and then each *run* of neighbouring items
becomes one literal of the result.

A *layer* is one of the files that are merged, and a `Definition` is one layer's list. The layer
that `keeps_text` is the *kept* one, whose text the result is an edit of. An element's `order` is a
number as `mkBefore` or `# merge: before` gives it, and its `notes` are its comments. A *section* is
a stretch of a list within which the printer may sort. `identities.of` gives equal expressions the
same number. `in_scopes` takes the `let` and `with` off some definitions, calls a function to merge
them, and puts those scopes back around the result.
"""

from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import constant
from resolvers.common.ordering import threaded
from resolvers.engine.definitions.marks import order_comment, take_marks, take_marks_from
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import NORMAL_ORDER, Definition, Marks
from resolvers.engine.model.schema import Context, Items, Schema
from resolvers.engine.rules.elements import Element, are_kept_apart, in_set_order, shorten_as_kept
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.notes import comments_only_in, distinct, unite
from resolvers.syntax.tree import (
    Chain,
    EnclosingScope,
    Expr,
    Item,
    ListLit,
    Paren,
    Select,
    Str,
    Var,
    With,
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
)
from resolvers.syntax.walk import is_span, variables_in


def merge_lists(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    """Merge lists by one of these rules.

    [ a ] ++ x    and    [ b a ]    give under `set`    x ++ [ a b ]
    """
    context.applied = rule
    if rule is Rule.NAMED:
        rule, context = Rule.UNIQUE, context.within(Schema(items=_BY_NAME))
    scoped = [definition for definition in definitions if _is_list_in_a_scope(definition.value)]
    if not scoped:
        return _merge_elements(definitions, context, rule)
    if rule is not Rule.SET:
        # Only the first `with`, and those equal to it, move out around the result. A chain under
        # any other `with` stays whole, as one element.
        values = {side: unwrap_parens(side.value) for side in scoped}
        environments = {
            side: value.environment for side, value in values.items() if type(value) is With
        }
        first = next(iter(environments.values()), None)
        scoped = [
            definition
            for definition in scoped
            if not first or context.run.identities.same(environments.get(definition, first), first)
        ]
    node = in_scopes(scoped, context, lambda: _merge_elements(definitions, context, rule))
    return _without_repeated_with(node, context)


def merge_word_lists(definitions: list[Definition], context: Context) -> Expr:
    """Append lists of flags. A repeated list counts once, but a repeated word, as `-C`, stays."""
    distinct_lists: dict[int, Definition] = {}
    for definition in definitions:
        distinct_lists.setdefault(context.run.identities.of(definition.value), definition)
    merged = merge_lists(list(distinct_lists.values()), context, Rule.LIST)
    context.applied = Rule.WORDS
    return merged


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
    # Split each layer's list into elements. `_elements` also fills `holders`.
    holders: list[Expr] = []
    by_layer = [
        [
            element
            for operand in chain_operands(definition.value, "++")
            for element in _elements(operand, definition, holders)
        ]
        for definition in definitions
    ]
    elements = [element for own in by_layer for element in own]
    if context.schema.items and len(definitions) > 1:
        elements = _with_merged_items(elements, context.schema.items, context)
    if elements and elements[0].is_kept:
        shorten_as_kept(elements, context.run.identities)
    # The literals of one layer stay apart, so that merging the output again changes nothing.
    stay_apart = rule is Rule.UNIQUE and len(definitions) == 1
    if rule is not Rule.LIST:
        elements = _once_each(elements, stay_apart, context)
    if context.schema.is_chained and rule is Rule.UNIQUE and len(definitions) > 1:
        elements = _in_each_layers_order(elements, by_layer, context)
    if rule is Rule.SET:
        elements = in_set_order(elements)
    else:
        elements.sort(key=attrgetter("order"))

    # An order that all definitions share stays on the binding; any other goes on the items.
    orders = {definition.marks.order for definition in definitions}
    usual_order = orders.pop() if len(orders) == 1 else NORMAL_ORDER
    runs = _runs(elements, rule, stay_apart, context)
    # `lists` are the runs that become literals. Each other run is one operand that is no literal.
    lists = [run for run in runs if run[0].holder]
    literals = [core for holder in holders if type(core := strip_scopes(holder)) is ListLit]
    comments = distinct(literal.dangling for literal in literals)
    # Add an empty `[ ]` if the result would be nothing at all, or if comments need a place.
    if not lists and (
        comments or not runs or any(literal.leading for literal in (*holders, *literals))
    ):
        lists.append([])
        runs.append(lists[0])

    # Write each run. The last literal also takes the comments that ended any layer's list.
    operands = []
    for run in runs:
        if run and not run[0].holder:
            operands.append(_operand(run[0], usual_order))
        elif run is lists[-1]:
            operands.append(
                _literal(run, _last_holders(lists, holders), comments, usual_order, context, rule)
            )
        else:
            own = list(dict.fromkeys(element.holder for element in run if element.holder))
            own.sort(key=lambda holder: not holder.source.policy.keeps_text)
            operands.append(_literal(run, own, (), usual_order, context, rule))
    chain = build.chain("++", operands, like=definitions[0].value)
    if type(chain) is not Chain or len(operands) == 1 or rule is Rule.LIST:
        return chain
    # A literal must not move within the chain, so `id` gives it a section of its own.
    sections = [run[0].section(rule) if run and not run[0].holder else id(run) for run in runs]
    return replace(chain, sections=sections)


def _with_merged_items(elements: list[Element], items: Items, context: Context) -> list[Element]:
    """Merge the items that the schema takes for one. The result stands where the first did."""
    alike: dict[object, list[Element]] = {}
    for element in elements:
        key = items.identify(element.value) if element.holder else None
        alike.setdefault(element if key is None else (key,), []).append(element)
    for first, *others in alike.values():
        if others:
            inside = context.within(items.schema)
            inside.merged_lets = None
            values = [element.value for element in (first, *others)]
            first.value = inside.merge(
                [Definition(unwrap_parens(item), item.start) for item in values]
            )
            first.notes = unite([element.notes for element in (first, *others)])
    return [same[0] for same in alike.values()]


def _in_each_layers_order(
    elements: list[Element], by_layer: list[list[Element]], context: Context
) -> list[Element]:
    """Move each element before those that its own layer has after it.

    [ mine ]    and    [ rust mine ]    give    [ rust mine ]
    """
    identity_of = context.run.identities.of
    order = threaded([identity_of(element.value) for element in own] for own in by_layer)
    position = {key: at for at, key in enumerate(order)}
    return sorted(elements, key=lambda element: position[identity_of(element.value)])


def _last_holders(lists: list[list[Element]], holders: list[Expr]) -> list[Expr]:
    """List the literals whose scopes and comments go to the last list of the result.

    Those are its own holders, and the holders that no earlier list has an item of, such as an empty
    literal.
    """
    of_last_list = {element.holder for element in lists[-1]}
    only_of_earlier = {element.holder for run in lists[:-1] for element in run} - of_last_list
    remaining = [holder for holder in holders if holder not in only_of_earlier]
    return (
        sorted(
            remaining,
            key=lambda holder: not (holder in of_last_list or holder.source.policy.keeps_text),
        )
        if only_of_earlier
        else remaining
    )


def _runs(
    elements: list[Element], rule: Rule, stay_apart: bool, context: Context
) -> list[list[Element]]:
    """Group the elements into the operands of the result. Unsorted items keep their own `with`."""
    runs: list[list[Element]] = []
    for holder, same in groupby(elements, lambda element: element.holder or element):
        new, last = list(same), runs[-1] if runs else []
        follows_items = isinstance(holder, Expr) and last and last[0].holder and not stay_apart
        if (
            follows_items
            and not are_kept_apart(last, new)
            and (rule is Rule.SET or _can_join(last, new, context))
        ):
            last += new
        else:
            runs.append(new)
    return runs


def _can_join(run: list[Element], new: list[Element], context: Context) -> bool:
    """Whether two runs of items can be one literal, which they cannot under different `with`s."""
    holders = [strip_parens(element.holder) for element in (*run, new[0]) if element.holder]
    if not any(type(holder) is With for holder in holders):
        return True
    environments = [_with_of(elements, context) for elements in (run, new)]
    if None in environments:
        # One side has no `with`. Items of one layer stay apart if it wrote only one of them under a
        # `with`. Those of different layers join, and renaming later qualifies what would be
        # captured.
        are_bare = not any(type(holder) is With for holder in holders[-2:])
        return are_bare or run[-1].value.source is not new[0].value.source
    return environments[0] == environments[1]


def _with_of(elements: list[Element], context: Context) -> int | None:
    """Identify the set of the `with` that the elements are under, by a number."""
    for element in elements:
        holder = strip_parens(element.holder) if element.holder else None
        withs = (
            variable.withs[0].environment
            for variable in variables_in(element.value)
            if variable.withs
        )
        if opens := holder.environment if type(holder) is With else next(withs, None):
            return context.run.identities.of(opens)
    return None


def _without_repeated_with(node: Expr, context: Context) -> Expr:
    """Drop an inner `with` that repeats the outer one: `with pkgs; a ++ (with pkgs; [ b ])`."""
    if type(node) is not With or node.scope.names:
        return node
    opens = node.environment

    def bare(inner: Expr) -> Expr:
        if (
            type(inner) is With
            and not is_span(inner)  # the merge built it, so no layer's own text is changed
            and not inner.scope.names  # `with rec { ... };` binds names, as a `let` does
            and context.run.identities.same(inner.environment, opens)
        ):
            return with_leading(inner.body, inner.leading + inner.body.leading)
        return inner

    body = node.body
    if type(body) is Chain and body.is_built:
        return replace(node, body=replace(body, operands=list(map(bare, body.operands))))
    return replace(node, body=bare(body))


def _is_literal(expr: Expr) -> bool:
    """Whether it is `[ ... ]` or `with x; [ ... ]`."""
    expr = strip_parens(expr)
    while type(expr) is With and not expr.scope.names:
        expr = strip_parens(expr.body)
    return type(expr) is ListLit


def _is_list_in_a_scope(expr: Expr) -> bool:
    """Whether the value is a list under a `let` or an `assert`, or a `++` chain under any scope."""
    if not isinstance(strip_parens(expr), EnclosingScope) or _is_literal(expr):
        return False
    core = strip_scopes(expr)
    return type(core) is ListLit or (type(core) is Chain and core.operator == "++")


def _elements(operand: Expr, definition: Definition, holders: list[Expr]) -> list[Element]:
    """Split one operand of `++` into elements. If it is a literal, also add it to `holders`."""
    marks = definition.marks
    if operand.leading:
        comments, marks = take_marks(operand.leading, marks)
        operand = with_leading(operand, comments)
    literal = strip_scopes(operand)
    if type(literal) is not ListLit or not _is_literal(operand):
        value = unwrap_parens(operand)
        return [
            Element(
                with_leading(value, ()),
                Notes(value.leading),
                _order(marks, definition, value),
                None,
            )
        ]
    holders.append(operand)
    elements = []
    for item in literal.items:
        notes, own = take_marks_from(item.notes, marks)
        value = item.value
        if (
            type(value) is Paren
            and type(value.inner) in (Var, Select, Str)
            and not value.inner.leading
        ):
            value = value.inner
        elements.append(Element(value, notes, _order(own, definition, value), operand))
    return elements


def _order(marks: Marks, whole: Definition, element: Expr) -> int:
    """Return an element's order, and raise a syntax error if it has a priority of its own."""
    if marks.priority != whole.marks.priority:
        problem = "an item of a list can have an order, but no priority. Mark the binding instead."
        raise element.source.syntax_error(element.start, problem)
    return marks.order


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


def _sections(elements: list[Element], rule: Rule) -> list[object]:
    """List a key for each item, within which the printer may sort neighbours. `list` has none."""
    return [] if rule is Rule.LIST else [element.section(rule) for element in elements]


def _order_mark(element: Element, usual: int) -> Comments:
    """Make a comment such as `# merge: before`, if the element's order is not the `usual` one."""
    return () if element.order == usual else (order_comment(element.order),)


def _operand(element: Element, usual: int) -> Expr:
    """Write an element that is not an item as an operand of `++`, with its comments before it."""
    return with_leading(element.value, element.notes.before + _order_mark(element, usual))


def _literal(
    run: list[Element],
    holders: list[Expr],
    dangling: Comments,
    usual: int,
    context: Context,
    rule: Rule,
) -> Expr:
    """Build one list literal of a run of items, under the `with`s of the literals in `holders`."""

    literals = [Definition(holder, holder.start) for holder in holders]

    def listed() -> Expr:
        items = []
        for element in run:
            notes = element.notes
            if element.order != usual:
                notes = replace(notes, before=notes.before + _order_mark(element, usual))
            items.append(Item(element.value, notes))
        near, leading = literals[0].value, distinct(literal.value.leading for literal in literals)
        span, origin = (near.source, near.start, near.start), build.as_read(near)
        return ListLit(*span, items, dangling, _sections(run, rule), leading=leading, origin=origin)

    return in_scopes(literals, context, listed)
