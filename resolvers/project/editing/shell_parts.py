"""Takes a linked shell apart, and tells which parts of a template's the project has already."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import callee
from resolvers.analysis.values import Attrs, Opaque, Site, Thunk, site_of
from resolvers.common.patterns import Path
from resolvers.nixpkgs.fields import IN_ORDER, search_path
from resolvers.project.editing.dead_comments import comments_above
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.platforms import under_guard
from resolvers.project.linking.shells import LinkedShell, linked_shell, with_bases_unfolded
from resolvers.shells.builders import Builder
from resolvers.shells.schemas import shell_calls
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    Let,
    ListLit,
    SetLit,
    Str,
    Var,
    strip_parens,
    strip_scopes,
)
from resolvers.syntax.walk import children_of, nodes_in

SHELL_CALLS = shell_calls(IN_ORDER)
SHELL_ARGUMENTS = SHELL_CALLS[0].arguments[0]
_CONDITIONAL_LISTS = ("optional", "optionals")
_CONDITIONS = (*_CONDITIONAL_LISTS, "mkIf", "optionalAttrs", "optionalString")


class ListPart(NamedTuple):
    """An item of a list, or with `is_item` false a computed operand of `++`."""

    site: Site
    is_item: bool = True
    notes: Notes = NO_NOTES
    is_passed: bool = False  # the shell's file has no way to it, so that file's caller passes it
    only_on: str = ""  # `isLinux` or `isDarwin`, if the part has to be guarded by that


def parts_of(linker: Linker, thunk: Thunk, guard: str = "") -> Iterator[ListPart]:
    """Yield the items and computed operands of a list. Those under the `guard` count as its own."""
    for site in operands_of_list(linker, thunk):
        value = None if type(site.expr) is ListLit else linker.evaluate(*site)
        entries = (
            linker.set_at(value.arguments[0])
            if type(value) is Opaque and value.callee == "attrValues"
            else None
        )
        if type(site.expr) is ListLit and not _needs_its_withs(linker, site):
            for item, above, dead in comments_above(site.expr):
                if _is_a_list(item.value):  # `mkShell` flattens it, but `makeLibraryPath` won't
                    yield from parts_of(linker, Thunk(item.value, site.environment))
                else:
                    live = tuple(comment for comment in above if comment not in dead)
                    notes = replace(item.notes, before=live)
                    yield ListPart(Site(item.value, site.environment), True, notes)
        elif isinstance(value, list) and not site.expr.source.path:  # the tools of a sample
            yield from (ListPart(item) for item in map(site_of, value) if item)
        elif guarded := under_guard(linker, value, guard):
            yield from parts_of(linker, guarded)
        elif (
            entries is not None
            and not entries.is_open
            and all(entry.expr for entry in entries.values())
        ):
            yield from (
                ListPart(Site(entry.expr, entry.environment))
                for entry in entries.values()
                if entry.expr
            )
        else:
            yield ListPart(site, False)


def _is_a_list(item: Expr) -> bool:
    core = strip_scopes(item)
    return type(core) is ListLit or (type(core) is Apply and callee(core) in _CONDITIONAL_LISTS)


def variables_of(linker: Linker, settings: Attrs) -> dict[str, Thunk]:
    """The variables of a plain shell, beside `env` and in it."""
    beside = {name: value for name, value in settings.items() if name.isupper()}
    return beside | (linker.set_at(settings.get("env")) or {})


def hides_a_rival(linker: Linker, settings: Attrs, variables: Collection[str]) -> bool:
    """Whether a computed `env` may set one of the variables, where an edit could not see that."""
    env = settings.get("env")
    if env is None or (env.expr and entries_of(env.expr).complete):
        return False
    names = names_in(linker, env)
    return any(names is None or value in names for value in variables)


def lines_of_text(sides: Sides, linker: Linker, thunk: Thunk, separator: str = "\n") -> list[str]:
    """Split a script or a search path, with a number for each value that is not text."""
    lines = (line.strip() for line in _text(sides, linker, thunk, 8).split(separator))
    return [line for line in lines if line]


def _text(sides: Sides, linker: Linker, thunk: Thunk, steps: int) -> str:
    definition = linker.definition_of(thunk)
    if definition.expr and steps:
        expr, environment = linker.inside(Site(definition.expr, definition.environment))
        is_sum = type(expr) is Chain and expr.operator == "+"
        if type(expr) is Str or (type(expr) is Chain and is_sum):
            parts = pieces(expr) if type(expr) is Str else children_of(expr)
            return "".join(
                part
                if isinstance(part, str)
                else _text(sides, linker, Thunk(part, environment), steps - 1)
                for part in parts
            )
    return f"\0{sides.fingerprints.of_thunk(linker, thunk)}\0"


def has_setting(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    """Whether the project's value is the template's, or has all of it where values add up."""
    adds_up = search_path(name) or name in SHELL_ARGUMENTS.fields
    return sides.are_alike(own, theirs) or bool(adds_up and _has_text(sides, name, own, theirs))


def _has_text(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    """Whether the template's lines, or the items of its search path, are a run of the project's."""
    separator = ":" if search_path(name) else "\n"
    lines = lines_of_text(sides, sides.own, own, separator)
    wanted = lines_of_text(sides, sides.theirs, theirs, separator)
    return "\n".join(["", *wanted, ""]) in "\n".join(["", *lines, ""]) or not wanted


def shows_value(sides: Sides, own: Thunk, theirs: Thunk) -> bool:
    """Whether the template's value stands anywhere in the code of the project's."""
    return any(sides.are_alike(part, theirs) for part in _values_in(sides, own, 0))


def shows_all_of(sides: Sides, own: Thunk, theirs: Thunk, shell: LinkedShell | None) -> bool:
    """Whether code that joins shells has the template's already: whole, or each of its parts."""
    number, linker = sides.fingerprints.of_thunk, sides.own
    found = list(_values_in(sides, own, 3))
    numbers = {number(linker, value) for value in found}
    if number(sides.theirs, theirs) in numbers:
        return True
    if shell is None or (
        shell.library is None and shell.builder not in (Builder.COMPILER, Builder.NO_COMPILER)
    ):
        return False
    if shell.builder is Builder.COMPILER and not _has_a_compiler(linker, found):
        return False
    texts = [value for value in found if type(value.expr) is Str]
    fields = [
        field
        for value in found
        if type(value.expr) is SetLit
        for field in value.expr.fields.values()
    ]
    names = {field.name for field in fields}
    # A package that only a variable or a script names is not on `PATH`.
    in_texts = {
        node for field in fields if _is_text(str(field.name)) for node in nodes_in(field.value)
    }
    tools = {number(linker, value) for value in found if value.expr not in in_texts}

    modules = [value for value in found if type(value.expr) is SetLit]

    def is_there(path: Path, thunk: Thunk) -> bool:
        inner, name = sides.theirs.set_at(thunk), path[-1]
        if inner is not None:
            return all(is_there((*path, key), value) for key, value in inner.items())
        if path[1:] and path[0] != "env" and name not in TOOL_LISTS:
            # A `true` says nothing without its place, as in `languages.go.enable`.
            rivals = filter(None, (linker.thunk_at(module, *path) for module in modules))
            return any(has_setting(sides, "shellHook", rival, thunk) for rival in rivals)
        if name in (*TOOL_LISTS, "inputsFrom"):
            return number(sides.theirs, thunk) in tools or all(
                number(sides.theirs, Thunk(*part.site)) in tools
                for part in parts_of(sides.theirs, thunk)
            )
        yields = name.isupper() and not (search_path(name) or sides.choices.prefers_template)
        if name == "name" or (yields and name in names) or number(sides.theirs, thunk) in numbers:
            return True
        return any(_has_text(sides, name, text, thunk) for text in texts)

    spellings = [shell], with_bases_unfolded(sides.theirs, shell)
    return any(
        all(
            is_there((name,), setting)
            for step in steps
            for module in step.modules
            for name, setting in module.items()
        )
        for steps in spellings
    )


def _is_text(setting: str) -> bool:
    return setting.isupper() or setting in ("env", "shellHook")


def _has_a_compiler(linker: Linker, joined: Sequence[Thunk]) -> bool:
    """Whether any of the values that a shell is joined from brings a compiler."""
    shells = filter(None, (linked_shell(linker, thunk) for thunk in joined))
    builder = default_packages(linker).then("mkShell")
    return builder in map(linker.value, joined) or any(shell.has_compiler for shell in shells)


def _values_in(sides: Sides, thunk: Thunk, steps: int) -> Iterator[Thunk]:
    """Yield each value under no condition in an expression, or in a shell that it names."""
    linker = sides.own
    thunk = linker.definition_of(thunk)
    waiting = [Site(thunk.expr, thunk.environment)] if thunk.expr else []
    while waiting:
        expr, environment = site = waiting.pop()
        yield (here := Thunk(*site))
        if type(expr) is Let:
            environment = linker.inside(site).environment
            waiting.append(Site(expr.body, environment))
            waiting += [
                Site(binding.value, environment) for binding in expr.let_bindings.fields.values()
            ]
            continue
        is_conditional = type(expr) is Apply and callee(expr) in _CONDITIONS
        if is_conditional and not under_guard(linker, linker.force(here), sides.guard):
            continue
        waiting += [Site(child, environment) for child in children_of(expr)]
        if (
            steps
            and type(expr) in (Var, Apply)
            and (shell := linked_shell(linker, here))
            and shell.call
            and shell.call.expr is not expr
        ):
            yield from _values_in(sides, Thunk(*shell.call), steps - 1)


def _needs_its_withs(linker: Linker, site: Site) -> bool:
    """Whether a list has a name that any of several `with` around it may give."""
    items = (
        (strip_parens(item.value) for item in site.expr.items) if type(site.expr) is ListLit else ()
    )
    names = (item for item in items if type(item) is Var and item.binder is None and item.withs[1:])
    return any(linker.meaning(item, site.environment) is None for item in names)
