"""What the check finds, and how findings of several combinations become one."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from resolvers import Location
from resolvers.request.diagnostics import Code

from .collection import Combination

ERROR = "error"
DOES_NOT_EVALUATE = "does-not-evaluate"
UNREADABLE = "unreadable"
CODES = {
    *Code,
    "conflict",
    "internal",
    "limit",
    "request",
    "syntax",
    "type",
    DOES_NOT_EVALUATE,
    UNREADABLE,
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
    combinations: list[Combination] = field(default_factory=list)

    @property
    def identity(self) -> Hashable:
        """What makes it the same finding in another combination, or in another order.

        A loss is its loser's, whoever wins. A dropped file is one finding for its path.
        """
        places = [(each.template, each.line, each.column) for each in self.sources]
        if self.code == Code.FILE_DROPPED:
            return self.path, self.code
        where = frozenset(places[:1] if self.severity == "loss" else places)
        return self.path, self.code, self.attribute, where or self.message


class Findings:
    """Collects findings. Each keeps the words that it has in its first smallest combination."""

    def __init__(self) -> None:
        self._by_identity: dict[Hashable, Finding] = {}

    def add(self, combination: Combination, findings: Iterable[Finding]) -> None:
        for identity, each in {x.identity: x for x in findings}.items():
            known = self._by_identity.setdefault(identity, each)
            if known.combinations and len(combination) < min(map(len, known.combinations)):
                each.combinations = known.combinations
                known = self._by_identity[identity] = each
            known.combinations.append(combination)

    def listed(self) -> list[Finding]:
        """List errors first, and then by kind and place."""
        order = {ERROR: 0, "loss": 1}
        for each in self._by_identity.values():
            each.combinations.sort(key=lambda x: (len(x), x))
        return sorted(
            self._by_identity.values(),
            key=lambda x: (
                order.get(x.severity, 2),
                x.path,
                x.code,
                x.attribute,
                x.combinations[0],
            ),
        )
