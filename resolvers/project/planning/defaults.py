"""Keeps the defaults of a git hook or a program of treefmt for each side that relies on them.

A list such as `stages` has a default, which any definition replaces. A side that enables a hook and
says no more has asked for that default, so it is written into the template's settings:

    project    hooks.typos.enable = true;
    template   hooks.typos.stages = [ "pre-push" ];   ->   [ "pre-push" "pre-commit" ]

A merge does the same in `tools/defaults.py`, but sees only one set of settings. A project may
enable a hook in one file, and have its `default_stages` or its other hooks in another.

`sides.own` is the project and `sides.theirs` is the template. A `Linker` evaluates one of them
without Nix, and `Attrs` is an evaluated set, which `is_open` if its names are not all known.
`tool.entries` is `programs` or `hooks`, and an *entry* is one of those.
"""

from collections.abc import Sequence

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import NO_ENTRIES, Attrs, Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries.git_hooks import DEFAULT_STAGES, GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import united_settings
from resolvers.project.linking.values import priority_of
from resolvers.project.planning.rivals import enabled_in
from resolvers.project.planning.sides import Sides
from resolvers.project.planning.tool_settings import own_settings
from resolvers.syntax.printer.quoting import attribute_name, quoted


def with_defaults_kept(sides: Sides, tool: Tool, settings: Attrs) -> Attrs:
    """Rewrite the template's settings, so that neither side loses a default when they are added.

    They stay as they are, for the merge to settle, if the entries or the stages cannot be read.
    """
    linker, own = sides.theirs, own_settings(sides, tool)
    entries = linker.set_at(settings.get(tool.entries))
    own_stages, their_stages = _default_stages(sides.own, own), _default_stages(linker, settings)
    is_readable = entries and not entries.is_open and len(unconditional(entries)) == len(entries)
    if not (entries and is_readable and own_stages and their_stages):
        return settings
    own_enabled, enabled = enabled_in(sides.own, tool, own), enabled_in(linker, tool, settings)
    kept, added = Attrs(dict(entries)), []
    for name, entry in entries.items():
        mine = sides.own.set_at(own.get(tool.entries), name) or NO_ENTRIES
        theirs = linker.set_at(entry) or NO_ENTRIES
        for option, defaults in tool.defaults.items():
            is_staged = option == "stages" and name not in defaults
            usual = defaults.get(name, ())
            own_default, default = (own_stages, their_stages) if is_staged else (usual, usual)
            # The template's default is lost if the project gives the entry any other value.
            is_lost = _adds_to(mine, option) or set(default) != set(own_default)
            items = [*default] if name in enabled and option not in theirs and is_lost else []
            if name in own_enabled and option not in mine and (items or _adds_to(theirs, option)):
                items = [*own_default, *items]
            added += [_listing(linker, (tool.entries, name, option), items)] if items else []
        # The default `includes` change between releases, so these go where treefmt adds them on.
        is_relied_on = tool is TREEFMT and name in own_enabled and "includes" not in mine
        if is_relied_on and _adds_to(theirs, "includes") and not theirs.is_open:
            kept[name] = Thunk(value=theirs.without("includes"))
            code = f"{{ settings.formatter.{attribute_name(name)}.includes = given; }}"
            added.append(linker.modelled(code, given=theirs["includes"]))
    if tool is GIT_HOOKS and set(own_stages) != set(their_stages):
        settings = settings.without("default_stages")
    if not added:
        return settings
    modules = [Attrs({**settings, tool.entries: Thunk(value=kept)}), *map(linker.set_at, added)]
    return united_settings(linker, list(filter(None, modules)))


def _adds_to(entry: Attrs, option: str) -> bool:
    """Whether the entry sets the option, and with no priority that is meant to drop the default."""
    return option in entry and priority_of(entry[option]) == NORMAL_PRIORITY


def _listing(linker: Linker, path: Path, items: Sequence[str]) -> Thunk:
    """Make settings that have a list of these strings at the path."""
    listed = " ".join(quoted([item], []) for item in dict.fromkeys(items))
    return linker.modelled(f"{{ {'.'.join(map(attribute_name, path))} = [ {listed} ]; }}")


def _default_stages(linker: Linker, settings: Attrs) -> Sequence[str]:
    """List a flake's default stages. There are none if they are computed, or have a priority."""
    if "default_stages" not in settings:
        return DEFAULT_STAGES
    listed = linker.value(settings["default_stages"])
    stages = [linker.text(item) or "" for item in listed] if isinstance(listed, list) else []
    return stages if all(stages) and _adds_to(settings, "default_stages") else []
