"""Shows text, diffs, summaries and progress: in colour on a terminal, and plain in a pipe.

Text from users' files is escaped, so that it cannot drive the terminal. The library rich is slow to
import, so it is loaded only where it is needed.
"""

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
    """One entry of a summary: a text that wraps beside its label, such as `added` or `merged`.

    With no label it is a heading. `style` is one of rich, such as `green`.
    """

    label: str
    text: str
    style: str
    is_continued: bool = False  # it belongs to the label above


def _console(stream: TextIO, into: TextIO | None = None) -> "Console":
    """Make a console of rich that suits `stream`. It writes to `into`, if that is given."""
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
    """Print a file's text. On a terminal, its control characters are escaped."""
    if streams.is_terminal(sys.stdout):
        text = _escaped(text)
    streams.emit(text.encode(errors="surrogateescape"))


def _escaped(text: str) -> str:
    return "".join(char if char in "\n\t" else printable(char) for char in text)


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
    """Print the lines of a unified diff, in colour on a terminal."""
    if not streams.is_terminal(sys.stdout):
        show_text("".join(lines))
        return
    with printing() as console:
        for line in lines:
            text = _escaped(line.removesuffix("\n"))
            console.print(text, style=_DIFF_STYLES.get(line[:1]), soft_wrap=True)


def show_paragraphs(paragraphs: Iterable[Paragraph], beside_output: bool) -> None:
    """Print a summary, in at most 80 columns. `beside_output` sends it to standard error."""
    if not streams.is_terminal(sys.stderr if beside_output else sys.stdout):
        lines = ("".join(line) for entry in paragraphs for line in _wrapped(entry, _WIDEST_SUMMARY))
        data = "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
        (streams.emit_error if beside_output else streams.emit)(data)
        return
    from rich.text import Text

    with printing(to_errors=beside_output) as console:
        width = max(2 * _LABEL_WIDTH, min(console.width, _WIDEST_SUMMARY))
        for paragraph in paragraphs:
            for label, line in _wrapped(paragraph, width):
                text = Text.assemble(
                    (label, paragraph.style), (line, "" if label else paragraph.style)
                )
                console.print(text, soft_wrap=True)


def _wrapped(paragraph: Paragraph, width: int) -> Iterator[tuple[str, str]]:
    """Yield each line of a paragraph, with what stands to the left of it."""
    indent = _LABEL_WIDTH if paragraph.label or paragraph.is_continued else 0
    lines = textwrap.wrap(paragraph.text, width - indent, break_on_hyphens=False)
    for at, line in enumerate(lines):
        yield ("" if at else f"  {paragraph.label}").ljust(indent)[:indent], line
