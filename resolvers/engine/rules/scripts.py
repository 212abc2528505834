"""Finds the `exec` that a shell script ends with, after which no other script would run.

    shellHook = "echo hello; exec zsh";

This one can be cut into `echo hello` and `exec zsh`. One inside a shell's `if` or `case` cannot.
The functions take the script's text, which is shell code and no longer Nix.
"""

import re
from typing import NamedTuple

# A line that ends with `exec PROGRAM ...`, at its start or after `;`, `&&` or `||`. It does not
# match `exec 3>log`, which only redirects, or an indented `exec`, which is inside a block.
_EXEC = re.compile(r"(?:^|(?:;|&&|\|\|) *)exec +(?![0-9]*[<>&])[^;\s][^;]*;?$")
# An `if` or a `case` that no other encloses, its end, and an `exec` of a program inside one.
_BRANCHING = re.compile(r"(?:^|; *)(?:if|case)\s", re.MULTILINE)
_END_OF_BRANCHES = re.compile(r"(?:fi|esac)[; ]*(?:#.*)?$")
_EXEC_IN_A_BRANCH = re.compile(
    r"(?:^|[;&|)]|\bthen|\belse)[ \t]*exec +(?![0-9]*[<>&])", re.MULTILINE
)
# A comment, or a line of code with those that a backslash joins to it.
_LINE = re.compile(r"^(?:[ \t]*#.*|(?:.*\\\n)*.*)", re.MULTILINE)


class Cut(NamedTuple):
    """A script, as the `exec` command that it ends with and all that comes before."""

    before: str
    command: str


def cut_at_exec(script: str) -> Cut | None:
    """Cut off the `exec PROGRAM` that a script ends with, or return None if it has none."""
    *before, line = _lines_of_code(script)
    found = _EXEC.search(line)
    line_before_exec = line[: found.start()] if found else ""
    is_quoted = any(line_before_exec.count(quote) % 2 for quote in "\"'")
    # It is no final `exec` if it is indented, in a comment, or inside an open quote.
    if found is None or line[0].isspace() or "#" in line_before_exec or is_quoted:
        return None
    rest = filter(None, ["\n".join(before), line_before_exec.removesuffix("\\\n")])
    return Cut("\n".join(rest), found[0].strip(";&| "))


def execs_in_a_branch(script: str) -> bool:
    """Whether the script ends with an `if` or a `case` of the shell that holds an `exec`."""
    if not _END_OF_BRANCHES.search(_lines_of_code(script)[-1]):
        return False
    text = script.strip()
    openings = [found.start() for found in _BRANCHING.finditer(text)]
    return bool(openings and _EXEC_IN_A_BRANCH.search(text, openings[-1]))


def _lines_of_code(script: str) -> list[str]:
    """Split a script into lines, less the comments and the blank lines at its end."""
    lines = _LINE.findall(script.rstrip())
    while len(lines) > 1 and lines[-1].lstrip()[:1] in ("", "#"):
        lines.pop()
    return lines
