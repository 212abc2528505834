"""Refuses a merge in which one layer's shell script would undo what another layer has set up.

The layers' scripts run one after the other. So `export PYTHONPATH=src` throws away another layer's
`PYTHONPATH`, and a second `trap ... EXIT` replaces the first.

A *layer* is one of the files that are merged, and a binding's `value.source` is its layer. A
`LayerShell` has the `variables` and the `scripts` that the text shows of one layer's shell.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

from resolvers.analysis.lookup import arguments_of, resolved
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.nixpkgs.fields import search_path
from resolvers.shells.shell import LayerShell
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Binding, Chain, Expr, Joined, Name, Str

# `NAME=value` or `export NAME=value` at the start of a command. It captures the name and the value.
_ASSIGNMENT = re.compile(r"(?:^|[;&]\s*)(?:export\s+)?([A-Z_]+)=([^;\n]*)", re.MULTILINE)
_TRAP = re.compile(r"(?:^|[;&])\s*trap\s.*", re.MULTILINE)


def refuse_clashes(shells: Sequence[LayerShell], context: Context) -> None:
    """Report a search path that a script resets, and a signal that two scripts trap."""
    # For each variable and signal, who has set it so far, and to which text if a script did.
    settings: dict[Name, list[tuple[Binding, str | None]]] = {}
    for variable in (variable for shell in shells for variable in shell.variables):
        settings.setdefault(variable.name, []).append((variable, None))

    def undone_by(script: Binding, name: str, text: str) -> list[Definition]:
        """Note a setting. Return the other layers' different ones, followed by the script."""
        earlier = settings.setdefault(name, [])
        others = [
            setter
            for setter, other_text in earlier
            if setter.value.source is not script.value.source and other_text != text
        ]
        earlier.append((script, text))
        return [Definition.of(side) for side in (*others, script)] if others else []

    # A script that several layers repeat is looked at once. Equal values have the same number.
    scripts: dict[int, Binding] = {}
    for script in (script for shell in shells for script in shell.scripts):
        scripts.setdefault(context.run.identities.of(script.value), script)
    for script in scripts.values():
        text = _text(script.value, context)
        for name, value in _ASSIGNMENT.findall(text):
            sides = undone_by(script, name, value)
            # A value that mentions `$NAME` or `${NAME}` adds to the search path, and loses nothing.
            if sides and search_path(name) and not re.search(rf"\$\{{?{name}\b", value):
                context.conflict(
                    sides,
                    f"has a script that resets `{name}`, which another layer sets too.",
                    f'Have the script add to it, as in `export {name}="new:${name}"`.',
                )
        for signal, command in _traps(text):
            if sides := undone_by(script, f"trap {signal}", command):
                context.conflict(
                    sides,
                    f"has scripts that each `trap` {excerpt(signal)}, and only the last would run.",
                    "Put both commands into one layer's `trap`.",
                )


def _text(script: Expr, context: Context) -> str:
    """Return the script's text without indentation or comments, and a word for each `${ }`."""
    conditional = arguments_of(script, "optionalString")
    core = resolved(conditional[-1] if conditional else script)
    operands = core.operands if type(core) is Chain and core.operator == "+" else [core]
    strings = [string for string in map(resolved, operands) if isinstance(string, Str | Joined)]
    text = "".join(
        part if isinstance(part, str) else f"VALUE{context.run.identities.of(part)}"
        for string in strings
        for part in pieces(string)
    )
    lines = (line.strip() for line in text.split("\n"))
    return "\n".join(line for line in lines if not line.startswith("#"))


def _traps(script: str) -> Iterator[tuple[str, str]]:
    """Yield each signal that the script traps, with its command."""
    for line in _TRAP.findall(script):
        import shlex  # few scripts have a `trap`

        with suppress(ValueError):  # its command goes on in further lines
            words = shlex.split(line.lstrip(";& "), comments=True)
            # The words are `trap COMMAND SIGNAL...`. `0` means `EXIT`, and `SIGINT` means `INT`.
            for name in takewhile(str.isalnum, (word.rstrip(";") for word in words[2:])):
                yield "EXIT" if name == "0" else name.upper().removeprefix("SIG"), words[1]
