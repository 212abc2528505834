"""Runs tree-sitter on a stand-in for the text.

The grammar rejects some valid Nix. So it parses a copy of equal length in which those forms are
respelled, and all text is then sliced from the original. The copy is ASCII, which also makes
byte offsets equal to character offsets.
"""

import re
from collections.abc import Iterator

import tree_sitter_nix
from tree_sitter import Language, Node, Parser

from resolvers.limits import Budget, too_slow
from resolvers.syntax.source import Source

_LANGUAGE = Language(tree_sitter_nix.language())
_CHUNK = 1 << 16

# Each stand-in is harmless in a string or a comment, and has the original's shape in code.
_STAND_INS = {"|>": "||", "<|": "||", "~/${": "./${"}
_NEVER_CODE = re.compile(r"[^\t\n -~]")
_COMMA_BEFORE_BRACE_OR_COMMENT = re.compile(r",\s*+(?=[}#/])")
_SPACE = re.compile(r"\s*")
_TEXT_KINDS = {"comment", "string_fragment", "escape_sequence", "string_expression"}

Fault = tuple[int, str]


def parse(source: Source, budget: Budget) -> Node:
    """The tree of the source, which is given braces if it is only bindings."""
    if "\0" in source.text:
        raise source.syntax_error(source.text.index("\0"), "Nix has no NUL character.")
    root, fault = _parse(source.text, budget)
    if fault is None:
        return root
    root, braced_fault = _parse("{" + source.text + "\n}", budget)
    if braced_fault is None:
        source.add_braces()
        return root
    position, problem = fault
    if _starts_with_binding(root):
        position, problem = braced_fault[0] - 1, braced_fault[1]
    raise source.syntax_error(max(0, min(position, len(source.text.rstrip()))), problem)


def _parse(text: str, budget: Budget) -> tuple[Node, Fault | None]:
    for form, stand_in in _STAND_INS.items():
        text = text.replace(form, stand_in)
    data = bytearray(_NEVER_CODE.sub("`", text), "ascii")
    commas = list(_final_commas(text, budget))
    for comma in commas:
        data[comma] = ord(" ")
    try:
        # Only the callback form can be stopped, and a parser serves one thread and one attempt.
        tree = Parser(_LANGUAGE).parse(
            lambda offset, _: bytes(data[offset : offset + _CHUNK]),
            progress_callback=lambda *_: budget.is_spent(),
        )
    except ValueError:
        raise too_slow(budget.limits) from None
    root = tree.root_node
    if fault := _first_fault(root, text, budget):
        return root, fault
    for comma in commas:
        budget.check_time()
        if not _may_be_blank(root, comma, text):
            return root, (comma, "unexpected `,`.")
    return root, None


def _final_commas(text: str, budget: Budget) -> Iterator[int]:
    """Each comma that may end a function's arguments. The tree confirms it, in `_may_be_blank`."""
    for match in _COMMA_BEFORE_BRACE_OR_COMMENT.finditer(text):
        at = match.end()
        while text.startswith(("#", "/*"), at):
            budget.check_time()
            closer, opener = ("\n", 1) if text[at] == "#" else ("*/", 2)
            end = text.find(closer, at + opener)
            space = _SPACE.match(text, end + len(closer)) if end >= 0 else None
            at = space.end() if space else len(text)
        if text.startswith("}", at):
            yield match.start()


def _may_be_blank(root: Node, comma: int, text: str) -> bool:
    node = root.descendant_for_byte_range(comma, comma + 1) or root
    if node.type != "formals":
        return node.type in _TEXT_KINDS
    last = next(child for child in reversed(node.children[:-1]) if child.type != "comment")
    return last.type == "formal" and last.end_byte <= comma and text[comma] == ","


def _first_fault(root: Node, text: str, budget: Budget) -> Fault | None:
    waiting = [root] if root.has_error else []
    while waiting:
        budget.check_time()
        node = waiting.pop()
        if node.is_missing:
            return node.start_byte, f"expected {'a name' if node.is_named else f'`{node.type}`'}."
        faulty = [child for child in node.children if child.has_error or child.is_error]
        if node.is_error and not faulty:
            return _unexpected(node, text)
        if node.type == "inherited_attrs" and node.start_byte == node.end_byte:
            continue  # `inherit;` is valid Nix
        waiting += reversed(faulty)
        if node.is_error:
            return _first_fault(faulty[0], text, budget) or _unexpected(node, text)
    return None


def _unexpected(error: Node, text: str) -> Fault:
    """A short error is its first token's fault. A long one is code that was never closed."""
    tokens = [child for child in error.children if child.type != "comment"]
    if len(tokens) > 1 and not text[error.end_byte :].strip():
        opened: list[Node] = []
        for token in tokens:
            if token.type in ("{", "[", "(", "${", "let", '"', "''"):
                opened.append(token)
            elif token.type in ("}", "]", ")", "in") and opened:
                opened.pop()
        if opened:
            return opened[-1].start_byte, f"this `{opened[-1].type}` is never closed."
    return error.start_byte, "this is not valid Nix."


def _starts_with_binding(root: Node) -> bool:
    """Whether the text, now in braces, began with a binding: then it was meant as bindings."""
    node = root
    while node.type not in ("binding", "inherit", "inherit_from"):
        parts = [child for child in node.named_children if child.type != "comment"]
        if not parts:
            return False
        if parts[0].type == "attrpath" and (after := parts[0].next_sibling) and after.type == "=":
            return parts[0].prev_sibling is not None or node.type == "binding"
        node = parts[0]
    return True
