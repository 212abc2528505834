"""Keeps shells from coming to include each other, where each layer builds one on the other.

With `default = ci` in one layer and `ci = default` in another, each reference is replaced by the
shell that its own layer means. Both shells then have the tools of both.

A `Form` is one layer's `outputs`, taken apart.
"""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from resolvers.flake.normalise.replaced import mention_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr, Name, Select, Var
from resolvers.syntax.walk import nodes_in


class _Use(NamedTuple):
    """A reference from one of a layer's shells to another."""

    user: Name  # the name of the shell that has the reference
    node: Expr  # the reference, such as `self.devShells.${system}.ci`
    used: Binding  # the shell that it refers to


def without_shell_cycles(forms: Sequence[Form]) -> list[Form]:
    """Replace the references between shells by their values, if merging would make a cycle."""
    uses = {form: list(_uses(form)) for form in forms}
    graph: dict[Name, set[Name]] = {}
    for use in (reference for own in uses.values() for reference in own):
        graph.setdefault(use.user, set()).add(use.used.name)
    # Merging can make a new cycle only if at least two layers have such references.
    if sum(map(bool, uses.values())) < 2 or not _has_a_cycle(graph):
        return list(forms)
    result = []
    for form, own in uses.items():
        edits = Edits()
        for use in own:
            edits.replace(use.node, use.used.value)
        result.append(edited(form, edits))
    return result


def _uses(form: Form) -> Iterator[_Use]:
    """Yield each reference between the layer's shells, through `self` or in a `rec` set."""
    shells = {shell.name: shell for shell in form.entries("devShells").bindings}
    for shell in shells.values() if len(shells) > 1 else ():
        for node in nodes_in(shell.value):
            mention = mention_of(node, ("devShells",))
            # `mention.at` is the index of the shell's name in the selection. If more names follow,
            # as in `.ci.shellHook`, only a part of the shell is used.
            is_whole = mention and isinstance(node, Select) and mention.at == len(node.names) - 1
            used = shells.get(mention.name or "") if mention and is_whole else None
            if type(node) is Var and node.binder and node.binder.binding in shells.values():
                used = node.binder.binding
            if used:
                yield _Use(shell.name, node, used)


def _has_a_cycle(graph: Mapping[Name, set[Name]]) -> bool:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError:
        return True
    return False
