"""Reads the entries of a set or a `let`, and a function's arguments, each with its comments.

An entry is `a.b = 1;`, or one name of `inherit (pkgs) git go;`.

`reader.trivia` is the queue of comments that wait for an owner, and the first of them starts at its
`next_start`. Its `above` takes those before an entry, `finish` those on the entry's line, and
`dangling` those after the last entry. An entry keeps them as its `Notes`. A *mark* is a comment
such as `# merge: force`, and a *fence* is a pair such as `# keep-sorted start` and `end`.
"""

from dataclasses import replace

from tree_sitter import Node

from resolvers.common.text import excerpt
from resolvers.syntax.comments import Comments, Notes
from resolvers.syntax.reader.nested_sets import define
from resolvers.syntax.reader.reading import Reading
from resolvers.syntax.reader.trivia import label_groups, with_next_start
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Formal,
    Inherited,
    Item,
    Lambda,
    Role,
    Scope,
    SetLit,
    Statement,
    Var,
)


def read_bindings(
    reader: Reading, target: SetLit, parts: list[Node], outer: Scope, depth: int
) -> None:
    """Read the statements between a set's braces, or between `let` and `in`, into `target`.

    `parts` has tree-sitter's node for them, if there are any. `outer` is the scope around the set.
    If the layer's text is to be edited, this also notes where each statement stands.
    """
    scope, previous_end, trivia = target.scope or outer, target.start, reader.trivia
    assignments: list[Binding] = []
    statements: list[Statement] = []
    is_to_be_edited = reader.source.policy.keeps_text
    if is_to_be_edited:
        reader.source.statements[target.start] = statements
    nodes = reader.children(parts[0]) if parts else []
    for node, next_entry in with_next_start(nodes, target.end):
        start, end = node.byte_range
        notes = trivia.above(start, previous_end)
        if node.type != "binding":
            # This is an `inherit`. The `Item` only collects the comments around the statement.
            statement = Item(target, notes)
            inherited, stray = _read_inherit(reader, node, outer, scope, depth)
            previous_end = trivia.finish(statement, end, next_entry)
            _define_inherited(target, inherited, statement.notes, stray, scope)
            if is_to_be_edited:
                spans = [(entry.start, entry.value.end) for entry in inherited]
                names = [entry.name for entry in inherited]
                statements.append(Statement(start, end, names, spans, inherited, inherits=True))
            continue
        path_node, value_node = reader.children(node)
        has_comments = trivia.next_start < next_entry
        if has_comments and trivia.next_start < value_node.start_byte:
            reader.source.has_comment_in_a_binding = True
        path = reader.names(path_node, scope, depth)
        # The binding is made before its value is read, since the mark in `a = [ # merge: force`
        # belongs to it. Until then, `target` stands in for the value.
        binding = Binding(path[-1], target, start, notes)
        if has_comments:
            trivia.open_binding = binding
        # `a.b.c = 1;` nests its value as deeply as `a = { b = { c = 1; }; };` does.
        value_depth = reader.deeper(node, depth, len(path) - 1) if len(path) > 1 else depth
        binding.value = reader.expression(value_node, scope, value_depth)
        previous_end = trivia.finish(binding, end, next_entry) if has_comments else end
        assignments.append(binding)
        if is_to_be_edited:
            spans = [part.byte_range for part in path_node.named_children if not part.is_extra]
            statements.append(Statement(start, end, path, spans, [binding]))
        define(target, path, binding, scope)
    target.dangling += trivia.dangling(assignments, target.end)


def _define_inherited(
    target: SetLit, inherited: list[Binding], notes: Notes, stray: Comments, scope: Scope
) -> None:
    """Add the names of one `inherit` to the set, with the comments of the whole statement.

    `notes` stand around the statement, and `stray` inside it but beside no name. Both become the
    `heading` of every name, so that they stay if only some of the names do.
    """
    # A comment after `inherit a;` is about `a`. After several names, it is about the statement.
    if len(inherited) != 1 or inherited[0].notes.after:
        stray += notes.after
    elif notes.after:
        inherited[0].notes = replace(inherited[0].notes, after=notes.after)
    heading = notes.before + stray
    for binding in inherited:
        if heading or notes.spaced:
            binding.notes = replace(binding.notes, heading=heading, spaced=notes.spaced)
        define(target, [binding.name], binding, scope)
    if not inherited:
        target.dangling += heading


def _read_inherit(
    reader: Reading, node: Node, outer: Scope, scope: Scope, depth: int
) -> tuple[list[Binding], Comments]:
    """Read `inherit a b;` or `inherit (base) a b;` into a binding for each name.

    Also return the comments inside the statement that belong to none of them.
    """
    *bases, names = reader.children(node)
    end = node.end_byte
    base, previous_end = None, node.start_byte
    stray: Comments = ()
    if bases:
        closer = next(child for child in node.children if child.type == ")")
        base = reader.closed(bases[0], scope, reader.deeper(node, depth), closer.start_byte)
        previous_end, stray, base.leading = base.end, base.leading, ()
    inherited = []
    parts = [part for part in reader.children(names) if not part.is_missing]
    for part, next_entry in with_next_start(parts, end):
        start, stop = part.byte_range
        notes = reader.trivia.above(start, previous_end)
        name = reader.name(part, scope, depth)
        if not isinstance(name, str):
            raise reader.source.syntax_error(start, "`inherit` cannot compute a name.")
        value: Expr
        if base is None:
            value = Var(reader.source, start, stop, name, outer, inherited_at=(end, scope))
            reader.source.variables.append(value)
        else:
            value = Inherited(reader.source, start, stop, base, (name,))
        inherited.append(Binding(name, value, start, notes, True))
        previous_end = reader.trivia.finish(inherited[-1], stop, next_entry)
    dangling = reader.trivia.dangling(inherited, end) if reader.trivia.may_have_fences else ()
    return inherited, stray + label_groups(inherited) + dangling


def read_formals(reader: Reading, node: Node, function: Lambda, depth: int) -> None:
    """Read `{ a, b ? 1, ... }` into the function, and add its names to the function's scope."""
    previous_end, end = node.byte_range
    formals: list[Formal] = []
    function.formals, function.formals_end, scope = formals, previous_end + 1, function.scope
    for part, next_entry in with_next_start(reader.children(node), end):
        if part.type == "ellipses":
            function.ellipsis = True
            continue
        name, *default = reader.children(part)
        start, function.formals_end = part.byte_range
        binder = Binder(reader.identifier(name), Role.ARGUMENT, reader.source, start, scope)
        declare(binder)
        # In `{ a }@args`, `a` can also be reached as `args.a`, but `args` would lack a default.
        binder.holder = None if default else function.whole
        notes = reader.trivia.above(start, previous_end)
        value = reader.expression(default[0], scope, depth) if default else None
        formals.append(Formal(binder, value, notes))
        previous_end = reader.trivia.finish(formals[-1], part.end_byte, next_entry)
    dangling = reader.trivia.dangling(formals, end)
    function.dangling = label_groups(formals) + dangling


def declare(binder: Binder) -> None:
    """Add a function's argument to its scope, and refuse a second one of that name."""
    if binder.scope.names.setdefault(binder.name, binder) is not binder:
        problem = f"the function already has an argument `{excerpt(binder.name)}`."
        raise binder.source.syntax_error(binder.start, problem)
