"""Decides whether shells can be *blended*, which means written as one call, and prepares them.

    mkShellNoCC { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

The shells must be of one library, with their arguments written out. The one call uses the
*builder*, here `mkShell`, that gives the most. `unify` makes up for what the others gave.

A `Group` lists the shells of the merged files (the *layers*), each as a `Definition` with a
`value`. crane is a Rust library whose `devShell` wraps `mkShell`, and `CRANES` are its builders.
`given` is the set of arguments that a call is given. A binding whose `binder` has `uses` is an
entry of a `rec` set that other entries refer to.
"""

from dataclasses import replace

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose.additive import Group, are_equal
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.request.diagnostics import Code
from resolvers.shells.builders import CRANES, Builder, builder_of, head_of, may_be_a_shell
from resolvers.shells.stdenv import stdenv_key
from resolvers.shells.tools import edit_shell
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Expr, ListLit, SetLit, strip_scopes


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
    if len(given) < len(calls) or _hides_variables(given) or _nests_a_read_list(given):
        return False
    if builders.isdisjoint(CRANES):
        return True
    # One call of crane cannot take a chosen stdenv. It also needs `nativeBuildInputs` renamed,
    # which would break a `rec` set that refers to that name.
    moved = filter(None, (literal.fields.get("nativeBuildInputs") for literal in given))
    return Builder.CHOSEN_STDENV not in builders and not any(
        tools.binder and tools.binder.uses for tools in moved
    )


def _hides_variables(given: list[SetLit]) -> bool:
    """Whether a shell's `env` is a variable or computed, and may set what another shell sets."""
    envs = {literal: literal.fields["env"].value for literal in given if "env" in literal.fields}
    for literal, env in envs.items():
        if type(strip_scopes(env)) is not SetLit:
            other_arguments = {
                name for other in given if other is not literal for name in other.fields
            }
            env_value = resolved(env)
            if type(env_value) is SetLit and not other_arguments.isdisjoint(env_value.fields):
                return True
            # Nothing is known of this `env`, so any other `env` or upper-case argument may clash.
            if type(env_value) is not SetLit and (
                len(envs) > 1 or any(str(name).isupper() for name in other_arguments)
            ):
                return True
    return False


def _nests_a_read_list(given: list[SetLit]) -> bool:
    """Whether one shell's `rec` set reads a list to which another shell adds a nested list.

    `mkShell` flattens nested lists, but the attribute that reads the list would not.
    """
    read = {
        binding.name: holder
        for holder in given
        for binding in holder.fields.values()
        if binding.binder and binding.binder.uses
    }
    lists = (
        resolved(operand)
        for name, reader in read.items()
        for literal in given
        if literal is not reader and name in literal.fields
        for operand in chain_operands(resolved(literal.fields[name].value), "++")
    )
    items = (item for listed in lists if type(listed) is ListLit for item in listed.items)
    return any(shape_of(item.value) is Shape.LIST for item in items)


def _builder(definition: Definition) -> Builder | None:
    """Tell which builder of plain shells the definition calls, if any."""
    call = resolved(definition.value)
    return builder_of(call) if type(call) is Apply else None


def unify(group: Group, context: Context) -> Group:
    """Rewrite the shells so that one call keeps what each one's builder gave, or else warn.

    A shell has one `stdenv`, and crane's `devShell` adds a Rust toolchain but drops an argument.
    """
    builders = {definition: _builder(definition) for definition in group}
    choosers = [definition for definition in group if builders[definition] is Builder.CHOSEN_STDENV]
    if len({stdenv_key(resolved(definition.value), context) for definition in choosers}) > 1:
        context.warn(Code.STDENV_LOST, "can have one stdenv, and gets that of {}.", choosers[-1])
    cranes = [definition for definition in group if builders[definition] in CRANES]
    cranes.sort(key=lambda crane: builders[crane] or 0)
    if cranes:
        for other in (definition for definition in group if definition not in cranes):
            _move_native_inputs(other, context)
    if cranes and builders[cranes[-1]] is Builder.CRANE_WITH_TOOLCHAIN:
        _keep_toolchains(cranes[:-1], cranes[-1], context)
    return group


def _given(definition: Definition) -> Expr | None:
    """Return the last argument of the call that makes the shell."""
    call = resolved(definition.value)
    return resolved(call.arguments[-1]) if type(call) is Apply else None


def _with_no_arguments(definition: Definition) -> Expr:
    """Build the call of the definition's builder on `{ }`."""
    call = resolved(definition.value)
    if type(call) is not Apply:
        return call
    return build.call(*head_of(call), build.set_of(call, ()))


def _move_native_inputs(definition: Definition, context: Context) -> None:
    """Rename `nativeBuildInputs`, which crane drops, to `packages`, which means the same."""
    given, replaced = _given(definition), context.run.rewrites.replaced
    if type(given) is SetLit and (tools := given.fields.get("nativeBuildInputs")):
        replaced[tools] = [
            replace(binding, name="packages", inherits=False, binder=None)
            for binding in replaced.get(tools, [tools])
        ]


def _keep_toolchains(others: Group, winner: Definition, context: Context) -> None:
    """Keep the Rust toolchain of each other crane shell, behind that of `winner`, and warn.

    A shell whose `craneLib` differs is edited to have `inputsFrom = [ (craneLib.devShell { }) ];`.
    """
    values = ValueIdentities()
    for other in others:
        bare, given = _with_no_arguments(other), _given(other)
        if type(given) is SetLit and not values.same(bare, _with_no_arguments(winner)):
            edits = Edits()
            edits.add(given, build.field("inputsFrom", build.list_of(bare, [bare])))
            edit_shell(other, edits)
            context.warn(
                Code.TWO_VERSIONS,
                "has the Rust toolchains of {}. That of {} comes first on `PATH`.",
                [other, winner],
                winner,
            )
