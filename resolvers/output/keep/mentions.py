"""Finds each place where a file's text names an entry of a set.

The tree has one entry for each name, but the text may spread it over several statements. In
`inputs.a.url = "x"; inputs.b.url = "y";` the entry `inputs` has two *mentions*, and an edit of it
has to know both. An edit moves whole *rows*: a statement of a set, or a name in an `inherit`.
"""

from dataclasses import dataclass

from resolvers.output.keep.page import Page
from resolvers.output.keep.rows import Row
from resolvers.syntax.comments import Notes
from resolvers.syntax.tree import Binding, Name, SetLit, Statement, strip_parens


@dataclass(slots=True, eq=False, repr=False)
class KeyMention:
    """The name at `index` in a statement, which stands between the braces of the set `holder`.

    The statement is either `a.b.c = 1;` or `inherit a b c;`.
    """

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
        """The binding of this inherited name, or the one that has the assignment's value."""
        return self.statement.bindings[self.index if self.statement.inherits else 0]

    @property
    def is_leaf(self) -> bool:
        """Whether the value follows this name directly, with no further name of a dotted path."""
        return self.statement.inherits or self.index == len(self.statement.names) - 1

    @property
    def literal(self) -> SetLit | None:
        """The set in braces that follows this name's `=`, if one does."""
        value = strip_parens(self.binding.value) if self.is_leaf else None
        return value if type(value) is SetLit else None

    @property
    def prefix(self) -> str:
        """The names before this one: `a.b.` for the `c` of `a.b.c = 1;`."""
        spans = () if self.statement.inherits else self.statement.spans[: self.index]
        return "".join(self.holder.source.text[start:end] + "." for start, end in spans)

    def row(self, page: Page) -> Row:
        """Give the whole statement as a row of its set."""
        statement, siblings = self.statement, page.source.statements[self.holder.start]
        notes = statement.bindings[0].notes
        return Row(page, self.holder, siblings, statement.start, statement.end, notes)

    def row_in_inherit(self, page: Page, notes: Notes) -> Row:
        """Give this name as a row of its `inherit`, with these comments."""
        return Row(page, self.statement, self.statement.bindings, *self.span, notes)

    def below(self) -> list["KeyMention"]:
        """List the mentions one level down: the next name of the path, or those in the braces."""
        if not self.is_leaf:
            return [KeyMention(self.statement, self.index + 1, self.holder)]
        return mentions_in(literal) if (literal := self.literal) else []


def mentions_in(literal: SetLit) -> list[KeyMention]:
    """List the first name of each assignment between the set's braces, and each inherited name."""
    return [
        KeyMention(statement, index, literal)
        for statement in literal.source.statements[literal.start]
        for index in (range(len(statement.names)) if statement.inherits else (0,))
    ]
