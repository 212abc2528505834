"""Adds a template's shell to the project's, in the file where that is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from resolvers.analysis.evaluator import Thunk
from resolvers.common.patterns import Path, dotted
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.fields import IN_ORDER, OPTIONS, search_path
from resolvers.project.editing.code import Snippet, commented, entry, list_of, notes_of, set_of
from resolvers.project.editing.edit import Edit, make
from resolvers.project.editing.places import Place
from resolvers.project.editing.shell_parts import (
    LinkedShell,
    Part,
    has_run,
    lines_of_text,
    linked_shell,
    operands_of_list,
    parts_of,
    shows_all_of,
    variables_of,
)
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.transplant import Transplant
from resolvers.project.folders import FLAKE
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.values import (
    PACKAGES,
    SYSTEM,
    Attrs,
    Entry,
    Opaque,
    OutOfReachError,
    Site,
    Symbol,
)
from resolvers.shells.builders import CRANES, Builder
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import SHELL_MODULES, shell_calls
from resolvers.shells.shell import TOOL_LISTS, VENV, items_of
from resolvers.shells.tools import warn_of_two_versions
from resolvers.syntax.printer.quoting import quoted
from resolvers.syntax.tree import Apply, Expr, ListLit, Str, Var, last_name
from resolvers.syntax.walk import nodes_in

_SHELL_CALLS = shell_calls(IN_ORDER)
_WHOLE = additive_shell(Schema(calls=_SHELL_CALLS)).schema
_ARGUMENTS = _SHELL_CALLS[0].arguments[0]
_PLAIN = (Builder.COMPILER, Builder.NO_COMPILER)
_LISTS = ("inputsFrom", *TOOL_LISTS, "propagatedBuildInputs", "propagatedNativeBuildInputs")
_WITH_PACKAGES = {"withPackages", "ghcWithPackages"}
_HOUSE_LISTS = "nix/env.nix"


def _warn_of_two_versions(definitions: list[Definition], context: Context) -> None:
    warn_of_two_versions([x for each in definitions for x in items_of(each.value)], context)


_TOOLS = replace(IN_ORDER, prepare=_warn_of_two_versions)

# Finds the project's shell anew, since each edit gives new trees.
Find = Callable[[], LinkedShell | None]


def own_shell(sides: Sides, name: str) -> Thunk | None:
    old = sides.own_output("devShell", SYSTEM) if name == "default" else None
    return sides.own_output("devShells", SYSTEM, name) or old


def add_shell(sides: Sides, name: str, theirs: Thunk, their_name: str) -> None:
    """Join the template's shell with the project's of this name, which must be there."""
    own, before = own_shell(sides, name), dict(sides.project.changed)
    shell = linked_shell(sides.theirs, theirs, their_name)

    def find() -> LinkedShell | None:
        found = own_shell(sides, name)
        return linked_shell(sides.own, found, name) if found else None

    if own and (present := find()) and not _is_shared(sides, name, present):
        if shell and fits(shell, present):
            try:
                add_settings(sides, find, shell, ("devShells", name))
            except OutOfReachError:
                sides.go_back(before)
            else:
                return
        elif present.call and present.call.expr.source.path == FLAKE:
            own = Thunk(*present.call)
    _join_whole(
        sides,
        name,
        theirs,
        shell,
        own
        if own and own.expr and sides.project.source(own.expr.source.path) is own.expr.source
        else own_shell(sides, name),
    )


def add_settings(sides: Sides, find: Find, shell: LinkedShell, path: Path) -> None:
    """Add the tools, variables and scripts that the project's shell lacks."""
    own = _found(find)
    if own.library:
        _add_to_module(sides, own, own.library, shell, path)
        return
    lists = _new_parts(sides, own, shell)
    if not _needs_the_whole_shell(sides, own, lists):
        for name in [each for each in lists if each in TOOL_LISTS]:
            items = [each for each in lists[name] if each.is_item]
            if items and _add_tools(sides, find, name, items, path):
                lists[name] = [each for each in lists[name] if not each.is_item]
            if not lists[name] or _append(sides, _found(find), name, lists[name]):
                del lists[name]
    own = _found(find)
    values = _new_values(sides, own, shell)

    def write(transplant: Transplant) -> Snippet:
        listed = [entry([name], _list(transplant, parts)) for name, parts in lists.items()]
        return set_of(
            [*listed, *(entry(x, transplant.code(y), notes_of(y)) for x, y in values.items())]
        )

    if lists or values:
        make(sides, own.settings.sites[0], Edit(write, _ARGUMENTS, path))
    own = _found(find)
    if (
        own.builder is Builder.NO_COMPILER
        and shell.builder is Builder.COMPILER
        and own.call
        and type(call := own.call.expr) is Apply
    ):
        function = Symbol(PACKAGES, (sides.project.nixpkgs, "mkShell"))
        if len(call.arguments) > 1:
            raise OutOfReachError("the project's shell has no compiler")
        make(
            sides,
            Site(call.function, own.call.environment),
            Edit(lambda x: Snippet(x.place.write(function))),
        )


def _found(find: Find) -> LinkedShell:
    if (shell := find()) is None or not shell.settings.sites:
        raise OutOfReachError("the project's shell is not in sight")
    return shell


def _is_shared(sides: Sides, name: str, shell: LinkedShell) -> bool:
    """Whether a function makes other shells of the same code, which an edit would change too."""
    own = sides.own.value(own_shell(sides, name))
    others = map(
        sides.own.value, (sides.own.set_at(sides.own_output("devShells", SYSTEM)) or {}).values()
    )
    calls = {x.site.expr for x in others if type(x) is Opaque and x is not own and x.site}
    return bool(shell.call and shell.call.expr in calls)


def fits(shell: LinkedShell, own: LinkedShell) -> bool:
    """Whether each setting of the template's shell can go into the project's."""
    if shell.settings.is_open:
        return False
    if shell.library:
        return shell.library is own.library and shell.call is None
    if own.library:
        is_simple = all(
            x.isupper() or x in (*TOOL_LISTS, "env", "name", "shellHook") for x in shell.settings
        )
        most = Builder.COMPILER if own.library.has_compiler else Builder.NO_COMPILER
        return is_simple and shell.builder is not None and shell.builder <= most
    return shell.builder in _PLAIN or (shell.builder in CRANES and shell.builder is own.builder)


def _join_whole(
    sides: Sides, name: str, theirs: Thunk, shell: LinkedShell | None, own: Thunk | None
) -> None:
    """Join the two shells as values, where the flake names the project's."""
    if own is None or own.expr is None or not own.expr.source.path:
        raise OutOfReachError("a module defines the project's shell")
    if not shows_all_of(sides, own, theirs, shell):
        edit = Edit(lambda x: x.code(theirs, is_output=True), _WHOLE, ("devShells", name))
        make(sides, Site(own.expr, own.environment), edit)


def _new_parts(sides: Sides, own: LinkedShell, shell: LinkedShell) -> dict[str, list[Part]]:
    """Sort what the project lacks of the template's lists, by the list that it goes into."""
    number = sides.fingerprints.of_thunk
    paths = own.library.tools if own.library else [(each,) for each in _LISTS]
    lists = {
        x[-1] + str(n): y
        for n, x in enumerate(paths)
        if (y := sides.own.thunk_at(Thunk(value=own.settings), *x))
    }
    present = {
        (x.startswith("inputsFrom"), number(sides.own, Thunk(*y.site)))
        for x, each in lists.items()
        for y in parts_of(sides.own, each)
    }
    environments = [
        names
        for each in lists.values()
        for x in parts_of(sides.own, each)
        if (names := _names_with(sides.own, x))
    ]
    on_path = [each for each in TOOL_LISTS if each in own.settings]
    if "strictDeps" in own.settings or own.builder in CRANES:
        on_path = ["packages"]
    new: dict[str, list[Part]] = {}
    for name in (each for each in shell.settings if each in _LISTS):
        target = (on_path or ["packages"])[0] if name in TOOL_LISTS[:2] else name
        for part in parts_of(sides.theirs, shell.settings[name]):
            key = name == "inputsFrom", number(sides.theirs, Thunk(*part.site))
            names = _names_with(sides.theirs, part)
            if key not in present and not (names and any(names <= each for each in environments)):
                present.add(key)
                new.setdefault(target, []).append(part)
    return new


def _new_values(sides: Sides, own: LinkedShell, shell: LinkedShell) -> dict[Path, Thunk]:
    """Find the template's variables, scripts and other settings that the project lacks."""
    env = sides.theirs.set_at(shell.settings.get("env"))
    if "env" in shell.settings and (env is None or env.is_open):
        raise OutOfReachError("the template computes its variables")
    own_env = sides.own.set_at(own.settings.get("env"))
    present = {**own.settings, **(own_env or {})}
    has_plain_ones = any(name.isupper() for name in own.settings)
    new: dict[Path, Thunk] = {}
    for name, thunk in (*shell.settings.items(), *(env or {}).items()):
        value = sides.theirs.value(thunk)
        if (
            name in (*_LISTS, "env", "name")
            or value in ([], {})
            or (name == "shellHook" and not lines_of_text(sides, sides.theirs, thunk))
        ):
            continue
        if name in present and _has(sides, name, present[name], thunk):
            continue
        is_in_env = name not in shell.settings
        if name.isupper() and own_env is not None and type(thunk.expr) is Str:
            is_in_env = is_in_env or not has_plain_ones
        is_in_env = is_in_env and (
            own_env is not None or not (has_plain_ones or "env" in own.settings)
        )
        new[("env", name) if is_in_env else (name,)] = thunk
    return new


def _has(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    separator = ":" if search_path(name) else "\n"
    lines = (
        lines_of_text(sides, sides.own, own, separator),
        lines_of_text(sides, sides.theirs, theirs, separator),
    )
    adds_up = search_path(name) or name in _ARGUMENTS.fields
    return sides.are_alike(own, theirs) or bool(adds_up and has_run(*lines))


def _needs_the_whole_shell(sides: Sides, own: LinkedShell, lists: Mapping[str, list[Part]]) -> bool:
    """Whether a tool of one side changes how one of the other, or a script, has to be written."""
    theirs = {_kind(sides.theirs, x) for each in lists.values() for x in each}
    mine = {
        _kind(sides.own, x)
        for name in TOOL_LISTS
        if name in own.settings
        for x in parts_of(sides.own, own.settings[name])
    }
    return VENV in theirs | mine or bool(theirs & mine & _WITH_PACKAGES)


def _kind(linker: Linker, part: Part) -> str:
    if any(last_name(each) == VENV for each in nodes_in(part.site.expr)):
        return VENV
    value = linker.evaluate(*part.site)
    return (
        value.callee
        if type(value) is Opaque
        else value.path[-1]
        if type(value) is Symbol and value.path
        else ""
    )


def _names_with(linker: Linker, part: Part) -> set[str]:
    """The names of a `withPackages`: its interpreter's, and those of the packages that it lists."""
    value = linker.evaluate(*part.site)
    if not (
        type(value) is Opaque and value.callee in _WITH_PACKAGES and type(value.function) is Symbol
    ):
        return set()
    chosen = linker.definition_of(value.arguments[0]).expr
    lists = [each for each in nodes_in(chosen) if type(each) is ListLit] if chosen else []
    names = {last_name(x.value) or x.value.text for each in lists for x in each.items}
    return names and {dotted(value.function.path[1:]), *names}


def _add_tools(sides: Sides, find: Find, name: str, parts: list[Part], path: Path) -> bool:
    """Add items to a list literal that only this shell has. False if it has no such list."""
    if not (site := _list_site(sides, _found(find), name, path)):
        return False
    if site.expr.source.path.endswith(_HOUSE_LISTS):
        _register(sides, site, parts)
        site = _list_site(sides, _found(find), name, path) or site
    make(sides, site, Edit(lambda x: _list(x, parts), _TOOLS, (*path, name)))
    return True


def _append(sides: Sides, shell: LinkedShell, name: str, parts: list[Part]) -> bool:
    """Add computed lists as the template has them. False if the shell has nowhere for them."""
    own = shell.settings.get(name)
    if any(each.is_item for each in parts) or type(own) is not Entry or own.expr is None:
        return False
    if own.written is None or own.written.inherits:
        return False
    site = sides.own.inside(Site(own.expr, own.environment))
    make(sides, site, Edit(lambda x: _list(x, parts), appends=True))
    return True


def _list_site(sides: Sides, shell: LinkedShell, name: str, path: Path) -> Site | None:
    linker = sides.own
    if name not in shell.settings:
        return None

    def literals(thunk: Thunk, is_followed: Callable[[Expr], bool]) -> list[Site]:
        return [x for x in operands_of_list(linker, thunk, is_followed) if type(x.expr) is ListLit]

    listed = shell.settings[name]
    own = literals(listed, lambda _: False) or literals(
        listed,
        lambda x: type(x) is Var and bool(x.binder and x.binder.binding and x.binder.uses == 1),
    )
    if own:
        return own[-1]
    shells = linker.set_at(sides.own_output("devShells", SYSTEM)) or Attrs({})
    others = filter(
        None, (linked_shell(linker, each) for key, each in shells.items() if key != path[-1])
    )
    shared = {
        x.expr
        for y in others
        for z in TOOL_LISTS
        if z in y.settings
        for x in literals(y.settings[z], lambda _: True)
    }
    categories = (
        x for x in literals(listed, lambda _: True) if x.expr.source.path.endswith(_HOUSE_LISTS)
    )
    return next((each for each in categories if each.expr not in shared), None)


def _register(sides: Sides, category: Site, parts: list[Part]) -> None:
    """In house style, name each new package in the sub-block that has nixpkgs' packages."""
    wanted = Symbol(PACKAGES, (sides.project.nixpkgs,))
    registry = sides.own.attributes(next(iter(Place(sides, category).opened()), None))
    blocks = [x for x in (registry.sites if registry else ()) if Place(sides, x).opens(wanted)]
    values = (sides.theirs.evaluate(*each.site) for each in parts)
    plain = [
        x
        for x in values
        if type(x) is Symbol
        and not (x.settings and x.settings.config)
        and all(map(sides.theirs.sees_into, x.settings.overlays if x.settings else ()))
    ]
    paths = (sides.in_the_project(each).after(wanted) or () for each in plain)
    names = [x[0] for x in paths if len(x) == 1 and x[0] not in (registry or ())]
    if blocks and names:

        def write(transplant: Transplant) -> Snippet:
            return set_of(
                entry([x], Snippet(transplant.place.write(wanted.then(x)))) for x in names
            )

        make(sides, blocks[-1], Edit(write, Schema()))


def _list(transplant: Transplant, parts: Sequence[Part]) -> Snippet:
    operands = []
    for is_item, run in groupby(parts, lambda each: each.is_item):
        codes = [(transplant.at(each.site), each.notes) for each in run]
        if is_item:
            lines = (
                commented(code.margin + code.atom, notes, in_list=True) for code, notes in codes
            )
            operands.append(list_of(lines).text)
        else:
            operands += [
                f"\n{x.margin}{x.atom if x.text.startswith(('if ', 'with ')) else x.text}"
                for x, _ in codes
            ]
    return Snippet(" ++ ".join(operands), len(operands) == 1)


def _add_to_module(
    sides: Sides, own: LinkedShell, library: ShellLibrary, shell: LinkedShell, path: Path
) -> None:
    """Write the template's settings under the names that the library has for them."""
    settings, schema = (
        Thunk(value=own.settings),
        SHELL_MODULES[library].body or SHELL_MODULES[library],
    )
    if shell.library:
        values: dict[Path, Thunk] = {
            (x,): y
            for x, y in shell.settings.items()
            if not (x in own.settings and sides.are_alike(own.settings[x], y))
        }
        parts, variables = [], {}
    else:
        parts = [x for each in _new_parts(sides, own, shell).values() for x in each]
        variables, values = variables_of(sides.theirs, shell.settings), {}
        scripts = [x for each in library.scripts if (x := sides.own.thunk_at(settings, *each))]
        script = shell.settings.get("shellHook")
        if (
            script
            and lines_of_text(sides, sides.theirs, script)
            and not any(_has(sides, "shellHook", x, script) for x in scripts)
        ):
            values[library.scripts[0]] = script

    def write(transplant: Transplant) -> Snippet:
        lines = [entry(library.tools[0], _list(transplant, parts))] if parts else []
        codes = {name: transplant.code(each) for name, each in variables.items()}
        if codes and library.variables is Variables.PAIRS:
            pairs = (
                set_of([entry(["name"], Snippet(quoted([x], []))), entry(["value"], y)])
                for x, y in codes.items()
            )
            lines.append(entry(["env"], Snippet(f"[ {' '.join(each.text for each in pairs)} ]")))
        else:
            lines += [entry(["env", name], code) for name, code in codes.items()]
        return set_of(
            [*lines, *(entry(x, transplant.code(y), notes_of(y)) for x, y in values.items())]
        )

    make(sides, own.settings.sites[0], Edit(write, replace(schema, dialect=OPTIONS), path))
