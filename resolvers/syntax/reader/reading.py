"""The state of converting one file's tree-sitter nodes, and the steps that all kinds of node share.

Those steps attach comments to an expression, as in `/* bash */ "ls"`, enforce the limit on nesting,
and read the names of a path such as `a."b".${c}`. `trivia` is the queue of comments that wait for
an owner.
"""

from collections.abc import Callable, Mapping

from tree_sitter import Node

from resolvers.common.text import excerpt
from resolvers.request.errors import LimitError
from resolvers.request.limits import current_limits
from resolvers.syntax.reader.trivia import Trivia
from resolvers.syntax.scope import KEYWORDS
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Expr, Name, Scope, Source, Splice

_Readers = Mapping[str, Callable[..., Expr]]


class Reading:
    """The state of reading one file. `root` is tree-sitter's tree of it.

    `readers` has a function for each kind of node. In each method, `scope` is the scope that the
    node stands in, and `depth` counts the brackets and dotted names around it.
    """

    def __init__(self, source: Source, root: Node, readers: _Readers) -> None:
        self.source = source
        self.text = source.text
        self._deepest = current_limits().depth
        self.trivia = Trivia(source, root)
        self.children = self.trivia.children
        self._readers = readers

    def expression(self, node: Node, scope: Scope, depth: int) -> Expr:
        """Read any expression, with the comments that stand before it."""
        if node.start_byte <= self.trivia.next_start:
            return self._readers[node.type](self, node, scope, depth)
        leading = self.trivia.take(node.start_byte)
        expr = self._readers[node.type](self, node, scope, depth)
        expr.leading = leading
        return expr

    def closed(self, node: Node, scope: Scope, depth: int, end: int) -> Expr:
        """Read an expression before a closing bracket at `end`, with the comments around it."""
        expr = self.expression(node, scope, depth)
        expr.leading += self.trivia.take(end)
        return expr

    def deeper(self, node: Node, depth: int, levels: int = 1) -> int:
        """Return the depth inside the node, or raise a `LimitError` if that is too deep."""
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
        """Read a bare name. The grammar would take a keyword for one."""
        start, end = node.byte_range
        name = self.text[start:end]
        if name in KEYWORDS:
            raise self.source.syntax_error(start, f"`{name}` is a keyword, not a name.")
        return name

    def names(self, path: Node, scope: Scope, depth: int) -> list[Name]:
        """Read the names of an attribute path, such as `a."b".${c}`."""
        if path.child_count == 1:
            start, end = path.byte_range
            name = self.text[start:end]
            if name[0] not in '"$' and name not in KEYWORDS:
                return [name]
        return [self.name(part, scope, depth) for part in self.children(path)]

    def name(self, node: Node, scope: Scope, depth: int) -> Name:
        """Read one name of a path. It is a string unless it has to be computed, as `${c}` has."""
        if node.type == "identifier":
            return self.identifier(node)
        name = self._readers[node.type](self, node, scope, depth)
        string = name.inner if type(name) is Splice and not name.inner.leading else name
        value = literal_value(string)
        return name if value is None else value
