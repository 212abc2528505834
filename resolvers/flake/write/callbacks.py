"""Writes a guest's code as a callback of the host's loop, which passes what it passes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import make_one, scope_of, system_of
from resolvers.flake.read.loops import Loop
from resolvers.nixpkgs.package_sets import has_settings_of, is_native_nixpkgs
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Binding, Expr, Let, Role, SetLit, with_leading


class Passed(NamedTuple):
    """Something that a loop passes: a whole argument, or the field `name` of one."""

    position: int
    name: str | None
    value: Expr


# A guest's bindings that the host's loop makes needless, each with what it passes instead.
Supplied = dict[Binding, Passed]


def passed_by(loop: Loop) -> Iterator[Passed]:
    for position, passed in enumerate(loop.passed):
        literal = resolved_in_layer(passed)
        if type(literal) is SetLit:
            fields = literal.fields.values()
            yield from (
                Passed(position, x.name, x.value) for x in fields if isinstance(x.name, str)
            )
        else:
            yield Passed(position, None, passed)


def passes_a_system(loop: Loop) -> bool:
    return any(loop.is_system(each.value) for each in passed_by(loop))


def can_host_a_callback(loop: Loop) -> bool:
    """Whether a callback can find out its system."""
    return passes_a_system(loop) or any(is_native_nixpkgs(each.value) for each in passed_by(loop))


def supplied_by(loop: Loop, bindings: Sequence[Binding], run: Run) -> Supplied:
    """The guest's package sets that the loop passes anyway."""
    arguments = list(passed_by(loop))
    return {
        binding: argument
        for binding in bindings
        for argument in reversed(arguments)
        if has_settings_of(argument.value, binding.value, run)
    }


def in_loop(
    loop: Loop, system: Binder, body: Expr, supplied: Supplied, meets_own: bool = False
) -> Expr:
    """A call of the host's loop, for a body that is written for one `system`.

    let pkgs = nixpkgs.legacyPackages.${system}; in { ... }   ->   forAll (pkgs: { ... })

    `meets_own` says that it will merge with the loop's own callback, which is to gain no `...`.
    """
    body = without_bindings(body, list(supplied))
    used = names_used(body)
    wanted: dict[Passed, list[Binder]] = {}
    for binding, argument in supplied.items():
        if binding.binder and binding.binder.symbol in used:
            wanted.setdefault(argument, []).append(binding.binder)
    arguments = list(passed_by(loop))
    own = next((each for each in arguments if loop.is_system(each.value)), None)
    if system.symbol in used and own:
        wanted[own] = [system]
    elif system.symbol in used:
        packages = next(each for each in arguments if is_native_nixpkgs(each.value))
        wanted.setdefault(packages, []).append(pkgs := build.parameter("pkgs", body))
        alias = Binding(
            "system", system_of(build.reference(pkgs)), body.start, inherits=True, binder=system
        )
        body = build.with_let_bindings(body, [alias])

    for position in reversed(range(len(loop.passed))):
        parameters, callback = [], loop.parameters[position]
        if meets_own and callback.formals is not None and not callback.ellipsis:
            wanted = {x: [] for x in arguments if x.position == position and x.name} | wanted
        for argument, binders in wanted.items():
            if argument.position == position:
                name = argument.name or ("system" if argument == own else "pkgs")
                parameters.append(
                    build.parameter(name, body, Role.ARGUMENT if argument.name else Role.PARAMETER)
                )
                make_one(binders, parameters[-1])
        if parameters and parameters[0].role is Role.ARGUMENT:
            passed = sum(each.position == position for each in arguments)
            body = replace(build.pattern(parameters, body), ellipsis=len(parameters) < passed)
        elif any(each.name for each in arguments if each.position == position):
            body = build.pattern([], body)
        else:
            body = build.function(parameters[0] if parameters else build.placeholder(body), body)
    return loop.with_callback(body)


def without_bindings(body: Expr, bindings: Sequence[Binding]) -> Expr:
    edits = Edits()
    for binding in set(bindings).intersection(scope_of(body)):
        edits.remove(binding)
    body = edits.apply(body) if edits else body
    if type(body) is Let and not (body.let_bindings.fields or body.let_bindings.dangling):
        return with_leading(body.body, body.leading + body.body.leading)
    return body
