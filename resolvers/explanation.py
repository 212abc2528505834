"""Builds what `explain` returns: for each attribute, what every layer said and which of them won.

The engine notes each of its decisions in a `Record` as it merges. This module turns those notes
into the public, plain data classes below.
"""

from dataclasses import dataclass
from typing import Literal

from resolvers.common.ordering import grouped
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
    """What one layer says about an attribute, and what became of it.

    A lower `priority` is stronger, as in NixOS modules. The outcome is `kept` for the only value
    that counts, `merged` for one of several, and `overridden` for one that lost.
    """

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
    """A merged file, with the decisions and warnings of its merge."""

    path: str
    content: str
    merger: str
    decisions: tuple[Decision, ...]
    warnings: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()  # the same as `warnings`, for a program


def explanation_of(path: str, outcome: Outcome) -> Explanation:
    """Explain a finished merge of the file at `path`."""
    record, content = outcome.record, outcome.content
    found = decisions_of(record), outcome.warnings, record.diagnostics
    return Explanation(path, content, outcome.merger, *found)


def decisions_of(record: Record) -> tuple[Decision, ...]:
    """List one decision for each attribute that holds a value, in alphabetical order."""
    shown = filter(_holds_a_value, record.all_decided())
    by_path = grouped((decided.path, decided) for decided in shown if decided.path)
    ordered = sorted(by_path.items(), key=lambda item: list(map(alphabetical, item[0])))
    return tuple(_decision(attribute, decided) for attribute, decided in ordered)


def _holds_a_value(decided: Decided) -> bool:
    """Whether to show the attribute. A set is shown through its entries, unless one lost whole."""
    return decided.rule is not Rule.ATTRS or any(side.overridden for side in decided.definitions)


def _decision(path: Path, records: list[Decided]) -> Decision:
    """Make one decision of all the engine's notes on an attribute.

    There are several where the value lies inside a function or a call, since each of those adds
    one.
    """
    # If the values were in the end left for Nix to join (`COMPOSED`), only that note counts.
    records = [decided for decided in records if decided.rule is Rule.COMPOSED][-1:] or records
    # Several notes may have the same definition, which is known by its layer and its position.
    unique = {(side.rank, side.start): side for decided in records for side in decided.definitions}
    definitions = [unique[key] for key in sorted(unique)]
    is_alone = sum(not definition.overridden for definition in definitions) == 1
    rule = next((decided.rule for decided in records if decided.rule is not Rule.ATTRS), Rule.ATTRS)
    # Values that the engine never saw side by side are left to Nix, as under `overrideAttrs`.
    have_met = any(len(decided.definitions) >= len(definitions) for decided in records)
    differ = len({text_of(side.written) for side in definitions if not side.overridden}) > 1
    if rule is Rule.LAST and differ and not have_met:
        rule = Rule.COMPOSED
    return Decision(dotted(path), rule.value, tuple(_shown(side, is_alone) for side in definitions))


def _shown(definition: Definition, is_alone: bool) -> Contribution:
    """Describe one layer's definition. `is_alone` says that all but one were overridden."""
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
    """Split the text `[ a b ] ++ more` into the items `a`, `b` and `more`."""
    try:
        root = read(Source("", Layer("", 0, value), 0)).root
    except ResolveError:
        return [value]
    operands = chain_operands(strip_scopes(root), "++") if root else []
    items = []
    for listed in map(strip_scopes, operands):
        items += [item.value for item in listed.items] if type(listed) is ListLit else [listed]
    return [" ".join(item.text.split()) for item in items]
