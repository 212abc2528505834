"""Which of the layers' own per-system wrappers become one."""

from collections.abc import Callable

from resolvers.libraries.flake_utils import system_map
from resolvers.libraries.package_sets import PACKAGE_SET, can_share, package_set_of
from resolvers.meaning.lookup import resolved_in_layer
from resolvers.mergers.flake.per_system import (
    OwnWrapper,
    own_wrapper,
)
from resolvers.mergers.flake.systems import SYSTEMS
from resolvers.model.context import Context
from resolvers.model.run import Rewrites
from resolvers.model.schema import Call, Opaque, Schema, Share, Shares
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Lambda,
    Role,
    Var,
    strip_parens,
)


def shared_wrappers(let_bindings: list[Binding], context: Context) -> Shares:
    found = {
        each: wrapper
        for each in let_bindings
        if type(each.value) is not Var
        and (wrapper := own_wrapper(each.value))
        and _is_regular(wrapper)
    }
    # Where no layer has two, their names do not matter.
    has_several = len({each.value.source for each in found}) < len(found)

    def are_one(lower: Binding, higher: Binding) -> bool:
        if has_several and lower.name != higher.name:
            return False
        is_same = context.run.identities.same(lower.value, higher.value)
        return is_same or (_can_unite(found[lower], found[higher]) and _can_pass(lower, higher))

    shares: Shares = {}
    for alike in classes(list(found), are_one):
        if len(alike) == 1 and any(_are_twins(alike[0], other) for other in found):
            continue  # as private helpers, they are one if those that they use are
        share = Share(alike[-1], (*context.path, str(alike[-1].name)), _WRAPPER, may_go=True)
        shares |= dict.fromkeys(alike, share)
        _widen_callbacks(alike, context.run.rewrites)
    return shares


def _are_twins(one: Binding, other: Binding) -> bool:
    is_namesake = one is not other and one.name == other.name
    return is_namesake and one.value.text.split() == other.value.text.split()


def classes(
    let_bindings: list[Binding], are_one: Callable[[Binding, Binding], bool]
) -> list[list[Binding]]:
    """Groups in which each helper can be one with every higher one."""
    found: list[list[Binding]] = []
    for let_binding in reversed(let_bindings):
        fitting = (x for x in found if all(are_one(let_binding, higher) for higher in x))
        if alike := next(fitting, None):
            alike.insert(0, let_binding)
        else:
            found.append([let_binding])
    return found


def _is_regular(wrapper: OwnWrapper) -> bool:
    """Whether it is written as `_WRAPPER` describes."""
    call = strip_parens(wrapper.body)
    has_its_systems = type(call) is Apply and call.arguments[0] is wrapper.loop.systems
    return has_its_systems and all(map(wrapper.is_system, wrapper.passed[:-1]))


def _can_unite(lower: OwnWrapper, higher: OwnWrapper) -> bool:
    if (lower.loop.callback is None) != (higher.loop.callback is None):
        return False
    low, high = lower.passed_by_name, higher.passed_by_name
    positions = [{key for key in each if isinstance(key, int)} for each in (low, high)]
    if len(lower.passed) != len(higher.passed) or positions[0] != positions[1]:
        return False
    for name in low.keys() & high.keys():
        one, other = package_set_of(low[name]), package_set_of(high[name])
        if not (
            can_share(one, other)
            if one and other
            else lower.is_system(low[name]) and higher.is_system(high[name])
        ):
            return False
    return True


def _can_pass(*wrappers: Binding) -> bool:
    """A callback may have to accept more than before, so all of them must be in sight."""
    passed = frozenset().union(*map(_passed_names, wrappers))
    return all(_passed_names(each) == passed or _callbacks(each) is not None for each in wrappers)


def _passed_names(wrapper: Binding) -> frozenset[object]:
    found = own_wrapper(wrapper.value)
    return (
        frozenset(x for x in found.passed_by_name if isinstance(x, str)) if found else frozenset()
    )


def _callbacks(wrapper: Binding) -> list[Lambda] | None:
    """The functions that take the wrapper's last argument; None if it has any other use."""
    found = own_wrapper(wrapper.value)
    functions = []
    for call in wrapper.value.source.calls:
        if found and type(call.function) is Var and call.function.binder is wrapper.binder:
            function = resolved_in_layer(call.arguments[0])
            for _ in found.passed[1:]:
                function = strip_parens(function.body) if type(function) is Lambda else function
            functions += [function] if type(function) is Lambda else []
    return functions if wrapper.binder and len(functions) == wrapper.binder.uses else None


def _widen_callbacks(wrappers: list[Binding], rewrites: Rewrites) -> None:
    """Add `...` to each callback that would refuse what the merged wrapper passes."""
    passed = frozenset().union(*map(_passed_names, wrappers))
    for callback in (x for each in wrappers if wrappers[1:] for x in _callbacks(each) or ()):
        formals = callback.formals
        if not (formals is None or callback.ellipsis or passed <= {x.binder.name for x in formals}):
            rewrites.widened[callback.scope] = callback


def _calls_parameter(call: Apply) -> bool | None:
    binder = call.function.binder if type(call.function) is Var else None
    return (binder and binder.role is Role.PARAMETER) or None


def _generates(arguments: int) -> Callable[[Apply], bool | None]:
    return lambda call: (len(call.arguments) == arguments and bool(system_map(call))) or None


_PASSING = Schema(opaque=Opaque.CONFLICTS, calls=(Call(_calls_parameter, (PACKAGE_SET,)),))
_GENERATING = Schema(
    opaque=Opaque.CONFLICTS,
    calls=(
        Call(_generates(1), (SYSTEMS,)),
        Call(_generates(2), (SYSTEMS, Schema(body=_PASSING, parameters=("system",)))),
    ),
)
_WRAPPER = Schema(body=_GENERATING)
