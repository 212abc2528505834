"""What the owner of a project has chosen, and what an addition has to tell them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from resolvers.engine.model.record import Record
from resolvers.explanation import decisions_of
from resolvers.request.diagnostics import Code, Diagnostic
from resolvers.request.policy import PROJECT, YIELDING_PROJECT, Policy


@dataclass(frozen=True, kw_only=True)
class Choices:
    only_dev: bool = False
    prefers_template: bool = False
    shell: str | None = None  # the name that the template's default shell gets

    @property
    def policy(self) -> Policy:
        """How the engine treats the project's own files."""
        return YIELDING_PROJECT if self.prefers_template else PROJECT

    @property
    def is_in_part(self) -> bool:
        """Whether a template has to be taken apart for this."""
        return self.only_dev or self.shell is not None


class Loss(NamedTuple):
    """A value that is not in the result."""

    path: str
    attribute: str
    value: str
    template: str  # whose value it was


@dataclass
class Report:
    losses: list[Loss] = field(default_factory=list)
    warnings: list[tuple[str, Diagnostic]] = field(default_factory=list)  # each with its path
    notes: list[str] = field(default_factory=list)
    stayed_behind: list[str] = field(default_factory=list)  # outputs that are no tools

    def extend(self, other: "Report") -> None:
        self.losses += other.losses
        self.warnings += other.warnings
        self.notes += other.notes
        self.stayed_behind += other.stayed_behind

    def warn(self, path: str, code: Code, message: str) -> None:
        self.warnings.append((path, Diagnostic(code.value, code.severity, message, "", ())))

    def take(self, path: str, record: Record, ignored: Collection[Code] = ()) -> None:
        """Note what one merge has left out, and what it warns of."""
        for decision in decisions_of(record):
            lost = (
                definition
                for definition in decision.definitions
                if definition.outcome == "overridden"
            )
            self.losses += [
                Loss(path, decision.attribute, loser.value, loser.template) for loser in lost
            ]
        # A replaced value is among the losses already.
        said = (Code.VALUE_REPLACED, Code.INPUT_REPLACED, *ignored)
        self.warnings += [
            (path, diagnostic) for diagnostic in record.diagnostics if diagnostic.code not in said
        ]
