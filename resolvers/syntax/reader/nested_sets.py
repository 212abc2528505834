"""Builds nested sets from dotted names, as Nix's parser does.

`a.b = 1; a = { c = 2; };` becomes the one entry `a = { b = 1; c = 2; };`. A name that is defined
twice, as in `a = 1; a.b = 2;`, is a syntax error.
"""

from dataclasses import replace

from resolvers.common.text import excerpt
from resolvers.request.errors import NixSyntaxError
from resolvers.syntax.tree import (
    IMPLIED,
    Binder,
    Binding,
    Name,
    Role,
    Scope,
    SetLit,
    name_text,
    unwrap_parens,
    within,
)


def define(target: SetLit, path: list[Name], binding: Binding, seen_from: Scope) -> None:
    """Add a binding to the set `target` at a dotted path, and make the sets on the way.

    `seen_from` is the scope in which the binding's value was read.
    """
    if len(path) == 1 and target.scope is None and binding.name not in target.fields:
        target.fields[binding.name] = binding
        return
    for name in path[:-1]:
        parent = target.fields.get(name)
        if parent is None:
            implied = SetLit(target.source, binding.start, binding.start, {}, style=IMPLIED)
            parent = Binding(name, implied, binding.start, written=binding)
            _put(target, parent)
        target = _joinable(parent, path, binding)
        if target.scope is not None:
            _move_into(target.scope, binding, seen_from)
            seen_from = target.scope
    _add(target, path, binding, seen_from)


def _add(target: SetLit, path: list[Name], binding: Binding, seen_from: Scope) -> None:
    """Add a binding to the set that its `path` ends in.

    If the name is taken, the later set's entries join the earlier's at any depth, as in Nix 2.26.
    """
    earlier = target.fields.get(binding.name)
    if earlier is None:
        _put(target, binding)
        return
    target = _joinable(earlier, path, binding)
    later = unwrap_parens(binding.value)
    if type(later) is not SetLit:
        raise _duplicate(path, earlier, binding)
    if later.scope is not None:
        later.scope.names.clear()  # Nix drops the `rec` of a set that it joins to an earlier one
    if target.scope is not None:
        _move_into(target.scope, binding, seen_from)
    for field in later.fields.values():
        field.binder = None
        _add(target, [*path, field.name], field, target.scope or seen_from)
    target.dangling += later.dangling
    before = earlier.notes.before + binding.notes.before + later.leading + binding.notes.after
    earlier.notes = replace(earlier.notes, before=before)


def _put(target: SetLit, binding: Binding) -> None:
    """Put a binding into a set. In a `rec` set or a `let`, it also defines a variable."""
    target.fields[binding.name] = binding
    name, scope = binding.name, target.scope
    if scope is not None and isinstance(name, str):
        binding.binder = Binder(name, Role.FIELD, target.source, binding.start, scope, binding)
        scope.names[name] = binding.binder


def _joinable(earlier: Binding, path: list[Name], later: Binding) -> SetLit:
    """Return the set that the earlier binding holds. Any other value cannot take more entries.

    This also strips any parentheses from `earlier.value`, in place.
    """
    value = unwrap_parens(earlier.value)
    if type(value) is not SetLit:
        raise _duplicate(path, earlier, later)
    earlier.value = value
    return value


def _move_into(rec: Scope, binding: Binding, seen_from: Scope) -> None:
    """Let a binding that joins a `rec` set see that set's names.

    In `a = rec { b = 1; }; a.c = b;`, Nix takes the last `b` to be `a.b`.
    """
    # Put `rec` into each variable's chain of scopes, just inside `seen_from`.
    for variable in within(binding.value.source.variables, binding.value):
        scope = variable.scope
        if scope is seen_from:
            variable.scope = rec
            continue
        # The variable is in a scope of the value's own, such as a `let`. Walk outwards, and give
        # the outermost of those the parent `rec`. Stop at `rec`, which may be in the chain by now.
        while scope is not rec and scope.parent is not None:
            if scope.parent is seen_from:
                scope.parent = rec
            scope = scope.parent


def _duplicate(path: list[Name], first: Binding, second: Binding) -> NixSyntaxError:
    """Make the syntax error for a name that is defined twice."""
    source = first.value.source
    name = excerpt(".".join(map(name_text, path)))
    line = source.locate(first.start).line
    return source.syntax_error(second.start, f"`{name}` is already defined, on line {line}.")
