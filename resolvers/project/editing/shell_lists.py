"""Adds the tools that the project's shell lacks to the list where its owner would put them.

    packages = [ just ];            ->   packages = [ just go ];
    packages = toolsFor pkgs;       ->   packages = toolsFor pkgs ++ [ pkgs.go ];

Start at `add_to_list`.

Words:

- A *part* of a list is an item (`is_item`), or a computed operand of `++`. A part `is_passed` if
  the shell's file cannot name it, so that `flake.nix` hands it in as an argument such as
  `extraPackages`. Its `only_on` is `isLinux` or `isDarwin`, if it has to stand under that test.
- In *house style*, the lists are in `nix/env.nix` and name packages from `nix/packages.nix`.
- A `Draft` is the project after the edits so far. `draft.own` is that project and `draft.theirs` is
  the template, both evaluated without Nix.
- A shell's `settings` are the arguments of its `mkShell`, and `settings.sites` are the set literals
  that can take a new one.
- A *site* is an expression in a file, with the variables that it can see. A `Thunk` is a value that
  is computed on demand, and an `Entry` is the thunk of a binding in a set, which is its `written`.
- A `Symbol` is a value that any flake can name, such as `pkgs.go`.
- The argument `path` is the shell's attribute path, such as `devShells.default`. `find` looks the
  shell up in a draft, which has to be done again after each edit.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from resolvers.analysis.values import (
    LIB,
    PACKAGES,
    SYSTEM,
    Entry,
    Site,
    Symbol,
    Thunk,
)
from resolvers.common.patterns import Path
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.nixpkgs.fields import IN_ORDER
from resolvers.project.editing.code import Snippet, commented, entry, list_of, set_of
from resolvers.project.editing.code_writer import CodeWriter, has_to_be_passed
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.joins import appended
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.places import Place
from resolvers.project.folders import FLAKE
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.shells import LinkedShell, linked_shell
from resolvers.project.planning.shell_parts import ListPart
from resolvers.shells.shell import TOOL_LISTS, items_of
from resolvers.shells.tools import warn_of_two_versions
from resolvers.syntax.tree import Expr, ListLit, Role, Var

# The argument by which a file is passed parts of each list. Other lists use `extraPackages`.
_PASSED_AS = {"inputsFrom": "extraShells", "buildInputs": "extraBuildInputs"}
_HOUSE_LISTS = "nix/env.nix"


def _warn_of_two_versions(lists: list[Definition], context: Context) -> None:
    """Warn if the lists that are about to merge have one tool in two versions."""
    warn_of_two_versions([tool for listed in lists for tool in items_of(listed.value)], context)


# How two lists of tools merge: in order and without duplicates, after the warning above.
_TOOLS = replace(IN_ORDER, prepare=_warn_of_two_versions)


# Finds the project's shell in a draft, and refuses if its settings are not written out anywhere.
Find = Callable[[Draft], LinkedShell]


def with_passing(draft: Draft, own: LinkedShell, parts: Iterable[ListPart]) -> list[ListPart]:
    """Copy the parts, with `is_passed` on each that the file of the project's shell cannot name."""
    is_passed = partial(has_to_be_passed, draft, own.settings.sites[0])
    return [
        part._replace(is_passed=is_passed(partial(CodeWriter.at, site=part.site))) for part in parts
    ]


def add_to_list(
    draft: Draft, find: Find, name: str, parts: list[ListPart], path: Path
) -> tuple[Draft, list[ListPart]]:
    """Add parts to the shell's list `name`. Return those that it has no place for.

    Each step takes the parts that it can, and leaves the rest to the next.
    """

    def merging(items: list[ListPart]) -> Edit:
        return Edit(partial(list_code, parts=items), _TOOLS, (*path, name))

    # 1. If `flake.nix` passes a list to the shell's file already, the passed parts go into that.
    passed = [part._replace(is_passed=False) for part in parts if part.is_passed]
    if passed and (site := _list_that_is_passed(draft, find(draft), name)):
        draft = apply_edit(draft, site, merging(passed))
        parts = [part for part in parts if not part.is_passed]
    # 2. Plain items go into a `[ ... ]` of the shell. If it has none, all parts are handed back.
    if items := [part for part in parts if part.is_item and not (part.is_passed or part.only_on)]:
        site = _list_site(draft, find(draft), name, path)
        if site and site.expr.source.path.endswith(_HOUSE_LISTS):
            draft = _register(draft, site, items)
            site = _list_site(draft, find(draft), name, path)
        if site is None:
            return draft, parts
        draft = apply_edit(draft, site, merging(items))
        parts = [part for part in parts if not any(part is item for item in items)]
    # 3. The rest is appended with `++`, which takes a binding `name = ...;` and not an `inherit`.
    own_list = find(draft).settings.get(name)
    if not (parts and type(own_list) is Entry and own_list.written) or own_list.written.inherits:
        return draft, parts
    site = draft.own.inside(Site(own_list.written.value, own_list.environment))
    edit = Edit(partial(list_code, parts=parts, name=name), join=appended)
    return apply_edit(draft, site, edit), []


def _list_that_is_passed(draft: Draft, shell: LinkedShell, name: str) -> Site | None:
    """Find the list in `flake.nix` that is passed to the shell's file as a part of this one.

    For `packages = [ just ] ++ extraPackages`, it is the value that `flake.nix` passes as
    `extraPackages`.
    """
    listed = shell.settings.get(name)
    operands = operands_of_list(draft.own, listed, is_followed=lambda _: False) if listed else ()
    for expr, environment in operands:
        is_argument = type(expr) is Var and expr.binder and expr.binder.role is Role.ARGUMENT
        given = draft.own.meaning(expr, environment) if type(expr) is Var and is_argument else None
        if type(given) is Entry and given.expr and given.expr.source.path == FLAKE:
            return Site(given.expr, given.environment)
    return None


def _list_site(draft: Draft, shell: LinkedShell, name: str, path: Path) -> Site | None:
    """Find a `[ ... ]` that is a part of the shell's list of this name, and of no other shell's."""

    def literals(listed: Thunk | None, is_followed: Callable[[Expr], bool]) -> list[Site]:
        """List the `[ ... ]` operands of `++`, also those behind a name that `is_followed`."""
        operands = operands_of_list(draft.own, listed, is_followed) if listed else ()
        return [site for site in operands if type(site.expr) is ListLit]

    listed = shell.settings.get(name)
    # Prefer a list that is written in the shell itself, and then one that only this shell names.
    if own := literals(listed, lambda _: False) or literals(listed, _is_used_once):
        return own[-1]
    # In house style, shells draw on the named lists of `nix/env.nix`. Take one no other shell has.
    shared: set[Expr] = set()
    for shell_name, thunk in draft.own_entries("devShells", SYSTEM).items() if listed else ():
        if shell_name != path[-1] and (other := linked_shell(draft.own, thunk)):
            for tools in map(other.settings.get, TOOL_LISTS):
                shared |= {site.expr for site in literals(tools, lambda _: True)}
    unshared = (site for site in literals(listed, lambda _: True) if site.expr not in shared)
    return next((site for site in unshared if site.expr.source.path.endswith(_HOUSE_LISTS)), None)


def _is_used_once(expr: Expr) -> bool:
    """Whether this is the only use of a `let` binding."""
    return bool(type(expr) is Var and expr.binder and expr.binder.binding and expr.binder.uses == 1)


def _register(draft: Draft, tool_list: Site, parts: list[ListPart]) -> Draft:
    """In house style, add each new package to `nix/packages.nix`, so that the list can name it.

    `tool_list` is a list of `nix/env.nix`. It stands under `with packages;`, and that set, the
    *registry*, is made of blocks such as `with pkgs; { inherit git; }`. The new packages go into
    the last block that is under a `with` of the project's nixpkgs.
    """
    nixpkgs = Symbol(PACKAGES, (draft.project.nixpkgs,))
    registry = draft.own.attributes(next(iter(Place(draft, tool_list).opened()), None))
    if not registry:
        return draft
    blocks = [site for site in registry.sites if Place(draft, site).opens(nixpkgs)]
    new = []
    # Only a top-level package of that nixpkgs goes in, and only if it needs no `config` or overlay.
    for package in (draft.theirs.evaluate(*part.site) for part in parts):
        if type(package) is Symbol and not (package.settings and package.settings.config):
            is_plain = not draft.theirs.overlays.needed_for(package)
            path = draft.in_the_project(package).after(nixpkgs) if is_plain else None
            if path and len(path) == 1 and path[0] not in registry:
                new.append(path)

    def write(writer: CodeWriter) -> Snippet:
        return set_of(entry(path, Snippet(writer.place.write(nixpkgs.then(*path)))) for path in new)

    return apply_edit(draft, blocks[-1], Edit(write, Schema())) if blocks and new else draft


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
    platform = default_packages(writer.place.draft.own).then("stdenv", "hostPlatform", test)
    return f"{writer.place.write(Symbol(LIB, ('optionals',)))} {writer.place.write(platform)} "
