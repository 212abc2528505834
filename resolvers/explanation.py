"""Turns the engine's record of a merge into what `explain` returns."""

from dataclasses import dataclass
from typing import Literal

from resolvers.common.patterns import Path, attribute_segments, dotted, matches
from resolvers.common.text import alphabetical
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition, text_of
from resolvers.engine.model.record import Decided, Record
from resolvers.pipeline import Outcome
from resolvers.request.diagnostics import Diagnostic
from resolvers.request.errors import ResolveError
from resolvers.request.layers import Layer
from resolvers.request.rules import Rule
from resolvers.syntax.reader import read
from resolvers.syntax.tree import ListLit, Source, strip_scopes


@dataclass(frozen=True)
class Contribution:
    """What one layer says about an attribute, and what became of it."""

    template: str
    layer: int
    line: int
    value: str
    priority: int
    outcome: Literal["kept", "merged", "overridden"]


@dataclass(frozen=True)
class Decision:
    """One attribute that holds a value. Its `definitions` run from the lowest layer up."""

    attribute: str
    rule: str
    definitions: tuple[Contribution, ...]

    def matches(self, pattern: str) -> bool:
        """Whether the pattern matches the attribute, or one of the sets that it lies in."""
        return matches((*attribute_segments(pattern), "**"), attribute_segments(self.attribute))


@dataclass(frozen=True)
class Explanation:
    """A merged file, and how it came about."""

    path: str
    content: str
    merger: str
    decisions: tuple[Decision, ...]
    warnings: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()  # the same as `warnings`, for a program


def explanation_of(path: str, outcome: Outcome) -> Explanation:
    record, content = outcome.record, outcome.content
    found = decisions_of(record), outcome.warnings, record.diagnostics
    return Explanation(path, content, outcome.merger, *found)


def decisions_of(record: Record) -> tuple[Decision, ...]:
    by_path: dict[Path, list[Decided]] = {}
    for decided in record.all_decided():
        if decided.path and _holds_a_value(decided):
            by_path.setdefault(decided.path, []).append(decided)
    ordered = sorted(by_path.items(), key=lambda item: list(map(alphabetical, item[0])))
    return tuple(_decision(attribute, decided) for attribute, decided in ordered)


def _holds_a_value(decided: Decided) -> bool:
    """Whether to show the attribute. A set is shown through its entries, unless one lost whole."""
    return decided.rule is not Rule.ATTRS or any(each.overridden for each in decided.definitions)


def _decision(path: Path, records: list[Decided]) -> Decision:
    """Make one decision of all records of a path. A function or a call on the way adds one."""
    records = [each for each in records if each.rule is Rule.COMPOSED][-1:] or records
    unique = {(x.rank, x.start): x for decided in records for x in decided.definitions}
    definitions = [unique[key] for key in sorted(unique)]
    is_alone = sum(not each.overridden for each in definitions) == 1
    rule = next((each.rule for each in records if each.rule is not Rule.ATTRS), Rule.ATTRS)
    return Decision(dotted(path), rule.value, tuple(_shown(each, is_alone) for each in definitions))


def _shown(definition: Definition, is_alone: bool) -> Contribution:
    at = definition.location
    return Contribution(
        at.template,
        at.layer,
        at.line,
        text_of(definition.written),
        definition.marks.priority,
        "overridden" if definition.overridden else "kept" if is_alone else "merged",
    )


def items_in(value: str) -> list[str]:
    """Split the text of a list into that of its items. A computed list is one item."""
    try:
        root = read(Source("", Layer("", 0, value), 0)).root
    except ResolveError:
        return [value]
    operands = chain_operands(strip_scopes(root), "++") if root else []
    items = []
    for listed in map(strip_scopes, operands):
        items += [each.value for each in listed.items] if type(listed) is ListLit else [listed]
    return [" ".join(each.text.split()) for each in items]
