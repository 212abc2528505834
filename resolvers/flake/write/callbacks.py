"""Writes a guest's code as a callback of the host's loop, which passes what it passes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import make_one, scope_of, system_of
from resolvers.flake.read.loops import Loop
from resolvers.nixpkgs.package_sets import is_native_nixpkgs, serves
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Binding, Expr, Let, Role, SetLit, with_leading


class Offer(NamedTuple):
    """Something that a loop passes: a whole argument, or the field `name` of one."""

    position: int
    name: str | None
    value: Expr


# A guest's bindings that the host's loop makes needless, each with what it passes instead.
Served = dict[Binding, Offer]


def offers_of(loop: Loop) -> Iterator[Offer]:
    for position, passed in enumerate(loop.passed):
        literal = resolved_in_layer(passed)
        if type(literal) is SetLit:
            fields = literal.fields.values()
            yield from (Offer(position, x.name, x.value) for x in fields if isinstance(x.name, str))
        else:
            yield Offer(position, None, passed)


def offers_system(loop: Loop) -> bool:
    return any(loop.is_system(each.value) for each in offers_of(loop))


def can_serve(loop: Loop) -> bool:
    """Whether a callback can find out its system."""
    return offers_system(loop) or any(is_native_nixpkgs(each.value) for each in offers_of(loop))


def served_by(loop: Loop, bindings: Sequence[Binding], run: Run) -> Served:
    """The guest's package sets that the loop passes anyway."""
    offers = list(offers_of(loop))
    return {
        binding: offer
        for binding in bindings
        for offer in reversed(offers)
        if serves(offer.value, binding.value, run)
    }


def in_loop(
    loop: Loop, system: Binder, body: Expr, served: Served, meets_own: bool = False
) -> Expr:
    """A call of the host's loop, for a body that is written for one `system`.

    let pkgs = nixpkgs.legacyPackages.${system}; in { ... }   ->   forAll (pkgs: { ... })

    `meets_own` says that it will merge with the loop's own callback, which is to gain no `...`.
    """
    body = without_bindings(body, list(served))
    used = names_used(body)
    wanted: dict[Offer, list[Binder]] = {}
    for binding, offer in served.items():
        if binding.binder and binding.binder.symbol in used:
            wanted.setdefault(offer, []).append(binding.binder)
    offers = list(offers_of(loop))
    own = next((each for each in offers if loop.is_system(each.value)), None)
    if system.symbol in used and own:
        wanted[own] = [system]
    elif system.symbol in used:
        packages = next(each for each in offers if is_native_nixpkgs(each.value))
        wanted.setdefault(packages, []).append(pkgs := build.parameter("pkgs", body))
        alias = Binding(
            "system", system_of(build.reference(pkgs)), body.start, inherits=True, binder=system
        )
        body = build.with_let_bindings(body, [alias])

    for position in reversed(range(len(loop.passed))):
        parameters, callback = [], loop.parameters[position]
        if meets_own and callback.formals is not None and not callback.ellipsis:
            wanted = {x: [] for x in offers if x.position == position and x.name} | wanted
        for offer, binders in wanted.items():
            if offer.position == position:
                name = offer.name or ("system" if offer == own else "pkgs")
                parameters.append(
                    build.parameter(name, body, Role.ARGUMENT if offer.name else Role.PARAMETER)
                )
                make_one(binders, parameters[-1])
        if parameters and parameters[0].role is Role.ARGUMENT:
            passed = sum(each.position == position for each in offers)
            body = replace(build.pattern(parameters, body), ellipsis=len(parameters) < passed)
        elif any(each.name for each in offers if each.position == position):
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
