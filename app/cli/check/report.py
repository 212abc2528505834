"""Shows the findings: to a person, with a grid on a terminal, or to a program as JSON."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby

from resolvers.request.diagnostics import Code

from .. import streams, terminal
from ..failures import shown
from .collection import Collection, Combination
from .findings import ERROR, Finding

_WIDTH = 100
_MOST_COMBINATIONS = 3
_MARKS = {ERROR: ("x", "red"), "loss": ("!", "yellow"), "doubt": ("?", "cyan"), "": (".", "green")}
# For the codes whose own message says nothing of what to do.
_REMEDIES: dict[str, str] = {
    Code.VALUE_REPLACED: (
        "Give the values different names, or mark the weaker one `# merge: default`."
    ),
}


def show_json(collection: Collection, findings: Sequence[Finding]) -> None:
    def document(finding: Finding) -> dict[str, object]:
        fields = asdict(finding)
        fields["templates"] = list(map(collection.names_in, fields.pop("combinations")))
        return fields

    counts = {"combinations": collection.count, "files": _count_files(collection)}
    whole = {**counts, "findings": list(map(document, findings))}
    terminal.show_text(json.dumps(whole, indent=2) + "\n")


def show_report(collection: Collection, findings: Sequence[Finding]) -> None:
    lines = []
    for code, same in groupby(findings, lambda each: each.code):
        lines += [line for each in same for line in _lines(collection, each)]
        lines += (
            [*textwrap.wrap(f"For {code}: {_REMEDIES[code]}", _WIDTH), ""]
            if code in _REMEDIES
            else []
        )
    terminal.show_text("".join(f"{each}\n" for each in lines))
    if streams.is_terminal(sys.stdout) and len(collection.numbers) > 1:
        _show_grid(collection, findings)
    terminal.show_text(_totals(collection, findings) + "\n")


def _count_files(collection: Collection) -> int:
    return sum(len(each.versions) for each in collection.files if each.merger)


def _lines(collection: Collection, finding: Finding) -> Iterator[str]:
    place = shown(finding.path)
    if finding.sources:
        first = finding.sources[0]
        folder = collection.folders[collection.names.index(first.template)]
        place = f"{shown(folder / finding.path)}:{first.line}:{first.column}"
    yield f"{place}: {finding.severity}: {finding.code}"
    for line in finding.message.split("\n"):
        is_quoted = line.startswith(" ")
        yield from (
            [f"  {line}"]
            if is_quoted
            else textwrap.wrap(
                line, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
            )
        )
    named = [_name(collection, each) for each in finding.combinations[:_MOST_COMBINATIONS]]
    more = len(finding.combinations) - len(named)
    yield f"  in: {', '.join(named)}{f', and {more} more' if more else ''}"
    yield ""


def _name(collection: Collection, combination: Combination) -> str:
    return (
        "all together"
        if combination[2:]
        else " + ".join(map(shown, collection.names_in(combination)))
    )


def _totals(collection: Collection, findings: Sequence[Finding]) -> str:
    def counted(number: int, noun: str) -> str:
        return f"{number} {noun}{'' if number == 1 else 'es' if noun == 'loss' else 's'}"

    kinds = Counter(each.severity for each in findings)
    found = ", ".join(counted(number, kind) for kind, number in kinds.items()) or "no findings"
    checked = counted(_count_files(collection), "file"), counted(collection.count, "combination")
    advice = " To accept a kind, pass --allow CODE." if findings else ""
    return f"Checked {checked[0]} in {checked[1]}: {found}.{advice}"


def _show_grid(collection: Collection, findings: Sequence[Finding]) -> None:
    """Show the worst finding of each pair. A row is the lower template, and a column the higher."""
    from rich.text import Text

    worst: dict[Combination, str] = {}
    for finding in findings:  # they come worst first
        for combination in finding.combinations:
            worst.setdefault(combination, finding.severity)
    numbers, names = collection.numbers, [shown(each)[-24:] for each in collection.names]
    labels = {x: str(at) for at, x in enumerate(numbers, 1)}
    digits, width = len(str(len(numbers))), max(len(names[each]) for each in numbers)
    with terminal.printing() as console:
        for place in range(digits):  # a column's number stands upright
            head = " ".join(labels[each].rjust(digits)[place] for each in numbers)
            console.print(" " * (digits + width + 3) + head, style="dim", soft_wrap=True)
        for lower in numbers:
            row = Text(f"{labels[lower]:>{digits}} {names[lower]:<{width}} ")
            for higher in numbers:
                found = {worst.get(x) for x in ((), (lower,), (higher,), (lower, higher))}
                mark, style = next((y for x, y in _MARKS.items() if x in found), _MARKS[""])
                row.append(f" {mark}", style)
            console.print(row, soft_wrap=True)
        console.print(
            "row: lower layer, column: higher.  . fine  ? doubt  ! loss  x error\n", style="dim"
        )
