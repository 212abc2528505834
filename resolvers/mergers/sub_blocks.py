"""Finds the sub-blocks in one layer of nix/packages.nix."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

from resolvers.define.marks import take_marks_from
from resolvers.define.operands import chain_operands
from resolvers.define.properties import peek_priority, unmarked
from resolvers.define.variables import inline
from resolvers.define.wrappers import peel
from resolvers.meaning.lookup import binding_of, constant, look
from resolvers.model.definition import NORMAL_PRIORITY, Definition
from resolvers.model.place import Place
from resolvers.model.row import Row
from resolvers.model.run import Moves
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier, opened_set
from resolvers.syntax.tree import (
    Binding,
    Chain,
    Expr,
    Select,
    SetLit,
    Var,
    With,
    Wrapper,
    joined_sets,
    opened,
    unparenthesised,
    unwrapped,
)


@dataclass(eq=False)
class Block:
    """A flat set has no `binding`, and its `name` is its registry's text."""

    definition: Definition
    mention: Expr
    binding: Binding | None
    name: str = ""
    written_name: str = ""
    key: Hashable = None
    registry: int | None = None
    packages: dict[str, Binding] = field(default_factory=dict)
    is_computed: bool = False  # it may have more packages than those
    is_helper: bool = False  # bound by `let`, not in the set of sub-blocks
    is_lost: bool = False

    @property
    def is_flat(self) -> bool:
        return not (self.binding or self.is_computed)

    @property
    def priority(self) -> int:
        return peek_priority(self.binding) if self.binding else NORMAL_PRIORITY

    def rename(self, name: str, moves: Moves) -> None:
        if self.binding:
            self.name = self.key = name
            moves.replaced[self.binding] = [replace(self.binding, name=name)]
            if self.binding.binder:
                self.binding.binder.name = name

    def priority_of(self, package: Binding) -> int:
        marks = take_marks_from(self.definition.notes, self.definition.marks)[1]
        return peek_priority(package, Definition(self.mention, 0, marks=marks))


@dataclass(eq=False)
class PackageLayer:
    """`holder` is the helper whose set has the sub-blocks, usually called `all`."""

    row: Row
    holder: Binding | None
    chain: list[Block]
    private: list[Block]

    def names(self, block: Block, package: Binding) -> bool:
        """Whether anything in the layer but its final chain may refer to this package."""
        if package.binder and package.binder.uses:
            return True
        selected = self._selected.get(block.binding, ()) if block.binding else ()
        return package.name in selected or None in selected

    @cached_property
    def _selected(self) -> dict[Binding | None, set[str | None]]:
        """The names selected from each binding. None stands for any, where it is used whole."""
        in_chain = {block.mention.start for block in self.chain}
        literal = unwrapped(self.holder.value) if self.holder else None
        found: dict[Binding | None, set[str | None]] = {}
        for variable in self.row.definition.value.source.variables:
            if variable.start not in in_chain:
                target, path = binding_of(variable), variable.selected
                if target is self.holder and type(literal) is SetLit and path:
                    target, path = literal.fields.get(path[0]), path[1:]
                found.setdefault(target, set()).add(constant(path[0]) if path else None)
        return found


def read_layer(definition: Definition, place: Place) -> PackageLayer:
    _export_bare_blocks(definition)
    row = peel(definition)
    if type(look(definition.value)) is Chain and binding_of(definition.value):
        inline(definition, place.run)
        row.wrappers += peel(definition).wrappers
    if type(definition.value) is SetLit:
        _give_back_withs(row)

    mentions = [opened(each) for each in chain_operands(definition.value, "//")]
    holder = _holder(row, mentions)
    held = unwrapped(holder.value) if holder else None
    fields = dict.fromkeys(held.fields.values()) if type(held) is SetLit else {}
    helpers = set(row.bindings)
    chain = []
    for mention in mentions:
        binding = binding_of(mention)
        is_block = (binding in fields or binding in helpers) and binding is not holder
        chain.append(_block(mention, binding if is_block else None, place))
        chain[-1].is_helper = is_block and binding in helpers
    exported = {block.binding for block in chain}
    private = [_block(each.value, each, place) for each in fields if each not in exported]
    return PackageLayer(row, holder, chain, private)


def _export_bare_blocks(definition: Definition) -> None:
    """A partial layer that is only `name = (with registry; { ... });` gives sub-blocks."""
    literal = definition.value
    root = literal.source.root
    if type(literal) is not SetLit or not (root and root.start == literal.start and literal.fields):
        return
    if not all(map(_is_sub_block, literal.fields.values())):
        return
    helpers = [build.as_helper(each) for each in literal.fields.values()]
    mentions: list[Expr] = [build.use(each) for each in helpers]
    chain = Chain(literal.source, literal.start, literal.start, "//", mentions)
    let = build.let(helpers, chain)
    definition.value = replace(let, helpers=replace(let.helpers, tail=literal.tail))


def _is_sub_block(binding: Binding) -> bool:
    value, name = binding.value, binding.name
    is_opened_set = type(unparenthesised(value)) is With and type(unwrapped(value)) is SetLit
    return is_opened_set and isinstance(name, str) and is_identifier(name)


def _give_back_withs(row: Row) -> None:
    """In `with pkgs; { ... }`, the `with` is the flat set's registry, not a wrapper of the file."""
    while row.wrappers and type(last := row.wrappers[-1]) is With and last.scope.known is None:
        row.definition.value = row.wrappers.pop()


def _holder(row: Row, mentions: list[Expr]) -> Binding | None:
    helpers = {unparenthesised(binding.value): binding for binding in row.bindings}
    for mention in mentions:
        literal: Expr | None = None
        if type(mention) is Var and mention.withs:
            literal = opened_set(mention.withs[0])
        elif type(mention) is Select and len(mention.names) == 1:
            base = binding_of(unparenthesised(mention.base))
            literal = unparenthesised(base.value) if base and binding_of(mention) else None
        if literal and literal in helpers:
            return helpers[literal]
    return None


def _block(mention: Expr, binding: Binding | None, place: Place) -> Block:
    definition = Definition.of(binding) if binding else Definition(mention, mention.start)
    block = Block(definition, mention, binding)
    bare = unmarked if binding else unparenthesised
    value = bare(definition.value)
    while isinstance(value, Wrapper):
        if type(value) is With:
            block.registry = place.run.identities.of(value.environment)
            block.name = value.environment.text
        value = bare(value.body)
    core = look(value) if binding else value
    for operand in joined_sets(core):
        literal = look(operand) if binding else operand
        fields = literal.fields if type(literal) is SetLit else {}
        block.packages |= {name: each for name, each in fields.items() if isinstance(name, str)}
        block.is_computed |= type(literal) is not SetLit or any(type(n) is not str for n in fields)
    if binding:
        block.key = block.name = block.written_name = str(binding.name)
    elif block.is_computed:
        block.key, block.packages = place.run.identities.of(mention), {}
    return block
