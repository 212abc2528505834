"""Reads the entries of a set, a `let` and a function's arguments, each with its comments."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from tree_sitter import Node

from resolvers.syntax.comments import Comments, label_groups
from resolvers.syntax.joining import define
from resolvers.syntax.scope import Binder, Role, Scope
from resolvers.syntax.tree import (
    Binding,
    Expr,
    Formal,
    Inherited,
    Item,
    Lambda,
    SetLit,
    Var,
)
from resolvers.syntax.trivia import with_next_start
from resolvers.text import excerpt

if TYPE_CHECKING:
    from resolvers.syntax.reader import Reader


def read_bindings(
    reader: Reader, target: SetLit, parts: list[Node], outer: Scope, depth: int
) -> None:
    scope, previous_end = target.scope or outer, target.start
    statements = reader.parts(parts[0]) if parts else []
    for node, next_start in with_next_start(statements, target.end):
        reader.budget.check_time()
        start, end = node.byte_range
        notes = reader.trivia.above(start, previous_end)
        if node.type == "binding":
            path_node, value_node = reader.parts(node)
            path = reader.names(path_node, scope, depth)
            inner = reader.deeper(node, depth, len(path) - 1) if path[1:] else depth
            marks = reader.trivia.open_binding(start)
            value = reader.expression(value_node, scope, inner)
            # A value that is printed as written keeps its copy of the mark.
            if marks := [x for x in marks if all(x.words != y.words for y in notes.before)]:
                notes = replace(notes, before=(*notes.before, *marks))
            binding = Binding(path[-1], value, start, notes)
            previous_end = reader.trivia.finish(binding, end, next_start)
            define(target, path, binding, scope)
            continue
        inherited, stray = _read_inherit(reader, node, outer, scope, depth)
        statement = Item(target, notes)
        previous_end = reader.trivia.finish(statement, end, next_start)
        if len(inherited) == 1 and not inherited[0].notes.after:
            inherited[0].notes = replace(inherited[0].notes, after=statement.notes.after)
        else:
            stray += statement.notes.after
        heading = statement.notes.before + stray
        for binding in inherited:
            if heading or notes.spaced:
                binding.notes = replace(binding.notes, heading=heading, spaced=notes.spaced)
            define(target, [binding.name], binding, scope)
        if not inherited:
            target.tail += heading
    target.tail += reader.trivia.take(target.end)


def _read_inherit(
    reader: Reader, node: Node, outer: Scope, scope: Scope, depth: int
) -> tuple[list[Binding], Comments]:
    *bases, names = reader.parts(node)
    end = node.end_byte
    base = None
    if bases:
        closer = next(child for child in node.children if child.type == ")")
        base = reader.closed(bases[0], scope, reader.deeper(node, depth), closer.start_byte)
    stray: Comments = ()
    previous_end = base.end if base else node.start_byte
    inherited = []
    parts = [part for part in reader.parts(names) if not part.is_missing]
    for part, next_start in with_next_start(parts, end):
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
        inherited.append(Binding(name, value, start, notes, inherits=True))
        previous_end = reader.trivia.finish(inherited[-1], stop, next_start)
    if base is not None:
        stray, base.lead = base.lead, ()
    return inherited, stray + label_groups(inherited)


def read_formals(reader: Reader, node: Node, function: Lambda, depth: int) -> None:
    previous_end, end = node.byte_range
    function.formals, function.formals_end = [], previous_end + 1
    for part, next_start in with_next_start(reader.parts(node), end):
        if part.type == "ellipses":
            function.ellipsis = True
            continue
        name, *default = reader.parts(part)
        start = name.start_byte
        binder = Binder(
            reader.identifier(name), Role.ARGUMENT, reader.source, start, function.scope
        )
        formal = Formal(declare(binder), None, reader.trivia.above(start, previous_end))
        if default:
            formal.default = reader.expression(default[0], function.scope, depth)
        else:
            binder.holder = function.whole
        function.formals.append(formal)
        function.formals_end = part.end_byte
        previous_end = reader.trivia.finish(formal, part.end_byte, next_start)
    function.tail = label_groups(function.formals) + reader.trivia.take(end)


def declare(binder: Binder) -> Binder:
    if binder.scope.names.setdefault(binder.name, binder) is not binder:
        problem = f"the function already has an argument `{excerpt(binder.name)}`."
        raise binder.source.syntax_error(binder.start, problem)
    return binder
