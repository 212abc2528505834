"""Recognises `import ./file.nix { ... }`, and settles two layers' different calls of one file.

The project will have only one `./shell.nix`. So beside a stronger layer's
`import ./shell.nix { inherit pkgs; }`, a call with `{ inherit system; }` is replaced by that one.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import is_global, resolved
from resolvers.common.patterns import file_segments
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.request.diagnostics import Code
from resolvers.request.dispatch import BY_PATH
from resolvers.syntax.tree import Apply, Expr, Other, strip_parens


def import_target(call: Apply) -> Expr | None:
    """Return the `X` of `import X arguments`."""
    is_import = len(call.arguments) == 2 and is_global(call.function, "import")
    return strip_parens(call.arguments[0]) if is_import else None


def _imported_path(call: Apply) -> tuple[str, ...]:
    """Split the path of `import ./a/b.nix arguments` at its slashes. Any other call gives `()`."""
    path = import_target(call)
    return file_segments(path.text) if type(path) is Other and path.kind == "path" else ()


def imported_file(call: Apply) -> tuple[str, ...] | None:
    """Return the path that the call imports, if that file is always merged, as `nix/env.nix` is."""
    return path if (path := _imported_path(call))[-2:] in BY_PATH else None


def call_files_as_the_strongest_does(definitions: list[Definition], context: Context) -> None:
    """Replace each import of a file by a stronger layer's, if that names other arguments.

    The project has one file at each path, which is the strongest layer's, and which may reject
    other arguments. Calls with the same names both stay, as do those of a file that is merged.
    """
    if context.run.settings.mergers:
        return  # the user has chosen mergers for further files, so this one may be merged too
    # For each path, the strongest definition that imports it, and the argument names it passes.
    strongest: dict[tuple[str, ...], tuple[Definition, set[str]]] = {}
    for definition in reversed(weakest_first(definitions)):
        call = resolved(definition.value)
        if type(call) is Apply and (path := _imported_path(call)) and not imported_file(call):
            names = entries_of(call.arguments[-1]).names
            winner, accepted = strongest.setdefault(path, (definition, names))
            if names != accepted:
                message = "imports one file in {} and {}, and passes it only what the second does."
                context.warn(Code.VALUE_REPLACED, message, definition, winner)
                definition.value = winner.value
