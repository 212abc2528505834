"""Keeps shells from coming to include each other, where each layer builds one on the other.

With `default = ci` in one layer and `ci = default` in another, each reference is replaced by the
shell that its own layer means. Both shells then have the tools of both.

A `Form` is one layer's `outputs`, taken apart.
"""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.mentions import mention_of
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Expr, Name, Var
from resolvers.syntax.walk import nodes_in


def without_shell_cycles(forms: Sequence[Form]) -> list[Form]:
    """Replace the references between shells by their values, if merging would make a cycle."""
    graph: TopologicalSorter[Name] = TopologicalSorter()
    edits, layers = Edits(), set()
    for form in forms:
        for user, node, used in _uses(form):
            graph.add(user.name, used.name)
            edits.replace(node, used.value)
            layers.add(form)
    try:
        graph.prepare()
    except CycleError:
        # Merging can have made the cycle only if at least two layers have such references.
        if len(layers) > 1:
            return [edited(form, edits) for form in forms]
    return list(forms)


def _uses(form: Form) -> Iterator[tuple[Binding, Expr, Binding]]:
    """Yield each reference between the layer's shells, through `self` or in a `rec` set.

    It comes as the shell that has the reference, the reference, and the shell that it means.
    """
    shells = {shell.name: shell for shell in form.entries("devShells").bindings}
    for shell in shells.values() if len(shells) > 1 else ():
        for node in nodes_in(shell.value):
            mention = mention_of(node, ("devShells",))
            if mention and mention.name in shells and not mention.rest:
                yield shell, node, shells[mention.name]
            elif type(node) is Var and node.binder and node.binder.binding in shells.values():
                yield shell, node, shells[node.name]
