"""Decides whether shells can be *blended*, which means written as one call, and prepares them.

    mkShellNoCC { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

The shells must be of one library, with their arguments written out. The one call uses the
*builder*, here `mkShell`, that gives the most. `unify` makes up for what the others gave.

A `Group` lists the shells of the merged files (the *layers*), each as a `Definition` with a
`value`. crane is a Rust library whose `devShell` wraps `mkShell`, and `CRANES` are its builders.
`given` is the set of arguments that a call is given. A binding that `is_read` is an entry of a
`rec` set that other entries refer to.
"""

from dataclasses import replace
from itertools import permutations

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.model.definition import Definition, resolving_to
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.last import are_equal
from resolvers.request.diagnostics import Code
from resolvers.shells.builders import (
    CRANES,
    DROPPED_BY_CRANE,
    Builder,
    builder_of,
    head_of,
    may_be_a_shell,
)
from resolvers.shells.imported_variables import rank_variables
from resolvers.shells.shell import is_variable, items_of, read_shell
from resolvers.shells.stdenv import stdenv_key
from resolvers.shells.tools import edit_shell
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, SetLit, strip_scopes


def can_blend(schema: Schema, group: Group, context: Context) -> bool:
    """Whether the engine can merge the definitions as ordinary values, and lose nothing.

    It can if they are calls of one library with their arguments written out, or are all equal. It
    also can if one is no shell at all, since the stronger one then simply wins.
    """
    is_no_shell = not all(may_be_a_shell(definition.value) for definition in group)
    return is_no_shell or _are_of_one_library(schema, group) or are_equal(group, context)


def _are_of_one_library(schema: Schema, group: Group) -> bool:
    """Whether all are the same kind of call, with arguments that are safe to merge by name."""
    found = [find_call(resolved(definition.value), schema) for definition in group]
    calls = [match.apply for match in found if match]
    if len(calls) < len(group) or len({match.identity for match in found if match}) > 1:
        return False
    builders = set(map(builder_of, calls))
    if builders == {None}:  # shells of devenv or devshell, whose modules can always merge
        return True
    given = [argument for call in calls if type(argument := resolved(call.arguments[-1])) is SetLit]
    if len(given) < len(calls):
        return False
    if any(_hides_variables(*two) or _nests_a_read_list(*two) for two in permutations(given, 2)):
        return False
    # One call of crane cannot take a chosen stdenv. It also needs `nativeBuildInputs` renamed,
    # which would break a `rec` set that refers to that name.
    moved = filter(None, (literal.fields.get(DROPPED_BY_CRANE) for literal in given))
    suits_crane = Builder.CHOSEN_STDENV not in builders and not any(old.is_read for old in moved)
    return suits_crane or builders.isdisjoint(CRANES)


def _hides_variables(own: SetLit, other: SetLit) -> bool:
    """Whether a shell's `env` is a variable or computed, and may set what the other shell sets."""
    env = own.fields.get("env")
    if env is None or type(strip_scopes(env.value)) is SetLit:
        return False
    if type(known := resolved(env.value)) is SetLit:
        return not other.fields.keys().isdisjoint(known.fields)
    return "env" in other.fields or any(is_variable(entry.name) for entry in other.fields.values())


def _nests_a_read_list(own: SetLit, other: SetLit) -> bool:
    """Whether a shell's `rec` set reads a list to which the other shell adds a nested list.

    `mkShell` flattens nested lists, but the attribute that reads the list would not.
    """
    read = {binding.name for binding in own.fields.values() if binding.is_read}
    lists = (binding.value for binding in other.fields.values() if binding.name in read)
    return any(shape_of(item.value) is Shape.LIST for listed in lists for item in items_of(listed))


def unify(group: Group, context: Context) -> Group:
    """Rewrite the shells so that one call keeps what each one's builder gave, or else warn.

    A shell has one `stdenv`, and crane's `devShell` adds a Rust toolchain but drops an argument.
    """
    rank_variables({side: read_shell(side.value) for side in group}, context)
    calls = resolving_to(Apply, group)
    builders = {definition: builder_of(call) for definition, call in calls.items()}
    choosers = [definition for definition in calls if builders[definition] is Builder.CHOSEN_STDENV]
    if len({stdenv_key(calls[definition], context) for definition in choosers}) > 1:
        context.warn(Code.STDENV_LOST, "can have one stdenv, and gets that of {}.", choosers[-1])
    cranes = [definition for definition in calls if builders[definition] in CRANES]
    cranes.sort(key=lambda crane: builders[crane] or 0)
    for definition, call in calls.items():
        if cranes and definition not in cranes:
            _move_native_inputs(call, context)
    if cranes and builders[cranes[-1]] is Builder.CRANE_WITH_TOOLCHAIN:
        _keep_toolchains({crane: calls[crane] for crane in cranes}, context)
    return group


def _move_native_inputs(call: Apply, context: Context) -> None:
    """Rename `nativeBuildInputs`, which crane drops, to `packages`, which means the same."""
    replaced = context.run.rewrites.replaced
    for tools in entries_of(call.arguments[-1]).at(DROPPED_BY_CRANE):
        replaced[tools] = [
            replace(binding, name="packages", inherits=False, binder=None)
            for binding in replaced.get(tools, [tools])
        ]


def _keep_toolchains(cranes: dict[Definition, Apply], context: Context) -> None:
    """Keep the Rust toolchain of each crane shell behind that of the last, which wins, and warn.

    A shell whose `craneLib` differs is edited to have `inputsFrom = [ (craneLib.devShell { }) ];`.
    """
    bare = {
        crane: build.call(*head_of(call), build.set_of(call, ())) for crane, call in cranes.items()
    }
    *others, winner = cranes
    for other in others:
        given = resolved(cranes[other].arguments[-1])
        if type(given) is SetLit and not ValueIdentities().same(bare[other], bare[winner]):
            edits = Edits()
            edits.add(given, build.field("inputsFrom", build.list_of(given, [bare[other]])))
            edit_shell(other, edits)
            message = "has the Rust toolchains of {}. That of {} comes first on `PATH`."
            context.warn(Code.TWO_VERSIONS, message, [other, winner], winner)
