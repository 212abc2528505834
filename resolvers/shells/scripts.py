"""Warns where one layer's script undoes what another layer has set up."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

from resolvers.analysis.lookup import resolved
from resolvers.common.text import excerpt
from resolvers.engine.model.schema import Context
from resolvers.nixpkgs.fields import search_path
from resolvers.request.diagnostics import Code
from resolvers.shells.shell import Shell
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Chain, Expr, Joined, Name, Str

_ASSIGNMENT = re.compile(r"(?:^|[;&]\s*)(?:export\s+)?([A-Z_]+)=([^;\n]*)", re.MULTILINE)
_TRAP = re.compile(r"(?:^|[;&])\s*trap\s.*", re.MULTILINE)


def warn_of_clashes(shells: Sequence[Shell], context: Context) -> None:
    """Warn of a search path that a script resets, and of a signal that two scripts trap."""
    scripts = [(each.value, _text(each.value)) for shell in shells for each in shell.scripts]
    setters: dict[Name, list[Expr]] = {}
    for variable in (each for shell in shells for each in shell.variables):
        setters.setdefault(variable.name, []).append(variable.value)
    traps: dict[str, Expr] = {}
    seen: set[int] = set()
    for script, text in scripts:
        if (number := context.run.identities.of(script)) in seen:
            continue
        seen.add(number)
        for name, value in _ASSIGNMENT.findall(text):
            others = [each for each in setters.get(name, ()) if each.source is not script.source]
            if others and search_path(name) and not re.search(rf"\$\{{?{name}\b", value):
                context.warn(
                    Code.SEARCH_PATH_RESET,
                    "has a script of {} that resets `{}`, which {} sets too. Append to it instead.",
                    *(script, name, others),
                )
            setters.setdefault(name, []).append(script)
        for signal in _trapped(text):
            if (first := traps.setdefault(signal, script)).source is not script.source:
                context.warn(
                    Code.TWO_TRAPS,
                    "has scripts of {} that each `trap` {}. Only the last trap runs.",
                    *([first, script], excerpt(signal)),
                )


def _text(script: Expr) -> str:
    """The script's lines without their indentation, and with a word for what is interpolated."""
    core = resolved(script)
    operands = core.operands if type(core) is Chain and core.operator == "+" else [core]
    strings = [x for each in operands if isinstance(x := resolved(each), Str | Joined)]
    text = "".join(x if isinstance(x, str) else "VALUE" for each in strings for x in pieces(each))
    lines = (each.strip() for each in text.split("\n"))
    return "\n".join(each for each in lines if not each.startswith("#"))


def _trapped(script: str) -> Iterator[str]:
    for line in _TRAP.findall(script):
        with suppress(ValueError):  # its command goes on in further lines
            words = shlex.split(line.lstrip(";& "), comments=True)
            for name in takewhile(str.isalnum, (each.rstrip(";") for each in words[2:])):
                yield "EXIT" if name == "0" else name.upper().removeprefix("SIG")
