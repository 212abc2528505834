"""Runs tree-sitter on a layer's text, and finds the position of a syntax error.

The grammar rejects some valid Nix, such as the last comma of `{ a, b, }:` and the operator `|>`. So
it parses a *stand-in*: a copy of equal length in which those forms are rewritten. All text is then
sliced from the original. The copy is ASCII, so byte offsets equal character offsets.
"""

import re
from collections.abc import Callable, Iterator
from itertools import takewhile

from tree_sitter import LogType, Node, Parser

from resolvers.common.text import printable
from resolvers.request.limits import uninterrupted
from resolvers.syntax.positions import LayerText, starts_of_lines
from resolvers.syntax.reader.grammar import NIX

_CHUNK = 1 << 16  # bytes that tree-sitter is given at a time

# Each stand-in is harmless in a string or a comment, and has the original's shape in code.
_STAND_INS = {"|>": "||", "<|": "||", "~/${": "./${"}
_NEVER_CODE = re.compile(r"[^\t\n -~]")
_COMMA_BEFORE_BRACE_OR_COMMENT = re.compile(r",\s*+(?=[}#/])")
_NOT_SPACE = re.compile(r"\S")
_TEXT_KINDS = {"comment", "string_fragment", "escape_sequence", "string_expression"}

_LOGGED_POSITION = re.compile(r"row:(\d+), col:(\d+)")
# Parsing with a log is slow, so in a longer text an error's position is only that of its node.
_LONGEST_TRACED = 1 << 18


def parse(source: LayerText) -> Node:
    """Return tree-sitter's tree of the source, or raise a `NixSyntaxError`.

    A file that has only bindings, such as `a = 1;`, is given braces and read as a set.
    """
    if "\0" in source.text:
        raise source.syntax_error(source.text.index("\0"), "Nix has no NUL character.")
    plain = _Attempt(source.text)
    if plain.is_valid:
        return plain.root
    braced = _Attempt("{" + source.text + "\n}")
    if braced.is_valid:
        source.add_braces()
        return braced.root
    # The reading that gets further is the one that was meant. The added `{` shifts it by one.
    position, end = max(plain.first_fault(), braced.first_fault() - 1), len(source.text.rstrip())
    if position >= end:
        raise source.syntax_error(end, "the file ends before all that it opens is closed.")
    first, rest = source.text[position], source.text[position + 1 : position + 20]
    word = first + "".join(takewhile(str.isalnum, rest if first.isalnum() else ""))
    raise source.syntax_error(position, f"unexpected `{printable(word)}`.")


class _Attempt:
    """One parse of a text. Unless it `is_valid`, `first_fault` tells where it went wrong."""

    def __init__(self, text: str) -> None:
        for form, stand_in in _STAND_INS.items():
            text = text.replace(form, stand_in)
        # A backtick is valid only in a string or a comment, just as the characters it replaces.
        data = bytearray(_NEVER_CODE.sub("`", text), "ascii")
        commas = list(_final_commas(text))
        for comma in commas:
            data[comma] = ord(" ")
        self._text, self._data = text, bytes(data)
        root = self._run(Parser(NIX))
        if root is None:
            raise ValueError("the parser stopped before the time limit")
        self.root = root
        self._errors, self._empty_inherits = self._find_errors()
        strays = (at for at in commas if not _may_be_blank(root, at))
        self._stray_comma = None if self._errors else next(strays, None)
        self.is_valid = not self._errors and self._stray_comma is None

    def _run(self, parser: Parser, is_done: Callable[[], bool] = lambda: False) -> Node | None:
        """Parse the text, or return None once `is_done`. Only the callback form can be stopped."""
        data = self._data  # the tree keeps the callback, and a cycle through it is never freed

        def parse_until(is_overdue: Callable[[], bool]) -> Node | None:
            try:
                return parser.parse(
                    lambda offset, _: data[offset : offset + _CHUNK],
                    progress_callback=lambda *_: is_done() or is_overdue(),
                ).root_node
            except ValueError:
                return None

        return uninterrupted(parse_until)

    def _find_errors(self) -> tuple[list[int], set[int]]:
        """List where each error starts, and separately where the `;` of each `inherit;` stands.

        The grammar takes an `inherit` with no names for an error, but Nix accepts it.
        """
        errors, empty_inherits = [], set()
        waiting = [self.root] if self.root.has_error else []
        while waiting:
            node = waiting.pop()
            faulty = [child for child in node.children if child.has_error or child.is_error]
            if node.is_error or not faulty:
                errors.append(node.start_byte)
            for child in faulty:
                if child.type == "inherited_attrs" and child.start_byte == child.end_byte:
                    empty_inherits.add(node.end_byte - 1)
                else:
                    waiting.append(child)
        return errors, empty_inherits

    def first_fault(self) -> int:
        """Find the position of the token that caused the first error.

        An error node may span the whole file. So this parses again, and reads in the parser's log
        where it first had to recover.
        """
        if self._stray_comma is not None:
            return self._stray_comma
        found: list[int] = []
        line_starts = starts_of_lines(self._text)
        stand_in, last_step = self._data.decode(), ""

        def trace(_: LogType, message: str) -> None:
            nonlocal last_step
            # The log has a `process` line with the position of each step, and `resume` after an
            # error.
            if message.startswith("process"):
                last_step = message
            elif message.startswith("resume") and (position := _LOGGED_POSITION.search(last_step)):
                at = _after_spaces(stand_in, line_starts[int(position[1])] + int(position[2]))
                if at not in self._empty_inherits:
                    found.append(at)

        if len(self._text) <= _LONGEST_TRACED:
            parser = Parser(NIX, logger=trace)
            self._run(parser, lambda: bool(found))
        return found[0] if found else min(self._errors)


def _final_commas(text: str) -> Iterator[int]:
    """Yield each comma that only spaces and comments part from a `}`, so that it can be blanked.

    This is a guess from the text. `_may_be_blank` confirms it on the tree.
    """
    for match in _COMMA_BEFORE_BRACE_OR_COMMENT.finditer(text):
        at = match.end()
        while text.startswith(("#", "/*"), at):
            closer, opener_length = ("\n", 1) if text[at] == "#" else ("*/", 2)
            end = text.find(closer, at + opener_length)
            at = _after_spaces(text, end + len(closer)) if end >= 0 else len(text)
        if text.startswith("}", at):
            yield match.start()


def _after_spaces(text: str, at: int) -> int:
    found = _NOT_SPACE.search(text, at)
    return found.start() if found else len(text)


def _may_be_blank(root: Node, comma: int) -> bool:
    """Whether a blanked comma followed a function's last argument, or was in text, not code."""
    node = root.descendant_for_byte_range(comma, comma + 1) or root
    if node.type != "formals":
        return node.type in _TEXT_KINDS
    last = next(child for child in reversed(node.children[:-1]) if child.type != "comment")
    return last.type == "formal" and last.end_byte <= comma
