"""Reads a shell script: which lines stand in no block, and the `exec` that it ends with.

    shellHook = "echo hello; exec zsh";

No other script would run after that `exec`. This one can be cut into `echo hello` and `exec zsh`.
One inside a shell's `if` or `case` cannot. A last command that only starts another shell, such as
`zsh`, counts as an `exec`, since the user then works in that shell. The functions take the script's
text, which is shell code and no longer Nix.
"""

import re
from itertools import pairwise
from typing import NamedTuple

# A command that only starts a shell. Its folder is bounded, to keep the search linear.
_NEW_SHELL = (
    r"""(?:(?:[^\s;&|]{0,99}/)?(?:bash|fish|nu|zsh)|"?\$SHELL"?)"""
    r"(?: +-[il]+)*(?:[;&\s]+exit\b.*)?"
)
# A line that ends with `exec PROGRAM ...`, at its start or after `;`, `&&` or `||`. It does not
# match `exec 3>log`, which only redirects, or an indented `exec`, which is inside a block.
_EXEC = re.compile(rf"(?:^|(?:;|&&|\|\|) *)(?:exec +(?![0-9]*[<>&])[^;\s][^;]*|{_NEW_SHELL});?$")
_LONGEST_EXEC = 10_000  # only this much of a line's end is searched, as the search is quadratic
# An `if` or a `case` that no other encloses, its end, and an `exec` of a program inside one. The
# patterns that few scripts need are compiled on first use.
_BRANCHING = r"(?m)(?:^|; *)(?:if|case)\s"
_END_OF_BRANCHES = re.compile(r"(?:fi|esac)[; ]*(?:#.*)?$")
_EXEC_IN_A_BRANCH = (
    r"(?m)(?:^|[;&|)]|\bthen|\belse)[ \t]*exec +(?![0-9]*[<>&])"
    rf"|(?:^|\bthen)[ \t]*{_NEW_SHELL}(?:;|$)"
)
# A comment, or a line of code with those that a backslash joins to it, and an `exit` below it.
_LINE = re.compile(r"^(?:[ \t]*#.*|(?:.*\\\n)*.*(?:\nexit\b.*)?)", re.MULTILINE)
# The parts of a script: a here-document, a comment, an operator with the line breaks that it
# continues over, a single sign, or a word with its quotes.
_PART = (
    r"""(?s)(?<!<)<<-?[ '"\\]*(\w+).*?(?:\n[ \t]*\1(?=\n)|\Z)|#[^\n]*|(?:&&|\|)\s*|[;&(){}\n]"""
    r"""|(?:\\.|'[^']*'?|"(?:\\.|[^"\\])*"?|[^\s;&|(){}<])+"""
)
# What opens a block, and what ends it.
_ENDS = {"(": ")", "{": "}", "if": "fi", "case": "esac"}
_ENDS |= dict.fromkeys(("for", "select", "until", "while"), "done")


class Cut(NamedTuple):
    """A script, as the `exec` command that it ends with and all that comes before."""

    before: str
    command: str


def cut_at_exec(script: str) -> Cut | None:
    """Cut off the `exec PROGRAM` that a script ends with, or return None if it has none."""
    *before, line = _lines_of_code(script)
    found = _EXEC.search(line, len(line) - _LONGEST_EXEC)
    line_before_exec = line[: found.start()] if found else ""
    is_quoted = any(line_before_exec.count(quote) % 2 for quote in "\"'")
    # It is no final `exec` if it is indented, in a comment, or inside an open quote.
    if found is None or line[0].isspace() or "#" in line_before_exec or is_quoted:
        return None
    rest = filter(None, ["\n".join(before), line_before_exec.removesuffix("\\\n")])
    return Cut("\n".join(rest), found[0].strip(";&| "))


def stops_in_a_branch(script: str) -> bool:
    """Whether the script has a `return`, or ends with an `if` or a `case` that holds an `exec`."""
    parts = [match[0] for match in re.finditer(_PART, script)] if "return" in script else []
    # In a script that defines a function, a `return` is taken to leave only that.
    if "return" in parts and "function" not in parts and ("(", ")") not in pairwise(parts):
        return True
    if not _END_OF_BRANCHES.search(_lines_of_code(script)[-1]):
        return False
    text = script.strip()
    openings = [found.start() for found in re.finditer(_BRANCHING, text)]
    return bool(openings and re.search(_EXEC_IN_A_BRANCH, text[openings[-1] :]))


def outermost_lines(script: str) -> set[int]:
    """Number the lines, from 0, that start a command outside any block, quote or here-document."""
    found, number, starts_a_command = {0}, 0, True
    awaited: list[str] = []  # the ends of the open blocks
    for part in (match[0] for match in re.finditer(_PART, script)):
        number += part.count("\n")
        # `if` and `done` are keywords only at the start of a command, and not in `echo done`.
        is_syntax = starts_a_command or not part.isalpha()
        if is_syntax and awaited[-1:] == [part]:
            awaited.pop()
        elif is_syntax and part in _ENDS:
            awaited.append(_ENDS[part])
        elif part == "\n" and not awaited:
            found.add(number)
        starts_a_command = part[0] in ";&|(){\n" or part in ("then", "else", "do")
    return found


def _lines_of_code(script: str) -> list[str]:
    """Split a script into lines, less the comments and the blank lines at its end."""
    lines = _LINE.findall(script.rstrip())
    while len(lines) > 1 and lines[-1].lstrip()[:1] in ("", "#"):
        lines.pop()
    return lines
