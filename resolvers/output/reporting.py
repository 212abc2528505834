"""Applies the setting `warnings`: writes each loss or doubt into the file, or refuses the merge."""

import re
from collections.abc import Sequence

from resolvers.common.text import excerpt
from resolvers.engine.model.definition import text_of
from resolvers.engine.model.record import Record
from resolvers.request.errors import ConflictError, Location
from resolvers.request.layers import Layer
from resolvers.request.limits import Budget
from resolvers.syntax.positions import BYTE_ORDER_MARK
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source

_PREFIX = "# nix-resolver: "
_LONGEST_COMMENT = 240
_LONGEST_VALUE = 50
_LAYER = "\0"  # stands for a layer's name; no warning has this character of its own
_LAYERS = re.compile(rf"{_LAYER}( and {_LAYER})*(, line \d+)?")


def refuse_losses(record: Record, layers: Sequence[Layer]) -> None:
    """Raise a conflict that lists every warning of a loss or a doubt, if there is one."""
    if losses := record.losses:
        lines = [f"{record.file}: {each}" for each in losses]
        lines.append('Settle this in the layers, or set `"warnings": "comment"` to go on.')
        sources = [x.location for each in losses for x in record.definitions_at(each)]
        sources = sources or [Location(each.template, each.layer, 1, 1) for each in layers]
        raise ConflictError("\n".join(lines), dict.fromkeys(sources))


def with_comments(content: str, record: Record, layers: Sequence[Layer]) -> str:
    """Put a comment at the top of the file for each loss or doubt that it does not yet name."""
    comments = dict.fromkeys(_comment(each, record, layers) for each in record.losses)
    newline = "\r\n" if "\r\n" in content else "\n"
    new = "".join(each + newline for each in comments if each not in content)
    start = len(content) - len(content.removeprefix(BYTE_ORDER_MARK))
    while content.startswith("#!", start) and "\n" in content[start:]:  # as `nix-shell` scripts
        start = content.index("\n", start) + 1
    return content[:start] + new + content[start:]


def without_repeats(path: str, content: str, budget: Budget) -> str:
    """Drop each of our comments that stands twice, because two earlier merges wrote it."""
    if content.count(_PREFIX) < 2:
        return content
    source = read(Source(path, Layer("", 0, content), 0), budget)
    seen: set[str] = set()
    lines = content.split("\n")
    repeats = set()
    for comment in (each for each in source.comments if each.text.startswith(_PREFIX)):
        at = source.locate(comment.start).line - 1
        if comment.text in seen and at < len(lines) and lines[at].strip() == comment.text:
            repeats.add(at)
        seen.add(comment.text)
    return "\n".join(line for at, line in enumerate(lines) if at not in repeats)


def _comment(warning: str, record: Record, layers: Sequence[Layer]) -> str:
    """Word a warning without the layers' names and lines, and with the value that was lost.

    Names are UUIDs under CyanPrint 3, and they differ from one stage of a merge to the next.
    """
    text = warning
    for layer in sorted(layers, key=lambda each: -len(each.template)):
        text = text.replace(layer.name, _LAYER)
    words = iter(["one layer"])
    text = _LAYERS.sub(lambda _: next(words, "another layer"), text)
    lost = [each for each in record.definitions_at(warning) if each.overridden]
    value = f" Lost: {excerpt(text_of(lost[0].written), _LONGEST_VALUE)}" if lost else ""
    return _PREFIX + excerpt(text, _LONGEST_COMMENT) + value
