"""Finds a linked flake's outputs, under their old names too.

An old name is one such as `devShell.SYSTEM`, for `devShells.SYSTEM.default`. The `linker` has
evaluated the flake without Nix. Its `thunk_at` finds the value at an attribute path, and `set_at`
the set there. A set is *open* if it may have more entries than the files show.
"""

from collections.abc import Iterable, Iterator

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import SYSTEM, Attrs, File, Site, Thunk
from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.project.folders import DEVENV_FILE, FLAKE
from resolvers.project.linking.fingerprints import symbols_in
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import LinkedShell, linked_shell, shell_of_modules
from resolvers.project.linking.values import ToolUse
from resolvers.syntax.tree import Let, strip_parens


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


def settle_hooks(linker: Linker) -> None:
    """Take the git hooks that the default shell's script installs for the flake's only ones.

    Another call of `run` may then give a check for CI, but what goes into it is never installed.
    """
    default = shells_of(linker).get("default")
    shell = linked_shell(linker, default) if default else None
    if shell and (script := shell.settings.get("shellHook")):
        symbols_in(linker, [script])  # the linker notes each call that the script leads to
        if any(use.is_called for use in linker.uses_of(GIT_HOOKS)):
            linker.settled_tools.add(GIT_HOOKS)


def hooks_of_the_shell(linker: Linker) -> ToolUse | None:
    """Find the hooks that the default shell's own library installs, as devenv's `git-hooks`."""
    default = shells_of(linker).get("default")
    # An earlier `add` may have put that shell into a `let`, or behind an option of flake-parts.
    own = linker.value(default)
    by_option = [shell for shell in linker.option_shells if linker.value(shell) is not own]
    candidates = [
        *by_option,
        *(_with_its_bindings(linker, linker.definition_of(default)) if default else ()),
    ]
    return _hooks_in(linker, (linked_shell(linker, thunk) for thunk in dict.fromkeys(candidates)))


def note_tools_of(linker: Linker, outputs: Iterable[Thunk]) -> None:
    """Add to `linker.tools` the setups that these outputs use, and the hooks of devenv's shell."""
    symbols_in(linker, outputs)  # the linker finds a tool's setup only when a value leads to it
    linker.tools += filter(None, [hooks_of_the_shell(linker)])


def hooks_of_devenv_file(linker: Linker) -> ToolUse | None:
    """Find the hooks of the folder's `devenv.nix`, if that is used with no flake."""
    folder = linker.folder
    if not folder.text(DEVENV_FILE) or DEVENV_FILE in folder.reached_from([FLAKE]):
        return None
    return _hooks_in(linker, [shell_of_modules(linker, DEVENV, [Thunk(value=File(DEVENV_FILE))])])


def _hooks_in(linker: Linker, shells: Iterable[LinkedShell | None]) -> ToolUse | None:
    """Gather the settings for git hooks from the modules of these shells."""
    settings = [
        found
        for shell in filter(None, shells)
        for option, tool in (shell.library.tool_options.items() if shell.library else ())
        if tool is GIT_HOOKS
        for found in linker.each_at(shell.modules, *option)
    ]
    return ToolUse(GIT_HOOKS, settings, is_called=True) if settings else None


def _with_its_bindings(linker: Linker, thunk: Thunk) -> Iterator[Thunk]:
    """Yield a value, and for `let base = ...; in ...` each binding too, at any depth."""
    yield thunk
    if thunk.expr and type(let := strip_parens(thunk.expr)) is Let:
        environment = linker.inside(Site(let, thunk.environment)).environment
        for binding in let.let_bindings.fields.values():
            yield from _with_its_bindings(linker, Thunk(binding.value, environment))
