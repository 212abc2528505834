"""Finds the settings of a shell, whichever function makes it and in whichever file.

Start at `linked_shell`. For `devShells.default = import ./shell.nix { inherit pkgs; }`, where that
file has `pkgs.mkShell { packages = [ go ]; }`, it gives a `LinkedShell` whose `settings` are
`{ packages = [ go ]; }`. The command `add` reads a template's tools from such a set, and writes
them into the project's. These forms are known:

    mkShell { ... }                      `_shell`
    devenv.lib.mkShell { ... }           `_shell`, then `shell_of_modules`
    devenv.shells.default = { ... }      `shell_of_modules` (an option of flake-parts)
    mkDerivation { ... }, shellFor       `_derivation`
    base.overrideAttrs (old: { ... })    `_overridden`
    package.devShell                     `_passed_through`

Types from other files:

    Linker   evaluates the files of one project or template, without Nix. `value(thunk)` computes a
             value, `thunk_at(thunk, "a")` finds `thunk.a`, and `set_at` gives the set there.
    Thunk    a value that is computed on demand
    Site     an expression in a file, with the values of its variables
    Opaque   a value that cannot be computed, as any call of `mkShell` is. It has the `function`,
             that function's last name (`callee`), the `arguments` and the `site`.
    Symbol   a value from an input: `pkgs.mkShell` has the `path` `("nixpkgs", "mkShell")`
    Attrs    a set, as a dict of thunks. It `is_open` if it may have unseen entries. Its `sites` are
             the `{ ... }` in the files into which `add` may write a new entry.
    Builder  the kind of function that makes a shell, which decides whether it has a C compiler

`own_part` reads an argument such as `common // { ... }`, and finds the `{ ... }` in it that no
other call shares. A *sample* is a package built from the template's own source, which the project
does not get.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

from resolvers.analysis.values import (
    PACKAGES,
    Attrs,
    Environment,
    File,
    Opaque,
    Site,
    Symbol,
    Thunk,
    Value,
    arguments_to,
)
from resolvers.libraries import TOOLS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import united_settings
from resolvers.project.linking.own_parts import own_part
from resolvers.project.linking.samples import attributes_of, without_samples
from resolvers.project.linking.settings import OPAQUE_MODULE, settings_in
from resolvers.shells.builders import CRANES, Builder, builder_at, builder_of
from resolvers.shells.shell import TOOL_LISTS, Shell, read_shell
from resolvers.syntax.tree import Apply, If, Lambda, Select, SetLit, last_name, strip_parens


class Takes(Enum):
    """Which function a shell's settings are passed to, and so which settings it understands."""

    SHELL = auto()  # the arguments of `mkShell`, or a library's module
    DERIVATION = auto()  # those of `mkDerivation`, which knows no `packages` or `inputsFrom`
    OVERRIDES = auto()  # those of `overrideAttrs`, on top of the base's, which are not read


@dataclass(slots=True, eq=False, repr=False)
class LinkedShell(Shell[Attrs, Site]):
    """A shell whose settings the files show.

    As for any `Shell`, a plain one has a `builder`, and one made of modules has a `library`.
    `call` is where it is made, and `other_modules` are a library's modules besides `settings`.
    `can_set` tells whether a new setting of some name would take effect in `settings`.
    """

    takes: Takes = Takes.SHELL
    can_set: Callable[[str], bool] = lambda _: True
    other_modules: Sequence[Attrs] = ()

    @property
    def modules(self) -> list[Attrs]:
        return [self.settings, *self.other_modules]


def branches_of(linker: Linker, thunk: Thunk) -> list[Thunk]:
    """List the values that an `if` chooses between. Any other value is the only one."""
    value = linker.value(thunk)
    if type(value) is not Opaque or value.site is None:
        return [thunk]
    choice, environment = linker.inside(value.site)
    if type(choice) is not If:
        return [thunk]
    branches = (Thunk(branch, environment) for branch in (choice.then, choice.otherwise))
    return [leaf for branch in branches for leaf in branches_of(linker, branch)]


def linked_shell(linker: Linker, thunk: Thunk) -> LinkedShell | None:
    """Read a shell of any library. None if it is opaque."""
    value = linker.value(thunk)
    if type(value) is not Opaque or value.site is None:
        return None
    # It is no call, but it may be a selection such as `package.devShell`.
    if not value.arguments:
        passed = _passed_through(linker, value.site)
        return linked_shell(linker, passed) if passed else None
    # An option of flake-parts, such as `devenv.shells.default`, may have made it.
    for shell, (library, modules) in linker.option_shells.items():
        if linker.value(shell) is value:
            return shell_of_modules(linker, library, modules, value)
    function = last_name(value.site.expr.function) if type(value.site.expr) is Apply else ""
    if value.callee == "mkDerivation" or function == "shellFor":
        return _derivation(linker, value, is_for_haskell=function == "shellFor")
    return _overridden(linker, value, value.site) or _shell(linker, value, value.site)


def shell_of_modules(
    linker: Linker, library: ShellLibrary, modules: Sequence[Thunk], call: Opaque | None = None
) -> LinkedShell | None:
    """Read a library's shell from its modules. `call` is the library's call, if there is one.

    The main module, which becomes `settings`, is the last that lists tools, or else the last of
    all. The result is None if there is no module, or if the main one cannot be read.
    """
    # In `devenv.lib.mkShell { inherit pkgs; modules = ...; }`, the modules get that `pkgs`.
    given = linker.thunk_at(call.arguments[-1], PACKAGES) if call and library.modules_at else None
    packages = linker.value(given)
    packages = packages if type(packages) is Symbol and packages.root == PACKAGES else None
    found = [settings_in(linker, module, packages) for module in modules]
    with_tools = [read for read in found if linker.each_at([read.own], *library.tools[0])]
    main = (with_tools or found or [OPAQUE_MODULE])[-1]
    if main is OPAQUE_MODULE:
        return None
    # `unfolded` lists the settings of a module's imports, and last those of the module itself.
    rest = [settings for read in found if read is not main for settings in read.unfolded]
    return LinkedShell(main.own, library=library, other_modules=[*main.unfolded[:-1], *rest])


def is_shell_of_a_tool(linker: Linker, thunk: Thunk) -> bool:
    """Whether it is the `devShell` of treefmt or of git hooks, which sets no variable."""
    value = linker.value(thunk)
    if type(value) is Symbol:
        return value.path[-1:] == ("devShell",) and any(value.root == tool.title for tool in TOOLS)
    shell = linked_shell(linker, thunk)
    return shell is not None and _is_modelled(shell)


def _is_modelled(shell: LinkedShell) -> bool:
    """Whether it is a plain shell whose Nix we wrote ourselves, to imitate a library.

    Such Nix has no file path. `config.pre-commit.devShell` is an example.
    """
    return bool(shell.builder and shell.call and not shell.call.expr.source.path)


def as_one_module(linker: Linker, shell: LinkedShell) -> LinkedShell:
    """Unite the modules of a library's shell, so that none is left in a file."""
    settings = united_settings(linker, shell.modules)
    settings.pop("imports", None)
    return LinkedShell(settings, library=shell.library)


def names_in_toml(linker: Linker, shell: LinkedShell, option: str) -> Iterator[str]:
    """Yield the names of the `commands` or `env` that a devshell imports by `importTOML ./file`."""
    imports = linker.value(shell.settings.get("imports"))
    for module in imports if isinstance(imports, list) else ():
        for file in map(linker.value, arguments_to(linker.value(module), "importTOML")):
            import tomllib  # few projects need it

            text = linker.folder.text(file.path) if type(file) is File else None
            with suppress(tomllib.TOMLDecodeError, TypeError):  # devshell reports a faulty file
                items = tomllib.loads(text or "").get(option, ())
                yield from (str(item["name"]) for item in items if "name" in item)


def with_bases_unfolded(linker: Linker, shell: LinkedShell) -> list[LinkedShell]:
    """Split `inputsFrom = [ config.pre-commit.devShell ]` off a shell, as shells of their own.

    A project without flake-parts has no name for such a shell, but can have its tools and script.
    The last of the list is the shell itself, with what is left of its `inputsFrom`.
    """
    listed = None if shell.library else linker.value(shell.settings.get("inputsFrom"))
    unfolded, kept = [], []
    for item in listed if isinstance(listed, list) else ():
        if (base := linked_shell(linker, item)) and _is_modelled(base):
            unfolded.append(replace(base, builder=Builder.NO_COMPILER))
        else:
            kept.append(item)
    if not unfolded:
        return [shell]
    settings = shell.settings.without("inputsFrom")
    if kept:
        settings["inputsFrom"] = linker.modelled("kept", kept=kept)
    return [*unfolded, replace(shell, settings=settings)]


def filled_settings(linker: Linker, call: Apply, environment: Environment) -> Attrs | None:
    """The settings of a call of `mkShell`, less empty lists and sample packages.

    None unless the call's one argument is a set literal without `rec`, whose names are all known.
    """
    given = call.arguments[-1]
    if type(given) is not SetLit or given.scope or call.arguments[1:] or not builder_of(call):
        return None
    settings = linker.set_at(Thunk(given, environment))
    if settings is None or settings.is_open:
        return None
    settings = without_samples(linker, settings, has_rust=builder_of(call) in CRANES)
    return Attrs({name: entry for name, entry in settings.items() if linker.value(entry) != []})


def _shell(linker: Linker, call: Opaque, site: Site) -> LinkedShell | None:
    """Read a call of `mkShell` or its like, or of a library's function that takes modules."""
    shell, given = read_shell(site.expr), call.arguments[-1]
    builder = _builder_called(call) or shell.builder
    if library := shell.library:
        name = library.modules_at
        listed = linker.value(linker.thunk_at(given, name)) if name else [given]
        found = shell_of_modules(linker, library, listed if isinstance(listed, list) else [], call)
        return found and replace(found, builder=builder, call=site)
    own = own_part(linker, given) if builder else None
    if own is None:
        return None
    settings = without_samples(linker, own.entries, has_rust=builder in CRANES)
    return LinkedShell(settings, builder, call=site, can_set=own.can_set)


def _derivation(linker: Linker, call: Opaque, is_for_haskell: bool) -> LinkedShell | None:
    """Read a call of `mkDerivation` or `shellFor`. One with a `src` is a package: None."""
    own = own_part(linker, call.arguments[-1])
    if own is None or own.entries.is_open or not own.entries.keys().isdisjoint(("src", "srcs")):
        return None
    builder, settings = _builder_called(call), own.entries.without("packages")
    # The `shellFor` of haskell.nix, unlike that of nixpkgs, takes no variable.
    takes_variables = builder is not None or not is_for_haskell

    def can_set(name: str) -> bool:
        return own.can_set(name) and (takes_variables or name in (*TOOL_LISTS, "shellHook"))

    builder = Builder.CHOSEN_STDENV if is_for_haskell else builder
    return LinkedShell(settings, builder, call=call.site, takes=Takes.DERIVATION, can_set=can_set)


def _overridden(linker: Linker, call: Opaque, site: Site) -> LinkedShell | None:
    """Read `base.overrideAttrs (old: { ... })`, where that function is written in place."""
    if type(site.expr) is not Apply or type(strip_parens(site.expr.arguments[-1])) is not Lambda:
        return None
    function = strip_parens(site.expr.function)
    if type(function) is not Select or function.names[-1] != "overrideAttrs":
        return None
    # `rest` are the names that could not be followed. If that is only `overrideAttrs`, then `base`
    # is the shell that it is called on.
    base, rest = linker.follow(function, site.environment)
    builder = _builder_behind(linker.value(base)) if len(rest) == 1 else None
    # Call the function with an unknown `old`, to see the settings that it gives.
    own = own_part(linker, linker.later(call.arguments[-1], Thunk(value=Opaque())))
    if own is None or not own.entries:
        return None
    settings = own.entries.without("packages")

    def can_set(name: str) -> bool:  # a new name would hide the base's setting
        return name in settings and name != "env" and own.can_set(name)

    builder = builder or Builder.NO_COMPILER
    return LinkedShell(settings, builder, call=site, takes=Takes.OVERRIDES, can_set=can_set)


def _builder_behind(base: Value | None) -> Builder | None:
    """Tell which builder has made the shell that `overrideAttrs` is called on."""
    if type(base) is not Opaque:
        return None
    # An earlier merge that needed a compiler has written
    # `if base.stdenv.hasCC or false then base else ...`.
    chosen = strip_parens(base.site.expr) if base.site else None
    is_ensured = type(chosen) is If and last_name(chosen.condition) == "hasCC"
    return Builder.COMPILER if is_ensured else _builder_called(base)


def _passed_through(linker: Linker, site: Site) -> Thunk | None:
    """Find what `package.devShell` selects, in the `passthru` of that package."""
    selection, environment = linker.inside(site)
    if type(selection) is not Select:
        return None
    package, rest = linker.follow(selection, environment)
    call = linker.value(package)
    # `package.devShell` and `package.passthru.devShell` are the same.
    match [name for name in rest if name != "passthru"]:
        case [str(name)] if type(call) is Opaque and call.arguments:
            return linker.thunk_at(Thunk(value=attributes_of(linker, call)), "passthru", name)
    return None


def _builder_called(call: Opaque) -> Builder | None:
    """Tell which builder a call uses, if its function is one of nixpkgs that we know."""
    if type(call.function) is not Symbol or call.function.root != PACKAGES:
        return None
    return builder_at(call.function.path[1:])
