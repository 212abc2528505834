"""A shell has every layer's tools, variables and scripts, however each was made."""

from functools import partial

from resolvers.define.calls import find_call
from resolvers.define.operands import chain_operands
from resolvers.libraries import devenv, devshell
from resolvers.libraries.mkshell import CRANES, Builder, builder_of, mk_shell
from resolvers.libraries.stdenv import stdenv_giver
from resolvers.meaning.lookup import resolved
from resolvers.meaning.shapes import Shape, shape_of
from resolvers.merge import joiners
from resolvers.merge.rules.additive import Additive, Group, are_equal
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.record import names_of
from resolvers.model.schema import Call, Schema
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, ListLit, SetLit, strip_scopes


def shell_calls(tools: Schema) -> tuple[Call, ...]:
    return mk_shell(tools), devenv.MK_SHELL, devshell.MK_SHELL


def additive_shell(blended: Schema) -> Additive:
    return Additive(
        (joiners.SHELLS,),
        blended,
        partial(_can_blend, blended),
        fit=_fit_for_crane,
        stdenv_giver=stdenv_giver,
    )


def _can_blend(schema: Schema, group: Group, context: Context) -> bool:
    """Two of one library's do, if their arguments can be read. What is no shell is overridden."""
    is_no_shell = any(shape_of(each.value) is not Shape.OPAQUE for each in group)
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
    """`mkShell` flattens a list of lists, but a `rec` sibling that reads it would not."""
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


def _fit_for_crane(group: Group, context: Context) -> Group:
    """crane drops `nativeBuildInputs`, which `mkShell` takes to be the same as `packages`."""
    builders = {each: _builder(each) for each in group}
    if set(CRANES) & set(builders.values()):
        for each, builder in builders.items():
            call = resolved(each.value)
            given = (
                resolved(call.arguments[-1])
                if type(call) is Apply and builder not in CRANES
                else None
            )
            if type(given) is SetLit and (tools := given.fields.get("nativeBuildInputs")):
                context.run.rewrites.replaced[tools] = [
                    Binding("packages", x.value, x.start, x.notes)
                    for x in context.run.rewrites.replaced.get(tools, [tools])
                ]
    for kind, what in (
        (Builder.CHOSEN_STDENV, "stdenv"),
        (Builder.CRANE_WITH_TOOLCHAIN, "toolchain"),
    ):
        choosers = [each for each, builder in builders.items() if builder is kind]
        calls = [x for each in choosers if type(x := resolved(each.value)) is Apply]
        heads = (build.call(x.function, *x.arguments[:-1]) for x in calls)
        if len(set(map(context.run.identities.of, heads))) > 1:
            context.warn(f"can have one {what}, and gets that of {names_of(choosers[-1:])}.")
    return group
