"""The command `explain`, which merges the layers, and shows who defined each attribute and who won.

For a person it prints a tree of attributes, with what each layer gave them:

nix/env.nix (env)
└── dev (set)
    ├── merged      base:2  + git jq
    └── merged      go:2    + go
"""

import json
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace

from resolvers import Contribution, Decision, Explanation
from resolvers.common.text import excerpt, printable
from resolvers.explanation import items_in
from resolvers.request.dispatch import FALLBACK
from resolvers.request.rules import LIST_RULES

from . import streams, terminal
from .merging import merge_layers

_STYLES = {"kept": "green", "merged": "cyan", "equal": "dim", "overridden": "red"}
_NORMAL_PRIORITY = 100
_LONGEST_VALUE = 60  # in a pipe; a terminal's width decides there
_TREE_AND_OUTCOME = 22  # columns
_NARROWEST_VALUE = 12


def explain(options: Namespace) -> int:
    """Run `explain`, and return its exit status."""
    results = merge_layers(options, None)
    is_one_file = len(results) == 1 and not results[0].contest.is_in_folders
    explanations = [result.explanation for result in results if result.explanation]
    for result in results:
        if not result.explanation:
            streams.warn(result.contest.path, *result.warnings)
    if is_one_file and not explanations:
        (only,) = results
        content = only.content.read().decode(errors="replace")
        explanations = [Explanation(only.contest.path, content, FALLBACK, (), only.warnings)]
    pattern = options.attribute
    if pattern:
        patterns = pattern, f"outputs.{pattern}"
        explanations = _only(explanations, lambda decision: any(map(decision.matches, patterns)))
        if not any(file.decisions for file in explanations):
            streams.tell(f"no attribute matches `{printable(pattern)}`.")
    if options.overridden:
        explanations = _only(explanations, _has_a_loser)
        if not (options.json or any(file.decisions for file in explanations)):
            streams.tell("nothing is overridden.")
    if options.json:
        documents = list(map(asdict, explanations))
        terminal.show_text(json.dumps(documents[0] if is_one_file else documents, indent=2) + "\n")
    else:
        has_warnings = any(file.warnings for file in explanations)
        is_filtered = pattern or (options.overridden and not has_warnings)
        _show_trees(file for file in explanations if file.decisions or not is_filtered)
    return 0


def _only(files: list[Explanation], is_wanted: Callable[[Decision], bool]) -> list[Explanation]:
    """Keep of each file's explanation only the decisions that are wanted."""
    return [replace(file, decisions=tuple(filter(is_wanted, file.decisions))) for file in files]


def _has_a_loser(decision: Decision) -> bool:
    return any(definition.outcome == "overridden" for definition in decision.definitions)


def _show_trees(explanations: Iterable[Explanation]) -> None:
    """Print a tree for each merged file, and its warnings."""
    from rich.table import Table
    from rich.text import Text
    from rich.tree import Tree

    with terminal.printing() as console:
        for explanation in explanations:
            title = Text.assemble((printable(explanation.path), "bold"), f" ({explanation.merger})")
            tree = Tree(title)
            everyone = [side for decision in explanation.decisions for side in decision.definitions]
            width = max((len(_origin(side)) for side in everyone), default=0)
            room = max(_NARROWEST_VALUE, console.width - width - _TREE_AND_OUTCOME)
            room = room if console.is_terminal else _LONGEST_VALUE
            for decision in explanation.decisions:
                name = excerpt(decision.attribute, 200)
                branch = tree.add(Text.assemble((name, "bold"), (f" ({decision.rule})", "dim")))
                for side, outcome, items in _outcomes(decision):
                    is_marked = side.priority != _NORMAL_PRIORITY
                    marked = f"  [priority {side.priority}]" if is_marked else ""
                    value = excerpt(side.value, max(_NARROWEST_VALUE, room - len(marked)))
                    if items:
                        value = "+ " + " ".join(excerpt(item, room - 2) for item in items)
                    head = Text.assemble((f"{outcome:<10}", _STYLES[outcome]), "  ", _origin(side))
                    row = Table.grid()
                    row.add_column(width=width + 14, no_wrap=True)
                    row.add_column(overflow="fold")
                    row.add_row(head, Text.assemble(value, (marked, "yellow")))
                    branch.add(row)
            console.print(tree)
            for warning in explanation.warnings:
                console.print(Text.assemble(("warning: ", "yellow"), warning))


def _outcomes(decision: Decision) -> Iterator[tuple[Contribution, str, list[str]]]:
    """Yield each layer's definition, the word for what became of it, and the list items it added.

    A definition that added nothing to another's is shown as `equal`. Those that lost come last.
    """
    used = [side for side in decision.definitions if side.outcome != "overridden"]
    is_list = decision.rule in LIST_RULES and len(used) > 1
    picks_one = decision.rule in ("last", "any", "bool", "int", "str")
    values = [" ".join(side.value.split()) for side in used]
    is_same = len(set(values)) == 1 and decision.rule != "list"
    seen: set[str] = set()
    for side in used:
        items = [item for item in items_in(side.value) if item not in seen] if is_list else []
        if decision.rule != "list":  # the one rule that keeps repeats
            seen.update(items)
        is_equal = len(used) > 1 and (picks_one or is_same or (is_list and not items))
        yield side, "equal" if is_equal else side.outcome, [] if is_equal else items
    yield from ((side, side.outcome, []) for side in decision.definitions if side not in used)


def _origin(definition: Contribution) -> str:
    """Name a definition's template and line, as in `base:2`."""
    return f"{excerpt(definition.template, 30)}:{definition.line}"
