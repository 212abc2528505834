"""Takes one layer of `nix/packages.nix` apart into its groups of packages, called *blocks*.

A layer is one template's version of the file, and a `Definition` is a value in it.

    let all = { core = with stable; { inherit git; }; old = with stable; { inherit jq; }; };
    in with all; core // { inherit (pkgs) bun; } // import ./more.nix

There are three kinds of block:

- `core` and `old` are *sub-blocks*, and `all` is their *holder*. The final `//` chain *mentions*
  `core`, and so exports it, while `old` is *private*.
- `{ inherit (pkgs) bun; }`, a set with no name, is a *flat set*.
- `import ./more.nix` is an *opaque* block with no name: its text does not show its packages.

A `Binding` is the code `core = ...;`. Its `binder`, if it has one, is what the variables named
`core` point to. `resolved` and `binding_of` follow a variable to its value and to its binding.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

from resolvers.analysis.lookup import binding_of, constant, resolved
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.run import Rewrites
from resolvers.engine.model.schema import Context
from resolvers.engine.model.scoped import ScopedDefinition, peel
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import (
    Binding,
    Chain,
    EnclosingScope,
    Expr,
    Select,
    SetLit,
    Source,
    With,
    joined_sets,
    strip_parens,
    strip_scopes,
    unwrap_parens,
)


@dataclass(slots=True, eq=False, repr=False)
class Block:
    """One group of packages. A flat set has no `binding`, and is named after its package set."""

    definition: Definition  # its value: `with stable; { inherit git; }`
    mention: Expr  # its operand in the chain, or the value of a private one
    binding: Binding | None  # `core = ...;`
    name: str = ""  # its name in the result, which `rename` may change
    key: Hashable = None  # blocks with equal keys merge
    package_set: int | None = None  # identifies the `stable` of `with stable;`
    packages: dict[str, Binding] = field(default_factory=dict)
    is_opaque: bool = False  # it may have more packages than those
    is_let_bound: bool = False  # bound by `let`, not in the set of sub-blocks
    is_lost: bool = False  # another layer's block of this name replaces it whole

    @property
    def is_flat(self) -> bool:
        """Whether the block is a set literal with no name, written in the chain itself."""
        return not (self.binding or self.is_opaque)

    @property
    def priority(self) -> int:
        """The priority of the whole sub-block, which a mark such as `# merge: force` changes."""
        return peek_priority(self.binding) if self.binding else NORMAL_PRIORITY

    def rename(self, name: str, rewrites: Rewrites) -> None:
        """Give the sub-block another name, in its binding and wherever it is referred to."""
        if self.binding:
            self.name = self.key = name
            rewrites.replaced[self.binding] = [replace(self.binding, name=name)]
            if self.binding.binder:
                self.binding.binder.name = name

    def priority_of(self, package: str) -> int:
        """Return the priority of one of the packages, which a mark on the block may give it."""
        # Add what the block's `# merge:` comments say to its marks. The other comments are unused.
        _, marks = take_marks_from(self.definition.notes, self.definition.marks)
        return peek_priority(self.packages[package], Definition(self.mention, 0, marks=marks))


@dataclass(eq=False, repr=False)  # with no slots, for its cached property
class PackageLayer:
    """One layer's sub-blocks: those in its final `chain`, and the `private` ones that are not."""

    scoped: ScopedDefinition
    holder: Binding | None
    chain: list[Block]
    private: list[Block]

    @property
    def source(self) -> Source:
        return self.scoped.definition.source

    def names(self, block: Block, package: str) -> bool:
        """Whether anything in the layer but its final chain may refer to this package."""
        selected = self._selected.get(block.binding, ()) if block.binding else ()
        return block.packages[package].is_read or package in selected or None in selected

    @cached_property
    def _selected(self) -> dict[Binding | None, set[str | None]]:
        """Map each binding to the names that the layer selects from it outside the final chain.

        `core.git` and `all.core.git` both give `git` for the binding of `core`. None in place of a
        name means that the binding is used whole, so any of its packages may be meant.
        """
        in_chain = {block.mention.start for block in self.chain}
        literal = strip_scopes(self.holder.value) if self.holder else None
        found: dict[Binding | None, set[str | None]] = {}
        for variable in self.scoped.definition.value.source.variables:
            if variable.start not in in_chain:
                target, path = binding_of(variable), variable.selected
                if target is self.holder and type(literal) is SetLit and path:
                    target, path = literal.fields.get(path[0]), path[1:]
                found.setdefault(target, set()).add(constant(path[0]) if path else None)
        return found


def read_layer(definition: Definition, context: Context) -> PackageLayer:
    """Find a layer's holder, the blocks of its final chain, and its private sub-blocks.

    This changes `definition.value`: `peel` moves the `let` and `with` around it into `scoped`, and
    leaves the chain.
    """
    _export_bare_blocks(definition)
    scoped = peel(definition)
    # The file may end in a variable that names the chain: `let result = a // b; in result`.
    if type(resolved(definition.value)) is Chain and binding_of(definition.value):
        context.run.rewrites.inline(definition)
        scoped.scopes += peel(definition).scopes
    if type(definition.value) is SetLit:
        _give_back_withs(scoped)

    mentions = [_mention(operand) for operand in chain_operands(definition.value, "//")]
    # The holder is the first set that the chain takes an entry from: `with all; core`, `all.core`.
    holders = _holders(scoped)
    holder = next((holders[entry] for entry in map(binding_of, mentions) if entry in holders), None)
    fields = dict.fromkeys(entry for entry in holders if holders[entry] is holder)
    let_bindings = set(scoped.bindings)
    chain = []
    for mention in mentions:
        binding = binding_of(mention)
        is_block = (binding in fields or binding in let_bindings) and binding is not holder
        chain.append(_block(mention, binding if is_block else None, context))
        chain[-1].is_let_bound = is_block and binding in let_bindings
    exported = {block.binding for block in chain}
    private = [
        _block(binding.value, binding, context) for binding in fields if binding not in exported
    ]
    return PackageLayer(scoped, holder, chain, private)


def _mention(operand: Expr) -> Expr:
    """Drop an operand's parentheses, but not those of `(a.b or c.b)`, as renaming writes it."""
    inner = unwrap_parens(operand)
    return operand if isinstance(inner, Select) and inner.default else inner


def _export_bare_blocks(definition: Definition) -> None:
    """Give a file of only sub-blocks the chain that exports them, by setting `definition.value`.

    `{ a = with s; { }; b = with s; { }; }` becomes `let a = ...; b = ...; in a // b`.
    """
    literal = definition.value
    root = literal.source.root
    if type(literal) is not SetLit or not (root and root.start == literal.start and literal.fields):
        return
    if not all(map(_is_sub_block, literal.fields.values())):
        return
    let_bindings = [build.as_let_binding(binding) for binding in literal.fields.values()]
    let = build.let(let_bindings, build.chain("//", list(map(build.use, let_bindings))))
    let.let_bindings.dangling = literal.dangling
    definition.value = let


def _is_sub_block(binding: Binding) -> bool:
    """Whether the binding has the form `name = with set; { ... };`."""
    value, name = binding.value, binding.name
    is_opened_set = type(strip_parens(value)) is With and type(strip_scopes(value)) is SetLit
    return is_opened_set and isinstance(name, str) and is_identifier(name)


def _give_back_withs(scoped: ScopedDefinition) -> None:
    """Move the `with` of `with pkgs; { ... }` from the file's scopes back onto the flat set."""
    # `known` is None if the text does not show the names that the `with` gives, as for `pkgs`.
    while scoped.scopes and type(last := scoped.scopes[-1]) is With and last.scope.known is None:
        scoped.definition.value = scoped.scopes.pop()


def _holders(scoped: ScopedDefinition) -> dict[Binding, Binding]:
    """Map each entry of a set that a `let` binds to that binding: `core = ...;` to `all = ...;`."""
    holders: dict[Binding, Binding] = {}
    for binding in scoped.bindings:
        if type(literal := strip_parens(binding.value)) is SetLit:
            holders |= dict.fromkeys(literal.fields.values(), binding)
    return holders


def _block(mention: Expr, binding: Binding | None, context: Context) -> Block:
    """Read the package set and the packages of a block. Only a sub-block has a `binding`."""
    definition = Definition.of(binding) if binding else Definition(mention, mention.start)
    block = Block(definition, mention, binding)
    # A priority is written as a comment, or as a call such as `mkForce`. `unmarked` strips such
    # calls, which only a named block may have.
    bare = unmarked if binding else strip_parens
    value = bare(definition.value)
    while isinstance(value, EnclosingScope):
        if type(value) is With:
            block.package_set = context.run.identities.of(value.environment)
            block.name = value.environment.text
        value = bare(value.body)
    contents = resolved(value) if binding else value
    for operand in joined_sets(contents):
        literal = resolved(operand) if binding else operand
        fields = literal.fields if type(literal) is SetLit else {}
        named = {name: package for name, package in fields.items() if isinstance(name, str)}
        block.packages |= named
        block.is_opaque |= type(literal) is not SetLit or len(named) < len(fields)
    if binding:
        block.key = block.name = str(binding.name)
    elif block.is_opaque:
        block.key, block.packages = context.run.identities.of(mention), {}
    return block
