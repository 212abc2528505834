"""Finds a linked flake's outputs, under their old names too.

An old name is one such as `devShell.SYSTEM`, for `devShells.SYSTEM.default`. The `linker` has
evaluated the flake without Nix. Its `thunk_at` finds the value at an attribute path, and `set_at`
the set there. A set is *open* if it may have more entries than the files show.
"""

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import SYSTEM, Attrs, Thunk, site_of
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import linked_shell
from resolvers.project.linking.values import ToolUse


def is_for_each_system(linker: Linker, output: Thunk) -> bool:
    """Whether an output's keys are systems, as in `packages.x86_64-linux`."""
    keys = linker.set_at(output)
    return bool(keys) and all(map(is_system, keys or ()))


def shells_of(linker: Linker) -> Attrs:
    """The flake's shells by name, with `devShell` as `default`. It is open if some are computed."""
    new = linker.thunk_at(linker.own_outputs, "devShells")
    old = linker.thunk_at(linker.own_outputs, "devShell", SYSTEM)
    shells = linker.set_at(new, SYSTEM)
    is_computed = new is not None and (shells is None or shells.is_open)
    # `devShells = { };` has no entry for any system, and hides no shell.
    is_computed = is_computed and linker.set_at(new) != {}
    return Attrs(({"default": old} if old else {}) | (shells or {}), is_open=is_computed)


def hooks_of_the_shell(linker: Linker) -> ToolUse | None:
    """Find the hooks that the default shell's own library installs, as devenv's `git-hooks`."""
    default = shells_of(linker).get("default")
    shell = linked_shell(linker, default) if default else None
    options = shell.library.tool_options.items() if shell and shell.library else ()
    settings = [
        found
        for option, tool in options
        for module in (shell.modules if shell else ())
        if tool is GIT_HOOKS and (found := linker.thunk_at(Thunk(value=module), *option))
    ]
    return ToolUse(GIT_HOOKS, settings, site_of(settings[0])) if settings else None
