"""The reader's state, and the steps that reading any kind of node takes."""

from collections.abc import Callable, Mapping

from tree_sitter import Node

from resolvers.common.text import excerpt
from resolvers.request.errors import LimitError
from resolvers.request.limits import current_limits
from resolvers.syntax.reader.trivia import Trivia
from resolvers.syntax.scope import KEYWORDS
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Expr, Name, Scope, Source, Splice


class Reading:
    """The state of reading one file. `depth` counts the brackets and names around a node."""

    def __init__(self, source: Source, readers: Mapping[str, Callable[..., Expr]]) -> None:
        self.source = source
        self.text = source.text
        self._deepest = current_limits().depth
        self.trivia = Trivia(source)
        self.children = self.trivia.children
        self._readers = readers

    def expression(self, node: Node, scope: Scope, depth: int) -> Expr:
        if not self.trivia.waiting:
            return self._readers[node.type](self, node, scope, depth)
        leading = self.trivia.take(node.start_byte)
        expr = self._readers[node.type](self, node, scope, depth)
        expr.leading = leading
        return expr

    def closed(self, node: Node, scope: Scope, depth: int, end: int) -> Expr:
        """An expression that also owns the comments between it and its closing token."""
        expr = self.expression(node, scope, depth)
        if self.trivia.waiting:
            expr.leading = expr.leading + self.trivia.take(end)
        return expr

    def deeper(self, node: Node, depth: int, levels: int = 1) -> int:
        limit = self._deepest
        if depth + levels > limit:
            at = self.source.locate(node.start_byte)
            raise LimitError(
                f"{excerpt(self.source.path)}: {self.source.name}, line {at.line}, "
                f"is nested deeper than the limit of {limit} levels.",
                [at],
                "depth",
            )
        return depth + levels

    def identifier(self, node: Node) -> str:
        start, end = node.byte_range
        name = self.text[start:end]
        if name in KEYWORDS:
            raise self.source.syntax_error(start, f"`{name}` is a keyword, not a name.")
        return name

    def names(self, path: Node, scope: Scope, depth: int) -> list[Name]:
        if path.child_count == 1:
            start, end = path.byte_range
            name = self.text[start:end]
            if name[0] not in '"$' and name not in KEYWORDS:
                return [name]
        return [self.name(part, scope, depth) for part in self.children(path)]

    def name(self, node: Node, scope: Scope, depth: int) -> Name:
        if node.type == "identifier":
            return self.identifier(node)
        name = self._readers[node.type](self, node, scope, depth)
        value = literal_value(
            name.inner if type(name) is Splice and not name.inner.leading else name
        )
        return name if value is None else value
