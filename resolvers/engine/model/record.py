"""The engine's account of a merge. Errors, `explain` and the self-check all read this."""

from collections.abc import Sequence
from typing import NamedTuple

from resolvers.common.data import mutable
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition, name_text, text_of
from resolvers.request.errors import ConflictError, Location, NixTypeError, ResolveError
from resolvers.request.rules import Rule
from resolvers.syntax.tree import Binding

_MOST_REPORTED = 100


@mutable
class Decided:
    """The definitions of one attribute, and the rule that merged them."""

    path: Path
    rule: Rule
    definitions: list[Definition]
    is_elsewhere: bool


# A set's path, whether it is printed elsewhere, and its entries that took the fast path.
Unaffected = tuple[Path, bool, list[tuple[Binding, Rule | None]]]


class Problem(NamedTuple):
    """A conflict or a broken type: the attribute, what is wrong, the sides, and what to do."""

    path: Path
    what: str
    sides: Sequence[Definition]
    remedy: str


class Record:
    """Every decision, warning and problem of one merge."""

    def __init__(self, file: str) -> None:
        self.file = excerpt(file)
        self.decided: list[Decided] = []
        self.unaffected: list[Unaffected] = []
        self.warnings: list[str] = []
        self.remarks: set[str] = set()  # the warnings that tell of no loss and no doubt
        self._paths: dict[str, Path] = {}  # for each warning that is about an attribute
        self.conflicts: list[Problem] = []
        self.broken_types: list[Problem] = []
        # For each merge of a main set, the ranks of the layers that took part.
        self.main_sets: list[set[int]] = []

    def all_decided(self) -> list[Decided]:
        """List all decisions. Those of the fast path are made only now, since few callers ask."""
        return self.decided + [
            Decided(
                (*path, name_text(each.name)),
                rule or Rule.LAST,
                [Definition.of(each)],
                is_elsewhere,
            )
            for path, is_elsewhere, entries in self.unaffected
            for each, rule in entries
        ]

    def warn(self, path: Path, what: str) -> None:
        """Warn of a loss or a doubt at an attribute."""
        self.warnings.append(f"{_subject(path)} {what}")
        self._paths[self.warnings[-1]] = path

    @property
    def losses(self) -> list[str]:
        """The warnings that tell of a loss or a doubt, each once."""
        return [each for each in dict.fromkeys(self.warnings) if each not in self.remarks]

    def definitions_at(self, warning: str) -> list[Definition]:
        """The layers' definitions of the attribute that a warning is about."""
        path = self._paths.get(warning)
        return [x for each in self.decided if path and each.path == path for x in each.definitions]

    def remark(self, text: str) -> None:
        """Warn of something that loses nothing, such as a new name."""
        self.warnings.append(text)
        self.remarks.add(text)

    def raise_problems(self) -> None:
        if self.broken_types:
            raise self.error(NixTypeError, self.broken_types + self.conflicts)
        if self.conflicts:
            raise self.error(ConflictError, self.conflicts)

    def error(self, kind: type[ResolveError], problems: Sequence[Problem]) -> ResolveError:
        lines: list[str] = []
        sources: list[Location] = []
        for problem in problems[:_MOST_REPORTED]:
            lines.append(f"{self.file}: {_subject(problem.path)} {problem.what}")
            for side in problem.sides:
                at, value = side.location, excerpt(text_of(side.written))
                lines.append(f"  {side.written.source.name}, line {at.line}: {value}")
                sources.append(at)
            lines.append(problem.remedy)
        if unreported := len(problems[_MOST_REPORTED:]):
            lines.append(f"There are {unreported} more.")
        return kind("\n".join(lines), sources)


def names_of(definitions: Sequence[Definition]) -> str:
    return " and ".join(dict.fromkeys(each.written.source.name for each in definitions))


def _subject(path: Path) -> str:
    return f"`{excerpt(dotted(path), 200)}`" if path else "The file"
