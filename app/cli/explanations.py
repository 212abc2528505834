"""Shows `explain`'s result to a person: a tree of attributes, and what each layer gave them."""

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
    from rich.table import Table
    from rich.text import Text
    from rich.tree import Tree

    with terminal.printing() as console:
        for explanation in explanations:
            title = Text.assemble((printable(explanation.path), "bold"), f" ({explanation.merger})")
            tree = Tree(title)
            everyone = [x for each in explanation.decisions for x in each.definitions]
            width = max((len(_origin(each)) for each in everyone), default=0)
            room = max(_NARROWEST_VALUE, console.width - width - _TREE_AND_OUTCOME)
            room = room if console.is_terminal else _LONGEST_VALUE
            for decision in explanation.decisions:
                name = excerpt(decision.attribute, 200)
                branch = tree.add(Text.assemble((name, "bold"), (f" ({decision.rule})", "dim")))
                for each, outcome, items in _outcomes(decision):
                    is_marked = each.priority != _NORMAL_PRIORITY
                    marked = f"  [priority {each.priority}]" if is_marked else ""
                    value = excerpt(each.value, max(_NARROWEST_VALUE, room - len(marked)))
                    if items:
                        value = "+ " + " ".join(excerpt(item, room - 2) for item in items)
                    head = Text.assemble((f"{outcome:<10}", _STYLES[outcome]), "  ", _origin(each))
                    row = Table.grid()
                    row.add_column(width=width + 14, no_wrap=True)
                    row.add_column(overflow="fold")
                    row.add_row(head, Text.assemble(value, (marked, "yellow")))
                    branch.add(row)
            console.print(tree)
            for warning in explanation.warnings:
                console.print(Text.assemble(("warning: ", "yellow"), warning))


def _outcomes(decision: Decision) -> Iterator[tuple[Contribution, str, list[str]]]:
    """Yield each definition with its outcome, and the items that it was the first to bring."""
    used = [each for each in decision.definitions if each.outcome != "overridden"]
    is_list = decision.rule in LIST_RULES and len(used) > 1
    picks_one = decision.rule in ("last", "any", "bool", "int", "str")
    values = [" ".join(each.value.split()) for each in used]
    is_same = len(set(values)) == 1 and decision.rule != "list"
    seen: set[str] = set()
    for each in used:
        items = [x for x in items_in(each.value) if x not in seen] if is_list else []
        if decision.rule != "list":  # the one rule that keeps repeats
            seen.update(items)
        is_equal = len(used) > 1 and (picks_one or is_same or (is_list and not items))
        yield each, "equal" if is_equal else each.outcome, [] if is_equal else items
    yield from ((x, x.outcome, []) for x in decision.definitions if x.outcome == "overridden")


def _origin(definition: Contribution) -> str:
    return f"{excerpt(definition.template, 30)}:{definition.line}"
