"""The merger for `nix/packages.nix`, which names a project's packages in groups.

    let all = { core = with stable; { inherit git; }; web = with edge; { inherit bun; }; };
    in with all; core // web

`core` and `web` are *sub-blocks*, and `all` is their *holder*. The file *exports* the sub-blocks in
its final `//` chain. A set that is written in the chain itself, with no name, is a *flat set*.

Sub-blocks of one name merge. A package that layers put into different sub-blocks must come from the
stronger layer's. So the other is removed, or if its layer still refers to it, the chain is ordered
so that the winner comes last.

A *layer* is one of the files that are merged. It is read into a `PackageLayer`, whose `chain` has
the exported blocks and `private` the others. A `Block` is a sub-block or a flat set. It has a
`binding` if it has a name, a `mention` which is its operand in the chain, and a `package_set` such
as the `stable` of `with stable;`. Blocks with the same `key` merge. A block is *opaque* if the text
does not show all its packages. Of two priorities, such as `# merge: force` gives, the lower number
wins.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from heapq import heappop, heappush

from resolvers.analysis.lookup import resolved
from resolvers.common.ordering import grouped, numbered, weave
from resolvers.common.text import alphabetical
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import Definition, Marks, weakest_first
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, Merger, OnOpaque, Schema, Share, Shares
from resolvers.engine.rules.chains import warn_of_shallow_join
from resolvers.engine.scopes.enclosing import around, merge_shared_binding
from resolvers.files.sub_blocks import Block, PackageLayer, read_layer
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Apply, Binding, Expr, Role, Scope, Style, with_leading, within

_BLOCK = Schema(
    opaque=OnOpaque.JOINS,
    # A package that the layer builds itself is more than a choice of version.
    others=Schema(Rule.LAST, warns_of_loss=lambda value: type(resolved(value)) is Apply),
    first_names=(),
    style=Style(braces=True, expanded=True, inherit_last=True),
)
_BLOCKS = Schema(opaque=OnOpaque.JOINS, style=MAIN_STYLE, first_names=(), others=_BLOCK)

# For each package, the block that it must come from, and the other blocks that still have it.
_Contests = dict[str, tuple[Block, list[Block]]]


def _merge_packages(definitions: list[Definition], context: Context) -> Expr:
    """Merge the layers' sub-blocks, and build the one chain that exports them."""
    layers = [read_layer(definition, context) for definition in definitions]
    _drop_outranked_holders(layers)
    _unite_flat_sets(layers)
    _keep_private_blocks_apart(layers, context.run)
    _drop_losing_blocks(layers, context)
    contests = _choose_packages(layers, context)
    shares, strays = _shares(layers)

    def merge_body() -> Expr:
        for binding, share in shares.items():
            let_binding = context.merged_lets and context.merged_lets[binding]
            if let_binding and not let_binding.entry:
                merge_shared_binding(let_binding, context.at(share.path, share.schema), strays)
        return _chain(layers, contests, context)

    return around([layer.scoped for layer in layers], shares, context, merge_body)


def _drop_outranked_holders(layers: list[PackageLayer]) -> None:
    """Export nothing of a holder that another layer's priority replaces whole."""
    priorities = {layer: peek_priority(layer.holder) for layer in layers if layer.holder}
    for layer, priority in priorities.items():
        if priority > min(priorities.values()):
            # Only what does not come from the holder stays: `let` variables and flat sets.
            layer.chain = [
                block for block in layer.chain if block.is_let_bound or not block.binding
            ]
            layer.private = []


def _unite_flat_sets(layers: list[PackageLayer]) -> None:
    """Make the flat sets one sub-block. If a layer has several, make one for each package set."""
    flat = [[block for block in layer.chain if block.is_flat] for layer in layers]
    by_package_set = any(blocks[1:] for blocks in flat)
    for blocks in flat:
        keys = numbered(block.package_set if by_package_set else None for block in blocks)
        for block, key in zip(blocks, keys, strict=True):
            block.key = key


def _keep_private_blocks_apart(layers: list[PackageLayer], run: Run) -> None:
    """Rename a sub-block that its layer does not export, if another layer exports that name."""
    exported = {block.name for layer in layers for block in layer.chain}
    for layer in layers:
        for block in layer.private:
            if block.name in exported:
                block.rename(run.fresh_name(block.name, layer.source), run.rewrites)


def _drop_losing_blocks(layers: list[PackageLayer], context: Context) -> None:
    """Mark the sub-blocks that lose whole to another of the same name, by setting `is_lost`.

    One loses to a better priority. Two that take from different package sets are reported as a
    conflict, and the merge goes on with the last.
    """
    all_blocks = (block for layer in layers for block in (*layer.chain, *layer.private))
    namesakes = grouped((str(block.binding.name), block) for block in all_blocks if block.binding)
    for name, blocks in namesakes.items():
        best = min(block.priority for block in blocks)
        for block in blocks:
            block.is_lost = block.priority > best and block.name == name
        sourced = [block for block in blocks if block.package_set is not None and not block.is_lost]
        others = [block for block in sourced if block.package_set != sourced[-1].package_set]
        if others:
            context.at((name,), _BLOCK).conflict(
                [block.definition for block in (*others, sourced[-1])],
                "is a sub-block that the layers fill from different package sets.",
                "Give each package set a sub-block of its own name.",
            )
        for block in others:
            if block.binding and block.name == sourced[-1].name:
                block.is_lost = True
                context.withdraw(block.binding)


def _choose_packages(layers: list[PackageLayer], context: Context) -> _Contests:
    """Settle each package that is in several sub-blocks, for the strongest layer that exports it.

    A loser that nothing refers to is removed. The packages whose losers must stay are returned.
    """
    offers = [(layer, block) for layer in layers for block in layer.chain if not block.is_lost]
    by_name = grouped((name, (layer, block)) for layer, block in offers for name in block.packages)
    contests: _Contests = {}
    for name, rivals in by_name.items():
        if len({block.key for _, block in rivals}) == 1:
            continue
        # A layer exports the package from the last of its blocks that has it. Among the layers,
        # the best priority wins, and then the strongest layer.
        exports = dict(rivals)
        top = min(reversed(weakest_first(exports)), key=lambda own: exports[own].priority_of(name))
        winner = exports[top]
        losers = [(layer, block) for layer, block in rivals if block.key != winner.key]
        # A losing block keeps the package if it is the winning layer's own, or if its layer refers
        # to the package there. From the others, the binding moves to the winner, and loses there.
        kept = {
            block.key: block for layer, block in losers if layer is top or layer.names(block, name)
        }
        for _, block in losers:
            if block.key not in kept:
                loser = Definition.of(block.packages[name], block.definition)
                context.run.rewrites.redirect(block.packages[name], loser, winner.packages[name])
        if kept:
            contests[name] = winner, list(kept.values())
    return contests


def _shares(layers: list[PackageLayer]) -> tuple[Shares, list[Definition]]:
    """Choose the `let` bindings that become one across layers.

    Those are the holders, or if no layer has one, the sub-blocks that a `let` binds directly. If
    only some layers have a holder, the others' sub-blocks are taken out of their `let`. They are
    returned as the second value, a set for each layer, to be merged into the holder.
    """
    holders = [layer.holder for layer in layers if layer.holder]
    shares: Shares = dict.fromkeys(holders, Share("sub-blocks", (), _BLOCKS))
    strays = []
    for layer in layers:
        loose = [block.binding for block in layer.chain if block.binding and block.is_let_bound]
        if not holders:
            shares |= {bound: Share(bound.name, (str(bound.name),), _BLOCK) for bound in loose}
        elif loose:
            layer.scoped.unbind(loose)
            for binder in filter(None, (binding.binder for binding in loose)):
                binder.role, binder.holder = Role.FIELD, holders[-1].binder
            moved = build.set_of(layer.scoped.definition.value, loose, Scope(None))
            # They were in no holder, so they neither replace one nor give way to one.
            marks = Marks(min(map(peek_priority, holders)))
            strays.append(Definition(moved, moved.start, marks=marks))
    return shares, strays


def _chain(layers: list[PackageLayer], contests: _Contests, context: Context) -> Expr:
    """Build the final `//` chain, in an order in which each package comes from its winner."""
    namesakes = grouped((block.key, block) for layer in layers for block in layer.chain)
    namesakes = {key: same for key, same in namesakes.items() if not _is_emptied(same, context)}
    unknown = [blocks for blocks in namesakes.values() if any(block.is_opaque for block in blocks)]
    # Sorting could change which package an opaque block overrides, and would move the text of a
    # layer that is being edited. In those cases each layer's own order is kept.
    if unknown or layers[0].source.policy.keeps_text:
        order = weave(
            [block.key for block in layer.chain if block.key in namesakes] for layer in layers
        )
        for blocks in unknown:
            if len(blocks) < len(layers):
                warn_of_shallow_join([block.definition for block in blocks], context)
    else:
        order = sorted(namesakes, key=lambda key: _position(namesakes[key][-1]))
    # Try an order with all winners last. A package that still comes out wrong is *pinned*: it is
    # named once more at the end of the chain, and the order is then worked out without it.
    position = {key: at for at, key in enumerate(_winners_last(order, contests))}
    pinned, settled = [], {}
    for name, (winner, losers) in sorted(contests.items()):
        if any(position[loser.key] > position[winner.key] for loser in losers):
            pinned.append(_pin(name, winner))
        else:
            settled[name] = winner, losers
    operands = [_operand(namesakes[key], context) for key in _winners_last(order, settled)]
    if pinned:
        operands.append(replace(build.set_of(operands[-1], pinned), style=_BLOCK.style))
    return build.chain("//", operands, like=layers[0].scoped.definition.value)


def _is_emptied(blocks: list[Block], context: Context) -> bool:
    """Whether a flat set has lost all its packages. A named sub-block stays even then."""
    is_edit = context.run.settings.layout == "keep"

    def adds_only_braces(block: Block) -> bool:
        return is_edit and block.is_flat and not block.mention.source.policy.keeps_text

    return all(
        not block.binding
        and (block.packages or adds_only_braces(block))
        and context.run.rewrites.withdrawn.issuperset(block.packages.values())
        and not block.mention.leading
        and not within(block.mention.source.comments, block.mention)
        for block in blocks
    )


def _position(block: Block) -> tuple[object, ...]:
    """Make the sort key of an operand: named sub-blocks first, by name, and then flat sets."""
    return not block.binding, not block.name, alphabetical(block.name)


def _winners_last(order: list[Hashable], contests: _Contests) -> list[Hashable]:
    """Change the order as little as it takes for each winner to come after its losers."""
    position = {key: at for at, key in enumerate(order)}
    # A topological sort of positions, in which the earliest that waits for no other goes next.
    pairs = {
        (position[loser.key], position[winner.key])
        for winner, losers in contests.values()
        for loser in losers
    }
    after, waits = grouped(pairs), Counter(winner for _, winner in pairs)
    ready = [at for at in range(len(order)) if not waits[at]]  # sorted, and so a heap
    placed: dict[int, None] = {}
    while len(placed) < len(order):
        # In a cycle, any will do: `_pin` then names the packages that come out wrong.
        at = heappop(ready) if ready else min(set(range(len(order))) - placed.keys())
        placed[at] = None
        for later in after.get(at, ()):
            waits[later] -= 1
            if not waits[later] and later not in placed:
                heappush(ready, later)
    return [order[at] for at in placed]


def _operand(blocks: list[Block], context: Context) -> Expr:
    """Write one operand of the chain: the name of these sub-blocks, or their merged flat set."""
    top = blocks[-1]
    if top.is_flat:
        return context.within(_BLOCK).merge([block.definition for block in blocks])
    # Prefer a mention that goes through the holder, then that of the edited layer, then the
    # highest.
    mention = min(
        reversed(blocks),
        key=lambda block: (block.is_let_bound, not block.mention.source.policy.keeps_text),
    ).mention
    return with_leading(mention, distinct(block.mention.leading for block in blocks))


def _pin(name: str, winner: Block) -> Binding:
    """Build `inherit (winner) name;`, for a package that no order of the chain gets right."""
    if winner.binding:
        value = build.select(build.without_comments(winner.mention), name)
        return Binding(name, value, value.start, inherits=True)
    own = winner.packages[name]
    return Binding(name, build.without_comments(own.value), own.start, inherits=own.inherits)


_RESULT = Schema(main=True, opaque=OnOpaque.JOINS, merge=_merge_packages)

MERGER = Merger("packages", Schema(body=_RESULT, dialect=PLAIN))
