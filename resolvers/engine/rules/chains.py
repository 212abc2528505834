"""Merges sets that may be `//` chains of literals, known calls and opaque sets.

    { a = 1; } // x    and    x // { b = 2; }    give    { a = 1; } // x // { b = 2; }

An *opaque* set, such as `x`, is one whose entries the text does not show. The last operand of `//`
wins, so the result keeps each layer's order of operands.

A *slot* is one operand of the result, and holds the layers' operands that merge into it. The slots
of calls and opaque sets are the *anchors*, and literals go into the *gaps* between them.

A *layer* is one of the files that are merged, and its `rank` is its position from the lowest. A
*known call* is one that the schema, the table of rules for this attribute, lists. Operands with the
same `key` merge: all literals have the key `LITERAL`, and calls and opaque sets have a key that
equal ones share. An operand `shows_keys` if the text shows all its attribute names. A layer whose
`policy.wins` is a person's project, which beats the templates that are added to it.
"""

from collections.abc import Hashable
from itertools import pairwise, permutations, product

from resolvers.analysis.entries import entries_of, possible_names
from resolvers.analysis.lookup import callee, constant
from resolvers.common.ordering import numbered, weave
from resolvers.engine.definitions.operands import LITERAL, Operand, operands_of
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Consumer, Context
from resolvers.engine.ranking import rank_single_values
from resolvers.engine.rules.attrs import merge_literals
from resolvers.engine.rules.calls import merge_calls
from resolvers.engine.rules.last import one_of_equals
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Binding, Expr, name_text, strip_scopes, with_leading

Slot = list[Operand]


def merge_sets(definitions: list[Definition], context: Context) -> Expr:
    """Merge the layers' sets into one `//` chain, or into one set if all are literals.

    If `//` could drop an entry and the schema has a `join`, such as `lib.mkMerge`, use that.
    """
    chains = [
        operands_of(definition, context, inlines=len(definitions) > 1) for definition in definitions
    ]
    _absorb_bare_sets(chains, context)
    if not (context.schema.join and any(_may_drop(*pair) for pair in permutations(chains, 2))):
        return _merge_chains(chains, definitions[0].value, context)
    if context.schema.has_single_values:
        rank_single_values(definitions, context)
    # Layers that have the same computed operands can still be one chain. `join` gets one per group.
    alike: dict[Hashable, list[list[Operand]]] = {}
    for chain in chains:
        outline = tuple(operand.key for operand in chain if not operand.shows_keys)
        alike.setdefault(outline, []).append(chain)
    sets = [_merge_chains(own, own[0][0].definition.value, context) for own in alike.values()]
    context.applied = Rule.COMPOSED
    return context.schema.join(sets, definitions, context)


def _may_drop(chain: list[Operand], other: list[Operand]) -> bool:
    """Whether a computed operand that only the first chain has may share a name with the other."""
    keys = {operand.key for operand in other}
    computed = [operand for operand in chain if not operand.shows_keys and operand.key not in keys]
    for operands in product(computed, other):
        # None means that the operand may have any name.
        own, theirs = (possible_names(operand.definition.value) for operand in operands)
        if theirs != set() and (own is None or theirs is None or own & theirs):
            return True
    return False


def _merge_chains(chains: list[list[Operand]], like: Expr, context: Context) -> Expr:
    """Merge the layers' operands slot by slot, and join the slots with `//`."""
    is_uniform = (
        all(len(chain) == 1 for chain in chains) and len({chain[0].key for chain in chains}) == 1
    )
    slots = [[chain[0] for chain in chains]] if is_uniform else _slots(chains)
    if len(slots) > 1:
        _bring_names_together(slots, context)
        _warn_of_unknown_keys(slots, context)
        slots = [slot for slot in slots if not _is_emptied(slot, context)] or slots[-1:]
    elif not (slots[0][0].literal or slots[0][0].call):
        context.applied = Rule.LAST
    merged = [_merge_slot(slot, context) for slot in slots]
    return build.chain("//", merged, like=like)


def _absorb_bare_sets(chains: list[list[Operand]], context: Context) -> None:
    """Read a layer that is only a set as the argument of the call that the other layers make.

    Beside `mkShell { ... }`, the layer `{ packages = [ jq ]; }` counts as a call of `mkShell`.
    """
    for call in context.schema.calls:
        if not call.absorbs_sets:
            continue
        made = [operand.key for chain in chains for operand in chain if operand.call is call]
        # If the argument is what the whole file is about, bare sets count even where no layer has
        # the call. But a file that makes the call somewhere else does not end in its argument.
        is_main = call.arguments[-1].main or bool(call.arguments[-1].body)
        if made or is_main:
            for chain in chains:
                definition = chain[0].definition
                calls = definition.source.calls if is_main else []
                if len(chain) == 1 and chain[0].literal and not any(map(call.identify, calls)):
                    chain[0] = Operand(definition, made[-1] if made else call, call=call)


def _slots(chains: list[list[Operand]]) -> list[Slot]:
    """Put the layers' operands into slots, in an order that keeps each layer's precedence.

    It gives a new `key` to each operand that becomes an anchor.
    """
    # First find the anchors, and one order for them that fits each layer's own.
    anchors: dict[Hashable, Slot] = {}
    orders = []
    # The last operand wins. So a project that has to win goes after the other layers, if they have
    # operands that could hold its names.
    lowest_chain, *others = chains
    goes_last = lowest_chain[0].definition.source.policy.wins and any(
        _hides_its_names(operand) for chain in others for operand in chain
    )
    for chain in [*others, lowest_chain] if goes_last else chains:
        _set_shadowed_apart(chain)
        fixed = [operand for operand in chain if operand.key != LITERAL]
        # Repeats are numbered, so the second `x` of one layer meets the second `x` of another.
        for key, operand in zip(numbered(operand.key for operand in fixed), fixed, strict=True):
            operand.key = key
            anchors.setdefault(key, []).append(operand)
        orders.append([operand.key for operand in fixed])
    for slot in anchors.values():
        slot.sort(key=lambda operand: not operand.definition.source.policy.wins)
    leading = [key for key, slot in anchors.items() if slot[0].call and slot[0].call.goes_first]
    order = weave([leading, *orders])
    position = {key: at for at, key in enumerate(order)}

    # Then place the literals. Gap `n` lies just before anchor `n`. A literal stays between the two
    # anchors that its own layer has around it, which are at the positions given by `bounds`.
    gaps: dict[int, Slot] = {}
    ordered_anchors = [anchors[key] for key in order]
    for chain in chains:
        fixed = [operand for operand in chain if operand.key != LITERAL]
        bounds = pairwise([-1, *(position[operand.key] for operand in fixed), len(order)])
        previous_anchor, next_anchor = next(bounds)
        for operand in chain:
            if operand.key == LITERAL:
                allowed = _allowed_gaps(operand, ordered_anchors, previous_anchor + 1, next_anchor)
                # Join a gap that has literals already, so that the result has few operands.
                gap = next((at for at in reversed(allowed) if at in gaps), allowed[-1])
                gaps.setdefault(gap, []).append(operand)
            else:
                previous_anchor, next_anchor = next(bounds)
    slots = [slot for at, anchor in enumerate(ordered_anchors) for slot in (gaps.get(at), anchor)]
    return [slot for slot in (*slots, gaps.get(len(order))) if slot]


def _allowed_gaps(literal: Operand, anchors: list[Slot], first: int, last: int) -> range:
    """Narrow the gaps from `first` to `last` down to those where a literal may stand.

    It must follow the opaque sets of lower or weaker layers, so that it wins over them, and come
    before those of the other layers.
    """
    unknown = [at for at in range(first, last) if not anchors[at][0].shows_keys]
    own = literal.definition
    for at in unknown:
        lowest = anchors[at][0]
        other = lowest.definition
        is_weaker = other.rank <= own.rank or (
            own.source.outranks(other.source) and _hides_its_names(lowest)
        )
        if is_weaker or (lowest.call and lowest.call.goes_first):
            first = at + 1
    return range(first, next((at for at in unknown if at >= first), last) + 1)


def _hides_its_names(operand: Operand) -> bool:
    """Whether the text does not show the names of an operand, even under a condition."""
    value = strip_scopes(operand.definition.value)
    if type(value) is Apply and callee(value) == "optionalAttrs":
        return not entries_of(value.arguments[-1]).complete
    return not operand.shows_keys


def _set_shadowed_apart(chain: list[Operand]) -> None:
    """Keep a literal apart from a later one that has one of its names, since `//` is shallow."""
    later: set[str | None] = set()
    for operand in reversed(chain):
        if operand.literal and operand.key == LITERAL:
            # All computed names count as one, `None`, since they may turn out to be equal.
            names = {constant(binding.name) for binding in operand.literal.fields.values()}
            if not later.isdisjoint(names):
                operand.key = operand  # a key that no other has, which makes it an anchor
            later |= names


def _bring_names_together(slots: list[Slot], context: Context) -> None:
    """Merge a name that layers define in different slots, in the slot of the highest.

    In `{ a = 1; } // x // { a = 2; }`, from two layers, the first `a` is redirected to the second.
    If a `rec` set has the name, its other entries may refer to it, so the values merge there
    instead, unless an opaque set could come between.
    """
    # For each name, and each layer's rank, the last literal that has the name and its binding.
    found: dict[Hashable, dict[int, tuple[Operand, Binding]]] = {}
    for operand in (operand for slot in slots for operand in slot):
        if operand.literal:
            for binding in context.run.rewrites.entries(operand.literal):
                by_layer = found.setdefault(context.run.identities.of_name(binding.name), {})
                by_layer[operand.definition.rank] = operand, binding
    slot_of = {operand: slot for slot in slots for operand in slot}
    is_all_shown = all(slot[0].shows_keys for slot in slots)
    for by_layer in found.values():
        in_rec = [
            rank for rank, (_, binding) in by_layer.items() if binding.binder and is_all_shown
        ]
        receiver, target = by_layer[max(in_rec or by_layer)]
        for operand, binding in by_layer.values():
            if slot_of[operand] is not slot_of[receiver]:
                context.run.rewrites.redirect(
                    binding, Definition.of(binding, operand.definition), target
                )


def _is_emptied(slot: Slot, context: Context) -> bool:
    """Whether the slot has only literals whose entries have all gone to other slots."""
    return all(
        (literal := operand.literal) is not None
        and literal is operand.definition.value
        and bool(literal.fields)
        and not (literal.leading or literal.dangling)
        and not context.run.rewrites.entries(literal)
        for operand in slot
    )


def _warn_of_unknown_keys(slots: list[Slot], context: Context) -> None:
    """Warn of each opaque set that not every layer has, since it may hide another's entry."""
    ranks = {operand.definition.rank for slot in slots for operand in slot}
    for slot in slots:
        if not slot[0].shows_keys and len(slot) < len(ranks):
            warn_of_shallow_join([operand.definition for operand in slot], context)
            _refuse_ignored_marks(slots, slot, context)


def _refuse_ignored_marks(slots: list[Slot], opaque: Slot, context: Context) -> None:
    """Report another layer's entry whose mark says the opposite of its place beside this set."""
    computed, ranks = opaque[-1].definition, {operand.definition.rank for operand in opaque}
    names = possible_names(computed.value)
    for at, slot in enumerate(slots):
        for own in (operand for operand in slot if operand.definition.rank not in ranks):
            for entry in context.run.rewrites.entries(own.literal) if own.literal else ():
                excess = peek_priority(entry, own.definition) - NORMAL_PRIORITY
                is_contrary = excess < 0 if at < slots.index(opaque) else excess > 0
                # Where a module system reads the set, a call such as `mkForce` is meant for that.
                is_ours = context.dialect.consumer is Consumer.NIX or not is_property(entry.value)
                if is_contrary and is_ours and (names is None or entry.name in names):
                    refuse_mark(entry, computed, context.child(name_text(entry.name)))


def refuse_mark(entry: Binding, computed: Definition, context: Context) -> None:
    """Report a conflict for a priority that Nix cannot weigh against a computed set."""
    context.conflict(
        sorted([Definition.of(entry), computed], key=lambda side: side.rank),
        "has a mark that cannot count, since another layer computes the set that it is in.",
        "Remove the mark, so that the higher layer wins. Or write out what is computed.",
    )


def warn_of_shallow_join(opaque: list[Definition], context: Context) -> None:
    """Warn that these opaque sets are joined with `//`, which does not merge inside entries."""
    context.warn(
        Code.SHALLOW_JOIN,
        "is partly computed in {}. It is joined with `//`, so an entry that "
        "both sides have is the stronger layer's.",
        opaque,
    )


def _merge_slot(slot: Slot, context: Context) -> Expr:
    """Merge the operands of one slot: literals by key, calls by argument, and equal ones once."""
    definitions, call = [operand.definition for operand in slot], slot[0].call
    if slot[0].literal:
        return in_scopes(definitions, context, lambda: merge_literals(definitions, context))
    if call is None:
        value = one_of_equals(definitions)
        above = [definition.notes.before for definition in definitions]
        return with_leading(value, distinct([*above, value.leading]))
    made = [operand.definition for operand in slot if operand.found]
    return in_scopes(made, context, lambda: merge_calls(call, slot, context))
