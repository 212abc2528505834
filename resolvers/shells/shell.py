"""Reads what the text shows of a development shell: its tools, its variables and its scripts.

    pkgs.mkShell { packages = [ jq ]; shellHook = "echo hi"; }
    devenv.lib.mkShell { modules = [ { packages = [ jq ]; enterShell = "echo hi"; } ]; }

Both are read into a `LayerShell` with the tool `jq` and one script. The first is a *plain* shell,
which takes the arguments of `mkShell`. The second is a shell of a *library*, which takes modules. A
shell such as `import ./shell.nix` is *opaque*: nothing of it can be read.

`Shell` is the part of that type which the command `add` uses too. It finds a shell's settings by
evaluating a whole folder, where a merge has only the text of one file.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from resolvers.analysis.entries import Entries, entries_of, settings_of, together
from resolvers.analysis.lookup import arguments_of, callee, resolved, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.rules.strings import ends_with_exec
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.shells.builders import CRANES, Builder, builder_of, library_of_shell
from resolvers.syntax import build
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    If,
    ListLit,
    Name,
    SetLit,
    last_name,
    strip_scopes,
)

# The arguments of `mkShell` that list tools, in the order in which `PATH` has them.
TOOL_LISTS = ("packages", "nativeBuildInputs", "buildInputs")
# The lists of packages that a shell's derivation has.
INPUT_LISTS = (
    "buildInputs",
    "nativeBuildInputs",
    "propagatedBuildInputs",
    "propagatedNativeBuildInputs",
)
# All arguments of `mkShell` that are lists of packages.
PACKAGE_LISTS = ("inputsFrom", "packages", *INPUT_LISTS)
# Tools that run a shell function of their own name on entry, but only while `shellHook` is empty.
ENTRY_HOOKS = ("linkNodeModulesHook", "venvShellHook")
# The functions that give an interpreter some packages. Of two such tools, one hides the other.
WITH_PACKAGES = frozenset({"withPackages", "ghcWithPackages"})
# The arguments that have a meaning to `mkShell` or crane. Any other becomes a variable.
_NOT_VARIABLES = (*PACKAGE_LISTS, "checks", "env", "shellHook")
# How many variables and conditions to follow into a list, since variables may lead in a circle.
_MOST_VARIABLES = 4

_Settings = TypeVar("_Settings")
_Call = TypeVar("_Call")


def is_variable(name: Name) -> bool:
    """Whether an argument of `mkShell` is surely an environment variable, as `GOFLAGS` is."""
    return isinstance(name, str) and name.isupper()


class Listed(NamedTuple):
    """An item of a list, which is there while all its `conditions` hold."""

    value: Expr
    conditions: tuple[Expr, ...] = ()


@dataclass(slots=True, eq=False, repr=False)
class Shell(Generic[_Settings, _Call]):
    """A shell's settings, with the function that takes them. An opaque one has no function."""

    settings: _Settings  # the arguments of a plain shell, or the entries of the modules
    builder: Builder | None = None  # of a plain shell, which takes the arguments of `mkShell`
    library: ShellLibrary | None = None  # of one that takes modules
    call: _Call | None = None  # where that function is called

    @property
    def has_compiler(self) -> bool:
        """Whether the shell is known to have a C compiler."""
        if self.library:
            return self.library.has_compiler
        return self.builder not in (None, Builder.NO_COMPILER)


@dataclass(slots=True, eq=False, repr=False)
class LayerShell(Shell[Entries, Apply]):
    """What the text of one file shows of a shell. An opaque one has hardly any `settings`."""

    is_fhs: bool = False  # `(buildFHSEnv { ... }).env`, whose script starts a sandbox by `exec`

    @property
    def tool_lists(self) -> list[Binding]:
        """The settings that list tools for `PATH`, such as `packages`."""
        paths = self.library.tools if self.library else [(name,) for name in TOOL_LISTS]
        return [binding for path in paths for binding in self.settings.at(*path)]

    @property
    def tools(self) -> list[Listed]:
        """The items that the text shows of those lists."""
        return [item for listed in self.tool_lists for item in items_of(listed.value)]

    @property
    def scripts(self) -> list[Binding]:
        """The settings that hold a script to run on entry, such as `shellHook`, unless empty."""
        paths = self.library.scripts if self.library else [("shellHook",)]
        found = (binding for path in paths for binding in self.settings.at(*path))
        return [script for script in found if literal_value(resolved(script.value)) != ""]

    @property
    def variables(self) -> list[Binding]:
        """The entries of `env`, and the arguments that `mkShell` only passes on."""
        beside = [] if self.library else self.settings.bindings
        env = together([entries_of(env.value) for env in self.settings.at("env")])
        return [entry for entry in beside if entry.name not in _NOT_VARIABLES] + list(env.bindings)

    @property
    def ends_with_exec(self) -> bool:
        """Whether entering the shell starts another program, so that no later script runs."""
        return self.is_fhs or any(ends_with_exec(script.value) for script in self.scripts)

    @property
    def implied_script(self) -> str:
        """What a shell with no script runs on entry, such as `venvShellHook`. It may be ""."""
        paths = () if self.scripts else (origin_of(tool.value).path for tool in self.tools)
        return next((path[-1] for path in paths if path and path[-1] in ENTRY_HOOKS), "")

    @property
    def shows_all_arguments(self) -> bool:
        """Whether it is a plain shell, and the text shows every argument of its call."""
        return bool(self.builder) and self.settings.complete

    @property
    def takes_from_others(self) -> bool:
        """Whether it has tools that it does not list: from `inputsFrom`, or from crane."""
        return self.builder in CRANES or "inputsFrom" in self.settings.names

    @property
    def arguments(self) -> SetLit | None:
        """The arguments of a plain shell, if all of them are written in the call."""
        given = strip_scopes(self.call.arguments[-1]) if self.call and self.builder else None
        if type(given) is not SetLit or not all(isinstance(name, str) for name in given.fields):
            return None
        env = given.fields.get("env")
        return given if env is None or type(strip_scopes(env.value)) is SetLit else None

    @property
    def is_movable(self) -> bool:
        """Whether each argument can be moved to another shell on its own.

        It cannot if the arguments are not all written out, if tools come from elsewhere, or if they
        are a `rec` set whose entries refer to each other. `env` must be a plain set, with no `rec`.
        """
        if self.arguments is None or self.takes_from_others:
            return False
        envs = (env.value for env in self.settings.at("env"))
        is_plain = all(type(env) is SetLit and not env.scope for env in envs)
        return is_plain and not any(binding.is_read for binding in self.settings.bindings)


def read_shell(expr: Expr) -> LayerShell:
    """Read a shell of any library."""
    call = resolved(expr)
    if type(call) is not Apply:
        # Take the last two names of the value's attribute path. The empty ones pad a shorter path.
        *_, builder_name, selected = "", "", *origin_of(call).path
        is_fhs = builder_name.startswith("buildFHS") and selected == "env"
        return LayerShell(Entries([], False), is_fhs=is_fhs)
    given = call.arguments[-1]
    if builder := builder_of(call):
        return LayerShell(entries_of(given), builder, call=call)
    if not (library := library_of_shell(call)):
        return LayerShell(Entries(_overrides_in(call), False), call=call)
    modules = [given]
    if library.modules_at:
        lists = entries_of(given).at(library.modules_at)
        modules = [item.value for listed in lists for item in items_of(listed.value)]
    return LayerShell(together(list(map(settings_of, modules))), library=library, call=call)


def _overrides_in(call: Apply) -> list[Binding]:
    """List the script and the variables that `shell.overrideAttrs (old: { ... })` sets."""
    is_override = last_name(call.function) == "overrideAttrs"
    changes = settings_of(call.arguments[-1]).bindings if is_override else []
    return [change for change in changes if change.name == "shellHook" or is_variable(change.name)]


def read_settings_as_shell(library: ShellLibrary | None, settings: Expr) -> LayerShell:
    """Read a library's module, or with no library the arguments of `mkShell`."""
    return LayerShell(settings_of(settings) if library else entries_of(settings), library=library)


def items_of(listed: Expr, steps_left: int = _MOST_VARIABLES) -> Iterator[Listed]:
    """Yield the items that the text shows of a list, through `++`, variables and conditions."""
    for operand in chain_operands(strip_scopes(listed), "++"):
        core = strip_scopes(operand)
        if type(core) is ListLit:
            yield from (Listed(item.value) for item in core.items)
        elif named := arguments_of(core, "attrValues"):  # as `attrValues { inherit (pkgs) go; }`
            yield from (Listed(entry.value) for entry in entries_of(named[-1]).bindings)
        elif not steps_left:
            continue
        elif (bound := resolved_in_layer(core)) is not core or chain_operands(core, "++")[1:]:
            yield from items_of(bound, steps_left - 1)
        else:
            for condition, inner in _branches(core):
                for item in items_of(inner, steps_left - 1):
                    yield Listed(item.value, (condition, *item.conditions))


def _branches(core: Expr) -> list[tuple[Expr, Expr]]:
    """Split a conditional list into its lists, each with the condition under which it counts."""
    if type(core) is If:
        otherwise = build.chain("==", [core.condition, build.word(core, "false")])
        return [(core.condition, core.then), (otherwise, core.otherwise)]
    if type(core) is Apply and len(core.arguments) == 2:
        condition, inner = core.arguments
        if callee(core) == "optional":
            return [(condition, build.list_of(inner, [inner]))]
        if callee(core) in ("optionals", "mkIf"):
            return [(condition, inner)]
    return []
