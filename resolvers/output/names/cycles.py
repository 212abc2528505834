"""Refuses a merge whose bindings would depend on themselves, though no single layer's do.

If one layer has `a = b;` and another has `b = a;`, each evaluates alone. In one `let`, Nix would
stop with "infinite recursion". So this builds the graph of which binding uses which, and looks for
a cycle that needs the uses of more than one layer.

A variable's `binder.symbol` identifies the binding that it means, whichever layer wrote it. Its
`source.rank` is the index of its layer, and `selected` is the path after it: `y` in `a.y`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from resolvers.analysis.lookup import is_global
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Problem
from resolvers.engine.model.run import Run
from resolvers.request.errors import ConflictError
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Inherited,
    Lambda,
    Name,
    SetLit,
    Var,
    name_text,
    strip_scopes,
)
from resolvers.syntax.walk import variables_in

# For each binding, the bindings that it needs, each with the variable by which it uses that one.
_Edges = dict[Binding, dict[Binding, Var]]
_MOST_NAMES_SHOWN = 8  # of a cycle, in the error's message


def check_cycles(let_bindings: SetLit, run: Run) -> None:
    """Raise a conflict if a merged `let` or `rec` set has a cycle that no one layer has.

    Nix is lazy, so a nested set counts entry by entry: `a.x = b; b = a.y;` is no cycle.
    """
    entries = let_bindings.fields.values()
    by_symbol = {entry.binder.symbol: entry for entry in entries if entry.binder}
    edges: _Edges = {}
    for leaf in _leaves(entries):
        for variable in _read_at_once(leaf.value):
            target = by_symbol.get(variable.binder.symbol) if variable.binder else None
            for needed in _leaves([_selected(target, variable.selected)] if target else []):
                edges.setdefault(leaf, {}).setdefault(needed, variable)
    ranks = {variable.source.rank for uses in edges.values() for variable in uses.values()}
    if len(ranks) < 2 or not _cycle(edges):
        return
    # A cycle within one layer was there before the merge, so break it and look at what is left.
    for rank in ranks:
        while cycle := _cycle(edges, rank):
            del edges[cycle[0]][cycle[1]]
    if cycle := _cycle(edges):
        uses = [edges[one][other] for one, other in pairwise(cycle)]
        uses.sort(key=lambda use: use.source.rank)
        sides = [Definition(use, use.start) for use in uses]
        through = " -> ".join(excerpt(name_text(entry.name)) for entry in cycle[:_MOST_NAMES_SHOWN])
        what = f"would depend on itself once the layers are merged: {through}."
        problem = Problem((name_text(cycle[0].name),), what, sides, "Take out one of these uses.")
        raise run.record.error(ConflictError, [problem])


def _leaves(entries: Iterable[Binding]) -> Iterator[Binding]:
    """Yield the entries that are not sets, at any depth."""
    for entry in entries:
        if type(entry.value) is SetLit:
            yield from _leaves(entry.value.fields.values())
        else:
            yield entry


def _selected(entry: Binding, names: tuple[Name, ...]) -> Binding:
    """Follow the names of `entry.a.b` into nested sets, as far as the text shows them."""
    for name in names:
        if type(entry.value) is not SetLit or name not in entry.value.fields:
            break
        entry = entry.value.fields[name]
    return entry


def _read_at_once(value: Expr) -> list[Var]:
    """Estimate the variables that evaluating the value needs.

    A function or a call of `import` counts as needing none. Any other value counts as needing all
    that it mentions, even those that Nix would never evaluate.
    """
    core = strip_scopes(value)
    if type(core) is Lambda or (type(core) is Apply and is_global(core.function, "import")):
        return []
    if type(core) is Inherited and type(core.base) is Var:
        # `inherit (a) y;` needs only `a.y`, and not all of `a`.
        return [replace(core.base, selected=core.names)]
    return variables_in(value)


def _cycle(edges: _Edges, rank: int | None = None) -> list[Binding]:
    """Find one cycle, from an entry back to it, through the uses of one layer or of all."""
    graph = {
        entry: [other for other, use in uses.items() if rank in (None, use.source.rank)]
        for entry, uses in edges.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        # The error lists the cycle with each entry before the one that uses it.
        return list(reversed(error.args[1]))
    return []
