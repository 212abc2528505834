"""Helps to move a flake's outputs out of their callback, along with the names that they use.

Say that a layer (one template's version of the file) has

    forAll = f: genAttrs systems (s: f nixpkgs.legacyPackages.${s});
    ...
    packages = forAll (pkgs: BODY);

The last line is read into a `Section`. Its `loop` is the call of `forAll`, and:

    section.loop.passed    [nixpkgs.legacyPackages.${s}]     the callback's arguments
    section.loop.given     {s: None}                         the parameters inside `forAll`
    section.given          {s: None, pkgs: nixpkgs.legacyPackages.${s}}

So `given` maps a parameter to its value, where None means "the current system". Once BODY has
moved, it no longer sees these parameters, so they become `let` bindings:

    let pkgs = nixpkgs.legacyPackages.${system}; in BODY

Each variable points to a `Binder`, the place that defines its name. To rename variables, we `link`
their binders, in place. Linked binders have the same `symbol`, and print as one name.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import binding_of, resolved_in_layer
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import let_bindings_of
from resolvers.flake.read.form import Section
from resolvers.nixpkgs.package_sets import is_native_nixpkgs
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Assert,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Role,
    Select,
    SetLit,
    Var,
    With,
    joined_sets,
    strip_parens,
    unwrap_parens,
)
from resolvers.syntax.walk import variables_in

_SYSTEM_OF_PACKAGES = ("stdenv", "hostPlatform", "system")


def system_in(section: Section) -> Expr | None:
    """Build an expression for the current system, or return None if the callback cannot tell it.

    `forAll (system: ...)` gives `system`. `forAll (pkgs: ...)` gives the system of `pkgs`, if that
    is native, which means that it does not cross-compile. An unused parameter may get renamed.
    """
    # The parameters inside the looping function itself cannot be seen from the callback.
    outside = section.loop.given if section.loop else {}
    given = {binder: value for binder, value in section.given.items() if binder not in outside}
    for binder, value in given.items():
        if value is None:
            return _named(binder, "system")
    for binder, value in given.items():
        if value and is_native_nixpkgs(value):
            return system_of(_named(binder, "pkgs"))
    return None


def system_of(packages: Expr) -> Expr:
    """Build `pkgs.stdenv.hostPlatform.system`."""
    base = build.select(packages, *_SYSTEM_OF_PACKAGES[:-1])
    return build.select(base, _SYSTEM_OF_PACKAGES[-1])


def _named(binder: Binder, name: str) -> Var:
    """Refer to a parameter. If it is unused and starts with `_`, rename it to `name` in place."""
    if binder.symbol.name.startswith("_") and not binder.uses:
        link([binder, build.parameter(name, build.reference(binder))])
    return build.reference(binder)


def make_one(binders: Iterable[Binder], parameter: Binder) -> None:
    """Make every use of these binders, be they parameters or `let` bindings, use `parameter`.

    This changes the binders in place. Each forgets its `let` binding, so that nothing looks its old
    value up, and all then print under the parameter's name.
    """
    binders = list(binders)
    # `role` says what binds the name: ARGUMENT is `{ x }:`, PARAMETER `x:`, LET a `let`, and FIELD
    # a `rec` set. `binding` is its `x = ...;`, and `holder` the binder of the set that it is in.
    for binder in binders:
        if binder.symbol is not parameter.symbol:
            binder.role, binder.holder, binder.binding = Role.PARAMETER, None, None
            if binder.symbol.role is Role.LET:
                binder.symbol.role, binder.symbol.binding = Role.PARAMETER, None
    link([*binders, parameter], [parameter.name])


def given_as_bindings(section: Section, system: Binder) -> list[Binding]:
    """Turn the section's parameters into `let` bindings, and make `system` its system.

        forAll ({ pkgs, system }: body)    gives    pkgs = import nixpkgs { inherit system; };

    This changes the parameters' binders in place, so that the body refers to the new bindings.
    """
    make_one((binder for binder, value in section.given.items() if value is None), system)
    bindings = list(section.loop.let_bindings) if section.loop else []
    # If the loop passes a `rec` set, its fields may use each other. Each one that is needed becomes
    # a `let` binding too: one that a parameter stands for, or that a sibling reads (`is_read`).
    # `fields` finds such a field by its value.
    fields: dict[Expr, Binding] = {}
    for literal in map(resolved_in_layer, section.loop.passed if section.loop else ()):
        if type(literal) is SetLit and literal.scope:
            fields |= {field.value: field for field in literal.fields.values() if field.binder}
    bindings += [
        build.as_let_binding(field)
        for value, field in fields.items()
        if field.is_read or value in section.given.values()
    ]
    # Bind each parameter that is used. Where that would give `pkgs = pkgs;`, link the two instead.
    for binder, value in section.given.items():
        if value is None or not binder.uses:
            continue
        value = build.use(fields[value]) if value in fields else value
        # `withs` are the `with`s that may supply the variable, in which case `binder` is not meant.
        meant = value.binder if type(value) is Var and not value.withs else None
        if meant and meant.name == binder.name:
            binder.role, binder.holder, binder.binding = meant.role, meant.holder, meant.binding
            link([binder, meant])
        else:
            bindings.append(build.let_binding(binder.name, build.without_comments(value), binder))
    return bindings


def is_this_system(expr: Expr, system: Binder) -> bool:
    """Whether the expression is the system of this loop, by any name, or through `pkgs`."""
    value = resolved_in_layer(expr)
    if type(value) is Var:
        return bool(value.binder and value.binder.symbol is system.symbol)
    if not isinstance(value, Select) or value.names[-1] != "system":
        return False
    base = value.base
    while isinstance(base, Select) and base.names[-1] in _SYSTEM_OF_PACKAGES:
        base = base.base
    return set(value.names) <= set(_SYSTEM_OF_PACKAGES) and is_native_nixpkgs(base)


def flattened(body: Expr, system: Binder, run: Run) -> tuple[list[Binding], list[Binding]]:
    """Split a set of outputs into its `let` bindings, and outputs that can each be moved alone.

    An output that its siblings read, as in a `rec` set, is read from `self` instead.

        let a = 1; in rec { packages = P; checks = packages; }

    gives the bindings `a = 1;` and `packages = self.packages.${system};`, and the two outputs.

    This is not pure. The binders of such outputs are changed to mean the new bindings, and
    `run.need` records that the merged `outputs` function has to take `self`.
    """
    bindings: list[Binding] = []
    outputs: list[Binding] = []

    def take_apart(expr: Expr, around: Sequence[EnclosingScope]) -> None:
        expr = unwrap_parens(expr)
        if isinstance(expr, EnclosingScope):
            own = let_bindings_of(expr)
            bindings.extend(own.fields.values() if own else ())
            take_apart(expr.body, around if own else [*around, expr])
        elif type(expr) is SetLit:
            outputs.extend(_on_its_own(output, around) for output in expr.fields.values())
        elif binding := binding_of(expr):
            take_apart(binding.value, around)
        else:
            for operand in joined_sets(expr):
                take_apart(operand, around)

    take_apart(body, ())
    # In `let checks = X; in { inherit checks; }`, the value X moves into the output. Other code
    # that used the name, or that read an output as a `rec` sibling, then gets it from `self`.
    for at, output in enumerate(outputs):
        value = strip_parens(output.value)
        bound = value.binder.binding if type(value) is Var and value.binder else None
        is_exported = bound in bindings and bound is not None and bound.name == output.name
        outputs[at] = replace(output, binder=None)
        if bound and is_exported:
            bindings.remove(bound)
            notes = bound.notes if bound.notes.has_comments else output.notes
            outputs[at] = replace(bound, binder=None, notes=notes)
        # Build `self.NAME.${system}`.
        from_self = build.select(run.need("self", Role.ARGUMENT), output.name, build.splice(system))
        for binder in filter(
            None, [output.binder, bound.binder if bound and is_exported else None]
        ):
            if binder.uses:
                bindings.append(build.let_binding(str(output.name), from_self, binder))
    return bindings, outputs


def _on_its_own(output: Binding, around: Sequence[EnclosingScope]) -> Binding:
    """Wrap the output's value in each `with` around it that it relies on, and in each `assert`."""
    withs = {scope for use in variables_in(output.value) for scope in use.withs}
    needed = [
        scope
        for scope in around
        if type(scope) is Assert or (type(scope) is With and scope.scope in withs)
    ]
    # A bare variable, as from `inherit x;`, is left as it is: it gets no `with` and no `assert`.
    if not needed or type(strip_parens(output.value)) is Var:
        return output
    value = build.enclosed([build.without_comments(scope) for scope in needed], output.value)
    return replace(output, value=value, inherits=False)


def scope_of(body: Expr) -> list[Binding]:
    """List the bindings of each `let` and `with rec` that the expression starts with."""
    bindings: list[Binding] = []
    while isinstance(body := strip_parens(body), EnclosingScope):
        if own := let_bindings_of(body):
            bindings += own.fields.values()
        body = body.body
    return bindings
