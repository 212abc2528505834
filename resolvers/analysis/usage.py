"""Finds the variables that an expression uses, and those that a layer uses but does not define.

A *layer* is one version of the file in a merge. A variable's *binder* is its definition, and the
binder's `symbol` stands for it and for those of other layers that became the same variable. A
*field* is a name that a `rec` set binds, and its `holder` is the binder of that set. A variable's
`withs` are the enclosing `with`s that may give its value.
"""

from collections.abc import Iterable, Sequence

from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import Binder, Binding, Expr, Role, Scope, SetLit, Source, Var
from resolvers.syntax.walk import children_of, variables_in


def names_used(expr: Expr) -> set[Binder | str]:
    """Collect the variables that the expression refers to: binders, and names for undefined ones.

    A name under `with pkgs;` counts as a use of `pkgs`.

    Given `tools = rec { a = 1; b = a; };`, the value of `b` taken alone uses the field `a`, and so
    also its holder `tools`. The whole `rec` set declares `a` itself, and does not use `tools`.
    """
    used: set[Binder | str] = set()
    fields: set[Binder] = set()  # those that are used, and defined outside the text that uses them
    declared: set[Binder] = set()  # the fields of the `rec` sets that are met
    withs: set[Scope] = set()  # those whose sets have been queued
    waiting = [expr]
    while waiting:
        node = waiting.pop()
        if type(node) is SetLit and node.scope:
            declared.update(entry.binder.symbol for entry in node.fields.values() if entry.binder)
        # A node that the merge has made has no text to search, so its children are visited.
        if node.start == node.end and type(node) is not Var:
            waiting += children_of(node)
            continue
        for variable in variables_in(node):
            if binder := variable.binder:
                used.add(binder.symbol)
                if binder.role is Role.FIELD and not node.start <= binder.start < node.end:
                    fields.add(binder)
            elif not variable.withs:
                used.add(variable.name)
            for scope in variable.withs:
                if scope.environment and scope not in withs:
                    withs.add(scope)
                    waiting.append(scope.environment)
    # Code that was moved out of a `rec` set reaches a field as `set.field`, and so uses the set.
    holders = (field.holder for field in fields if field.symbol not in declared)
    return used | {holder.symbol for holder in holders if holder}


def has_free_variable(source: Source) -> bool:
    """Whether the layer uses a variable, or an entry of a set of its own, that it does not define.

    `let tools = { }; in tools.go` does, and makes sense only if another layer adds `go`.
    """
    for use in source.variables:
        if use.binder is None:
            if not (use.withs or use.name in GLOBALS):
                return True
        elif use.selected and use.binder.binding and not use.withs:
            held, name = use.binder.binding.value, use.selected[0]
            if type(held) is SetLit and isinstance(name, str) and name not in held.fields:
                return True
    return False


def needed_by(users: Iterable[Expr], bindings: Sequence[Binding]) -> list[Binding]:
    """Select the bindings that the users refer to, directly or through each other, in order."""
    by_symbol = {binding.binder.symbol: binding for binding in bindings if binding.binder}
    needed: set[Binding] = set()
    waiting = list(users)
    while waiting:
        used = by_symbol.keys() & names_used(waiting.pop())
        new = {by_symbol[symbol] for symbol in used} - needed
        needed |= new
        waiting += [binding.value for binding in new]
    return [binding for binding in bindings if binding in needed]


def symbols_of(bindings: Iterable[Binding]) -> set[Binder]:
    """Collect the variables that these bindings define, in the form that `names_used` gives."""
    return {binding.binder.symbol for binding in bindings if binding.binder}
