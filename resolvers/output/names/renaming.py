"""Makes every name in the merged tree mean what it meant in its layer.

The merge links each variable to its *binder*, the argument or binding that defines it, and pays no
heed to their names. This walk applies Nix's own scoping to the output. Where another definition
would capture a variable, it qualifies the variable, renames a `let` binding, or adds an alias, in
that order of preference. After the last two it starts again, from the same tree.

    let tool = go; in [ tool ]    and    let tool = bun; in [ tool ]
    give    let tool-base = go; tool = bun; in [ tool-base tool ]

`Names`, in `capture.py`, chooses each remedy, and notes in `changed` that a new walk is needed.

Words:

- Binders that the merge has made one share a *symbol*, which has the name to print.
- A node `is_built` if the merge made it. A *span* is a parsed node that is printed by copying its
  text, and a `Renamed` node is a span with some variables replaced.
- A `Scope` has the `names` that it binds. That of a `with` has its set as `environment`, and that
  set's keys as `known` if the text shows them. A set has a `scope` only if it is `rec`.
- A list or `++` chain has `sections` if the merge sorted it, and is sorted again after a renaming.
- `names.rebound` has the variables that their layer left undefined and another layer defines.
"""

from dataclasses import replace

from resolvers.analysis.identity import Identities
from resolvers.engine.model.run import Run
from resolvers.output.names.capture import Names
from resolvers.output.names.cycles import check_cycles
from resolvers.output.names.sorting import sorted_again, sorted_by_dynamic_name
from resolvers.syntax import build
from resolvers.syntax.build import with_children
from resolvers.syntax.tree import (
    Binding,
    Chain,
    Expr,
    Lambda,
    Let,
    ListLit,
    Renamed,
    Scope,
    SetLit,
    Str,
    Var,
    With,
    with_leading,
    within,
)
from resolvers.syntax.walk import is_span, map_children

_MOST_WALKS = 16  # a guard against remedies that never settle


def avoid_capture(root: Expr, run: Run) -> Expr:
    """Return the tree with each captured variable mended, or raise a conflict if one cannot be."""
    renamer = _Renamer(run)
    for _ in range(_MOST_WALKS):
        renamer.names.changed.clear()
        renamer.names.rebound.clear()
        renamed = renamer.visit(root, Scope(None))
        if not renamer.names.changed:
            return renamed
    raise renamer.names.unreachable(next(iter(renamer.names.changed)), None)


class _Renamer:
    """Walks the merged tree. Each method returns its node, or a copy with some new names.

    `scope` is always the scope that the node stands in within the output.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.names = Names(run, self.visit)

    def visit(self, node: Expr, scope: Scope) -> Expr:
        """Mend the variables in any node."""
        if type(node) is Var:
            return self._variable(node, scope)
        if type(node) is Str and not node.splices:
            return node
        if is_span(node):
            return self._span(node, scope)
        match node:
            case SetLit():
                inner = self.names.enter(node, scope) if node.scope else scope
                return self._entries(node, inner, scope)
            case Let():
                return self._let(node, scope)
            case With():
                return self._with(node, scope)
            case Lambda():
                return self._function(node, scope)
        # The other nodes bind no name. A sorted one is sorted again if a child has a new text or a
        # new meaning.
        rebound_count = len(self.names.rebound)
        renamed = map_children(node, lambda child: self.visit(child, scope))
        is_changed = renamed is not node or rebound_count != len(self.names.rebound)
        if is_changed and isinstance(renamed, ListLit | Chain) and renamed.sections:
            return sorted_again(renamed, node, Identities(self.names.rebound))
        return renamed

    def _variable(self, variable: Var, scope: Scope) -> Expr:
        """Mend one variable. One that the merge built with no binder stays as it is."""
        if variable.is_built and not variable.binder:
            return variable
        replacement = self.names.replacement(variable, scope)
        if replacement is None:
            return variable
        if variable.is_built:
            return with_leading(replacement, variable.leading)
        return _renamed(variable, {variable: replacement})

    def _span(self, expr: Expr, scope: Scope) -> Expr:
        """Mend the variables of an expression that is printed by copying its text."""
        replacements = {}
        for variable in within(expr.source.variables, expr):
            binder = variable.binder
            # Nothing outside the expression can capture a name that is bound inside it, unless a
            # `with rec { }` binds it, since any `let` or argument beats a `with`.
            if binder and _lies_in(binder.scope, expr) and not binder.is_bound_by_with:
                continue
            replacement = self.names.replacement(variable, _moved(variable.scope, expr, scope))
            # `inherit a;` will become `a = ...;`, which in a `let` also sees that `let`'s names.
            if replacement and variable.inherited_at:
                as_assignment = _moved(variable.inherited_at[1], expr, scope)
                replacement = self.names.replacement(variable, as_assignment) or replacement
            if replacement:
                replacements[variable] = replacement
        return _renamed(expr, replacements) if replacements else expr

    def _entries(self, node: SetLit, inner: Scope, outer: Scope) -> SetLit:
        """Mend the entries of a set or `let`, and raise a conflict if the merge made them a cycle.

        `inner` is the scope of its values. For a set that is not `rec`, that is `outer` itself.
        """
        changed = {}
        if inner is not outer and node.is_built and len(self.run.sources) > 1:
            check_cycles(node, self.run)
        for key, entry in node.fields.items():
            name, value = entry.name, entry.value
            if not isinstance(name, str):
                name = self.visit(name, inner)
            if inner is outer:
                inherited = None
                value = self.visit(value, inner)
            else:
                self.names.owners[inner] = entry
                inherited = self._inherited(entry, outer)
                value = inherited or self._aliased(entry, value, inner)
            starts_to_inherit = inherited and not entry.inherits
            if value is not entry.value or name is not entry.name or starts_to_inherit:
                inherits = _still_inherits(entry) or inherited is not None
                changed[key] = replace(entry, name=name, value=value, inherits=inherits)
        if not changed:
            return node
        fields, is_sorted = node.fields | changed, not node.style.keeps_blank_lines
        if is_sorted and any(new.name is not node.fields[key].name for key, new in changed.items()):
            fields = sorted_by_dynamic_name(fields)
        return build.rebuilt(node, fields=fields)

    def _inherited(self, entry: Binding, outer: Scope) -> Expr | None:
        """Return the value if the entry has to be written `inherit a;`, and otherwise None.

        In a `let` or `rec` set, `a = a;` would mean itself, and only `inherit` sees the outer `a`.
        """
        value = entry.value
        if type(value) is not Var or entry in self.names.aliases_in:
            return None
        # The value must have the entry's own name, and must not really mean the entry itself.
        symbol, name = value.binder and value.binder.symbol, entry.final_name
        if (symbol or value).name != name or (entry.binder and symbol is entry.binder.symbol):
            return None
        renamed = self._variable(value, outer)
        replacement = renamed.replacements[value] if type(renamed) is Renamed else renamed
        keeps_its_name = type(replacement) is Var and (
            not replacement.binder or replacement.binder.symbol.name == name
        )
        return renamed if keeps_its_name else None

    def _aliased(self, owner: Lambda | Binding, value: Expr, scope: Scope) -> Expr:
        """Mend a function's body or a binding's value, under a `let` of any aliases it needs."""
        for alias in self.names.aliases_in.get(owner, ()):
            value = build.let([alias], value)
        return self.visit(value, scope)

    def _let(self, node: Let, scope: Scope) -> Expr:
        inner = self.names.enter(node, scope)
        let_bindings = self._entries(node.let_bindings, inner, scope)
        return with_children(node, let_bindings=let_bindings, body=self.visit(node.body, inner))

    def _with(self, node: With, scope: Scope) -> Expr:
        """Mend a `with`. A `with rec { }` becomes a `let` where another name would hide its own."""
        opens = node.environment
        if not node.scope.names or type(opens) is not SetLit:
            environment = self.visit(opens, scope)
            inner = Scope(scope, environment=opens, known=self.names.keys_of_with(node))
            return with_children(node, environment=environment, body=self.visit(node.body, inner))
        # This is a `with rec { }`. Its entries see each other, just as those of a `let` do.
        as_let = Let(node.source, node.start, node.start, node.body, opens, leading=node.leading)
        if node in self.names.closed:
            return self._let(as_let, scope)
        inner = self.names.enter(as_let, scope)
        let_bindings = self._entries(opens, inner, scope)
        # The body sees those names with the weak rank of a `with`. A placeholder `environment`
        # makes the scope that of a `with`, and `known=()` says that it gives no further names.
        inner = Scope(scope, names=inner.names, environment=Expr(node.source, 0, 0), known=())
        self.names.owners[inner] = node
        return with_children(node, environment=let_bindings, body=self.visit(node.body, inner))

    def _function(self, node: Lambda, scope: Scope) -> Expr:
        """Mend a function's body, and the defaults of its arguments."""
        inner = self.names.enter(node, scope)
        self.names.owners[inner] = node
        body = self._aliased(node, node.body, inner)
        return map_children(node, lambda old: body if old is node.body else self.visit(old, inner))


def _lies_in(scope: Scope, expr: Expr) -> bool:
    """Whether the function, `let`, `rec` set or `with` of this scope is part of the expression."""
    return expr.start <= scope.start < expr.end


def _moved(scope: Scope | None, expr: Expr, around: Scope) -> Scope:
    """Copy a scope inside an expression onto `around`, the scope that the expression now stands in.

    A scope outside the expression gives `around` itself.
    """
    if scope is None or not _lies_in(scope, expr):
        return around
    parent = _moved(scope.parent, expr, around)
    return Scope(parent, names=scope.names, environment=scope.environment, known=scope.known)


def _still_inherits(entry: Binding) -> bool:
    """Whether the entry is an `inherit a;` whose variable is still named as the entry is."""
    binder = entry.value.binder if type(entry.value) is Var else None
    return entry.inherits and (not binder or binder.symbol.name == entry.final_name)


def _renamed(expr: Expr, replacements: dict[Var, Expr]) -> Renamed:
    """Wrap a parsed expression, so that its text is printed with these variables replaced."""
    return Renamed(expr.source, expr.start, expr.end, expr, replacements, leading=expr.leading)
