"""Decides when shells blend, so that the result has every layer's tools, variables and scripts."""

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
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Expr, ListLit, SetLit, strip_scopes


def can_blend(schema: Schema, group: Group, context: Context) -> bool:
    """Whether the shells are of one library, with arguments in sight, or one is no shell at all."""
    is_no_shell = not all(may_be_a_shell(each.value) for each in group)
    return is_no_shell or _are_of_one_library(schema, group) or are_equal(group, context)


def _are_of_one_library(schema: Schema, group: Group) -> bool:
    found = [find_call(resolved(each.value), schema) for each in group]
    calls = [each.apply for each in found if each]
    if len(calls) < len(group) or len({each.identity for each in found if each}) > 1:
        return False
    builders = set(map(builder_of, calls))
    if builders == {None}:
        return True
    given = [x for call in calls if type(x := resolved(call.arguments[-1])) is SetLit]
    if len(given) < len(calls) or _hides_variables(given) or _nests_a_read_list(given):
        return False
    if builders.isdisjoint(CRANES):
        return True
    moved = filter(None, (each.fields.get("nativeBuildInputs") for each in given))
    return Builder.CHOSEN_STDENV not in builders and not any(
        x.binder and x.binder.uses for x in moved
    )


def _hides_variables(given: list[SetLit]) -> bool:
    """Whether an `env` that is not written in place may have another layer's variable."""
    envs = {each: each.fields["env"].value for each in given if "env" in each.fields}
    for literal, env in envs.items():
        if type(strip_scopes(env)) is not SetLit:
            beside = {x for other in given if other is not literal for x in other.fields}
            held = resolved(env)
            if type(held) is SetLit and not beside.isdisjoint(held.fields):
                return True
            if type(held) is not SetLit and (
                len(envs) > 1 or any(str(x).isupper() for x in beside)
            ):
                return True
    return False


def _nests_a_read_list(given: list[SetLit]) -> bool:
    """Whether a `rec` sibling would read a list of lists, which only `mkShell` flattens."""
    read = {
        x.name: each for each in given for x in each.fields.values() if x.binder and x.binder.uses
    }
    lists = (
        resolved(operand)
        for name, reader in read.items()
        for each in given
        if each is not reader and name in each.fields
        for operand in chain_operands(resolved(each.fields[name].value), "++")
    )
    items = (item for each in lists if type(each) is ListLit for item in each.items)
    return any(shape_of(item.value) is Shape.LIST for item in items)


def _builder(definition: Definition) -> Builder | None:
    call = resolved(definition.value)
    return builder_of(call) if type(call) is Apply else None


def unify(group: Group, context: Context) -> Group:
    """Keep what each shell's builder gives, although only one of them builds the blend."""
    builders = {each: _builder(each) for each in group}
    choosers = [each for each in group if builders[each] is Builder.CHOSEN_STDENV]
    if len({stdenv_key(resolved(each.value), context) for each in choosers}) > 1:
        context.warn(Code.STDENV_LOST, "can have one stdenv, and gets that of {}.", choosers[-1])
    cranes = sorted((x for x in group if builders[x] in CRANES), key=lambda x: builders[x] or 0)
    if cranes:
        for each in (each for each in group if each not in cranes):
            _move_native_inputs(each, context)
    if cranes and builders[cranes[-1]] is Builder.CRANE_WITH_TOOLCHAIN:
        _keep_toolchains(cranes[:-1], cranes[-1], context)
    return group


def _given(definition: Definition) -> Expr | None:
    call = resolved(definition.value)
    return resolved(call.arguments[-1]) if type(call) is Apply else None


def _with_no_arguments(definition: Definition) -> Expr:
    """The shell that its builder gives for `{ }`."""
    call = resolved(definition.value)
    if type(call) is not Apply:
        return call
    return build.call(*head_of(call), build.set_of(call, ()))


def _move_native_inputs(definition: Definition, context: Context) -> None:
    """Rename `nativeBuildInputs`, which crane drops, to `packages`, which means the same."""
    given, replaced = _given(definition), context.run.rewrites.replaced
    if type(given) is SetLit and (tools := given.fields.get("nativeBuildInputs")):
        replaced[tools] = [
            replace(x, name="packages", inherits=False, binder=None)
            for x in replaced.get(tools, [tools])
        ]


def _keep_toolchains(others: Group, builder: Definition, context: Context) -> None:
    """Take the Rust of each other `craneLib` through `inputsFrom`, behind the builder's own."""
    values = ValueIdentities()
    for each in others:
        bare, given = _with_no_arguments(each), _given(each)
        if type(given) is SetLit and not values.same(bare, _with_no_arguments(builder)):
            edits = Edits()
            edits.add(given, build.field("inputsFrom", build.list_of(bare, [bare])))
            each.value = edits.apply(
                each.value if type(strip_scopes(each.value)) is Apply else resolved(each.value)
            )
            context.warn(
                Code.TWO_VERSIONS,
                "has the Rust toolchains of {}. That of {} comes first on `PATH`.",
                [each, builder],
                builder,
            )
