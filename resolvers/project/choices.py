"""The flags that `nix-resolver add` was given, and the report that it prints afterwards."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from resolvers.engine.model.record import Record
from resolvers.explanation import decisions_of
from resolvers.request.diagnostics import Code
from resolvers.request.policy import PROJECT, YIELDING_PROJECT, Policy


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the project's owner has asked for on the command line.

    With `only_dev`, only the template's shells, formatter and git hooks are taken. With
    `prefers_template`, the template's value wins where both define one.
    """

    only_dev: bool = False
    prefers_template: bool = False
    shell: str | None = None  # the name that the template's default shell gets

    @property
    def policy(self) -> Policy:
        """The rules, such as who wins a conflict, by which the project's own files are merged."""
        return YIELDING_PROJECT if self.prefers_template else PROJECT


class Loss(NamedTuple):
    """A value that is not in the result, since the other side's won. `path` is its file."""

    path: str
    attribute: str
    value: str
    template: str  # the name of the side whose value it was, which may be the project


@dataclass
class Report:
    """What the user is told after an addition, besides which files have changed.

    `a + b` makes a new report of two. `warn` and `take` add to this one in place.
    """

    losses: list[Loss] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)  # each with its path
    notes: list[str] = field(default_factory=list)
    stayed_behind: list[str] = field(default_factory=list)  # outputs that `only_dev` left out

    def __add__(self, other: "Report") -> "Report":
        return Report(
            self.losses + other.losses,
            self.warnings + other.warnings,
            self.notes + other.notes,
            self.stayed_behind + other.stayed_behind,
        )

    def warn(self, path: str, message: str) -> None:
        """Add a warning about the file at this path."""
        self.warnings.append((path, message))

    def take(self, path: str, record: Record, ignored: Collection[Code] = ()) -> None:
        """Add the overridden values and the warnings from the record of one file's merge."""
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
        for diagnostic in record.diagnostics:
            if diagnostic.code not in said:
                self.warn(path, diagnostic.message)
