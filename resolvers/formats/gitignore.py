"""Gives a `.gitignore` the patterns of another, so that those of both keep their meaning.

The last pattern that matches a path decides, and a *negation*, which begins with `!`, un-ignores
it. So the new patterns go above every line of the owner's that they could overrule: the first
negation, and the first pattern that a new negation could undo. With neither, they go to the end.
"""

from collections.abc import Callable, Iterator, Sequence

from resolvers.formats.ignore_patterns import ignores_itself, is_ignored, may_overlap, pattern_of
from resolvers.syntax.positions import BYTE_ORDER_MARK


def joined_ignores(
    text: str,
    other: str,
    owners: Sequence[str],
    uncovers_a_file: Callable[[str], bool] = lambda _: False,
) -> tuple[str, list[str]]:
    """Return `text` with the patterns of `other`. A comment is copied with the pattern below it.

    Also return the negations that were left out because they would uncover a file.

    `owners` are the patterns of `text` that no new negation may undo. When templates are added to a
    project, those are the project's own, and the rest of `text` came from earlier templates.
    `uncovers_a_file` tells whether a negation would undo a pattern of another file, such as
    `.git/info/exclude`.
    """
    lines, patterns = _lines(text), patterns_in(text)
    present, protected = set(patterns), set(owners)
    # Refuse each new negation that would un-ignore a path which the owner ignores.
    negations = [line for line in patterns_in(other) if line[:1] == "!" and line not in present]
    refused = [
        negation
        for negation in negations
        if is_ignored(owners, path_named_by(negation)) or uncovers_a_file(negation)
    ]
    taken = set(negations) - set(refused)

    def must_come_later(pattern: str) -> bool:
        return pattern.startswith("!") or (
            pattern in protected and any(may_overlap(pattern, negation) for negation in taken)
        )

    # Find the line before which the new patterns go.
    at = next((n for n, line in enumerate(patterns) if line and must_come_later(line)), len(lines))
    while 0 < at < len(lines) and lines[at - 1].strip():  # up to the start of its paragraph
        at -= 1
    new = _new_lines(other, set(patterns[:at]), {*patterns[at:], *refused})
    if not new:
        return text, refused
    # Start with no blank line at the top of the file, or below another blank line.
    if not new[0] and not (at and lines[at - 1].strip()):
        del new[0]
    new += [*_reopened(patterns, new), *([""] if lines[at:] else [])]
    return _inserted(text, at, new), refused


def patterns_in(text: str) -> list[str]:
    """List the pattern of each line. That of a comment is empty."""
    return list(map(pattern_of, _lines(text)))


def path_named_by(negation: str) -> str:
    """Read a negation as a path, such as `.envrc` for `!/.envrc`. A `*` stays, as a letter."""
    return negation[1:].removeprefix("**/").lstrip("/")


def _lines(text: str) -> list[str]:
    text = text.removeprefix(BYTE_ORDER_MARK)
    return text.removesuffix("\n").split("\n") if text else []


def _new_lines(other: str, above: set[str], needless: set[str]) -> list[str]:
    """List the patterns of `other` to insert, with their comments and a blank line before those.

    `above` has the patterns that stand above the place of insertion. One of them is repeated only
    after a new negation, which could otherwise undo it. Those in `needless` are never inserted.
    """
    new: list[str] = []
    comments: list[str] = []
    has_negation = False
    for line in _lines(other):
        pattern = pattern_of(line)
        if not pattern:
            comments = [*comments, line.removesuffix("\r")] if line.startswith("#") else []
        elif pattern not in needless and (has_negation or pattern not in above):
            new += ["", *comments, pattern] if comments else [pattern]
            has_negation = has_negation or pattern.startswith("!")
            comments = []
    return new


def _inserted(text: str, at: int, new: Sequence[str]) -> str:
    """Insert lines before line number `at`, with the line ends that the text has."""
    mark, lines = BYTE_ORDER_MARK if text.startswith(BYTE_ORDER_MARK) else "", _lines(text)
    is_crlf = bool(lines) and all(line.endswith("\r") for line in text.split("\n")[:-1] or [""])
    # Git drops one carriage return from a line's end, so a pattern that ends in one needs two.
    new = [line + "\r" if is_crlf or line.endswith("\r") else line for line in new]
    # The last line had no line end, and now needs a whole one.
    if is_crlf and not (lines[at:] or text.endswith(("\n", "\r"))):
        lines[-1] += "\r"
    return mark + "".join(f"{line}\n" for line in (*lines[:at], *new, *lines[at:]))


def _reopened(own: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    """Yield the patterns that keep the negations in `own` working after the lines `new` are added.

    Git never looks into a folder that is ignored, so `!.idea/a` would have no effect after a new
    `.idea/`. This yields `!/.idea/` and `/.idea/*`, which ignore the folder's content instead.
    """
    paths = (pattern[1:].strip("/").split("/") for pattern in own if pattern.startswith("!"))
    folders = {
        "/".join(names[:depth]) + "/"
        for names in paths
        for depth in range(1, len(names))
        if "**" not in names[:depth]
    }
    patterns = list(map(pattern_of, new))
    for folder in sorted(folders):
        if ignores_itself(patterns, folder) and not is_ignored(own, folder):
            patterns += [f"!/{folder}", f"/{folder}*"]
            yield from patterns[-2:]
