"""Merges a template's setting into the very module of the project that defines it too.

treefmt, git hooks and devenv take their settings from modules, and a module system rejects two
different values for one option. So if the project has `programs.shfmt.indent_size = 2;` in an
imported file, the template's value for it must be merged in that file, not added to another.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.

A module is given as `Attrs`, an evaluated set, whose `sites` are the `{ ... }` that it is written
in. A `Thunk` is a value that is computed on demand. A setting's *rival* is the project's value for
the same option.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from resolvers.analysis.values import Attrs, Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet, entry, notes_of, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.values import OutOfReachError

# The template's values, by their paths in a module, such as `("programs", "gofmt")`.
Settings = Mapping[Path, Thunk]


def merge_where_defined(
    sides: Sides,
    find: Callable[[], Sequence[Attrs]],
    settings: Settings,
    schema: Schema,
    path: Path,
) -> Settings:
    """Merge each setting that one of the modules has too, and return the others.

    `find` lists the project's modules anew, since each edit gives new trees.
    """
    count = len(find())
    if count == 1:  # the caller merges all settings into that one module anyway
        return settings
    for index in range(count):
        module = find()[index]
        parts = [part for setting in settings.items() for part in _parts(sides, module, *setting)]
        if contested := {name: thunk for name, thunk, rival in parts if rival}:
            if not module.sites:
                raise OutOfReachError("a module of the project is not in sight")
            apply_edit(sides, module.sites[0], Edit(partial(_code, contested), schema, path))
            settings = {name: thunk for name, thunk, rival in parts if not rival}
    return settings


def disagree(sides: Sides, own: Sequence[Attrs], theirs: Sequence[Attrs]) -> bool:
    """Whether a module of the project and one of the template give a setting different values."""
    settings = [((name,), thunk) for module in theirs for name, thunk in module.items()]
    return any(
        rival and not sides.are_alike(rival, thunk)
        for module, setting in product(own, settings)
        for _, thunk, rival in _parts(sides, module, *setting)
    )


def entries_for(settings: Settings, writer: CodeWriter) -> list[str]:
    """Write a binding for each of the template's settings, with its comments."""
    return [entry(path, writer.code(thunk), notes_of(thunk)) for path, thunk in settings.items()]


def _code(settings: Settings, writer: CodeWriter) -> Snippet:
    return set_of(entries_for(settings, writer))


def _parts(
    sides: Sides, module: Attrs, path: Path, thunk: Thunk
) -> Iterator[tuple[Path, Thunk, Thunk | None]]:
    """Split a setting of the template as deep as the module has it too.

    Yield the path and value of each part, and the module's value that it would conflict with.
    """
    own, inner = sides.own.thunk_at(Thunk(value=module), *path), sides.theirs.set_at(thunk)
    if own and inner and not inner.is_open:
        for name, value in inner.items():
            yield from _parts(sides, module, (*path, name), value)
    else:  # lists add up across modules
        yield path, thunk, None if isinstance(sides.theirs.value(thunk), list) else own
