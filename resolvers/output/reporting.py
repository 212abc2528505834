"""Applies the setting `warnings`, for callers such as CyanPrint 3 that never show a warning.

It covers the warnings that say that something was lost, or may have been. With `"error"`, any of
them refuses the merge. With `"comment"`, each becomes a line at the top of the merged file:

    # nix-resolver: `jdk` of one layer is replaced whole by that of another layer. Lost: pkgs.jdk17
"""

from collections.abc import Sequence

from resolvers.common.ordering import grouped
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import text_of
from resolvers.engine.model.record import Record, Warned
from resolvers.request.errors import ConflictError, Location
from resolvers.request.layers import Layer
from resolvers.syntax.positions import BYTE_ORDER_MARK
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source

_PREFIX = "# nix-resolver: "
_LONGEST_COMMENT = 240
_LONGEST_VALUE = 50


def refuse_losses(record: Record, layers: Sequence[Layer]) -> None:
    """Raise a conflict that lists every loss and doubt, if there is one."""
    if risks := record.risks:
        lines = [f"{record.file}: {risk.diagnostic.message}" for risk in risks]
        lines.append('Settle this in the layers, or set `"warnings": "comment"` to go on.')
        sources = [side.location for risk in risks for side in record.definitions_at(risk.path)]
        sources = sources or [Location(layer.template, layer.layer, 1, 1) for layer in layers]
        raise ConflictError("\n".join(lines), dict.fromkeys(sources))


def with_comments(content: str, record: Record) -> str:
    """Put a comment at the top of the file for each loss or doubt that it does not yet name."""
    comments = dict.fromkeys(_comment(risk, record) for risk in record.risks)
    newline = "\r\n" if "\r\n" in content else "\n"
    new = "".join(comment + newline for comment in comments if comment not in content)
    start = len(content) - len(content.removeprefix(BYTE_ORDER_MARK))
    while content.startswith("#!", start) and "\n" in content[start:]:  # as `nix-shell` scripts
        start = content.index("\n", start) + 1
    return content[:start] + new + content[start:]


def without_repeats(path: str, content: str) -> str:
    """Drop each of our comments that stands twice, because two earlier merges wrote it."""
    if content.count(_PREFIX) < 2:
        return content
    source = read(Source(path, Layer("", 0, content), 0))
    ours = (comment for comment in source.comments if comment.text.startswith(_PREFIX))
    line_numbers = grouped((comment.text, source.locate(comment.start).line) for comment in ours)
    repeats = {(number, text) for text, (_, *later) in line_numbers.items() for number in later}
    lines = enumerate(content.split("\n"), 1)
    return "\n".join(line for number, line in lines if (number, line.strip()) not in repeats)


def _comment(warned: Warned, record: Record) -> str:
    """Word a warning as a comment, with the value that was lost.

    It names no layer and no line, so that it stays true when the file is merged again.
    """
    lost = [side for side in record.definitions_at(warned.path) if side.overridden]
    value = f" Lost: {excerpt(text_of(lost[0].written), _LONGEST_VALUE)}" if lost else ""
    return _PREFIX + excerpt(warned.anonymous, _LONGEST_COMMENT) + value
