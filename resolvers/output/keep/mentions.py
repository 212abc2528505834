"""Finds where the text names each entry of a set, which may be spread over dotted statements."""

from dataclasses import dataclass

from resolvers.output.keep.rows import Row
from resolvers.syntax.tree import Binding, Name, SetLit, Statement, strip_parens


@dataclass(slots=True, eq=False, repr=False)
class Mention:
    """One name in a statement, which stands between the braces of `holder`."""

    statement: Statement
    index: int
    holder: SetLit

    @property
    def name(self) -> Name:
        return self.statement.names[self.index]

    @property
    def span(self) -> tuple[int, int]:
        return self.statement.spans[self.index]

    @property
    def binding(self) -> Binding:
        return self.statement.bindings[self.index if self.statement.inherits else 0]

    @property
    def is_leaf(self) -> bool:
        return self.statement.inherits or self.index == len(self.statement.names) - 1

    @property
    def literal(self) -> SetLit | None:
        """The braces that follow its `=`."""
        value = strip_parens(self.binding.value) if self.is_leaf else None
        return value if type(value) is SetLit else None

    @property
    def prefix(self) -> str:
        """The names before this one: `a.b.` for the `c` of `a.b.c = 1;`."""
        spans = () if self.statement.inherits else self.statement.spans[: self.index]
        return "".join(self.holder.source.text[start:end] + "." for start, end in spans)

    def below(self) -> list["Mention"]:
        if not self.is_leaf:
            return [Mention(self.statement, self.index + 1, self.holder)]
        return mentions_in(literal) if (literal := self.literal) else []


def mentions_in(literal: SetLit) -> list[Mention]:
    return [
        Mention(statement, index, literal)
        for statement in literal.source.statements[literal.start]
        for index in (range(len(statement.names)) if statement.inherits else (0,))
    ]


def row_of(statement: Statement) -> Row:
    return Row(statement.start, statement.end, *(each.notes for each in statement.bindings[:1]))
