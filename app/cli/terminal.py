"""What a person sees: colour and progress on a terminal, and plain text elsewhere."""

import io
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, TextIO, TypeVar

from resolvers import Contribution, Explanation
from resolvers.text import excerpt, printable

from . import streams

if TYPE_CHECKING:
    from rich.console import Console

_Item = TypeVar("_Item")
_OUTCOMES = {"kept": "green", "merged": "cyan", "overridden": "red"}
_NORMAL_PRIORITY = 100
_WIDTH_OF_A_PIPE = 10_000


def _console(stream: TextIO, into: TextIO | None = None) -> "Console":
    from rich.console import Console  # slow to import, and most merges never need it

    is_terminal = streams.is_terminal(stream)
    return Console(
        file=into or stream,
        force_terminal=is_terminal,
        color_system="standard" if is_terminal and not os.environ.get("NO_COLOR") else None,
        width=None if is_terminal else _WIDTH_OF_A_PIPE,
        markup=False,
        emoji=False,
        highlight=False,
    )


def show_text(text: str) -> None:
    """A file's text, which must not be able to drive the terminal that shows it."""
    if streams.is_terminal(sys.stdout):
        text = "".join(char if char in "\n\t" else printable(char) for char in text)
    streams.emit(text.encode(errors="surrogateescape"))


def with_progress(items: Collection[_Item]) -> Iterator[_Item]:
    if not streams.is_terminal(sys.stderr) or len(items) == 1:
        return iter(items)
    from rich.progress import track

    return iter(track(items, "Merging", console=_console(sys.stderr), transient=True))


def show_explanations(explanations: Iterable[Explanation]) -> None:
    from rich.text import Text
    from rich.tree import Tree

    written = io.StringIO()
    console = _console(sys.stdout, into=written)
    for explanation in explanations:
        tree = Tree(
            Text.assemble((printable(explanation.path), "bold"), f" ({explanation.merger})")
        )
        everyone = [each for decision in explanation.decisions for each in decision.definitions]
        width = max((len(_place(each)) for each in everyone), default=0)
        for decision in explanation.decisions:
            name = excerpt(decision.attribute, 200)
            branch = tree.add(Text.assemble((name, "bold"), (f" ({decision.rule})", "dim")))
            for each in sorted(decision.definitions, key=lambda x: x.outcome == "overridden"):
                marked = (
                    "" if each.priority == _NORMAL_PRIORITY else f"  [priority {each.priority}]"
                )
                outcome = (f"{each.outcome:<10}", _OUTCOMES[each.outcome])
                value = f"  {_place(each):<{width}}  {excerpt(each.value, 60)}"
                branch.add(Text.assemble(outcome, value, (marked, "yellow")))
        console.print(tree)
        for warning in explanation.warnings:
            console.print(Text.assemble(("warning: ", "yellow"), warning))
    streams.emit(written.getvalue().encode(errors="backslashreplace"))


def _place(definition: Contribution) -> str:
    return f"{excerpt(definition.template, 30)}:{definition.line}"
