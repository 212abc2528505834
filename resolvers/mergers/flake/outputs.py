"""The table of a flake's outputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from resolvers.define.calls import find_call
from resolvers.define.operands import chain_operands
from resolvers.libraries.fields import COLLECTION, IN_ORDER, PLAIN
from resolvers.libraries.flake_parts import PER_SYSTEM_OPTIONS, is_mk_flake
from resolvers.libraries.module_system import MODULES, module_of
from resolvers.libraries.overlays import OVERLAYS
from resolvers.libraries.package_sets import IMPORT_INPUT
from resolvers.libraries.shells import additive_shell, shell_calls
from resolvers.libraries.stdenv import stdenv_giver
from resolvers.meaning.lookup import callee, resolved
from resolvers.merge import joiners
from resolvers.merge.rules.additive import Additive, Group, are_equal
from resolvers.mergers.flake.fitting import can_fit, fit
from resolvers.mergers.flake.lost_packages import keep_their_tools
from resolvers.mergers.flake.old_spellings import respell
from resolvers.mergers.flake.sharing import IMPORT_FILE, share_all, share_bindings, share_outputs
from resolvers.mergers.flake.sides import (
    arrange_outputs,
    arrange_systems,
    drop_outranked,
    rules_for,
)
from resolvers.mergers.flake.systems import (
    SYSTEMS,
    can_unite_loops,
    each_system_call,
    have_one_head,
    over_registries_call,
    per_system_call,
)
from resolvers.mergers.fmt import EVAL_MODULE
from resolvers.mergers.pre_commit import RUN
from resolvers.model.context import Context
from resolvers.model.schema import Call, Consumer, Opaque, Schema
from resolvers.rules import Rule
from resolvers.syntax.tree import Apply, Expr, SetLit, Style

_SHELL_CALLS = shell_calls(IN_ORDER)
_CALLS = (
    *_SHELL_CALLS,
    IMPORT_FILE,
    IMPORT_INPUT,
    *(replace(call, absorbs_sets=False) for call in (RUN, EVAL_MODULE)),
)
_VALUE = Schema(calls=_CALLS)
_PACKAGE = replace(_VALUE, warns_of_loss=True)
_FLAKE = replace(PLAIN, default=_VALUE, share=share_bindings)
_IN_PARTS = replace(_FLAKE, consumer=Consumer.OPTIONS)
_SHELL = additive_shell(Schema(calls=_SHELL_CALLS))


def _have_the_same_unknowns(schema: Schema, group: Group, context: Context) -> bool:
    """Then `//` hides nothing that a layer could see."""
    outlines = set()
    for each in group:
        operands = [resolved(x) for x in chain_operands(resolved(each.value), "//")]
        calls = {x: find_call(x, schema) for x in operands if type(x) is not SetLit}
        unknown = tuple(y.identity if y else context.run.identities.of(x) for x, y in calls.items())
        names = (name for x in operands if type(x) is SetLit and unknown for name in x.fields)
        outlines.add((unknown, frozenset(names)))
    return len(outlines) == 1


def _sets_of(
    member: Additive, blended: Schema, can_blend: Callable[[Group, Context], bool]
) -> Additive:
    names = (joiners.EACH, *member.joiners)
    return Additive(names, blended, can_blend, stdenv_giver=member.stdenv_giver, member=member)


def _each(member: Additive, *calls: Call) -> Additive:
    """A set of things that add up."""
    blended = Schema(opaque=Opaque.JOINS, calls=calls, others=member.schema)
    can_blend = partial(_have_the_same_unknowns, blended)
    return _sets_of(member, blended, can_blend)


def _have_distinct_systems(sets: list[Expr], context: Context) -> bool:
    """Nix rejects a set in which a computed name turns out to be another's."""
    names = {
        context.run.identities.of_name(binding.name)
        for each in sets
        if type(each) is SetLit
        for binding in each.fields.values()
    }
    return len(names) == 1 or all(isinstance(name, str) for name in names)


def _by_system(value: Schema, member: Additive | None) -> Additive:
    calls = (*_CALLS, over_registries_call(value), per_system_call(value, is_expected=True))
    blended = Schema(others=value, calls=calls)

    def can_blend(group: Group, context: Context) -> bool:
        cores = [resolved(each.value) for each in group]
        if are_equal(group, context):
            return True
        if all(type(core) is SetLit for core in cores):
            return _have_distinct_systems(cores, context)
        found = [x for core in cores if (x := find_call(core, blended))]
        if len(found) < len(cores) or len({each.identity for each in found}) > 1:
            return False
        loops = [each.apply for each in found if each.call is calls[-1]]
        return have_one_head(loops, context) or can_unite_loops(loops, context)

    if member:
        return replace(_sets_of(member, blended, can_blend), arrange=arrange_systems)
    # `mergeOutputs` alone would take a set with a package named `type` for a package.
    names = (joiners.EACH, joiners.OUTPUTS) if value.others else (joiners.OUTPUTS,)
    return Additive(names, blended, can_blend, arrange=arrange_systems)


_SHELLS = _each(_SHELL, IMPORT_FILE)
_COLLECTION = Schema(opaque=Opaque.JOINS, calls=(IMPORT_FILE,), others=_VALUE)
_FOR_ONE_SYSTEM = {
    **dict.fromkeys(("bundlers", "checks", "legacyPackages"), _COLLECTION),
    "packages": replace(_COLLECTION, others=_PACKAGE),
    "apps": replace(_COLLECTION, others=Schema(Rule.LAST, warns_of_loss=True)),
    "defaultApp": Schema(Rule.LAST, warns_of_loss=True),
    "defaultPackage": _PACKAGE,
    "formatter": _VALUE,
    "devShell": _SHELL.schema,
    "devShells": _SHELLS.schema,
}
_MEMBERS = {"devShell": _SHELL, "devShells": _SHELLS}
_MODULE_SET = _each(MODULES)
_SUMS = {
    "overlay": OVERLAYS,
    "overlays": _each(OVERLAYS),
    **{name: _by_system(schema, _MEMBERS.get(name)) for name, schema in _FOR_ONE_SYSTEM.items()},
}


def _sum_of(name: str) -> Additive | None:
    if name.endswith(("Modules", "modules")):
        return _MODULE_SET
    return MODULES if name.endswith("Module") else _SUMS.get(name)


def _builds_a_system(call: Apply) -> str | None:
    name = callee(call)
    is_known = name in ("darwinSystem", "homeManagerConfiguration", "nixosSystem")
    return name if is_known and len(call.arguments) == 1 else None


_SYSTEM = Call(_builds_a_system, (Schema(opaque=Opaque.JOINS, fields={"modules": IN_ORDER}),))
_CONFIGURATIONS = Schema(opaque=Opaque.JOINS, others=Schema(calls=(_SYSTEM,), warns_of_loss=True))
_OTHER_OUTPUT = Schema(calls=(*_CALLS, per_system_call(_VALUE, is_expected=False)))
_SCHEMAS = {each: each.schema for each in (*_SUMS.values(), MODULES, _MODULE_SET)}


def _output(name: str) -> Schema:
    if found := _sum_of(name):
        return _SCHEMAS[found]
    if name.endswith("Configurations"):
        return _CONFIGURATIONS
    return COLLECTION if name == "templates" else _OTHER_OUTPUT


_PLAIN_OUTPUTS = Schema(opaque=Opaque.JOINS, by_name=_output)
_PER_SYSTEM = Schema(
    opaque=Opaque.JOINS, fields=_FOR_ONE_SYSTEM, share=share_outputs, style=Style(braces=True)
)
_PER_SYSTEM_MODULE = module_of(replace(_PER_SYSTEM, fields=_FOR_ONE_SYSTEM | PER_SYSTEM_OPTIONS))
_PARTS_MODULE = Schema(
    opaque=Opaque.JOINS,
    leading=("imports", "systems"),
    fields={
        "systems": SYSTEMS,
        "perSystem": replace(_PER_SYSTEM_MODULE, transparent=True),
        "flake": replace(_PLAIN_OUTPUTS, transparent=True),
    },
)
_MK_FLAKE = Call(
    is_mk_flake,
    (
        Schema(opaque=Opaque.JOINS, fields={"specialArgs": COLLECTION}),
        module_of(_PARTS_MODULE, _IN_PARTS),
    ),
    leads=True,  # it gives every standard output, even an empty one, which must not hide another
)
_BLENDED = replace(
    _PLAIN_OUTPUTS, calls=(each_system_call(_PER_SYSTEM), _MK_FLAKE), share=share_all
)


def _prepare(sides: Group, context: Context) -> None:
    drop_outranked(sides, context)
    keep_their_tools(sides, context)
    respell(sides, context)


_WHOLE = Additive(
    (joiners.OUTPUTS,),
    _BLENDED,
    can_fit,
    _prepare,
    fit,
    arrange_outputs,
    stdenv_giver=stdenv_giver,
    rules=partial(rules_for, _sum_of),
)

OUTPUTS = Schema(dialect=_FLAKE, body=_WHOLE.schema)
