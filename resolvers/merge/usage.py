"""Which names a merged node needs from outside."""

from resolvers.printer import nodes
from resolvers.printer.nodes import Node
from resolvers.syntax.scope import Binder, Role, Scope
from resolvers.syntax.tree import variables_in


def names_used(node: Node) -> set[Binder | str]:
    """The symbols, and as strings the names that their layer defines nowhere."""
    used: set[Binder | str] = set()
    fields: set[Binder] = set()
    declared: set[Binder] = set()
    withs: set[Scope] = set()
    waiting = [node]
    while waiting:
        node = waiting.pop()
        if type(node) is nodes.Reference:
            used.add(node.binder.symbol)
        elif type(node) is not nodes.Verbatim:
            if type(node) is nodes.Set and node.recursive:
                declared.update(entry.binder.symbol for entry in node.entries if entry.binder)
            waiting += nodes.children(node)
        else:
            expr = node.expr
            for variable in variables_in(expr):
                if binder := variable.binder:
                    used.add(binder.symbol)
                    if binder.role is Role.FIELD and not expr.start <= binder.start < expr.end:
                        fields.add(binder)
                elif not variable.withs:
                    used.add(variable.name)
                for scope in variable.withs:
                    if scope.environment and scope not in withs:
                        withs.add(scope)
                        waiting.append(nodes.Verbatim(scope.environment))
    # A field that was left behind in its `rec` set is reached through the helper that holds it.
    return used | {f.holder.symbol for f in fields if f.holder and f.symbol not in declared}
