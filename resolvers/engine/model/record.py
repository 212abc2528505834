"""Records what one merge decided: the rule for each attribute, the warnings and the conflicts.

Error messages, the command `explain` and the final check of the result are all made from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition, text_of
from resolvers.engine.model.wording import Filler, locations_in, with_names, without_names
from resolvers.request.diagnostics import Code, Diagnostic
from resolvers.request.errors import ConflictError, Location, NixTypeError, ResolveError
from resolvers.request.rules import Rule
from resolvers.syntax.tree import Binding, Source, name_text

_MOST_REPORTED = 100


@dataclass(slots=True, eq=False, repr=False)
class Decided:
    """The definitions of one attribute, and the rule that merged them.

    `is_elsewhere` says that the value is not printed at `path`, but in a `let` binding, say.
    """

    path: Path
    rule: Rule
    definitions: list[Definition]
    is_elsewhere: bool


# A set's path, whether it is printed elsewhere, and those of its entries that needed no merge.
Unaffected = tuple[Path, bool, list[tuple[Binding, Rule | None]]]


class Problem(NamedTuple):
    """A conflict or a broken type: the attribute, what is wrong, the sides, and what to do."""

    path: Path
    what: str
    sides: Sequence[Definition]
    remedy: str


class Warned(NamedTuple):
    """A warning, with the attribute that it is about, and its message without the layers' names."""

    diagnostic: Diagnostic
    path: Path
    anonymous: str


class Record:
    """Every decision, warning and problem of one merge."""

    def __init__(self, file: str) -> None:
        self.file = excerpt(file)
        self.decided: list[Decided] = []
        self.unaffected: list[Unaffected] = []
        self.warned: dict[str, Warned] = {}  # by message, so that each is given once
        self.conflicts: list[Problem] = []
        self.broken_types: list[Problem] = []
        # For each merge of a main set, the ranks of the layers that took part.
        self.main_sets: list[set[int]] = []

    def all_decided(self) -> list[Decided]:
        """List all decisions. Those of `unaffected` are made only now, since few callers ask."""
        return self.decided + [
            Decided(
                (*path, name_text(binding.name)),
                rule or Rule.LAST,
                [Definition.of(binding)],
                is_elsewhere,
            )
            for path, is_elsewhere, entries in self.unaffected
            for binding, rule in entries
        ]

    def warn(self, code: Code, sentence: str, *fillers: Filler, path: Path = ()) -> None:
        """Add a diagnostic. Each `{}` of the sentence takes one of the fillers."""
        message, sources = with_names(sentence, fillers), locations_in(fillers)
        diagnostic = Diagnostic(code.value, code.severity, message, dotted(path), sources)
        self.warned.setdefault(message, Warned(diagnostic, path, without_names(sentence, fillers)))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(warning.diagnostic for warning in self.warned.values())

    @property
    def risks(self) -> list[Warned]:
        """The warnings that tell of a loss or a doubt, which is all but the notes."""
        return [
            warning for warning in self.warned.values() if warning.diagnostic.severity != "note"
        ]

    def definitions_at(self, path: Path) -> list[Definition]:
        """List the definitions that were merged at this attribute path."""
        here = (decided for decided in self.decided if path and decided.path == path)
        return [definition for decided in here for definition in decided.definitions]

    def raise_problems(self, unsaved: Sequence[Source] = ()) -> None:
        """Raise one error for all the broken types and conflicts, if there are any.

        It gives no line of an `unsaved` text, which the user cannot open.
        """
        if self.broken_types:
            raise self.error(NixTypeError, self.broken_types + self.conflicts, unsaved)
        if self.conflicts:
            raise self.error(ConflictError, self.conflicts, unsaved)

    def error(
        self, kind: type[ResolveError], problems: Sequence[Problem], unsaved: Sequence[Source] = ()
    ) -> ResolveError:
        """Word the problems as one error. Each has its path, its sides and a remedy."""
        lines: list[str] = []
        sources: list[Location] = []
        for problem in problems[:_MOST_REPORTED]:
            lines.append(f"{self.file}: {subject_of(problem.path)} {problem.what}")
            for side in problem.sides:
                at, value = side.location, excerpt(text_of(side.written))
                line = "" if side.source in unsaved else f", line {at.line}"
                lines.append(f"  {side.source.name}{line}: {value}")
                sources.append(at)
            lines.append(problem.remedy)
        if unreported := len(problems[_MOST_REPORTED:]):
            lines.append(f"There are {unreported} more.")
        return kind("\n".join(lines), sources)


def subject_of(path: Path) -> str:
    """Name an attribute at the start of a message. The empty path is the whole file."""
    return f"`{excerpt(dotted(path), 200)}`" if path else "The file"
