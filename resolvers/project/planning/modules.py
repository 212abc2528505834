"""Finds the settings that a module of the project and one of a template both define.

treefmt, git hooks and devenv take their settings from modules, and a module system rejects two
different values for one option, such as `programs.shfmt.indent_size`.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A module
is given as `Attrs`, an evaluated set. A `Thunk` is a value that is computed on demand. A setting's
*rival* is the project's value for the same option.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from resolvers.analysis.values import Attrs, Thunk
from resolvers.common.patterns import Path
from resolvers.project.planning.sides import Sides

# The template's values, by their paths in a module, such as `("programs", "gofmt")`.
Settings = Mapping[Path, Thunk]


def disagree(sides: Sides, own: Sequence[Attrs], theirs: Sequence[Attrs]) -> bool:
    """Whether a module of the project and one of the template give a setting different values."""
    settings = [((name,), thunk) for module in theirs for name, thunk in module.items()]
    return any(
        rival and not sides.are_alike(rival, thunk)
        for module, setting in product(own, settings)
        for _, thunk, rival in contested_parts(sides, module, *setting)
    )


def contested_parts(
    sides: Sides, module: Attrs, path: Path, thunk: Thunk
) -> Iterator[tuple[Path, Thunk, Thunk | None]]:
    """Split a setting of the template as deep as the module has it too.

    Yield the path and value of each part, and the module's value that it would conflict with.
    """
    own, inner = sides.own.thunk_at(Thunk(value=module), *path), sides.theirs.set_at(thunk)
    if own and inner and not inner.is_open:
        for name, value in inner.items():
            yield from contested_parts(sides, module, (*path, name), value)
    else:  # lists add up across modules
        yield path, thunk, None if isinstance(sides.theirs.value(thunk), list) else own
