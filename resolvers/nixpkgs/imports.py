"""Recognises `import ./file.nix { ... }`, and merges two that import one file.

A project has one file at each path. If that file is merged too, it takes the arguments of all
layers. Otherwise it is the highest layer's, and may reject the arguments of another.
"""

from resolvers.analysis.lookup import is_global
from resolvers.common.patterns import file_segments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Schema
from resolvers.engine.rules.last import highest
from resolvers.engine.values import merge_by_shape
from resolvers.request.dispatch import BY_PATH
from resolvers.syntax.tree import Apply, Expr, Other, strip_parens


def import_target(call: Apply) -> Expr | None:
    """Return the `X` of `import X arguments`."""
    is_import = len(call.arguments) == 2 and is_global(call.function, "import")
    return strip_parens(call.arguments[0]) if is_import else None


def _imported_path(call: Apply) -> tuple[str, ...]:
    path = import_target(call)
    return file_segments(path.text) if type(path) is Other and path.kind == "path" else ()


def imported_file(call: Apply) -> tuple[str, ...] | None:
    """Return the path that the call imports, if it is one of those that always have a merger."""
    return path if (path := _imported_path(call))[-2:] in BY_PATH else None


def _unmerged_file(call: Apply) -> tuple[str, ...] | None:
    return path if (path := _imported_path(call)) and path[-2:] not in BY_PATH else None


def _merge_arguments(definitions: list[Definition], context: Context) -> Expr:
    """Take the highest layer's arguments, unless a setting may give the file a merger."""
    return (merge_by_shape if context.run.settings.mergers else highest)(definitions, context)


IMPORT_UNMERGED = Call(_unmerged_file, (Schema(merge=_merge_arguments, warns_of_loss=True),))
