"""Refuses a merge in which one layer's shell script would undo what another layer has set up.

The layers' scripts run one after the other. So `export PYTHONPATH=src` throws away another layer's
`PYTHONPATH`, as `unset PYTHONPATH` does, and a second `trap ... EXIT` replaces the first. Scripts
run after the shell's variables are set, so even a weaker layer's `export MODE=a` replaces `MODE`.

A *layer* is one of the files that are merged, and a binding's `value.source` is its layer. A
`LayerShell` has the `variables` and the `scripts` that the text shows of one layer's shell.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product, takewhile

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import arguments_of, constant, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.libraries.shell_library import Variables
from resolvers.nixpkgs.fields import search_path, variable_named
from resolvers.shells.shell import LayerShell, items_of
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Binding, Chain, Expr, Joined, Name, Str, strip_scopes

# Where a command starts. A value at the start of a line is a script, as in `shellHook + "unset A"`.
_START = r"(?:^(?:VALUE\d++)?|[;&][ \t]*)"
# `NAME=value` or `export NAME=value` at the start of a command. It captures all three parts.
_ASSIGNMENT = re.compile(rf"{_START}(export\s+)?([A-Z_][A-Z0-9_]*)=([^;\n]*)", re.MULTILINE)
# A value that a command follows, as in `PYTHONPATH=tools python`. It is for that command alone.
_BEFORE_A_COMMAND = re.compile(r"""(?:"[^"]*+"|'[^']*+'|[^\s"'(`])++[ \t]++[^#&|]""")
_UNSET = re.compile(rf"{_START}unset ([\w -]+)", re.MULTILINE)
_TRAP = re.compile(rf"{_START}(trap\s.*)", re.MULTILINE)


def refuse_clashes(shells: Sequence[LayerShell], context: Context) -> None:
    """Report a variable that a script resets, and a signal that two scripts trap."""
    # For each variable and signal, who has set it so far, and to which text. None stands for unset.
    settings: dict[Name, list[tuple[Binding, str | None]]] = {}
    variables = [variable for shell in shells for variable in shell.variables]
    for variable in variables if any(shell.scripts for shell in shells) else ():
        text = _text(variable.value, context, set())
        settings.setdefault(variable.name, []).append((variable, text))

    def undone_by(script: Binding, name: str, text: str | None) -> list[Binding]:
        """Note a setting. Return the other layers' different ones."""
        earlier = settings.setdefault(name, [])
        others = [
            setter
            for setter, other_text in earlier
            if setter.value.source is not script.value.source and other_text not in (text, None)
        ]
        earlier.append((script, text))
        return others

    _refuse_exports(shells, variables, context)
    # A script that several layers repeat is looked at once. Equal values have the same number.
    scripts: dict[int, Binding] = {}
    for script in (script for shell in shells for script in shell.scripts):
        scripts.setdefault(context.run.identities.of(script.value), script)
    seen: set[int] = set()
    for script in scripts.values():
        text = _text(script.value, context, seen)
        for name, value in _settings(text):
            undone = undone_by(script, name, value)
            if not variable_named(name):  # it holds one value, and the stronger layer's may win
                undone = [
                    setter
                    for setter in undone
                    if setter in variables and setter.value.source.outranks(script.value.source)
                ]
            # A value that mentions `$NAME` or `${NAME}` builds on the variable, and loses nothing.
            if undone and not re.search(rf"\$\{{?{name}\b", value or ""):
                context.conflict(
                    [Definition.of(side) for side in (*undone, script)],
                    f"has a script that resets `{name}`, which another layer sets too.",
                    _remedy(name, value),
                )
        for signal, command in _traps(text):
            if undone := undone_by(script, f"trap {signal}", command):
                context.conflict(
                    [Definition.of(side) for side in (*undone, script)],
                    f"has scripts that each `trap` {excerpt(signal)}, and only the last would run.",
                    "Put both commands into one layer's `trap`.",
                )


def adds_a_script(shell: LayerShell, earlier: Sequence[LayerShell], context: Context) -> bool:
    """Whether the shell may have a script that no earlier one runs by `${ }` or by `+`."""
    number_of = context.run.identities.of
    scripts = (resolved(script.value) for other in earlier for script in other.scripts)
    run = {
        number_of(part) for script in scripts for part in _parts(script) if isinstance(part, Expr)
    }
    is_new = (number_of(script.value) not in run for script in shell.scripts)
    return not shell.settings.complete or any(is_new)


def _refuse_exports(
    shells: Sequence[LayerShell], variables: list[Binding], context: Context
) -> None:
    """Report an item of devshell's `env` that would be exported over another shell's variable."""
    exporting = (
        shell for shell in shells if shell.library and shell.library.variables is Variables.PAIRS
    )
    lists = (env for shell in exporting for env in shell.settings.at("env"))
    for pair in (item.value for env in lists for item in items_of(env.value)):
        entries = entries_of(pair)
        for name, value in product(entries.at("name"), entries.at("value")):
            for variable in (rival for rival in variables if rival.name == constant(name.value)):
                may_lose = pair.source.outranks(variable.value.source) and not variable_named(
                    str(variable.name)
                )
                if not (may_lose or context.run.identities.same(value.value, variable.value)):
                    context.conflict(
                        [Definition.of(variable), Definition(pair, pair.start)],
                        f"has a devshell that resets another layer's `{variable.name}`.",
                        "Set it in one layer, or have the devshell add to it with `eval`.",
                    )


def _settings(script: str) -> Iterator[tuple[str, str | None]]:
    """Yield each variable that the script unsets, with None, and each that it sets, with a text."""
    for names in _UNSET.findall(script):
        yield from ((name, None) for name in names.split())
    for export, name, value in _ASSIGNMENT.findall(script):
        # Without `export` it is mostly meant for one command, as in `CFLAGS=-g make`.
        if export or (search_path(name) and not _BEFORE_A_COMMAND.match(value)):
            yield name, value.strip("\"' ")


def _remedy(name: str, value: str | None) -> str:
    """Say how to change a script that sets the variable to this value, or unsets it."""
    if value is None:
        return "Remove the `unset`, or the other layer's value."
    if search_path(name):
        return f'Have the script add to it, as in `export {name}="new:${name}"`.'
    if variable_named(name):
        return f'Have the script add to it, as in `export {name}="${name} new"`.'
    return f"Set `{name}` as a variable of the shell, and not in the script."


def _text(script: Expr, context: Context, seen: set[int]) -> str:
    """Return the script's text without indentation or comments, and a word for each `${ }`.

    A script that it names, as in `${setup}` at the start of a line, is part of the text. Such a
    script runs once, so it is left out if its number is in `seen`, and is otherwise noted there.
    """
    words: list[str] = []
    waiting: list[str | Expr] = [script]
    while waiting:
        if isinstance(value := waiting.pop(), str):
            words.append(value)
            continue
        conditional = arguments_of(value, "optionalString")
        written = strip_scopes(conditional[-1] if conditional else value)
        number = context.run.identities.of(core := resolved(written))
        starts_a_line = not words or words[-1].rstrip(" \t")[-1:] in ("", "\n")
        is_read = core is written or (starts_a_line and number not in seen)
        if is_read and (parts := _parts(core)):
            seen.add(number)
            waiting += reversed(parts)
        else:
            words.append(f"VALUE{number}")
    lines = (line.strip() for line in "".join(words).split("\n"))
    return "\n".join(line for line in lines if not line.startswith("#"))


def _parts(value: Expr) -> Sequence[str | Expr]:
    """Split a string into its text and the values that it is made of. A number is text."""
    if isinstance(value, Str | Joined):
        return pieces(value) or [""]
    if type(value) is Chain and value.operator == "+":
        return value.operands
    if arguments := arguments_of(value, "concatLines", "concatStringsSep"):
        lines: list[str | Expr] = []
        for item in items_of(arguments[-1]):
            lines += [item.value, "\n"]
        return lines
    return [value.text] if shape_of(value) is Shape.INT else []


def _traps(script: str) -> Iterator[tuple[str, str]]:
    """Yield each signal that the script traps, with its command."""
    for line in _TRAP.findall(script):
        import shlex  # few scripts have a `trap`

        with suppress(ValueError):  # its command goes on in further lines
            words = shlex.split(line, comments=True)
            # The words are `trap COMMAND SIGNAL...`. `0` means `EXIT`, and `SIGINT` means `INT`.
            for name in takewhile(str.isalnum, (word.rstrip(";") for word in words[2:])):
                yield "EXIT" if name == "0" else name.upper().removeprefix("SIG"), words[1]
