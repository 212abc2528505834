"""Builds pieces of Nix as text: bindings, `inherit`s, sets and lists, with their comments.

`set_of([entry(["env", "CGO"], Snippet('"0"'))])` is the text of `{ env.CGO = "0"; }`. It is parsed
and laid out later, when it is merged into a file.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from resolvers.project.dead_comments import dead_among
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.printer.slices import line_up_to
from resolvers.syntax.tree import Expr

# After a bracket, this says that the lines inside are yet to be indented.
UNARRANGED = "\t"


class Snippet(NamedTuple):
    """The text of a Nix expression.

    It `is_atom` if it can be a function's argument with no parentheses. `margin` is the indentation
    of the line that it was copied from, and `starts_line` says that it stood first on that line.
    """

    text: str
    is_atom: bool = True
    margin: str = ""
    starts_line: bool = False

    def unarranged(self) -> "Snippet":
        """The same, with the lines of a list left to be laid out at its new place."""
        is_long = self.text.startswith("[\n")
        return self._replace(text=f"[{UNARRANGED}{self.text[1:]}") if is_long else self

    def bound_to(self, name: str) -> str:
        """Write `name = TEXT;`, with the value on a line of its own if it had one."""
        if self.starts_line and not self.text.startswith(("{", "[", "''")):
            return f"{self.margin[2:]}{name} =\n{self.margin}{self.text};"
        return f"{self.margin}{name} = {self.text};"

    @property
    def atom(self) -> str:
        """The text, in parentheses if it needs them as an argument or an item of a list."""
        return self.text if self.is_atom else f"({self.text})"


def entry(path: Sequence[str], code: Snippet, notes: Notes = NO_NOTES) -> str:
    """Write a binding on lines of its own, as an `inherit` where people would write one."""
    if len(path) == 1 and path[0] in (code.text, "shellHook"):
        return inherited(path[0], code, notes)
    return commented(code.bound_to(".".join(map(attribute_name, path))), notes)


def inherited(name: str, code: Snippet, notes: Notes = NO_NOTES) -> str:
    """Write a binding as an `inherit`, if its value is that name or ends in it."""
    base = "" if code.text == name else code.text.removesuffix(f".{name}")
    is_selected = base != code.text and code.is_atom and "\n" not in base
    line = inherit(base, [name]) if is_selected else code.bound_to(attribute_name(name))
    return commented(line, notes)


def inherit(base: str, names: Sequence[str]) -> str:
    """Write `inherit (base) a b;`, or `inherit a b;` if `base` is empty."""
    base = base[1:-1] if base.startswith("(") and base.endswith(")") else base
    return f"inherit {f'({base}) ' if base else ''}{' '.join(names)};"


def commented(line: str, notes: Notes) -> str:
    """Put a line between its comments, less those that are commented-out code."""
    before = notes.heading + notes.before
    dead = [*dead_among(before), *dead_among(notes.after)]
    above = "".join(f"\n{comment.text}" for comment in before if comment not in dead)
    beside = "".join(f" {comment.text}" for comment in notes.after if comment not in dead)
    return f"{above}\n{line}{beside}"


def set_of(entries: Iterable[str]) -> Snippet:
    """Write a set of these bindings, each of which starts with a newline."""
    return Snippet(f"{{{UNARRANGED}{''.join(entries)}\n}}")


def list_of(items: Iterable[str]) -> Snippet:
    """Write a list of these items, each of which starts with a newline."""
    return Snippet(f"[{UNARRANGED}{''.join(items)}\n]")


def margin_of(expr: Expr) -> str:
    """The indentation of the line on which an expression starts."""
    line = line_up_to(expr.source, expr.start)
    return line[: len(line) - len(line.lstrip())]


def call(function: str, *arguments: Snippet) -> Snippet:
    """Write a call, with the indentation of the argument that was copied, if one was."""
    text = " ".join([function, *(argument.atom for argument in arguments)])
    return Snippet(text, False, max(argument.margin for argument in arguments))
