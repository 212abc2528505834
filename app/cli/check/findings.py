"""Describes what `check` finds, and joins the same finding from several combinations into one.

A *combination* is some of the templates in an order. A finding is an *error* if the merge fails or
its result is broken, a *loss* if a template's value is gone, and otherwise a *doubt*.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace

from resolvers import Location
from resolvers.request.diagnostics import Code
from resolvers.review.overrides import VALUE_OVERRIDDEN
from resolvers.review.wiring import ARGUMENT_MISMATCH, NOT_EXPORTED

from .collection import Combination

ERROR, LOSS = "error", "loss"
DOES_NOT_EVALUATE = "does-not-evaluate"
ENTRIES_DIFFER = "entries-differ"
LOST_IN_EFFECT = "lost-in-effect"
UNREADABLE = "unreadable"
CODES = {
    *Code,
    *("conflict", "internal", "limit", "request", "syntax", "type"),
    *(ARGUMENT_MISMATCH, DOES_NOT_EVALUATE, ENTRIES_DIFFER, LOST_IN_EFFECT),
    *(NOT_EXPORTED, UNREADABLE, VALUE_OVERRIDDEN),
}


@dataclass
class Finding:
    """An error, a loss or a doubt, and the combinations that have it."""

    path: str
    code: str
    severity: str
    message: str
    attribute: str = ""
    sources: tuple[Location, ...] = ()
    # What it is about, where that makes it the same finding whichever templates have it.
    subject: Hashable = None
    combinations: list[Combination] = field(default_factory=list)

    @property
    def identity(self) -> Hashable:
        """A key that is equal for the same finding in another combination, or in another order.

        A loss is known by the place of the value that is lost, whichever template replaces it.
        """
        places = [(source.template, source.line, source.column) for source in self.sources]
        where = frozenset(places[:1] if self.severity == LOSS else places)
        return self.path, self.code, self.subject or (self.attribute, where or self.message)


def joined(found: Iterable[tuple[Combination, Finding]]) -> list[Finding]:
    """List each finding once, with all its combinations and the message from the smallest of them.

    Errors come first, and then the findings go by kind and place.
    """
    same: dict[Hashable, dict[Combination, Finding]] = {}
    for combination, finding in found:
        same.setdefault(finding.identity, {})[combination] = finding
    findings = [
        replace(group[min(group, key=len)], combinations=sorted(group, key=_smallest_first))
        for group in same.values()
    ]
    return sorted(findings, key=_position)


def _smallest_first(combination: Combination) -> tuple[int, Combination]:
    return len(combination), combination


def _position(finding: Finding) -> tuple[object, ...]:
    rank = {ERROR: 0, LOSS: 1}.get(finding.severity, 2)
    return rank, finding.code, finding.path, finding.attribute, finding.combinations[0]
