"""What can be merged in a module without knowing its options' types."""

from collections.abc import Hashable

from resolvers.meaning.lookup import look
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Expr, Select, SetLit, Str, Var


def is_leaf(expr: Expr) -> bool:
    """Whether the value is surely an option's, and not a set of further options."""
    return shape_of(expr) not in (Shape.SET, Shape.COMPUTED, Shape.FUNCTION) or _is_package(expr)


def kinds(definitions: list[Definition], place: Place, unsettled: bool) -> list[Hashable]:
    """Neighbours of the same kind are merged. A definition that is its own kind stays apart."""
    shapes = [shape_of(each.value) for each in definitions]
    if place.rule is not None:
        return [place.rule] * len(definitions)
    is_joined = any(_is_multiline(each.value) or each.marks.order_call for each in definitions)
    found: list[Hashable] = []
    for each, shape in zip(definitions, shapes, strict=True):
        if type(look(each.value)) is SetLit:
            found.append(each if each.marks.priority_call else shape)
        elif Shape.LIST in shapes and shape in (Shape.LIST, Shape.COMPUTED):
            found.append(Shape.LIST)
        elif is_joined:
            found.append(each)
        elif is_leaf(each.value) and not unsettled:
            found.append("a value that must agree")
        else:
            found.append(place.run.identities.of(each.value))
    return found


def _is_package(expr: Expr) -> bool:
    core = look(expr)
    return isinstance(core, Select) and type(core.base) is Var and core.base.name == "pkgs"


def _is_multiline(expr: Expr) -> bool:
    core = look(expr)
    return type(core) is Str and any(isinstance(x, str) and "\n" in x for x in pieces(core))
