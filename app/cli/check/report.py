"""Shows what `check` has found: as text, with a grid of all pairs on a terminal, or as JSON."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from resolvers.request.diagnostics import Code
from resolvers.review.overrides import CHOOSE_ONE

from .. import streams, terminal
from ..failures import abridged, shown
from .collection import Collection, Combination
from .findings import DOES_NOT_EVALUATE, ERROR, LOST_IN_EFFECT, Finding
from .templates import MANIFEST

_WIDTH = 98  # of a message, without its indentation
_MOST_COMBINATIONS = 3
_LONGEST_NAME = 24  # of a template, in the grid
# The grid's sign and colour for each severity, worst first. "" stands for no finding.
_MARKS = {ERROR: ("x", "red"), "loss": ("!", "yellow"), "doubt": ("?", "cyan"), "": (".", "green")}
# For the codes whose own message says nothing of what to do.
_REMEDIES: dict[str, str] = {
    Code.VALUE_REPLACED: CHOOSE_ONE,
    DOES_NOT_EVALUATE: (
        "Often a template needs another version of an input than the one that wins. "
        "To read the result, run `nix-resolver merge` on these templates."
    ),
    LOST_IN_EFFECT: "Give these templates the same inputs, and the same way of making a shell.",
}


def show_json(collection: Collection, findings: Sequence[Finding]) -> None:
    def document(finding: Finding) -> dict[str, object]:
        fields = asdict(finding)
        del fields["subject"]
        fields["message"] = _with_remedy(finding)
        fields["templates"] = list(map(collection.names_in, fields.pop("combinations")))
        return fields

    counts = {"combinations": collection.count, "files": _count_files(collection)}
    whole = {**counts, "findings": list(map(document, findings))}
    terminal.show_text(json.dumps(whole, indent=2) + "\n")


def show_report(collection: Collection, findings: Sequence[Finding]) -> None:
    lines = (line for finding in findings for line in _lines(collection, finding))
    terminal.show_text("".join(f"{line}\n" for line in lines))
    if streams.is_terminal(sys.stdout) and len(collection.numbers) > 1:
        _show_grid(collection, findings)
    terminal.show_text(_totals(collection, findings) + "\n")


def _with_remedy(finding: Finding) -> str:
    return "\n".join(filter(None, (finding.message, _REMEDIES.get(finding.code))))


def _count_files(collection: Collection) -> int:
    return sum(map(len, collection.files.values()))


def _lines(collection: Collection, finding: Finding) -> Iterator[str]:
    """Yield the lines for one finding: its place, its message, and the templates that have it."""
    place = shown(finding.path)
    if finding.sources:
        first = finding.sources[0]
        template = collection.templates[collection.names.index(first.template)]
        folder = template.root if template.root and finding.path != MANIFEST else template.folder
        place = f"{shown(folder / finding.path)}:{first.line}:{first.column}"
    yield f"{place}: {finding.severity}: {finding.code}"
    for line in _with_remedy(finding).split("\n"):
        if line.startswith(" "):  # it quotes a file, and is not wrapped
            yield f"  {line}"
        else:
            yield from (f"  {part}" for part in textwrap.wrap(line, _WIDTH, break_on_hyphens=False))
    titles = list(map(collection.title_of, finding.combinations))
    yield f"  in: {', '.join(abridged(titles, _MOST_COMBINATIONS))}"
    yield ""


def _totals(collection: Collection, findings: Sequence[Finding]) -> str:
    """Sum up, as in "Checked 9 files in 4 combinations: 1 error"."""

    def counted(number: int, noun: str) -> str:
        return f"{number} {noun}{'' if number == 1 else 'es' if noun == 'loss' else 's'}"

    kinds = Counter(finding.severity for finding in findings)
    found = ", ".join(counted(number, kind) for kind, number in kinds.items()) or "no findings"
    checked = counted(_count_files(collection), "file"), counted(collection.count, "combination")
    advice = " To accept a kind, pass --allow CODE." if findings else ""
    return f"Checked {checked[0]} in {checked[1]}: {found}.{advice}"


def _show_grid(collection: Collection, findings: Sequence[Finding]) -> None:
    """Show the worst finding of each pair. A row is the lower template, and a column the higher."""
    worst: dict[Combination, str] = {}
    for finding in findings:  # they come worst first
        for combination in finding.combinations:
            worst.setdefault(combination, finding.severity)
    numbers, names = collection.numbers, [shown(name)[-_LONGEST_NAME:] for name in collection.names]
    labels = {number: str(at) for at, number in enumerate(numbers, 1)}
    digits, width = len(str(len(numbers))), max(len(names[number]) for number in numbers)
    for place in range(digits):  # a column's number stands upright
        head = " ".join(labels[number].rjust(digits)[place] for number in numbers)
        terminal.show_text(" " * (digits + width + 3) + head, "dim", end="\n")
    for lower in numbers:
        terminal.show_text(f"{labels[lower]:>{digits}} {names[lower]:<{width}} ")
        for higher in numbers:
            # A pair also has the findings of the base, `()`, and of each template alone.
            found = set(map(worst.get, [(), (lower,), (higher,), (lower, higher)]))
            mark, style = _MARKS[next((kind for kind in _MARKS if kind in found), "")]
            terminal.show_text(f" {mark}", style)
        terminal.show_text("\n")
    legend = "row: lower layer, column: higher.  . fine  ? doubt  ! loss  x error"
    terminal.show_text(legend, "dim", end="\n\n")
