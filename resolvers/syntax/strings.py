"""Computes the value of a string literal as Nix does, with its escapes and indentation removed.

`"a\\n${b}"` has the *pieces* `a` with a line break, the expression `b`, and an empty text.
"""

import re

from resolvers.syntax.tree import Expr, Joined, Str

Pieces = list[str | Expr]

_ESCAPED = {"n": "\n", "r": "\r", "t": "\t"}
_QUOTED_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_INDENTED_ESCAPE = re.compile(r"(''['$]|''\\.)", re.DOTALL)


def is_indented(string: Str) -> bool:
    """Whether the string is written between `''`."""
    return string.source.text[string.start] == "'"


def pieces(string: Str | Joined) -> Pieces:
    """List the string's text and interpolated expressions in turn. The first and last are text."""
    if isinstance(string, Joined):
        return list(string.pieces)
    if string.source.text[string.start] not in "\"'":  # a bare URI, such as https://a.org
        return [string.text]
    texts = raw_texts(string)
    if is_indented(string):
        texts = _without_indentation(texts)
    else:
        texts = [_QUOTED_ESCAPE.sub(lambda m: _ESCAPED.get(m[1], m[1]), text) for text in texts]
    result: Pieces = [texts[0]]
    for splice, text in zip(string.splices, texts[1:], strict=True):
        result += (splice.inner, text)
    return result


def literal_value(expr: Expr) -> str | None:
    """Return the value of a string that has no `${}`, and None for any other expression."""
    if type(expr) is Joined and len(expr.pieces) == 1 and isinstance(text := expr.pieces[0], str):
        return text
    if type(expr) is Str and not expr.splices and isinstance(value := pieces(expr)[0], str):
        return value
    return None


def raw_texts(string: Str) -> list[str]:
    """List what is written between the quotes and the `${}`s, with escapes as they stand."""
    quote = 2 if is_indented(string) else 1
    text, start, texts = string.source.text, string.start + quote, []
    for splice in string.splices:
        texts.append(text[start : splice.start])
        start = splice.end
    return [*texts, text[start : string.end - quote]]


def indentation(texts: list[str]) -> int | None:
    """Count the spaces that Nix strips from each line of a `''` string. None if it is blank."""
    lines = "$".join(texts).split("\n")  # a `$` stands in for each `${}`, which is not blank
    widths = (len(line) - len(line.lstrip(" ")) for line in lines if line.strip(" "))
    return min(widths, default=None)


def _without_indentation(texts: list[str]) -> list[str]:
    """Turn the raw texts of a `''` string into their values.

    Nix strips the common indentation, drops a blank first line, and empties a blank last one.
    """
    width = indentation(texts)
    values = []
    for index, text in enumerate(texts):
        lines = text.split("\n")
        # A text after a `${}` begins in the middle of a line, where there is nothing to strip.
        for number in range(1 if index else 0, len(lines)):
            lines[number] = "" if width is None else lines[number][width:]
        if len(lines) > 1:
            if index == len(texts) - 1 and not lines[-1].strip(" "):
                lines[-1] = ""
            if index == 0 and not text.partition("\n")[0].strip(" "):
                del lines[0]
        values.append(_INDENTED_ESCAPE.sub(_unescape_indented, "\n".join(lines)))
    return values


def _unescape_indented(match: re.Match[str]) -> str:
    escape = match[0]
    if escape == "'''":
        return "''"
    return "$" if escape == "''$" else _ESCAPED.get(escape[3], escape[3])
