"""Adds the tools that the project's shell lacks to the list where its owner would put them.

    packages = [ just ];            ->   packages = [ just go ];
    packages = toolsFor pkgs;       ->   packages = toolsFor pkgs ++ [ pkgs.go ];

`new_parts` finds what is missing, and `add_to_list` adds that to one list.

Words:

- A *part* of a list is an item (`is_item`), or a computed operand of `++`. A part `is_passed` if
  the shell's file cannot name it, so that `flake.nix` hands it in as an argument such as
  `extraPackages`. Its `only_on` is `isLinux` or `isDarwin`, if it has to stand under that test.
- `sides.guard` is that test if only the template is written for one platform, and else empty.
- In *house style*, the lists are in `nix/env.nix` and name packages from `nix/packages.nix`.
- A `Linker` evaluates a flake without Nix. `sides.own` is that of the project, and `sides.theirs`
  that of the template. Likewise `own` is the project's shell, and `shell` mostly the template's.
- A shell's `settings` are the arguments of its `mkShell`, and `settings.sites` are the set literals
  that can take a new one. A shell of a `library`, such as devenv, has them in `modules`.
- A *site* is an expression in a file, with the variables that it can see. A `Thunk` is a value that
  is computed on demand, and an `Entry` is the thunk of a binding in a set, which is its `written`.
- A `Symbol` is a value that any flake can name, such as `pkgs.go`. An `Opaque` value is one that
  the linker cannot compute. If it is a call, its `function` and `arguments` are known.
- The argument `path` is the shell's attribute path, such as `devShells.default`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import (
    BUILTINS,
    LIB,
    PACKAGES,
    SYSTEM,
    Attrs,
    Entry,
    Opaque,
    Site,
    Symbol,
    Thunk,
)
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.libraries.treefmt import TREEFMT, WRAPPER
from resolvers.nixpkgs.fields import IN_ORDER
from resolvers.nixpkgs.portable import PORTABLE
from resolvers.project.editing.code import Snippet, commented, entry, list_of, set_of
from resolvers.project.editing.code_writer import CodeWriter, has_to_be_passed
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.joins import appended
from resolvers.project.editing.places import Place
from resolvers.project.editing.rivals import package_name
from resolvers.project.editing.shell_parts import ListPart, parts_of, tools_of
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.shells import LinkedShell, Takes, linked_shell
from resolvers.project.linking.values import OutOfReachError
from resolvers.request.diagnostics import Code
from resolvers.shells.builders import CRANES
from resolvers.shells.modes import list_on_path
from resolvers.shells.shell import TOOL_LISTS, VENV, WITH_PACKAGES, items_of
from resolvers.shells.tools import family_of, warn_of_two_versions
from resolvers.syntax.tree import Expr, ListLit, Role, Var, last_name
from resolvers.syntax.walk import nodes_in

LISTS = ("inputsFrom", *TOOL_LISTS, "propagatedBuildInputs", "propagatedNativeBuildInputs")
# The argument by which a file is passed parts of each list. Other lists use `extraPackages`.
_PASSED_AS = {"inputsFrom": "extraShells", "buildInputs": "extraBuildInputs"}
_HOUSE_LISTS = "nix/env.nix"


def _warn_of_two_versions(lists: list[Definition], context: Context) -> None:
    """Warn if the lists that are about to merge have one tool in two versions."""
    warn_of_two_versions([tool for listed in lists for tool in items_of(listed.value)], context)


# How two lists of tools merge: in order and without duplicates, after the warning above.
_TOOLS = replace(IN_ORDER, prepare=_warn_of_two_versions)


# Finds the project's shell anew, since each edit gives new trees.
Find = Callable[[], LinkedShell | None]
# Maps the name of a list, such as `packages`, to the parts that it is to gain.
PartsByList = dict[str, list[ListPart]]


def found_by(find: Find) -> LinkedShell:
    """Look the project's shell up, and refuse if its settings are not written out anywhere."""
    if (shell := find()) is None or not shell.settings.sites:
        raise OutOfReachError("the project's shell is not in sight")
    return shell


def new_parts(sides: Sides, own: LinkedShell, shell: LinkedShell) -> PartsByList:
    """Find the parts of the template's lists that the project lacks, by the list each goes into."""
    is_strict = _is_strict(sides.own, own)
    present = _Present(sides, is_strict)
    # Note what the project's shell has. A list under a condition such as `mkIf` does not count.
    paths = own.library.tools if own.library else [(key,) for key in LISTS]
    for module, path in product(own.modules, paths):
        listed = sides.own.thunk_at(Thunk(value=Attrs(unconditional(module))), *path)
        for part in parts_of(sides.own, listed, sides.guard):
            present.add(sides.own, path[-1], part)

    # Map the template's lists to the project's. One that is not in `targets` keeps its name.
    on_path = _list_on_path(own, is_strict)
    targets: dict[str, Sequence[str]] = {"packages": (on_path,), "nativeBuildInputs": (on_path,)}
    if is_strict and not _is_strict(sides.theirs, shell):
        # The template has its `buildInputs` on `PATH`, and the project would not. Each may be a
        # tool or a library, so it goes into both lists.
        targets["buildInputs"] = on_path, "buildInputs"

    new: PartsByList = {}
    for name in (key for key in shell.settings if key in LISTS):
        for part in parts_of(sides.theirs, shell.settings[name], sides.guard):
            # A tool that is known to exist on both Linux and macOS needs no test of the platform.
            is_portable = family_of(package_name(sides.theirs, part.thunk)) in PORTABLE
            only_on = "" if is_portable else sides.guard
            for target in targets.get(name, (name,)):
                if present.add(sides.theirs, target, part):
                    sites, write = own.settings.sites, partial(CodeWriter.at, site=part.site)
                    is_passed = bool(sites) and has_to_be_passed(sides, sites[0], write)
                    added = part._replace(is_passed=is_passed, only_on=only_on)
                    new.setdefault(target, []).append(added)
    return new


def _is_strict(linker: Linker, shell: LinkedShell) -> bool:
    """Whether the shell may have `strictDeps`, which takes its `buildInputs` off `PATH`."""
    value = linker.value(shell.settings.get("strictDeps"))
    return value not in (None, Symbol(BUILTINS, ("false",)))


def _list_on_path(shell: LinkedShell, is_strict: bool) -> str:
    """Choose the list for a new tool: the first that the shell has of those that fill `PATH`."""
    # `mkDerivation` and `overrideAttrs` know no `packages`.
    usual = "packages" if shell.takes is Takes.SHELL else "nativeBuildInputs"
    # A `devShell` of the Rust library crane always gets the usual list.
    settable = [] if shell.builder in CRANES else list(filter(shell.can_set, shell.settings))
    return list_on_path(settable, is_strict) or usual


class _Present:
    """The tools that a shell has, in whichever of its lists and however they are spelt."""

    def __init__(self, sides: Sides, is_strict: bool) -> None:
        # A fingerprint is a number that is equal for two values that mean the same.
        self._fingerprint = sides.fingerprints.of_thunk
        libraries = ("buildInputs", "propagatedBuildInputs") if is_strict else ()
        self._apart = ("inputsFrom", *libraries)  # the lists that do not fill `PATH`
        # Each tool as its list and its fingerprint. All lists that fill `PATH` count as one,
        # "PATH".
        self._tools: set[tuple[str, int]] = set()
        # The names in each call of `withPackages`, such as `{"python3.withPackages", "numpy"}`.
        self._package_choices: list[set[str]] = []

    def add(self, linker: Linker, name: str, part: ListPart) -> bool:
        """Note a part of the list of this name, and say whether it has anything new."""
        expr, environment = part.site
        exprs = [expr]
        if type(expr) is ListLit and not part.is_item:
            exprs = [item.value for item in expr.items]
        kind = name if name in self._apart else "PATH"
        tools = {(kind, self._fingerprint(linker, Thunk(value, environment))) for value in exprs}
        names = _names_in_with_packages(linker, part)
        # A `withPackages` is not new if an earlier one has the same interpreter and all its
        # packages.
        is_covered = names and any(names <= known for known in self._package_choices)
        is_new = not (tools <= self._tools or is_covered)
        self._tools |= tools
        self._package_choices.append(names)
        return is_new


def needs_the_whole_shell(sides: Sides, own: LinkedShell, lists: PartsByList) -> bool:
    """Whether the lists must be merged with all other settings in view, not each on its own.

    That is so for two `python3.withPackages`, and for `venvShellHook`, which a script can disable.
    """
    theirs = {_kind(sides.theirs, part) for parts in lists.values() for part in parts}
    mine = {_kind(sides.own, part) for part in tools_of(sides.own, own.settings)}
    return VENV in theirs | mine or bool(theirs & mine & WITH_PACKAGES)


def warn_of_a_bare_treefmt(sides: Sides, own: LinkedShell, lists: PartsByList) -> None:
    """Warn if the project's `pkgs.treefmt` would hide the template's, which has its settings."""
    new = (sides.theirs.evaluate(*part.site) for parts in lists.values() for part in parts)
    if Symbol(TREEFMT.title, WRAPPER) not in new:
        return
    present = (sides.own.evaluate(*part.site) for part in tools_of(sides.own, own.settings))
    if default_packages(sides.own).then("treefmt") in present:
        template = excerpt(sides.template.name)
        sides.report.warn(
            own.settings.sites[0].expr.source.path,
            Code.TWO_VERSIONS,
            f"Your shell has `treefmt`, which hides the formatter of {template} "
            "on `PATH`. Remove yours to have the command do what `nix fmt` does.",
        )


def _kind(linker: Linker, part: ListPart) -> str:
    """Give the last name of a part, or of the function that it calls, such as `withPackages`.

    Any part that mentions `venvShellHook` gives that name. An unknown part gives "".
    """
    if any(last_name(node) == VENV for node in nodes_in(part.site.expr)):
        return VENV
    value = linker.evaluate(*part.site)
    named = value.function if type(value) is Opaque else value
    return named.path[-1] if type(named) is Symbol and named.path else ""


def _names_in_with_packages(linker: Linker, part: ListPart) -> set[str]:
    """Give the names in a call of `withPackages`. Any other part has none.

    `python3.withPackages (p: [ p.numpy ])` gives `python3.withPackages` and `numpy`. A call whose
    packages are not written as a list has none either.
    """
    value = linker.evaluate(*part.site)
    if not (
        type(value) is Opaque and value.callee in WITH_PACKAGES and type(value.function) is Symbol
    ):
        return set()
    chosen = linker.definition_of(value.arguments[0]).expr
    lists = [node for node in nodes_in(chosen) if type(node) is ListLit] if chosen else []
    names = {last_name(item.value) or item.value.text for listed in lists for item in listed.items}
    # A package's path starts with the name of its input, which is left off.
    return {dotted(value.function.path[1:]), *names} if names else set()


def add_to_list(
    sides: Sides, find: Find, name: str, parts: list[ListPart], path: Path
) -> list[ListPart]:
    """Add parts to the shell's list `name`. Return those that it has no place for.

    Each step takes the parts that it can, and leaves the rest to the next.
    """
    # 1. If `flake.nix` passes a list to the shell's file already, the passed parts go into that.
    passed = [part._replace(is_passed=False) for part in parts if part.is_passed]
    if passed and (site := _list_that_is_passed(sides, found_by(find), name)):
        apply_edit(sides, site, Edit(partial(list_code, parts=passed), _TOOLS, (*path, name)))
        parts = [part for part in parts if not part.is_passed]
    # 2. Plain items go into a `[ ... ]` of the shell. If it has none, all parts are handed back.
    items = [part for part in parts if part.is_item and not (part.is_passed or part.only_on)]
    if items and _add_items(sides, find, name, items, path):
        parts = [part for part in parts if not any(part is item for item in items)]
    elif items:
        return parts
    # 3. The rest is appended with `++`, which takes a binding `name = ...;` and not an `inherit`.
    own_list = found_by(find).settings.get(name)
    if (
        not parts
        or type(own_list) is not Entry
        or own_list.written is None
        or own_list.written.inherits
    ):
        return parts
    site = sides.own.inside(Site(own_list.written.value, own_list.environment))
    apply_edit(sides, site, Edit(lambda writer: list_code(writer, parts, name), join=appended))
    return []


def _add_items(sides: Sides, find: Find, name: str, parts: list[ListPart], path: Path) -> bool:
    """Add items to a list literal that only this shell has. False if it has no such list."""
    if not (site := _list_site(sides, found_by(find), name, path)):
        return False
    if site.expr.source.path.endswith(_HOUSE_LISTS):
        _register(sides, site, parts)
        # That edit has made the old site stale, so find it again.
        site = _list_site(sides, found_by(find), name, path) or site
    apply_edit(sides, site, Edit(lambda writer: list_code(writer, parts), _TOOLS, (*path, name)))
    return True


def _list_that_is_passed(sides: Sides, shell: LinkedShell, name: str) -> Site | None:
    """Find the list in `flake.nix` that is passed to the shell's file as a part of this one.

    For `packages = [ just ] ++ extraPackages`, it is the value that `flake.nix` passes as
    `extraPackages`.
    """
    listed = shell.settings.get(name)
    operands = operands_of_list(sides.own, listed, is_followed=lambda _: False) if listed else ()
    for expr, environment in operands:
        is_argument = type(expr) is Var and expr.binder and expr.binder.role is Role.ARGUMENT
        given = sides.own.meaning(expr, environment) if type(expr) is Var and is_argument else None
        if type(given) is Entry and given.expr and given.expr.source.path == FLAKE:
            return Site(given.expr, given.environment)
    return None


def _list_site(sides: Sides, shell: LinkedShell, name: str, path: Path) -> Site | None:
    """Find a `[ ... ]` that is a part of the shell's list of this name, and of no other shell's."""

    def literals(listed: Thunk | None, is_followed: Callable[[Expr], bool]) -> list[Site]:
        """List the `[ ... ]` operands of `++`, also those behind a name that `is_followed`."""
        operands = operands_of_list(sides.own, listed, is_followed) if listed else ()
        return [site for site in operands if type(site.expr) is ListLit]

    listed = shell.settings.get(name)
    # Prefer a list that is written in the shell itself, and then one that only this shell names.
    if own := literals(listed, lambda _: False) or literals(listed, _is_used_once):
        return own[-1]
    # In house style, shells draw on the named lists of `nix/env.nix`. Take one no other shell has.
    shared: set[Expr] = set()
    for shell_name, thunk in sides.own_entries("devShells", SYSTEM).items() if listed else ():
        if shell_name != path[-1] and (other := linked_shell(sides.own, thunk)):
            for tools in map(other.settings.get, TOOL_LISTS):
                shared |= {site.expr for site in literals(tools, lambda _: True)}
    unshared = (site for site in literals(listed, lambda _: True) if site.expr not in shared)
    return next((site for site in unshared if site.expr.source.path.endswith(_HOUSE_LISTS)), None)


def _is_used_once(expr: Expr) -> bool:
    """Whether this is the only use of a `let` binding."""
    return bool(type(expr) is Var and expr.binder and expr.binder.binding and expr.binder.uses == 1)


def _register(sides: Sides, tool_list: Site, parts: list[ListPart]) -> None:
    """In house style, add each new package to `nix/packages.nix`, so that the list can name it.

    `tool_list` is a list of `nix/env.nix`. It stands under `with packages;`, and that set, the
    *registry*, is made of blocks such as `with pkgs; { inherit git; }`. The new packages go into
    the last block that is under a `with` of the project's nixpkgs.
    """
    nixpkgs = Symbol(PACKAGES, (sides.project.nixpkgs,))
    registry = sides.own.attributes(next(iter(Place(sides, tool_list).opened()), None))
    if not registry:
        return
    blocks = [site for site in registry.sites if Place(sides, site).opens(nixpkgs)]
    new = []
    # Only a top-level package of that nixpkgs goes in, and only if it needs no `config` or overlay.
    for package in (sides.theirs.evaluate(*part.site) for part in parts):
        if type(package) is Symbol and not (package.settings and package.settings.config):
            is_plain = not sides.theirs.overlays.needed_for(package)
            path = sides.in_the_project(package).after(nixpkgs) if is_plain else None
            if path and len(path) == 1 and path[0] not in registry:
                new.append(path)

    def write(writer: CodeWriter) -> Snippet:
        return set_of(entry(path, Snippet(writer.place.write(nixpkgs.then(*path)))) for path in new)

    if blocks and new:
        apply_edit(sides, blocks[-1], Edit(write, Schema()))


def list_code(writer: CodeWriter, parts: Sequence[ListPart], name: str = "packages") -> Snippet:
    """Write the parts as the value of the shell's list of this name: `[ a b ] ++ more`."""
    operands = []
    passed = [part._replace(is_passed=False) for part in parts if part.is_passed]
    written_here = (part for part in parts if not part.is_passed)
    # Neighbouring items with the same test of the platform share one `[ ... ]`.
    for (is_item, only_on), run in groupby(written_here, lambda part: (part.is_item, part.only_on)):
        codes = [(writer.at(part.site), part.notes) for part in run]
        guard = _guard(writer, only_on) if only_on else ""
        if is_item:
            lines = (commented(code.margin + code.atom, notes) for code, notes in codes)
            operands.append(guard + list_of(lines).text)
            continue
        for code, _ in codes:
            # Without parentheses, an `if` or a `with` would take in the operands after it.
            text = code.atom if guard or code.text.startswith(("if ", "with ")) else code.text
            operands.append(f"\n{code.margin}{guard}{text}")
    # The passed parts are written in `flake.nix`. Here, a new argument stands for all of them.
    if passed:
        wanted = _PASSED_AS.get(name, "extraPackages")
        parameter = writer.from_the_caller(wanted, "[ ]", partial(list_code, parts=passed))
        operands.append(parameter.text)
    return Snippet(" ++ ".join(operands), len(operands) == 1)


def _guard(writer: CodeWriter, test: str) -> str:
    """Write the start of `lib.optionals pkgs.stdenv.hostPlatform.isDarwin [ ... ]`."""
    platform = default_packages(writer.place.sides.own).then("stdenv", "hostPlatform", test)
    return f"{writer.place.write(Symbol(LIB, ('optionals',)))} {writer.place.write(platform)} "
