"""Imitates the flake-parts modules of the libraries that we know, since no input is fetched.

    inputs.treefmt-nix.flakeModule    defines `formatter` and `checks.treefmt`
    inputs.devenv.flakeModule         defines `devShells.NAME` for each `devenv.shells.NAME`

Such a module is *foreign*: its code cannot be read. `linker.foreign_modules` lists them.
Throughout, `settings` has the settings of each module of `perSystem`, and `packages` is its `pkgs`.

A *tool* is treefmt-nix or git-hooks.nix. `tool.option` is the path of its settings in `perSystem`,
and `Symbol(tool.title)` stands for what its function returns. A `ToolUse` is one setup of a tool,
by a call or by its module.

The `linker` evaluates the flake without Nix. A `Thunk` is a value that it computes on demand, and
`Attrs` is a set of thunks. `linker.each_at` lists the values that modules give an option, and
`linker.modelled` makes a thunk of Nix that we write ourselves.
"""

from collections.abc import Iterator, Sequence

from resolvers.analysis.values import (
    BUILTINS,
    INPUTS,
    SELF,
    Attrs,
    Opaque,
    Symbol,
    Thunk,
    arguments_to,
    input_of,
    thunks_of,
)
from resolvers.common.patterns import Path
from resolvers.libraries import SHELL_LIBRARIES, TOOLS, Library, flake_parts, library_at
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.values import ToolUse, this_system

# Each output of a tool's module: the tool, the option that can switch the output off, its path,
# and its value. `result` is what the tool's function would return.
_OUTPUTS = (
    (TREEFMT, "treefmt.flakeCheck", ("checks", TREEFMT.check), "result.config.build.check self"),
    (TREEFMT, "treefmt.flakeFormatter", ("formatter",), "result.config.build.wrapper"),
    (GIT_HOOKS, "pre-commit.check.enable", ("checks", GIT_HOOKS.check), "result"),
)
# Our imitation of `config.pre-commit.devShell`.
_HOOKS_SHELL = """pkgs.mkShell {
  inherit (hooks) shellHook;
  packages = hooks.enabledPackages;
}"""


def _library_of(linker: Linker, module: Thunk) -> Library | None:
    """Tell which library a module is the main one of. Any other that it exports may do anything."""
    value = linker.value(module)
    is_main = type(value) is Symbol and flake_parts.module_at(value.path[1:]) == "default"
    source = input_of(value)
    return library_at(linker.folder.address(source)) if source and is_main else None


def unknown_modules(linker: Linker) -> list[Thunk]:
    """List the foreign modules that are of no library that we know."""
    return [module for module in linker.foreign_modules if not _library_of(linker, module)]


def _input_for(linker: Linker, library: Library) -> str | None:
    """Name the input from which the flake imports a library's module, if it does."""
    modules = (
        module for module in linker.foreign_modules if _library_of(linker, module) is library
    )
    return input_of(linker.value(next(modules, None)))


def note_tools(linker: Linker, settings: Sequence[Attrs], packages: Thunk) -> None:
    """Add to `linker.tools` each tool whose module is imported, or whose option is set."""
    unknown = unknown_modules(linker)
    for tool in TOOLS:
        definitions, source = linker.each_at(settings, *tool.option), _input_for(linker, tool)
        if definitions and source is None and len(unknown) == 1:
            source = input_of(linker.value(unknown[0]))  # no other can have declared the option
        if definitions or source:
            linker.tools.append(
                ToolUse(tool, definitions, is_called=False, input=source, packages=packages)
            )


def tools_by_module(linker: Linker) -> list[Tool]:
    """List the tools that the flake sets up through their modules."""
    return [use.tool for use in linker.tools if not use.is_called]


def option_of(linker: Linker, tool: Tool, packages: Thunk) -> Thunk:
    """The value of `config.treefmt` or `config.pre-commit`."""
    result = Symbol(tool.title)
    if tool is TREEFMT:
        return Thunk(value=result.then("config"))
    entries = thunks_of({name: result.then(name) for name in ("shellHook", "installationScript")})
    entries["settings"] = Thunk(value=result.then("config"))
    entries["devShell"] = linker.modelled(_HOOKS_SHELL, pkgs=packages, hooks=result)
    return Thunk(value=entries)


def defined_by_libraries(
    linker: Linker, settings: Sequence[Attrs], packages: Thunk
) -> Iterator[Attrs]:
    """Yield the checks, formatter and shells that the libraries' modules define."""
    for tool, switch, path, code in _OUTPUTS:
        switches = map(linker.value, linker.each_at(settings, *switch.split(".")))
        if tool in tools_by_module(linker) and Symbol(BUILTINS, ("false",)) not in switches:
            yield _nested(path, linker.modelled(code, result=Symbol(tool.title), self=Symbol(SELF)))
    for library in SHELL_LIBRARIES:
        if source := _input_for(linker, library):
            yield from _shells(linker, settings, library, source, packages)


def _shells(
    linker: Linker, settings: Sequence[Attrs], library: ShellLibrary, source: str, packages: Thunk
) -> Iterator[Attrs]:
    """Yield `devShells.NAME` for each `devenv.shells.NAME` or `devshells.NAME`.

    `source` names the library's input. Each such shell is noted in `linker.option_shells`.
    """
    definitions = list(map(linker.set_at, linker.each_at(settings, *library.option)))
    # Where the names are computed, one of them is likely to be `default`. It is not if the flake
    # defines that shell itself, with no `mkForce`.
    defaults = map(linker.force, linker.each_at(settings, "devShells", "default"))
    if None in definitions and all(arguments_to(shell, "mkForce") for shell in defaults):
        linker.option_shells[hidden := Thunk(value=Opaque())] = library, []
        yield _nested(("devShells", "default"), hidden)
    by_name = list(filter(None, definitions))
    for name in dict.fromkeys(name for named in by_name for name in named):
        # The shell counts as a direct call of the library, with one module that imports all.
        modules = linker.each_at(by_name, name)
        module = (
            linker.modelled("{ inherit imports; }", imports=modules) if modules[1:] else modules[0]
        )
        values = {"pkgs": packages, "system": this_system(), "module": module}
        shell = linker.modelled(
            library.plain_call, input=Symbol(INPUTS, (source,)), inputs=Symbol(INPUTS), **values
        )
        linker.option_shells[shell] = library, modules
        yield _nested(("devShells", name), shell)


def _nested(path: Path, thunk: Thunk) -> Attrs:
    """Make the set `{ a.b = thunk; }` for the path `("a", "b")`."""
    return Attrs({path[0]: Thunk(value=_nested(path[1:], thunk)) if path[1:] else thunk})
