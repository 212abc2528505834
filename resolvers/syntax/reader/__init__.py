"""Parses a layer's text into our syntax tree. `read` is the only way in.

tree-sitter does the parsing, in `parser`. This module converts its nodes into ours, gives each
comment an owner, and links each variable to its definition. It also refuses what the grammar
accepts but Nix does not, such as `a == b == c`.

Words:

- A `Scope` holds the names that one function, `let`, `rec` set or `with` defines, and a `Binder` is
  one such definition. A *splice* is a `${...}`.
- `trivia` is the queue of comments that wait for an owner. `leading` comments stand before an
  expression, and `dangling` ones after the last entry in brackets.
"""

import re
from collections.abc import Callable
from operator import attrgetter

from tree_sitter import Node

from resolvers.syntax.reader.entries import declare, read_bindings, read_formals
from resolvers.syntax.reader.parser import parse
from resolvers.syntax.reader.reading import Reading
from resolvers.syntax.reader.trivia import label_groups, with_next_start
from resolvers.syntax.scope import resolve_variables, set_of_with
from resolvers.syntax.tree import (
    Apply,
    Assert,
    Binder,
    Chain,
    Expr,
    If,
    Item,
    Lambda,
    Let,
    ListLit,
    Name,
    Other,
    Paren,
    Role,
    Scope,
    Select,
    SetLit,
    Source,
    Splice,
    Str,
    Var,
    With,
    strip_parens,
)

_LARGEST_INTEGER = str(2**63 - 1)
# Each comparison with its level of precedence. Nix does not chain two of the same level.
_NEVER_CHAINED = {"==": 0, "!=": 0, "<": 1, "<=": 1, ">": 1, ">=": 1}
# The grammar looks for a URI only where one may stand. Nix's lexer also finds one in `{ }@all:let`.
_URI_START = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]*:[a-zA-Z0-9%/?:@&=+$,_.!~*'-]")


def read(source: Source, around: Scope | None = None) -> Source:
    """Parse the source and fill in its tree, or raise a `NixSyntaxError`. Return the same source.

    `around` has the names that the text can see, if it is a snippet that will go into another file.
    """
    root = parse(source)
    reader = _Reader(source, root)
    for node in reader.children(root):
        source.root = reader.expression(node, Scope(around), 0)
    source.dangling = reader.trivia.dangling((), len(source.text))
    source.calls.sort(key=attrgetter("start"))
    source.multiline_strings.sort(key=attrgetter("start"))
    # Where the text shows a `with`'s set, its keys tell which variables come from it.
    for scope in reader.withs:
        if (literal := set_of_with(scope)) is not None:
            scope.known = literal.fields
    resolve_variables(source)
    return source


class _Reader(Reading):
    """Converts one file's nodes. `_READERS` says which method takes which kind of node.

    Each method gets tree-sitter's node, the scope that it stands in, and how deeply it is nested.

    The base class gives `expression`, which reads any node, and `closed`, which reads one that a
    closing bracket follows. Its `deeper` adds to the depth, and refuses too deep a nesting.
    """

    def __init__(self, source: Source, root: Node) -> None:
        super().__init__(source, root, _READERS)
        self.withs: list[Scope] = []

    def variable(self, node: Node, scope: Scope, _: int) -> Var:
        start, end = node.byte_range
        name = self.identifier(node)
        if name == "or" and node.parent and node.parent.child_by_field_name("argument") != node:
            raise self.source.syntax_error(start, "`or` can be a variable only as an argument.")
        variable = Var(self.source, start, end, name, scope)
        self.source.variables.append(variable)
        return variable

    def string(self, node: Node, scope: Scope, depth: int) -> Str:
        start, end = node.byte_range
        text = self.text[start:end]
        splices = self.splices(node, scope, depth) if "${" in text else ()
        string = Str(self.source, start, end, splices)
        if "\n" in text:
            self.source.multiline_strings.append(string)
        return string

    def splices(self, node: Node, scope: Scope, depth: int) -> tuple[Splice, ...]:
        found = [part for part in self.children(node) if part.type == "interpolation"]
        return tuple([self.splice(part, scope, depth) for part in found])

    def splice(self, node: Node, scope: Scope, depth: int) -> Splice:
        start, end = node.byte_range
        inner = self.closed(self.children(node)[0], scope, self.deeper(node, depth), end)
        return Splice(self.source, start, end, inner)

    def number(self, node: Node, *_: object) -> Other:
        """Read a number. Its one child is its text less leading zeros, so that `01` equals `1`."""
        start, end = node.byte_range
        digits = self.text[start:end].lstrip("0")
        # Compare as text, since Python refuses to convert a very long run of digits.
        if digits.isdigit() and (len(digits), digits) > (len(_LARGEST_INTEGER), _LARGEST_INTEGER):
            raise self.source.syntax_error(start, "this integer is too large for Nix.")
        kind = "int" if node.type == "integer_expression" else "float"
        return Other(self.source, start, end, kind, (digits,))

    def path(self, node: Node, scope: Scope, depth: int) -> Other:
        """Read a path. Its children are its text and its splices in turn, as in `./a/${b}.nix`."""
        start, end = node.byte_range
        if self.text[end - 1] == "/":
            raise self.source.syntax_error(end - 1, "a path cannot end in a slash.")
        children: list[Name] = []
        at = start
        for splice in self.splices(node, scope, depth):
            children += (self.text[at : splice.start], splice)
            at = splice.end
        return Other(self.source, start, end, "path", (*children, self.text[at:end]))

    def other(self, node: Node, scope: Scope, depth: int) -> Other:
        """Read `!a`, `-a` or `a ? b`."""
        start, end = node.byte_range
        children: list[Name] = [self.text[start] if node.type == "unary_expression" else ""]
        for part in self.children(node):
            if part.type == "attrpath":
                children += self.names(part, scope, depth)
            else:
                children.append(self.expression(part, scope, depth))
        self.trivia.take(end)  # comments inside need no owner, as the text is copied whole
        return Other(self.source, start, end, node.type, tuple(children))

    def if_(self, node: Node, scope: Scope, depth: int) -> If:
        parts = [self.expression(part, scope, depth) for part in self.children(node)]
        condition, then, otherwise = parts
        return If(self.source, *node.byte_range, condition, then, otherwise)

    def paren(self, node: Node, scope: Scope, depth: int) -> Paren:
        start, end = node.byte_range
        inner = self.closed(self.children(node)[0], scope, self.deeper(node, depth), end)
        return Paren(self.source, start, end, inner)

    def select(self, node: Node, scope: Scope, depth: int) -> Select:
        start, end = node.byte_range
        parts = self.children(node)
        base = self.expression(parts[0], scope, depth)
        names = tuple(self.names(parts[1], scope, depth))
        if type(base) is Var:
            base.selected = names
        base.leading += self.trivia.take(parts[1].end_byte)
        default = self.expression(parts[2], scope, depth) if parts[2:] else None
        return Select(self.source, start, end, base, names, default)

    def apply(self, node: Node, scope: Scope, depth: int) -> Apply:
        """Read `f a b`, which the grammar has as `(f a) b`, as one call."""
        start, end = node.byte_range
        nodes = []
        while node.type == "apply_expression":
            node, argument = self.children(node)
            nodes.append(argument)
        function = self.expression(node, scope, depth)
        arguments = [self.expression(argument, scope, depth) for argument in reversed(nodes)]
        call = Apply(self.source, start, end, function, arguments)
        self.source.calls.append(call)
        return call

    def operator(self, node: Node) -> str:
        """Return the operator of a node such as `a ++ b`, or "" for any other kind of node."""
        token = node.child_by_field_name("operator") if node.type == "binary_expression" else None
        return self.text[token.start_byte : token.end_byte] if token else ""

    def chain(self, node: Node, scope: Scope, depth: int) -> Chain:
        """Read `a ++ b ++ c` as one node. It uses no recursion, since a chain may be very long."""
        operator = self.operator(node)
        operands, waiting = [], self.children(node)[::-1]
        while waiting:
            part = waiting.pop()
            inner = self.operator(part)
            if inner in _NEVER_CHAINED and _NEVER_CHAINED[inner] == _NEVER_CHAINED.get(operator):
                raise self.source.syntax_error(part.start_byte, "comparisons need parentheses.")
            if inner == operator:
                waiting += self.children(part)[::-1]
            else:
                operands.append(self.expression(part, scope, depth))
        return Chain(self.source, node.start_byte, node.end_byte, operator, operands)

    def list_(self, node: Node, scope: Scope, depth: int) -> ListLit:
        start, end = node.byte_range
        depth = self.deeper(node, depth)
        parts, items, previous_end = self.children(node), [], start
        for part, next_item in with_next_start(parts, end):
            notes = self.trivia.above(part.start_byte, previous_end)
            item = Item(self.expression(part, scope, depth), notes)
            previous_end = self.trivia.finish(item, item.value.end, next_item)
            items.append(item)
        dangling = self.trivia.dangling(items, end)
        # `label_groups` gives each item the comment that heads its group, such as `# Linters`. It
        # returns those with no item below them, which count as dangling.
        return ListLit(self.source, start, end, items, label_groups(items) + dangling)

    def set_(self, node: Node, scope: Scope, depth: int) -> SetLit:
        start, end = node.byte_range
        own = None if node.type == "attrset_expression" else Scope(scope, start)
        literal = SetLit(self.source, start, end, {}, own)
        read_bindings(self, literal, self.children(node), scope, self.deeper(node, depth))
        return literal

    def legacy_let(self, node: Node, scope: Scope, depth: int) -> Other:
        """Read the old form `let { body = 1; }`."""
        return Other(self.source, *node.byte_range, node.type, (self.set_(node, scope, depth),))

    def let(self, node: Node, scope: Scope, depth: int) -> Let:
        start, end = node.byte_range
        *parts, body = self.children(node)
        keyword = next(child for child in node.children if child.type == "in")
        own = Scope(scope, start)
        let_bindings = SetLit(self.source, start, keyword.start_byte, {}, own)
        read_bindings(self, let_bindings, parts, scope, depth)
        for binding in let_bindings.fields.values():
            if binding.binder is None:
                raise self.source.syntax_error(binding.start, "`let` cannot compute a name.")
        _make_let_bound(own)
        return Let(self.source, start, end, self.expression(body, own, depth), let_bindings)

    def with_(self, node: Node, scope: Scope, depth: int) -> With:
        """Read a `with`. The names of `with rec { a = 1; };` count as `let` bindings.

        Like `let a = 1; in`, it defines `a` for both its own entries and its body, so the two
        scopes share their binders. Unlike a `let`, it loses to any `let` or argument of that name,
        however far out, and `is_bound_by_with` notes that.
        """
        start, end = node.byte_range
        environment_node, body = self.children(node)
        environment = self.expression(environment_node, scope, depth)
        own = Scope(scope, start, environment=environment)
        literal = strip_parens(environment)
        if type(literal) is SetLit and literal.scope and set_of_with(own):
            own.names = literal.scope.names
            _make_let_bound(own)
            for let_binding in own.names.values():
                let_binding.is_bound_by_with = True
        self.withs.append(own)
        return With(self.source, start, end, self.expression(body, own, depth), environment, own)

    def assert_(self, node: Node, scope: Scope, depth: int) -> Assert:
        condition, body = [self.expression(part, scope, depth) for part in self.children(node)]
        return Assert(self.source, *node.byte_range, body, condition)

    def function(self, node: Node, scope: Scope, depth: int) -> Lambda:
        """Read `name: body` or `{ a, b }@name: body`. The binder `whole` stands for `name`."""
        start, end = node.byte_range
        own = Scope(scope, start, of_function=True)
        whole = Binder("", Role.PARAMETER, self.source, start, own)
        *head, body = self.children(node)
        # The body is read last, since it sees the arguments. Until then an empty node stands in.
        function = Lambda(self.source, start, end, Expr(self.source, end, end), own, whole)
        for part in head:
            if part.type == "identifier":
                whole.name, whole.start = self.identifier(part), part.start_byte
                if _URI_START.match(self.text, whole.start):
                    problem = "Nix reads this as a URI. Put a space after the colon."
                    raise self.source.syntax_error(whole.start, problem)
                declare(whole)
            else:
                read_formals(self, part, function, self.deeper(part, depth))
        function.alias_first = whole.start == start
        function.body = self.expression(body, own, depth)
        return function


def _make_let_bound(scope: Scope) -> None:
    """Mark the scope's names as `let` bindings.

    In `let s = rec { a = 1; }; in ...`, also note that `a` can be reached as `s.a`.
    """
    for let_binding in scope.names.values():
        let_binding.role = Role.LET
        value = strip_parens(let_binding.binding.value) if let_binding.binding else None
        if type(value) is SetLit and value.scope is not None:
            for field in value.scope.names.values():
                field.holder = let_binding


_READERS: dict[str, Callable[[_Reader, Node, Scope, int], Expr]] = {
    "apply_expression": _Reader.apply,
    "assert_expression": _Reader.assert_,
    "attrset_expression": _Reader.set_,
    "binary_expression": _Reader.chain,
    "float_expression": _Reader.number,
    "function_expression": _Reader.function,
    "has_attr_expression": _Reader.other,
    "hpath_expression": _Reader.path,
    "if_expression": _Reader.if_,
    "indented_string_expression": _Reader.string,
    "integer_expression": _Reader.number,
    "interpolation": _Reader.splice,
    "let_attrset_expression": _Reader.legacy_let,
    "let_expression": _Reader.let,
    "list_expression": _Reader.list_,
    "parenthesized_expression": _Reader.paren,
    "path_expression": _Reader.path,
    "rec_attrset_expression": _Reader.set_,
    "select_expression": _Reader.select,
    "spath_expression": _Reader.path,
    "string_expression": _Reader.string,
    "unary_expression": _Reader.other,
    "uri_expression": _Reader.string,
    "variable_expression": _Reader.variable,
    "with_expression": _Reader.with_,
}
