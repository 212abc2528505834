"""Tells which of a template's settings for treefmt or git hooks the project lacks."""

from collections.abc import Mapping

from resolvers.analysis.evaluator import Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries import TOOLS
from resolvers.libraries.tool import Tool
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.settings import united_settings
from resolvers.project.linking.values import NO_ENTRIES, Attrs, priority_of


def new_among(
    sides: Sides, tool: Tool, own: Attrs, theirs: Mapping[str, Thunk]
) -> dict[str, Thunk]:
    """Leave out each setting that the project has too, and each single value that it wins."""
    linker = sides.own

    def under(path: Path, own: Attrs, certain: Attrs, theirs: Mapping[str, Thunk]) -> Attrs:
        new = Attrs({})
        for name, thunk in theirs.items():
            here = (*path, name)
            mine, inner = linker.set_at(own.get(name)), sides.theirs.set_at(thunk)
            if name not in own:
                new[name] = thunk
            elif mine is not None and inner is not None and not inner.is_open:
                if rest := under(
                    here, mine, _certain(linker, linker.set_at(certain.get(name))), inner
                ):
                    new[name] = Thunk(value=rest)
            elif _holds(sides, own[name], thunk):
                if name not in certain:
                    new[name] = thunk
            elif (
                sides.choices.prefers_template
                or any(priority_of(each) != NORMAL_PRIORITY for each in (own[name], thunk))
                or here == (tool.entries,)
                or isinstance(sides.theirs.value(thunk), list)
            ):
                new[name] = thunk
            else:
                sides.gives_way(here, thunk)
        return new

    roots = {name for each in TOOLS for name in each.call_defaults}  # say where the project is
    return under(
        (), own, _certain(linker, own), {x: y for x, y in theirs.items() if x not in roots}
    )


def _certain(linker: Linker, settings: Attrs | None) -> Attrs:
    """The entries that a set has under any condition."""
    if settings is None or not settings.is_open:
        return settings or NO_ENTRIES
    literals = (linker.set_at(Thunk(*each)) for each in settings.sites)
    return united_settings(linker, [each for each in literals if each])


def _holds(sides: Sides, own: Thunk, theirs: Thunk) -> bool:
    """Whether the project's value is the template's, or is a list with all its items."""
    mine, wanted = sides.own.value(own), sides.theirs.value(theirs)
    if isinstance(mine, list) and isinstance(wanted, list) and own.expr is None:
        return all(any(sides.are_alike(each, item) for each in mine) for item in wanted)
    return sides.are_alike(own, theirs)
