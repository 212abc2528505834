"""Appends to a `.gitignore` the lines that it lacks."""

from codecs import BOM_UTF8


def with_missing_lines(own: bytes, other: bytes) -> tuple[bytes, list[bytes]]:
    """Return `own` with the patterns that only `other` has, and those patterns.

    A comment comes along with the patterns below it.
    """
    present = {each.rstrip() for each in own.removeprefix(BOM_UTF8).splitlines()}
    lines: list[bytes] = []
    patterns: list[bytes] = []
    comments: list[bytes] = []
    for line in other.removeprefix(BOM_UTF8).splitlines():
        if not line.strip():
            comments = []
        elif line.startswith(b"#"):
            comments.append(line)
        elif line.rstrip() not in present:
            present.add(line.rstrip())
            gap = [b""] if comments and (lines or own.strip()) else []
            lines += [*gap, *comments, line]
            patterns.append(line)
            comments = []
    if not lines:
        return own, []
    newline = b"\r\n" if b"\r\n" in own else b"\n"
    is_open = own.removeprefix(BOM_UTF8) and not own.endswith(b"\n")
    return own + (newline if is_open else b"") + b"".join(x + newline for x in lines), patterns
