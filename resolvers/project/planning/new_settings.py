"""Tells which of a template's settings for treefmt or git hooks the project lacks.

Of `programs = { nixfmt.enable = true; gofmt.enable = true; }`, only `gofmt` is new to a project
that has `nixfmt`. `sides.own` is the project and `sides.theirs` is the template, both evaluated
without Nix.

A `Thunk` is a value that is computed on demand. `Attrs` is an evaluated set, which `is_open` if its
names are not all known. `tool.entries` is `programs` or `hooks`.
"""

from collections.abc import Mapping

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import Attrs, Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries import TOOLS
from resolvers.libraries.tool import Tool
from resolvers.project.choices import Report
from resolvers.project.linking.values import priority_of
from resolvers.project.planning.sides import Sides
from resolvers.project.planning.tool_settings import own_settings


def new_among(
    sides: Sides, tool: Tool, theirs: Mapping[str, Thunk]
) -> tuple[dict[str, Thunk], list[Report]]:
    """Return the template's settings that are still to be merged into the project's.

    A setting that the project has too is dropped. So is one that loses to the project's value, and
    a report of each of those is returned too.
    """
    lost = []

    def under(path: Path, own: Attrs, theirs: Mapping[str, Thunk], is_sure: bool) -> Attrs:
        """Find the new settings in the set at one path.

        `is_sure` says that the project has this set under no condition, such as `mkIf`.
        """
        new, sure = Attrs({}), unconditional(own) if is_sure else {}
        for name, thunk in theirs.items():
            here = (*path, name)
            mine, inner = sides.own.set_at(own.get(name)), sides.theirs.set_at(thunk)
            if name not in own:
                new[name] = thunk
            elif mine is not None and inner is not None and not inner.is_open:
                if rest := under(here, mine, inner, name in sure):
                    new[name] = Thunk(value=rest)
            elif _holds(sides, own[name], thunk, adds_up=name in tool.defaults):
                # The project has this value. If only under a condition, it is still needed. So is
                # an `enable` that asks for the default `includes`, which the project has replaced.
                if name not in sure or (name == "enable" and "includes" in own.keys() - theirs):
                    new[name] = thunk
            elif here == (tool.entries,) or not _gives_way(sides, own[name], thunk):
                new[name] = thunk
            else:
                lost.append(sides.left_out(here, thunk))
        return new

    # Settings such as `src` and `projectRootFile` say where the project is, so it keeps its own.
    roots = {name for known in TOOLS for name in known.call_defaults}
    wanted = {name: thunk for name, thunk in theirs.items() if name not in roots}
    new = under((), own_settings(sides, tool), wanted, is_sure=True)
    # Without its `default_stages`, the merge would take the template's hooks for ones of a commit.
    if tool.entries in new and "default_stages" in wanted:
        new["default_stages"] = wanted["default_stages"]
    return new, lost


def _gives_way(sides: Sides, own: Thunk, theirs: Thunk) -> bool:
    """Whether the template's value simply loses. A list or a priority is left to the merge."""
    is_marked = any(priority_of(thunk) != NORMAL_PRIORITY for thunk in (own, theirs))
    is_a_list = isinstance(sides.theirs.value(theirs), list)
    return not (sides.choices.prefers_template or is_marked or is_a_list)


def _holds(sides: Sides, own: Thunk, theirs: Thunk, adds_up: bool) -> bool:
    """Whether the project's value is the template's, or is a list with all its items."""
    mine, wanted = sides.own.value(own), sides.theirs.value(theirs)
    # Some lists are a command line, but one with no `expr` is the sum of several modules' lists.
    if isinstance(mine, list) and isinstance(wanted, list) and (adds_up or own.expr is None):
        return all(any(sides.are_alike(present, item) for present in mine) for item in wanted)
    return sides.are_alike(own, theirs)
