"""Decides what can be merged in a module without knowing the types of its options."""

from collections.abc import Hashable

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Expr, Select, SetLit, Str, Var


def is_leaf(expr: Expr) -> bool:
    """Whether the value is surely an option's, and not a set of further options."""
    return shape_of(expr) not in (Shape.SET, Shape.OPAQUE, Shape.FUNCTION) or _is_package(expr)


def kinds(
    definitions: list[Definition], context: Context, may_be_overridden: bool
) -> list[Hashable]:
    """Give each definition a kind. Neighbours of one kind merge, and the rest go into `mkMerge`."""
    shapes = [shape_of(each.value) for each in definitions]
    if context.rule is not None:
        return [context.rule] * len(definitions)
    is_joined = context.schema.is_text or any(
        _is_multiline(each.value) or each.marks.order_call for each in definitions
    )
    found: list[Hashable] = []
    for each, shape in zip(definitions, shapes, strict=True):
        if type(resolved(each.value)) is SetLit:
            found.append(
                each if each.marks.priority_call else _kind_of_set(each, definitions, context)
            )
        elif Shape.LIST in shapes and shape in (Shape.LIST, Shape.OPAQUE):
            found.append(Shape.LIST)
        elif is_joined:
            found.append(each)
        elif is_leaf(each.value) and not may_be_overridden:
            found.append("a value that must agree")
        else:
            found.append(context.run.identities.of(each.value))
    return found


def _kind_of_set(own: Definition, definitions: list[Definition], context: Context) -> Hashable:
    """Give sets that must not become one set different kinds.

    A dynamic name may equal another layer's name, which Nix rejects in one set. And a submodule in
    its long form, `x.config.a`, cannot share a set with one in its short form, `x.b`.
    """
    sets = {x: core for x in definitions if type(core := resolved(x.value)) is SetLit}
    names = {
        x: frozenset(map(context.run.identities.of_name, (b.name for b in y.fields.values())))
        for x, y in sets.items()
    }
    if any(type(name) is int for each in names.values() for name in each):
        return names[own]
    is_long = {x: "config" in y and y <= {"config", "imports", "options"} for x, y in names.items()}
    return Shape.SET, is_long[own] and "config" not in context.schema.fields


def _is_package(expr: Expr) -> bool:
    core = resolved(expr)
    return isinstance(core, Select) and type(core.base) is Var and core.base.name == "pkgs"


def _is_multiline(expr: Expr) -> bool:
    core = resolved(expr)
    return type(core) is Str and any(isinstance(x, str) and "\n" in x for x in pieces(core))
