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

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import binder_of, resolved_in_layer
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import let_bindings_of, peel
from resolvers.flake.read.form import Section
from resolvers.flake.read.layers import scopes_and_operands
from resolvers.flake.read.loops import Loop, given_by, loop_of
from resolvers.nixpkgs.package_sets import is_native_nixpkgs
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Assert,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Name,
    Role,
    Select,
    SetLit,
    Var,
    With,
    last_name,
    strip_parens,
)
from resolvers.syntax.walk import variables_in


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
        if value and is_native_nixpkgs(_looked_up(value)):
            return system_of(_named(binder, "pkgs"))
    return None


def _looked_up(value: Expr) -> Expr:
    """Follow `pkgsFor.${system}` to the BODY of `pkgsFor = genAttrs systems (system: BODY);`."""
    lookup = resolved_in_layer(value)
    if type(lookup) is not Select or lookup.names[1:] or isinstance(lookup.names[0], str):
        return value
    table = loop_of(resolved_in_layer(lookup.base))
    return table.body if table and not table.makes_all_outputs else value


def system_of(packages: Expr) -> Expr:
    """Build `pkgs.stdenv.hostPlatform.system`."""
    return build.select(build.select(packages, "stdenv", "hostPlatform"), "system")


def _named(binder: Binder, name: str) -> Var:
    """Use a parameter. If it was unused and starts with `_`, rename it to `name` in place."""
    if binder.name.startswith("_") and not binder.uses:
        binder.name = name
    binder.uses += 1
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


def given_as_bindings(loop: Loop, system: Binder) -> list[Binding]:
    """Turn the parameters that a loop's body sees into `let` bindings, with `system` as its system.

        forAll ({ pkgs, system }: body)    gives    pkgs = import nixpkgs { inherit system; };

    This changes the parameters' binders in place, so that the body refers to the new bindings.
    """
    given, bindings = given_by(loop), list(loop.let_bindings)
    make_one((binder for binder, value in given.items() if value is None), system)
    # If the loop passes a `rec` set, its fields may use each other. So a field becomes a `let`
    # binding too, if a parameter stands for it or a sibling reads it.
    for literal in map(resolved_in_layer, loop.passed):
        for field in literal.fields.values() if type(literal) is SetLit and literal.scope else ():
            takers = [binder for binder, value in given.items() if value is field.value]
            if field.binder and (takers or field.is_read):
                bindings.append(build.as_let_binding(field))
                given |= {binder: build.use(field) for binder in takers if binder.uses}
    return bindings + as_bindings(given)


def as_bindings(given: Mapping[Binder, Expr | None]) -> list[Binding]:
    """Make a `let` binding of each parameter that is used, unless its value is None.

    Where that would give `pkgs = pkgs;`, which refers to itself, the two are linked instead.
    """
    bindings = []
    for binder, value in given.items():
        if value is None or not binder.uses:
            continue
        if (meant := binder_of(value)) and meant.name == binder.name:
            binder.role, binder.holder, binder.binding = meant.role, meant.holder, meant.binding
            binder.scope = meant.scope
            link([binder, meant])
        else:
            bindings.append(build.let_binding(binder.name, build.without_comments(value), binder))
    return bindings


def is_this_system(expr: Expr, system: Binder) -> bool:
    """Whether the expression is the system of this loop, by any name, or through `pkgs`."""
    value = resolved_in_layer(expr)
    if type(value) is Var:
        return bool(value.binder and value.binder.symbol is system.symbol)
    base: Expr = value
    while isinstance(base, Select) and set(base.names) <= {"stdenv", "hostPlatform", "system"}:
        base = base.base
    return last_name(value) == "system" and is_native_nixpkgs(base)


def flattened(body: Expr, system: Binder, run: Run) -> tuple[list[Binding], list[Binding]]:
    """Split a set of outputs into its `let` bindings, and outputs that can each be moved alone.

    An output that its siblings read, as in a `rec` set, is read from `self` instead.

        let a = 1; in rec { packages = P; checks = packages; }

    gives the bindings `a = 1;` and `packages = self.packages.${system};`, and the two outputs.

    The binders of such outputs are changed in place, to mean the new bindings.
    """
    bindings: list[Binding] = []
    written: list[Binding] = []
    for part, around in scopes_and_operands(body):
        if type(part) is SetLit:
            written += [_on_its_own(output, around) for output in part.fields.values()]
        elif not isinstance(part, EnclosingScope):
            raise ValueError("computed outputs cannot be taken apart")
        elif own := let_bindings_of(part):
            bindings += own.fields.values()
    outputs = []
    for output in written:
        binders = [output.binder]
        # In `let checks = X; in { inherit checks; }`, the value X moves into the output.
        if (bound := exported_by(output)) and bound in bindings:
            bindings.remove(bound)
            binders.append(bound.binder)
            output = replace(bound, notes=bound.notes if bound.notes.has_comments else output.notes)
        outputs.append(replace(output, binder=None))
        # Other code that used that name, or read a `rec` sibling, now gets it from `self`.
        from_self = of_self(run, output.name, build.splice(system))
        for binder in binders:
            if binder and binder.uses:
                bindings.append(build.let_binding(str(output.name), from_self, binder))
    return bindings, outputs


def exported_by(entry: Binding) -> Binding | None:
    """Find the binding that an entry passes on under its own name, as `inherit checks;` does."""
    value = strip_parens(entry.value)
    binder = value.binder if type(value) is Var else None
    return binder.binding if binder and binder.name == entry.name else None


def of_self(run: Run, *path: Name) -> Expr:
    """Build `self.a.b`, and note that the merged `outputs` function has to take `self`."""
    return build.select(run.need("self", Role.ARGUMENT), *path)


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
    return peel(Definition(body, body.start)).bindings
