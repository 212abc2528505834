"""Registries, the package sets that a flake takes from its inputs, and its `import`s."""

from typing import NamedTuple

from resolvers.meaning.lookup import constant, is_global, own_value
from resolvers.merge.rules.last import highest, replace_below
from resolvers.merge.rules.lists import is_system
from resolvers.merge.values import merge_by_shape
from resolvers.mergers.common import BY_PATH, COLLECTION, PLAIN
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Call, Computed, Schema
from resolvers.patterns import file_segments
from resolvers.syntax.scope import is_outermost_function
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Name,
    Other,
    Role,
    Select,
    SetLit,
    Var,
    unparenthesised,
)


class Registry(NamedTuple):
    input: Name
    system: str | None  # if the layer fixes it
    imported: Apply | None = None


def registry_of(expr: Expr) -> Registry | None:
    """`input.attr.${system}`, `import input { ... }`, or an alias of one."""
    expr = own_value(expr)
    if type(expr) is Apply:
        name, arguments = _imported_input(expr), own_value(expr.arguments[-1])
        given = arguments.fields.get("system") if type(arguments) is SetLit else None
        return Registry(name, constant(given.value) if given else None, expr) if name else None
    match _from_inputs(expr):
        case [name, str(attribute), system] if not isinstance(system, str) or is_system(system):
            source = name if attribute == "legacyPackages" else f"{name}.{attribute}"
            return Registry(source, constant(system))
    return None


def imported_file(call: Apply) -> tuple[str, ...] | None:
    """The file that the call imports, if it is one that we merge."""
    path = _import_target(call)
    if type(path) is Other and path.kind == "path":
        segments = file_segments(path.text)
        return segments if segments[-2:] in BY_PATH else None
    return None


def _import_target(call: Apply) -> Expr | None:
    is_import = len(call.arguments) == 2 and is_global(call.function, "import")
    return unparenthesised(call.arguments[0]) if is_import else None


def _imported_input(call: Apply) -> Name | None:
    target = _import_target(call)
    path = _from_inputs(target) if target else []
    return path[0] if len(path) == 1 else None


def _from_inputs(expr: Expr, steps: int = 8) -> list[Name]:
    """The path from the inputs to the expression, or nothing if it does not start there."""
    expr = own_value(expr)
    if isinstance(expr, Select) and not expr.default and steps:
        base = own_value(expr.base)
        if type(base) is Var and base.binder and base.binder.role is Role.PARAMETER:
            return list(expr.names) if is_outermost_function(base.binder.scope) else []
        start = _from_inputs(base, steps - 1)
        return start and [*start, *expr.names]
    if type(expr) is not Var or expr.withs:
        return []
    binder = expr.binder
    is_input = not binder or (binder.role is Role.ARGUMENT and is_outermost_function(binder.scope))
    return [expr.name] if is_input else []


def _merge_registry(definitions: list[Definition], place: Place) -> Expr:
    """The highest layer wins. For one input, though, what any layer passes to `import` stays."""
    registries = {each: registry_of(each.value) for each in definitions}
    top = registries[definitions[-1]]
    if top is None or len({place.run.identities.of(each.value) for each in definitions}) == 1:
        return merge_by_shape(definitions, place)
    fits = [found is not None and found.input == top.input for found in registries.values()]
    definitions = replace_below(definitions, fits, place)
    imports = {
        x: found.imported for x in definitions if (found := registries[x]) and found.imported
    }
    if not imports:
        return highest(definitions, place)
    for each in definitions:
        each.overridden = each not in imports
    if len({place.run.identities.of(call) for call in imports.values()}) == 1:
        return merge_by_shape(list(imports)[-1:], place)
    for each, call in imports.items():
        each.value = call
    return merge_by_shape(list(imports), place)


_ARGUMENTS = Schema(computed=Computed.JOINS, dialect=PLAIN, fields={"config": COLLECTION})
IMPORT_INPUT = Call(_imported_input, (_ARGUMENTS,))
IMPORT_FILE = Call(imported_file, (_ARGUMENTS,), takes_suffix=True)

# Also for a set of them, as a per-system wrapper may pass.
REGISTRY: Schema = Schema(merge=_merge_registry, calls=(IMPORT_INPUT,), by_name=lambda _: REGISTRY)
