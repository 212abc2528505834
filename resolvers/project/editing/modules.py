"""Merges a template's setting into the very module of the project that defines it too.

treefmt, git hooks and devenv take their settings from modules, and a module system rejects two
different values for one option. So if the project has `programs.shfmt.indent_size = 2;` in an
imported file, the template's value for it must be merged in that file, not added to another.

A `Draft` is the project after the edits so far. A module is given as `Attrs`, an evaluated set,
whose `sites` are the `{ ... }` that it is written in. `Settings` are values of the template, by
their paths in a module. A setting's *rival* is the project's value for the same option, and one
that has a rival is *contested*. A `Schema` has the rules by which the two merge.
"""

from collections.abc import Callable, Sequence
from functools import partial

from resolvers.analysis.values import Attrs
from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit
from resolvers.project.linking.values import OutOfReachError, notes_of
from resolvers.project.planning.modules import Settings, contested_parts

# Lists the project's modules in a draft. Those of an earlier draft don't hold in a later one.
FindModules = Callable[[Draft], Sequence[Attrs]]


def merge_where_defined(
    draft: Draft, find: FindModules, settings: Settings, schema: Schema, path: Path
) -> tuple[Draft, Settings]:
    """Merge each setting that one of the modules has too, and return the others."""
    count = len(find(draft))
    if count == 1:  # the caller merges all settings into that one module anyway
        return draft, settings
    for index in range(count):
        module = find(draft)[index]
        parts = [
            part
            for setting in settings.items()
            for part in contested_parts(draft, module, *setting)
        ]
        if contested := {name: thunk for name, thunk, rival in parts if rival}:
            if not module.sites:
                raise OutOfReachError("a module of the project is not in sight")
            edit = Edit(partial(_code, contested), schema, path)
            draft = apply_edit(draft, module.sites[0], edit)
            settings = {name: thunk for name, thunk, rival in parts if not rival}
    return draft, settings


def entries_for(settings: Settings, writer: CodeWriter) -> list[str]:
    """Write a binding for each of the template's settings, with its comments."""
    return [entry(path, writer.code(thunk), notes_of(thunk)) for path, thunk in settings.items()]


def _code(settings: Settings, writer: CodeWriter) -> Snippet:
    return set_of(entries_for(settings, writer))
