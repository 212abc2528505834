"""Shows text, diffs, summaries and progress: in colour on a terminal, and plain in a pipe.

Text from users' files is escaped, so that it cannot drive the terminal. The library rich is slow to
import, so it is loaded only where it is needed.
"""

import io
import os
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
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

    With None for a label it is a heading, and with an empty one it belongs to the label above.
    `style` is one of rich, such as `green`.
    """

    label: str | None
    text: str
    style: str


def _console(stream: TextIO, into: TextIO | None = None) -> "Console":
    """Make a console of rich that suits `stream`. It writes to `into`, if that is given."""
    from rich.console import Console  # slow to import, and most merges never need it

    is_terminal = streams.is_terminal(stream)
    return Console(
        file=into or stream,
        force_terminal=is_terminal,
        color_system="standard" if _has_colour(stream) else None,
        width=None if is_terminal else _WIDTH_OF_A_PIPE,
        markup=False,
        emoji=False,
        highlight=False,
    )


def _has_colour(stream: TextIO) -> bool:
    return streams.is_terminal(stream) and not os.environ.get("NO_COLOR")


def _styled(text: str, style: str, stream: TextIO) -> str:
    """Give text a style of rich, such as `green` or `bold`, if the stream shows colour."""
    if not (style and _has_colour(stream)):
        return text
    from rich.style import Style

    return Style.parse(style).render(text)


def show_text(text: str, style: str = "", end: str = "") -> None:
    """Print text, and then `end`. On a terminal, its control characters are escaped."""
    if streams.is_terminal(sys.stdout):
        text = "".join(char if char in "\n\t" else printable(char) for char in text)
    streams.emit((_styled(text, style, sys.stdout) + end).encode(errors="surrogateescape"))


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


def waiting(what: str) -> AbstractContextManager[object]:
    """Show a spinner on a terminal during a `with`, in which something slow runs."""
    return _console(sys.stderr).status(what) if streams.is_terminal(sys.stderr) else nullcontext()


@contextmanager
def printing() -> Iterator["Console"]:
    """Give a console whose text is written whole at the end, with no spaces at a line's end."""
    written = io.StringIO()
    yield _console(sys.stdout, into=written)
    text = "\n".join(line.rstrip(" ") for line in written.getvalue().split("\n"))
    streams.emit(text.encode(errors="backslashreplace"))


def show_diff(lines: Iterable[str]) -> None:
    """Print the lines of a unified diff, in colour on a terminal."""
    for line in lines:
        show_text(line.removesuffix("\n"), _DIFF_STYLES.get(line[:1], ""), end="\n")


def show_paragraphs(paragraphs: Iterable[Paragraph], beside_output: bool) -> None:
    """Print a summary, in at most 80 columns. `beside_output` sends it to standard error."""
    stream, lines = sys.stderr if beside_output else sys.stdout, []
    room = _console(stream).width if streams.is_terminal(stream) else _WIDEST_SUMMARY
    width = max(2 * _LABEL_WIDTH, min(room, _WIDEST_SUMMARY))
    for label, text, style in paragraphs:
        indent = 0 if label is None else _LABEL_WIDTH
        for at, line in enumerate(textwrap.wrap(text, width - indent, break_on_hyphens=False)):
            if label is None:
                lines.append(_styled(line, style, stream))
            else:
                margin = "" if at else f"  {label}"
                lines.append(_styled(margin.ljust(indent), style, stream) + line)
    data = "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
    (streams.emit_error if beside_output else streams.emit)(data)
