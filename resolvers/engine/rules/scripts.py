"""Finds the `exec` that a shell script ends with, after which no other script would run.

    shellHook = "echo hello; exec zsh";

This one can be cut into `echo hello` and `exec zsh`. One inside a shell's `if` or `case` cannot.
The functions take the script's text, which is shell code and no longer Nix.
"""

import re
from typing import NamedTuple

# A line that ends with `exec PROGRAM ...`, at its start or after `;` or `&&`. It does not match
# `exec 3>log`, which only redirects, or an indented `exec`, which is inside an `if` or a function.
_EXEC = re.compile(r"(?:^|(?:;|&&) *)exec +(?![0-9]*[<>&])[^;\s][^;]*;?$")
# An `if` or a `case` that no other encloses, and an `exec` of a program inside one.
_BRANCHING = re.compile(r"(?:^|; *)(?:if|case)\s", re.MULTILINE)
_EXEC_IN_A_BRANCH = re.compile(
    r"(?:^|[;&|)]|\bthen|\belse)[ \t]*exec +(?![0-9]*[<>&])", re.MULTILINE
)


class Cut(NamedTuple):
    """A script, as the `exec` command that it ends with and all that comes before."""

    before: str
    command: str


def cut_at_exec(script: str) -> Cut | None:
    """Cut off the `exec PROGRAM` that a script ends with, or return None if it has none."""
    before, _, line = script.rstrip().rpartition("\n")
    found = _EXEC.search(line)
    line_before_exec = line[: found.start()] if found else ""
    is_quoted = any(line_before_exec.count(quote) % 2 for quote in "\"'")
    # It is no final `exec` if it is indented, in a comment, or inside an open quote.
    if found is None or line[0].isspace() or "#" in line_before_exec or is_quoted:
        return None
    return Cut("\n".join(filter(None, [before, line_before_exec])), found[0].strip(";& "))


def execs_in_a_branch(script: str) -> bool:
    """Whether the script ends with an `if` or a `case` of the shell that holds an `exec`."""
    text = script.strip()
    if not text.rstrip(";").endswith(("fi", "esac")):
        return False
    openings = [found.start() for found in _BRANCHING.finditer(text)]
    return bool(openings and _EXEC_IN_A_BRANCH.search(text, openings[-1]))
