"""Chooses which shell gives its `stdenv` when shells are joined by `mergeShells [ one other ]`.

The joined shell can have only one stdenv, and so one C compiler. A shell that has chosen one, as
`mkShell.override { stdenv = clangStdenv; }` has, should keep it. `mergeShells` takes the last
shell's, and `onFirstStdenv mergeShells` the first one's.

A `Group` lists the shells that become one item of that list, each as a definition with a `value`.
"""

from collections.abc import Hashable, Iterator

from resolvers.analysis.lookup import callee, reached, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.engine.model.definition import values_of
from resolvers.engine.model.schema import Context
from resolvers.request.diagnostics import Code
from resolvers.shells.builders import Builder, builder_of
from resolvers.syntax.tree import Apply, Binding, Expr, Select
from resolvers.syntax.walk import nodes_of, variables_in


def stdenv_giver(groups: list[Group], context: Context) -> Group:
    """Pick the last group of shells that has chosen a stdenv, or else the last that may have.

    Warn of each other group that has chosen a different one.
    """
    choosers = [group for group in groups if _choices(group, context)]
    for group in choosers[:-1]:
        if _choices(group, context) != _choices(choosers[-1], context):
            context.warn(Code.STDENV_LOST, "may lose the stdenv that {} has chosen.", group)
    opaque = [group for group in groups if any(map(_may_choose, values_of(group)))]
    return (choosers or opaque or groups)[-1]


def stdenv_key(call: Apply, context: Context) -> Hashable:
    """Make a key that is equal for two calls of `mkShell.override` with the same changes."""
    _, arguments = reached(call)  # all but the last are those of `override`
    return tuple(map(context.run.identities.of, arguments[:-1]))


def _choices(group: Group, context: Context) -> set[Hashable]:
    """Collect a key for each `mkShell.override` with a stdenv that the shells may be made by."""
    calls = (call for shell in values_of(group) for call in _calls_in_reach(shell))
    choosing = (call for call in calls if builder_of(call) is Builder.CHOSEN_STDENV)
    return {stdenv_key(call, context) for call in choosing}


def _may_choose(expr: Expr) -> bool:
    """Whether the shell may have a stdenv of its own: it is from a file, or is a derivation."""
    call = resolved(expr)
    return type(call) is Apply and (
        callee(call) == "mkDerivation" or Shape.PATH in map(shape_of, call.arguments)
    )


def _calls_in_reach(expr: Expr) -> Iterator[Apply]:
    """Yield the calls in the expression, and in the `let` bindings and shells that it names.

    A reference such as `self.devShells.${system}.ci` cannot be followed, so it yields every call in
    its file.
    """
    waiting: list[Expr] = [expr]
    seen: set[Binding] = set()
    is_alias = type(resolved(expr)) is Select
    while waiting:
        value = waiting.pop()
        yield from nodes_of(Apply, value)
        for use in (variable for variable in variables_in(value) if not joiner_named_by(variable)):
            # A reference to the shell `default` from inside a larger value, as an old name such
            # as `devShell` has, brings nothing new: that shell is among the joined ones itself.
            is_pointer = use.selected[-1:] == ("default",) and not is_alias
            if "devShells" in use.selected and not is_pointer:
                yield from use.source.calls
            elif use.binder and (let_binding := use.binder.binding) and let_binding not in seen:
                seen.add(let_binding)
                waiting.append(let_binding.value)
