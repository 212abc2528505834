"""Recognises `import ./file.nix { ... }`, and settles two layers' different calls of one file.

A layer is one template's version of the file. The project will have only one `./shell.nix`, that of
the strongest layer (the one that wins a conflict), and it may reject another layer's arguments:

    weaker:      import ./shell.nix { inherit system; }
    stronger:    import ./shell.nix { inherit pkgs; }      both layers get this call
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import is_global, resolved
from resolvers.common.patterns import file_segments
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.request.diagnostics import Code
from resolvers.request.dispatch import BY_PATH
from resolvers.syntax.tree import Apply, Other, strip_parens


def _imported_path(call: Apply) -> tuple[str, ...]:
    """Split the path of `import ./a/b.nix arguments` at its slashes. Any other call gives `()`."""
    is_import = len(call.arguments) == 2 and is_global(call.function, "import")
    path = strip_parens(call.arguments[0]) if is_import else None
    return file_segments(path.text) if type(path) is Other and path.kind == "path" else ()


def imported_file(call: Apply) -> tuple[str, ...] | None:
    """Return the path that the call imports, but only if it is a file that is always merged.

    `import ./nix/env.nix { }` gives its path. `import ./shell.nix { }` gives None.
    """
    # The keys of `BY_PATH` are those files, each as the end of a path: `("nix", "env.nix")`. So
    # compare the last two segments, the folder and the name.
    return path if (path := _imported_path(call))[-2:] in BY_PATH else None


def call_files_as_the_strongest_does(definitions: list[Definition], context: Context) -> None:
    """Replace each import of a file by a stronger layer's, if that names other arguments.

    The project has one file at each path, which is the strongest layer's, and which may reject
    other arguments. Calls with the same names both stay, as do those of a file that is merged.

    This sets `value` on the weaker definitions, and warns of each.
    """
    if context.run.settings.mergers:
        return  # the user has chosen mergers for further files, so any imported file may be merged
    # For each path, the strongest definition that imports it, and the argument names it passes.
    strongest: dict[tuple[str, ...], tuple[Definition, set[str]]] = {}
    for definition in reversed(weakest_first(definitions)):
        call = resolved(definition.value)
        if type(call) is Apply and (path := _imported_path(call)) and not imported_file(call):
            names = entries_of(call.arguments[-1]).names
            winner, winners_names = strongest.setdefault(path, (definition, names))
            if names != winners_names:
                message = "imports one file in {} and {}, and passes it only what the second does."
                context.warn(Code.VALUE_REPLACED, message, definition, winner)
                definition.value = winner.value
