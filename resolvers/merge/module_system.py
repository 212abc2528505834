"""What can be merged in a module without knowing its options' types."""

from collections.abc import Hashable

from resolvers.meaning.lookup import resolved
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Expr, Select, SetLit, Str, Var


def is_leaf(expr: Expr) -> bool:
    """Whether the value is surely an option's, and not a set of further options."""
    return shape_of(expr) not in (Shape.SET, Shape.OPAQUE, Shape.FUNCTION) or _is_package(expr)


def kinds(
    definitions: list[Definition], context: Context, may_be_overridden: bool
) -> list[Hashable]:
    """Neighbours of the same kind are merged. A definition that is its own kind stays apart."""
    shapes = [shape_of(each.value) for each in definitions]
    if context.rule is not None:
        return [context.rule] * len(definitions)
    is_joined = any(_is_multiline(each.value) or each.marks.order_call for each in definitions)
    found: list[Hashable] = []
    for each, shape in zip(definitions, shapes, strict=True):
        if type(resolved(each.value)) is SetLit:
            found.append(each if each.marks.priority_call else shape)
        elif Shape.LIST in shapes and shape in (Shape.LIST, Shape.OPAQUE):
            found.append(Shape.LIST)
        elif is_joined:
            found.append(each)
        elif is_leaf(each.value) and not may_be_overridden:
            found.append("a value that must agree")
        else:
            found.append(context.run.identities.of(each.value))
    return found


def _is_package(expr: Expr) -> bool:
    core = resolved(expr)
    return isinstance(core, Select) and type(core.base) is Var and core.base.name == "pkgs"


def _is_multiline(expr: Expr) -> bool:
    core = resolved(expr)
    return type(core) is Str and any(isinstance(x, str) and "\n" in x for x in pieces(core))
