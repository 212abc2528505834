"""Prints the result of `explain` for a person: a tree of attributes, and what each layer gave them.

nix/env.nix (env)
└── dev (set)
    ├── merged      base:2  + git jq
    └── merged      go:2    + go
"""

from collections.abc import Iterable, Iterator

from resolvers import Contribution, Decision, Explanation
from resolvers.common.text import excerpt, printable
from resolvers.explanation import items_in
from resolvers.request.rules import LIST_RULES

from . import terminal

_STYLES = {"kept": "green", "merged": "cyan", "equal": "dim", "overridden": "red"}
_NORMAL_PRIORITY = 100
_LONGEST_VALUE = 60  # in a pipe; a terminal's width decides there
_TREE_AND_OUTCOME = 22  # columns
_NARROWEST_VALUE = 12


def show_explanations(explanations: Iterable[Explanation]) -> None:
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
