"""Tells whether the project has a template's script, variable or whole shell already.

Adding a template twice must change nothing, though the first time may have put its `shellHook` in
the middle of the project's, or joined its shell in by Nix code. Values are compared by their
*fingerprints*: numbers that are equal for two values that mean the same, however they are spelt.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.
"""

from collections.abc import Iterator, Sequence

from resolvers.analysis.lookup import callee
from resolvers.analysis.values import Site, Thunk, site_of
from resolvers.common.patterns import Path
from resolvers.nixpkgs.fields import IN_ORDER, search_path
from resolvers.project.editing.shell_parts import parts_of
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.platforms import under_guard
from resolvers.project.linking.shells import LinkedShell, linked_shell, with_bases_unfolded
from resolvers.shells.builders import Builder
from resolvers.shells.schemas import shell_calls
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Apply, Chain, Let, SetLit, Str, Var
from resolvers.syntax.walk import children_of, nodes_in

PLAIN_BUILDERS = (Builder.COMPILER, Builder.NO_COMPILER)  # `mkShell` and `mkShellNoCC`
SHELL_CALLS = shell_calls(IN_ORDER)
SHELL_ARGUMENTS = SHELL_CALLS[0].arguments[0]
_CONDITIONS = ("optional", "optionals", "mkIf", "optionalAttrs", "optionalString")


def lines_of_text(sides: Sides, linker: Linker, thunk: Thunk, separator: str = "\n") -> list[str]:
    """Split a script or a search path, with a fingerprint for each interpolated value."""
    lines = (line.strip() for line in _text(sides, linker, thunk, 8).split(separator))
    return [line for line in lines if line]


def _text(sides: Sides, linker: Linker, part: str | Thunk, steps: int) -> str:
    """The text of a string or a sum of strings, following variables for at most `steps`."""
    if isinstance(part, str):
        return part
    if steps and (site := site_of(linker.definition_of(part))):
        expr, environment = linker.inside(site)
        if type(expr) is Str or (type(expr) is Chain and expr.operator == "+"):
            written = pieces(expr) if type(expr) is Str else children_of(expr)
            parts = (bit if isinstance(bit, str) else Thunk(bit, environment) for bit in written)
            return "".join(_text(sides, linker, inner, steps - 1) for inner in parts)
    return f"\0{sides.fingerprints.of_thunk(linker, part)}\0"


def has_setting(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    """Whether the project's value is the template's, or contains it, as a longer script may."""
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
    """Whether the code of the project's shell, `own`, has the template's: whole, or each part.

    This is for a shell that an earlier `add` has joined by Nix code, so that its settings cannot be
    read. `shell` has the settings of the template's, if those can be read.
    """
    number, linker = sides.fingerprints.of_thunk, sides.own
    found = list(_values_in(sides, own, 3))
    numbers = {number(linker, value) for value in found}
    if number(sides.theirs, theirs) in numbers:
        return True
    if shell is None or (shell.library is None and shell.builder not in PLAIN_BUILDERS):
        return False
    if shell.builder is Builder.COMPILER and not _has_a_compiler(linker, found):
        return False
    texts = [value for value in found if type(value.expr) is Str]
    literals = {value: value.expr for value in found if type(value.expr) is SetLit}
    fields = [field for literal in literals.values() for field in literal.fields.values()]
    names = {field.name for field in fields}
    # A package that only a variable or a script names is not on `PATH`.
    variables = (field.value for field in fields if _is_text(str(field.name)))
    in_texts = {node for variable in variables for node in nodes_in(variable)}
    tools = {number(linker, value) for value in found if value.expr not in in_texts}

    def is_there(path: Path, thunk: Thunk) -> bool:
        inner, name = sides.theirs.set_at(thunk), path[-1]
        if inner is not None:
            return all(is_there((*path, key), value) for key, value in inner.items())
        if path[1:] and path[0] != "env" and name not in TOOL_LISTS:
            # A `true` says nothing without its place, as in `languages.go.enable`.
            rivals = filter(None, (linker.thunk_at(module, *path) for module in literals))
            return any(has_setting(sides, "shellHook", rival, thunk) for rival in rivals)
        if name in (*TOOL_LISTS, "inputsFrom"):
            wanted = (number(sides.theirs, part.thunk) for part in parts_of(sides.theirs, thunk))
            return number(sides.theirs, thunk) in tools or tools.issuperset(wanted)
        yields = name.isupper() and not (search_path(name) or sides.choices.prefers_template)
        if name == "name" or (yields and name in names) or number(sides.theirs, thunk) in numbers:
            return True
        return any(_has_text(sides, name, text, thunk) for text in texts)

    def has_all_of(part: LinkedShell) -> bool:
        settings = (setting for module in part.modules for setting in module.items())
        return all(is_there((name,), value) for name, value in settings)

    return has_all_of(shell) or all(map(has_all_of, with_bases_unfolded(sides.theirs, shell)))


def _is_text(setting: str) -> bool:
    """Whether a setting of this name holds variables or a script, and so puts nothing on `PATH`."""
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
            bound = expr.let_bindings.fields.values()
            waiting += [Site(binding.value, environment) for binding in bound]
            continue
        is_conditional = type(expr) is Apply and callee(expr) in _CONDITIONS
        if is_conditional and not under_guard(linker, linker.force(here), sides.guard):
            continue
        waiting += [Site(child, environment) for child in children_of(expr)]
        shell = linked_shell(linker, here) if steps and type(expr) in (Var, Apply) else None
        if shell and shell.call and shell.call.expr is not expr:
            yield from _values_in(sides, Thunk(*shell.call), steps - 1)
