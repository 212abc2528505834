"""Keeps each git hook at the stages that its own flake gives it.

A hook with no `stages` runs at its flake's `default_stages`, and the project keeps its own. So
beside a project that has none, this template's hook has to say when it runs:

    default_stages = [ "pre-push" ];     ->   hooks.gotest.enable = true;
    hooks.gotest.enable = true;               hooks.gotest.stages = [ "pre-push" ];

A merge does the same, but sees only one set of settings. A project may have its `default_stages`
in one file and its hooks in another.

`sides.own` is the project and `sides.theirs` is the template. A `Linker` evaluates one of them
without Nix, and `Attrs` is an evaluated set, which `is_open` if its names are not all known.
"""

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import NO_ENTRIES, Attrs, Thunk
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries.git_hooks import DEFAULT_STAGES, GIT_HOOKS
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import united_settings
from resolvers.project.linking.values import priority_of
from resolvers.project.planning.rivals import enabled_in
from resolvers.project.planning.sides import Sides
from resolvers.project.planning.tool_settings import own_settings
from resolvers.syntax.printer.quoting import attribute_name, quoted


def with_own_stages(sides: Sides, settings: Attrs) -> Attrs:
    """Rewrite the template's settings for git hooks, so that none relies on `default_stages`.

    They stay as they are, for the merge to settle, if the stages or the hooks cannot be read.
    """
    own, hooks = own_settings(sides, GIT_HOOKS), sides.theirs.set_at(settings.get("hooks"))
    usual, theirs = _default_stages(sides.own, own), _default_stages(sides.theirs, settings)
    is_readable = hooks and not hooks.is_open and len(unconditional(hooks)) == len(hooks)
    if not (usual and theirs and is_readable) or set(usual) == set(theirs):
        return settings
    own_hooks, lines = _relying_hooks(sides.own, own), []
    for name in _relying_hooks(sides.theirs, settings):
        # A hook of both runs at the stages of both.
        stages = dict.fromkeys([*(usual if name in own_hooks else ()), *theirs])
        listed = " ".join(quoted([stage], []) for stage in stages)
        lines.append(f"hooks.{attribute_name(name)}.stages = [ {listed} ];")
    staged = sides.theirs.set_at(sides.theirs.modelled(f"{{ {' '.join(lines)} }}")) or NO_ENTRIES
    return united_settings(sides.theirs, [settings.without("default_stages"), staged])


def _default_stages(linker: Linker, settings: Attrs) -> list[str]:
    """List a flake's default stages. There are none if they are computed, or have a priority."""
    if (written := settings.get("default_stages")) is None:
        return list(DEFAULT_STAGES)
    listed = linker.value(written) if priority_of(written) == NORMAL_PRIORITY else None
    stages = [linker.text(item) or "" for item in listed] if isinstance(listed, list) else []
    return stages if all(stages) else []


def _relying_hooks(linker: Linker, settings: Attrs) -> list[str]:
    """Name the enabled hooks that have no `stages`, from the flake or from the library."""
    return [
        name
        for name in enabled_in(linker, GIT_HOOKS, settings)
        if name not in GIT_HOOKS.defaults["stages"]
        and not linker.thunk_at(Thunk(value=settings), "hooks", name, "stages")
    ]
