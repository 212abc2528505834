"""Writes one layer's code as a callback of another layer's loop over systems.

A layer is one template's version of the file. A *loop* is a call that runs a callback for each
system. The layer that has the loop is the *host*, and the one whose code moves is the *guest*.
Loops differ in what they pass: the system, `pkgs`, or a set of both. The guest's code, which was
written for a `system`, is fitted to that:

    let pkgs = nixpkgs.legacyPackages.${system}; in { ... }   ->   forAllSystems (pkgs: { ... })

A callback may be curried, so a `Loop` has two lists with an item for each argument:

    forAll = f: genAttrs systems (s: f s { pkgs = P; });
    forAll (system: { pkgs, ... }: BODY)

    loop.passed        s               { pkgs = P; }
    loop.parameters    system: ...     { pkgs, ... }: ...

The second function has `formals` (the names in braces) and an `ellipsis`. A `Binder` is the place
that defines a variable. Binders with the same `symbol` print as one name.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.lookup import resolved_in_layer
from resolvers.analysis.usage import names_used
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
    """Yield what the loop passes to its callback. A set counts as its fields."""
    for position, passed in enumerate(loop.passed):
        literal = resolved_in_layer(passed)
        if type(literal) is not SetLit:
            yield Passed(position, None, passed)
            continue
        for field in literal.fields.values():
            if isinstance(field.name, str):
                yield Passed(position, field.name, field.value)


def passes_a_system(loop: Loop) -> bool:
    return any(loop.is_system(argument.value) for argument in passed_by(loop))


def can_host_a_callback(loop: Loop) -> bool:
    """Whether a callback of this loop can find out its system, directly or from `pkgs`.

    The latter takes a native `pkgs`, which is one that does not cross-compile.
    """
    values = (argument.value for argument in passed_by(loop))
    return any(loop.is_system(value) or is_native_nixpkgs(value) for value in values)


def supplied_by(loop: Loop, bindings: Sequence[Binding]) -> Supplied:
    """Find the guest's bindings of nixpkgs that are equal to a package set that the loop passes."""
    arguments = list(passed_by(loop))
    # A later item overwrites an earlier one, so `reversed` makes the first matching argument win.
    return {
        binding: argument
        for binding in bindings
        for argument in reversed(arguments)
        if has_settings_of(argument.value, binding.value)
    }


def in_loop(
    loop: Loop, system: Binder, body: Expr, supplied: Supplied, meets_own: bool = False
) -> Expr:
    """Build a call of the host's loop around a body that is written for one `system`.

    Pass `meets_own` if the new callback will be merged with the one that the host wrote. If that is
    `{ pkgs, system }:`, the new one then names both fields even if it uses only `pkgs`, so that the
    merged callback needs no `...`.

    `supplied` has the body's bindings that the loop's arguments replace. For a loop that passes
    only `pkgs`, the body `let pkgs = ...; in f pkgs system` becomes

        forAllSystems (pkgs: let inherit (pkgs.stdenv.hostPlatform) system; in f pkgs system)

    The binders of `system` and `supplied` are changed in place, to mean the new parameters.
    """
    body = without_bindings(body, list(supplied))
    used = names_used(body)
    # For each of the loop's arguments that the body needs, list the variables that will mean it.
    binders_of: dict[Passed, list[Binder]] = {}
    for binding, argument in supplied.items():
        if binding.binder and binding.binder.symbol in used:
            binders_of.setdefault(argument, []).append(binding.binder)
    arguments = list(passed_by(loop))
    as_system = next((argument for argument in arguments if loop.is_system(argument.value)), None)
    # The body gets its system from the loop, or else from the `pkgs` that the loop passes.
    if system.symbol in used and as_system:
        binders_of[as_system] = [system]
    elif system.symbol in used:
        packages = next(argument for argument in arguments if is_native_nixpkgs(argument.value))
        binders_of.setdefault(packages, []).append(pkgs := build.parameter("pkgs", body))
        value = system_of(build.reference(pkgs))
        alias = Binding("system", value, body.start, inherits=True, binder=system)
        body = build.with_let_bindings(body, [alias])

    # Wrap the body in a function for each argument of the callback, from the last one outwards.
    for position, callback in reversed(list(enumerate(loop.parameters))):
        fields = [field for field in arguments if field.position == position and field.name]
        takes_all = meets_own and callback.formals is not None and not callback.ellipsis
        needed = [argument for argument in binders_of if argument.position == position]
        parameters = []
        for argument in fields if fields and takes_all else needed:
            name = argument.name or ("system" if argument == as_system else "pkgs")
            # ARGUMENT is the `x` of `{ x }:`, and PARAMETER that of `x:`.
            parameter = build.parameter(name, body, Role.ARGUMENT if fields else Role.PARAMETER)
            make_one(binders_of.get(argument, []), parameter)
            parameters.append(parameter)
        # Write `{ pkgs, ... }:` for fields of a set, and `pkgs:` or `_:` for any other argument.
        if fields:
            body = replace(build.pattern(parameters, body), ellipsis=len(parameters) < len(fields))
        else:
            body = build.function(parameters[0] if parameters else build.placeholder(body), body)
    return loop.with_callback(body)


def without_bindings(body: Expr, bindings: Sequence[Binding]) -> Expr:
    """Remove these `let` bindings from the start of the body, and the `let` if it is then empty."""
    edits = Edits()
    for binding in set(bindings).intersection(scope_of(body)):
        edits.remove(binding)
    body = edits.apply(body) if edits else body
    # `dangling` holds the comments after the last binding. A `let` with such comments stays.
    if type(body) is Let and not (body.let_bindings.fields or body.let_bindings.dangling):
        return with_leading(body.body, body.leading + body.body.leading)
    return body
