"""Gives each import of a file that we merge the arguments that any layer passes to that file.

A merged file such as `nix/env.nix` takes the arguments of all its layers. Two imports of it usually
merge into one, which passes them all. Where they stay apart, each needs the other's arguments too:

    import ./nix/env.nix { inherit pkgs; }    ->    import ./nix/env.nix { inherit packages pkgs; }

The argument `shellHook` is a script for the shells of `nix/shells.nix`, so the layers' add up.
"""

from dataclasses import replace

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.common.patterns import file_segments
from resolvers.common.text import alphabetical
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.engine.values import merge_by_shape
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.nixpkgs.fields import PLAIN, SCRIPT
from resolvers.nixpkgs.imports import imported_file
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Expr, Select, SetLit, last_name, strip_parens
from resolvers.syntax.walk import nodes_of


def _merge_scripts(scripts: list[Definition], context: Context) -> Expr:
    """Join the scripts. One that only installs the git hooks is left out if another does that too.

    The layers may reach that one installer by different names.
    """
    kept = list(scripts)
    for script in (script for script in scripts if _installs_hooks(script.value)):
        others = (resolved_in_layer(other.value) for other in kept if other is not script)
        if any(_installs_hooks(part) for other in others for part in nodes_of(Select, other)):
            kept.remove(script)
    for script in scripts:
        is_equal = (context.run.identities.same(script.value, other.value) for other in kept)
        script.overridden = not any(is_equal)
    return merge_by_shape(kept, context)


def _installs_hooks(value: Expr) -> bool:
    """Whether the value is the `shellHook` of `nix/pre-commit.nix`, or of a check of `self`."""
    if not isinstance(value := resolved_in_layer(value), Select) or last_name(value) != "shellHook":
        return False
    holder = resolved_in_layer(value.base)
    for name in value.names[:-1]:
        found = entries_of(holder).at(str(name))
        holder = resolved_in_layer(found[0].value) if found else value
    file = imported_file(holder) if type(holder) is Apply else None
    if file:
        return file[-2:] == file_segments(GIT_HOOKS.file)
    return origin_of(value).path[:2] == ("self", "checks")


# The schema of the set that such a file is passed.
ARGUMENTS = Schema(
    opaque=OnOpaque.JOINS,
    dialect=PLAIN,
    fields={"shellHook": replace(SCRIPT, merge=_merge_scripts)},
)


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
