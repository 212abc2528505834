"""Decides which definitions in a NixOS-style module can be merged without their options' types.

Two lists or two sets can become one, whatever the option is. Two multi-line strings cannot: the
module system joins them for `types.lines`, and rejects them for `types.str`. Such values stay
apart, as `lib.mkMerge [ one other ]`, so that the module system decides.

A `Definition` is the value that one of the merged files gives to an attribute. A value's `Shape` is
its type as far as the text shows it, and is `OPAQUE` for one such as `f x`.
"""

from collections.abc import Hashable

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.model.definition import Definition, resolving_to
from resolvers.engine.model.schema import Context
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Expr, Select, SetLit, Str, Var


def is_leaf(expr: Expr) -> bool:
    """Whether the value is surely an option's, and not a set of further options."""
    return shape_of(expr) not in (Shape.SET, Shape.OPAQUE, Shape.FUNCTION) or _is_package(expr)


def kinds(
    definitions: list[Definition], context: Context, may_be_overridden: bool
) -> list[Hashable]:
    """Give each definition a key. Neighbours with equal keys merge, and the rest stay apart.

    `may_be_overridden` says that the module system may drop these values, so they need not agree.
    """
    shapes = [shape_of(definition.value) for definition in definitions]
    if context.rule is not None:
        return [context.rule] * len(definitions)
    is_joined = context.schema.is_text or any(
        _is_multiline(definition.value) or definition.marks.order_call for definition in definitions
    )
    # A definition that is its own key equals no other, and so stays apart.
    keys: list[Hashable] = []
    for definition, shape in zip(definitions, shapes, strict=True):
        if type(resolved(definition.value)) is SetLit:
            # A set under `mkForce` or the like stays whole, for the module system to weigh.
            is_ranked = definition.marks.priority_call
            keys.append(definition if is_ranked else _kind_of_set(definition, definitions, context))
        elif Shape.LIST in shapes and shape in (Shape.LIST, Shape.OPAQUE):
            keys.append(Shape.LIST)
        elif is_joined:
            keys.append(definition)
        elif is_leaf(definition.value) and not may_be_overridden:
            # All such values share this key, so they meet, and a difference is a conflict.
            keys.append("a value that must agree")
        else:
            keys.append(context.run.identities.of(definition.value))  # only equal values merge
    return keys


def _kind_of_set(own: Definition, definitions: list[Definition], context: Context) -> Hashable:
    """Give a set a key that differs from that of any set which it must not be merged with.

    A computed name may equal another layer's name, which Nix rejects in one set. And a submodule in
    its long form, `x.config.a`, cannot share a set with one in its short form, `x.b`.
    """
    sets = resolving_to(SetLit, definitions)
    key_of = context.run.identities.of_name
    names = {
        definition: frozenset(key_of(entry.name) for entry in literal.fields.values())
        for definition, literal in sets.items()
    }
    # The key of a computed name is a number. If there is one, only sets with the same names merge.
    if any(type(name) is int for own_names in names.values() for name in own_names):
        return names[own]
    is_long = "config" in names[own] and names[own] <= {"config", "imports", "options"}
    # At the top of a module the schema knows `config`, and both forms have been made one already.
    return Shape.SET, is_long and "config" not in context.schema.fields


def _is_package(expr: Expr) -> bool:
    """Whether the value is selected from `pkgs`, as `pkgs.git` is."""
    core = resolved(expr)
    return isinstance(core, Select) and type(core.base) is Var and core.base.name == "pkgs"


def _is_multiline(expr: Expr) -> bool:
    """Whether the value is a string with a line break in it."""
    core = resolved(expr)
    return type(core) is Str and any(
        isinstance(piece, str) and "\n" in piece for piece in pieces(core)
    )
