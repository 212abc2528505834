"""Per-system wrappers: `genAttrs`, a flake's own `forAllSystems`, and flake-utils."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from resolvers.meaning.identity import link
from resolvers.meaning.lookup import callee, library_of, own_value
from resolvers.merge.rules.calls import merge_calls
from resolvers.merge.rules.lists import names_systems
from resolvers.mergers.common import UNION
from resolvers.mergers.flake.registries import REGISTRY, registry_of
from resolvers.model.place import Place
from resolvers.model.schema import Call, Computed, Invocation, Schema
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Lambda,
    ListLit,
    Role,
    SetLit,
    Var,
    last_name,
    led,
    unparenthesised,
    unwrapped,
)

_GENERATORS = ("genAttrs", "eachSystemMap")
_DEFAULT_SYSTEMS = {"aarch64-darwin", "aarch64-linux", "x86_64-darwin", "x86_64-linux"}


@dataclass
class LocalWrapper:
    """`f: genAttrs systems (system: f passed)`. Without `per_system`, `f` is given the system."""

    form: str  # wrappers of one form can merge
    generator: Apply
    per_system: Lambda | None = None
    passed: Expr | None = None

    @property
    def passed_set(self) -> SetLit | None:
        passed = own_value(self.passed) if self.passed else None
        return passed if type(passed) is SetLit else None


class Spread(NamedTuple):
    """Any per-system call, as `generator systems (system: ...)`."""

    generator: Expr
    systems: Expr
    callback: Expr


def local_wrapper(expr: Expr) -> LocalWrapper | None:
    outer = own_value(expr)
    if type(outer) is Apply:
        return LocalWrapper("partial", outer) if _generates(outer, 1) else None
    call = unparenthesised(outer.body) if type(outer) is Lambda and not outer.formals else None
    if not (type(outer) is Lambda and type(call) is Apply and _generates(call, 2)):
        return None
    inner = unparenthesised(call.arguments[1])
    if type(inner) is Var and inner.binder is outer.whole:
        return LocalWrapper("direct", call)
    use = unwrapped(inner.body) if type(inner) is Lambda and inner.formals is None else None
    if not (type(inner) is Lambda and type(use) is Apply and _calls_parameter(use)):
        return None
    passed = unparenthesised(use.arguments[0])
    value = own_value(passed)
    if type(value) is Var and value.binder is inner.whole:
        return LocalWrapper("system", call, inner, passed)
    form = "set" if type(value) is SetLit else "registry" if registry_of(value) else value.text
    return LocalWrapper(form, call, inner, passed)


def _generates(call: Apply, arity: int) -> bool:
    if len(call.arguments) != arity or callee(call) not in _GENERATORS:
        return False
    systems = own_value(call.arguments[0])
    if type(systems) is ListLit:
        return names_systems(systems)
    words = (call.arguments[0].text + systems.text).lower()
    return "system" in words or "legacypackages" in words or "flakeexposed" in words


def _calls_parameter(call: Apply) -> bool | None:
    binder = call.function.binder if type(call.function) is Var else None
    return (len(call.arguments) == 1 and binder and binder.role is Role.PARAMETER) or None


def spread_of(call: Apply) -> Spread | None:
    """For a local wrapper this rewrites the callback, so it is asked once for each call."""
    if len(call.arguments) == 2 and callee(call) in _GENERATORS:
        return Spread(call.function, *call.arguments)
    wrapper = local_wrapper(call.function) if len(call.arguments) == 1 else None
    if wrapper is None:
        return None
    callback: Expr | None = call.arguments[0]
    if wrapper.per_system and wrapper.form != "system":
        callback = _given_system(own_value(call.arguments[0]), wrapper, wrapper.per_system)
    generator = wrapper.generator
    return Spread(generator.function, generator.arguments[0], callback) if callback else None


def _given_system(callback: Expr, wrapper: LocalWrapper, per_system: Lambda) -> Lambda | None:
    """`{ pkgs }: body` becomes `system: let pkgs = ...; in body`."""
    if type(callback) is not Lambda or wrapper.passed is None:
        return None
    fields = wrapper.passed_set.fields if wrapper.passed_set else {}
    values = [(callback.whole, wrapper.passed)] if callback.whole.name else []
    for formal in callback.formals or ():
        name = formal.binder.name
        value = fields[name].value if name in fields else formal.default
        values.append((formal.binder, value or build.select(wrapper.passed, name)))
    helpers: list[Binding] = []
    for binder, value in values:
        if type(value) is Var and value.binder and value.name == binder.name:
            binder.role, binder.holder = value.binder.role, None
            link([binder, value.binder])
        elif binder.uses:
            helpers.append(build.helper(binder.name, value, binder))
    given = build.let(helpers, callback.body) if helpers else callback.body
    body = build.inside_lets(per_system.body, lambda _: given)
    return replace(per_system, body=body, lead=callback.lead)


def per_system_call(result: Schema, is_expected: bool) -> Call:
    """Where a set of systems `is_expected`, any call that ends in a function is taken for one."""

    def identify(call: Apply) -> bool | None:
        is_known = _generates(call, 2) or local_wrapper(call.function) is not None
        return is_known or (is_expected and type(own_value(call.arguments[-1])) is Lambda) or None

    def merge(invocations: list[Invocation], place: Place) -> Expr:
        calls = [each.found.apply for each in invocations if each.found]
        number = place.run.identities.of
        if len({tuple(map(number, (x.function, *x.arguments[:-1]))) for x in calls}) == 1:
            return merge_calls(kind, invocations, place)
        spreads = list(filter(None, map(spread_of, calls)))
        if len(spreads) < len(calls):
            place.conflict(
                [each.definition for each in invocations],
                "is wrapped in per-system functions that cannot be combined.",
                "Use the same wrapper in each layer, or `genAttrs`.",
            )
            return merge_calls(kind, invocations[-1:], place)
        systems = _merge_systems(invocations, [spread.systems for spread in spreads], place)
        parts = [x.definition.part(y.callback) for x, y in zip(invocations, spreads, strict=True)]
        arguments = [systems, place.within(kind.arguments[0]).merge(parts)]
        lead = distinct(call.lead for call in calls)
        return led(build.call(led(spreads[-1].generator, ()), *arguments), lead)

    kind = Call(identify, (Schema(body=result),), never_replaced=True, merge=merge)
    return kind


def over_registries_call(result: Schema) -> Call:
    """`mapAttrs (system: pkgs: ...) nixpkgs.legacyPackages`"""

    def identify(call: Apply) -> bool | None:
        is_map = len(call.arguments) == 2 and callee(call) == "mapAttrs"
        return (is_map and last_name(call.arguments[1]) == "legacyPackages") or None

    return Call(identify, (Schema(body=result), Schema()), never_replaced=True)


def each_system_call(result: Schema) -> Call:
    """flake-utils. An invocation that a merger made up has its systems as a second argument."""

    def identify(call: Apply) -> bool | None:
        arity = {"eachDefaultSystem": 1, "eachSystem": 2}.get(callee(call))
        return len(call.arguments) == arity or None

    def merge(invocations: list[Invocation], place: Place) -> Expr:
        calls = [each.found.apply for each in invocations if each.found]
        default = [call for call in calls if len(call.arguments) == 1]
        listing = [each for each in invocations if not (each.found and each.found.apply in default)]
        if default and all(_is_default(systems_of(each)) for each in listing):
            function, arguments = default[-1].function, []
        else:
            library = library_of(calls[-1].function) if default else None
            function = calls[-1].function
            if default:
                name = "eachSystem"
                function = (
                    build.select(led(library, ()), name) if library else build.word(function, name)
                )
            lists = [systems_of(each) for each in invocations]
            arguments = [_merge_systems(invocations, lists, place)]
        parts = [each.definition.part(each.arguments[0]) for each in invocations]
        arguments.append(place.within(kind.arguments[0]).merge(parts))
        return led(build.call(function, *arguments), distinct(call.lead for call in calls))

    kind = Call(identify, (Schema(body=result),), shows_keys=True, merge=merge)
    return kind


def systems_of(each_system: Invocation) -> Expr | None:
    if each_system.found is None:
        return each_system.arguments[1]
    call = each_system.found.apply
    if len(call.arguments) == 2:
        return call.arguments[0]
    library = library_of(call.function)
    return library and build.select(library, "defaultSystems")


def _is_default(systems: Expr | None) -> bool:
    listed = own_value(systems) if systems else None
    return type(listed) is ListLit and all(
        literal_value(item.value) in _DEFAULT_SYSTEMS for item in listed.items
    )


def _merge_systems(
    invocations: list[Invocation], lists: Sequence[Expr | None], place: Place
) -> Expr:
    pairs = zip(invocations, lists, strict=True)
    inside = place.at((*place.path, "systems"), UNION)
    inside.is_helper, inside.stack = True, None
    return inside.merge([each.definition.part(systems) for each, systems in pairs if systems])


_PASSING = Schema(computed=Computed.CONFLICTS, calls=(Call(_calls_parameter, (REGISTRY,)),))
_GENERATING = Schema(
    computed=Computed.CONFLICTS,
    calls=(
        Call(lambda call: _generates(call, 1) or None, (UNION,)),
        Call(lambda call: _generates(call, 2) or None, (UNION, Schema(body=_PASSING))),
    ),
)
LOCAL_WRAPPER = Schema(body=_GENERATING)
