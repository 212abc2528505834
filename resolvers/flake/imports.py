"""Gives each import of a file that we merge the arguments that any layer passes to that file.

A merged file such as `nix/env.nix` takes the arguments of all its layers. Two imports of it usually
merge into one, which passes them all. Where they stay apart, each needs the other's arguments too:

    import ./nix/env.nix { inherit pkgs; }    ->    import ./nix/env.nix { inherit packages pkgs; }
"""

from dataclasses import replace

from resolvers.common.text import alphabetical
from resolvers.engine.model.run import Run
from resolvers.nixpkgs.imports import imported_file
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Expr, SetLit, strip_parens
from resolvers.syntax.walk import nodes_of


def with_all_arguments(outputs: Expr, run: Run) -> Expr:
    """Add to each import the arguments that only other layers pass."""
    if sum(any(map(imported_file, source.calls)) for source in run.sources) < 2:
        return outputs
    by_file: dict[tuple[str, ...], list[SetLit]] = {}
    for call in nodes_of(Apply, outputs):
        passed = strip_parens(call.arguments[-1])
        if (file := imported_file(call)) and type(passed) is SetLit:
            by_file.setdefault(file, []).append(passed)
    edits = Edits()
    for arguments in by_file.values():
        for own in arguments:
            # These layers already had a part in this import. If one of them passes an argument only
            # in another import, it left that argument out here on purpose.
            layers = {own.source, *(field.value.source for field in own.fields.values())}
            missing = {
                name: replace(entry, notes=NO_NOTES)
                for other in arguments
                for name, entry in other.fields.items()
                if name not in own.fields and entry.value.source not in layers
            }
            if missing:
                fields = [*own.fields.values(), *missing.values()]
                fields.sort(key=lambda field: alphabetical(str(field.name)))
                edits.replace(own, build.with_entries(own, fields))
    return edits.apply(outputs) if edits else outputs
