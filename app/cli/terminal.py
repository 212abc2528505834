"""What a person sees: colour and progress on a terminal, and plain text elsewhere."""

import io
import os
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, TextIO, TypeVar

from resolvers.common.text import printable

from . import streams

if TYPE_CHECKING:
    from rich.console import Console

_Item = TypeVar("_Item")
_WIDTH_OF_A_PIPE = 10_000
_WIDEST_SUMMARY = 80
_LABEL_WIDTH = 14
_DIFF_STYLES = {"+": "green", "-": "red", "@": "cyan"}


class Paragraph(NamedTuple):
    """A line of a summary, which wraps beside its label. With no label it is a heading."""

    label: str
    text: str
    style: str
    is_continued: bool = False  # it belongs to the label above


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


def with_progress(items: Iterable[_Item], count: int, label: str = "") -> Iterator[_Item]:
    """Show a bar on a terminal. Without a label, one item alone is too quick to need it."""
    if not streams.is_terminal(sys.stderr) or (count == 1 and not label):
        return iter(items)
    from rich.progress import track

    # With no thread to refresh it, since `check` forks meanwhile.
    console = _console(sys.stderr)
    return iter(
        track(items, label or "Merging", count, auto_refresh=False, console=console, transient=True)
    )


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a spinner on a terminal while something slow runs."""
    if streams.is_terminal(sys.stderr):
        with _console(sys.stderr).status(what):
            yield
    else:
        yield


@contextmanager
def printing(to_errors: bool = False) -> Iterator["Console"]:
    """Give a console whose text is written whole at the end, with no spaces at a line's end."""
    written = io.StringIO()
    yield _console(sys.stderr if to_errors else sys.stdout, into=written)
    text = "\n".join(line.rstrip(" ") for line in written.getvalue().split("\n"))
    (streams.emit_error if to_errors else streams.emit)(text.encode(errors="backslashreplace"))


def show_diff(lines: Iterable[str]) -> None:
    if not streams.is_terminal(sys.stdout):
        show_text("".join(lines))
        return
    with printing() as console:
        for line in lines:
            text = "".join(x if x == "\t" else printable(x) for x in line.removesuffix("\n"))
            console.print(text, style=_DIFF_STYLES.get(line[:1]), soft_wrap=True)


def show_paragraphs(paragraphs: Iterable[Paragraph], beside_output: bool) -> None:
    """Print a summary, in at most 80 columns. `beside_output` sends it to standard error."""
    if not streams.is_terminal(sys.stderr if beside_output else sys.stdout):
        lines = (x + y for each in paragraphs for x, y in _wrapped(each, _WIDEST_SUMMARY))
        data = "".join(f"{each}\n" for each in lines).encode(errors="backslashreplace")
        (streams.emit_error if beside_output else streams.emit)(data)
        return
    from rich.text import Text

    with printing(to_errors=beside_output) as console:
        width = max(2 * _LABEL_WIDTH, min(console.width, _WIDEST_SUMMARY))
        for each in paragraphs:
            for label, line in _wrapped(each, width):
                text = Text.assemble((label, each.style), (line, "" if label else each.style))
                console.print(text, soft_wrap=True)


def _wrapped(paragraph: Paragraph, width: int) -> Iterator[tuple[str, str]]:
    """Yield each line of a paragraph, with what stands to the left of it."""
    indent = _LABEL_WIDTH if paragraph.label or paragraph.is_continued else 0
    lines = textwrap.wrap(paragraph.text, width - indent, break_on_hyphens=False)
    for at, line in enumerate(lines):
        yield ("" if at else f"  {paragraph.label}").ljust(indent)[:indent], line
