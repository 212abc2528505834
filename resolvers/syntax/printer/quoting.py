"""Writes a value as a Nix string or name, escaped so that it stays text and never becomes code.

The text `echo ${HOME}` becomes `"echo \\${HOME}"`.
"""

from collections.abc import Sequence

from resolvers.syntax.scope import is_identifier

_QUOTED = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def attribute_name(name: str) -> str:
    """Write an attribute's name, in quotes unless it is an identifier."""
    return name if is_identifier(name) else quoted([name], [])


def quoted(texts: Sequence[str], splices: Sequence[str]) -> str:
    """Write a `"` string of `texts`, with one of the `splices` in `${}` between each two."""
    escaped = [text.translate(_QUOTED).replace("${", "\\${") for text in texts]
    return '"' + _interleave(escaped, splices, "\\") + '"'


def indented(texts: Sequence[str], splices: Sequence[str], width: int, closing: int) -> str | None:
    """Write a `''` string of `texts`, with the code of one of `splices` in `${}` between each two.

    Its lines are indented by `width`, and its closing quotes by `closing`. Return None if that form
    would change the value, as when every line of the value begins with a space.
    """
    *lines, last = "$".join(texts).split("\n")  # a `$` stands in for each splice
    # Nix would strip an indentation that all lines share, and the spaces of a blank last line. A
    # `'` or `$` could run into the closing quotes or an escape, and a CR would not be read back.
    if (
        not any(line[:1] not in ("", " ") for line in (*lines, last))
        or (last and not last.strip(" "))
        or last.endswith(("'", "$"))
        or any("\r" in text or "'$" in text for text in texts)
    ):
        return None
    # Escape the text, and indent each line but the empty ones. Now a CR stands in for each splice.
    body = "\r".join(texts).replace("''", "'''").replace("${", "''${").removesuffix("\n")
    body = "".join("\n" + (line and " " * width + line) for line in body.split("\n"))
    end = "" if last else "\n" + " " * closing
    return "''" + _interleave(body.split("\r"), splices, "''") + end + "''"


def _interleave(texts: Sequence[str], splices: Sequence[str], escape: str) -> str:
    """Join escaped texts and `${splice}`s. `escape` escapes a `$` in this kind of string."""
    parts: list[str] = []
    for text, splice in zip(texts, splices, strict=False):
        # Nix reads `$${` as text, so the dollars before an interpolation are escaped.
        stem = text.rstrip("$")
        parts += (stem, f"{escape}$" * (len(text) - len(stem)), "${", splice, "}")
    return "".join(parts) + texts[-1]
