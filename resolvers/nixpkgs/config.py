"""Merges the `config` that layers pass to `import nixpkgs`, so that each keeps what it allowed.

Predicates such as `allowUnfreePredicate` are joined by `||`, and `packageOverrides` by `//`:

    p: getName p == "a"    and    isFree    give    p: (getName p == "a") || isFree p
"""

from functools import partial
from typing import cast

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import link
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.engine.rules.last import are_equal, highest
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, Lambda, unwrap_parens, with_leading

# The operator that joins the functions' results, by the end of the setting's name. The second
# lacks its `p`, so that it fits both `packageOverrides` and `haskellPackageOverrides`.
_OPERATORS = {"Predicate": "||", "ackageOverrides": "//"}
_INSECURE = "allowInsecurePredicate"
# Nix that gives a package's name as `permittedInsecurePackages` lists it.
_NAME_OF = 'pkg: pkg.name or "${pkg.pname}-${pkg.version}"'


def _join(operator: str, definitions: list[Definition], context: Context) -> Expr:
    """Join functions of one argument into one, with the operator between their results."""
    if are_equal(definitions, context):
        return highest(definitions, context)
    context.applied = Rule.COMPOSED
    functions = [unwrap_parens(definition.value) for definition in definitions]
    plain = [
        function for function in functions if type(function) is Lambda and function.formals is None
    ]
    # Make the parameters of all plain functions (`p: ...`) one variable, so their bodies can be
    # joined as they are. Any other function is called on that variable.
    argument = link([build.parameter("pkg", functions[0]), *(function.whole for function in plain)])
    # Equal operands have the same number, so each is kept once.
    results: dict[int, Expr] = {}
    for given in functions:
        if type(given) is Lambda and given in plain:
            operands = chain_operands(
                with_leading(given.body, given.leading + given.body.leading), operator
            )
        else:
            operands = [build.call(given, build.reference(argument))]
        for operand in operands:
            results.setdefault(context.run.identities.of(operand), operand)
    return build.function(argument, build.chain(operator, list(results.values())))


_FUNCTIONS = {end: Schema(merge=partial(_join, operator)) for end, operator in _OPERATORS.items()}


def function_named(name: str) -> Schema | None:
    """Look up the schema of a function in `config` by the end of its name. Others give None."""
    return next((schema for end, schema in _FUNCTIONS.items() if name.endswith(end)), None)


def _keep_permitted_packages(definitions: list[Definition], context: Context) -> None:
    """Write a layer's `permittedInsecurePackages` as a predicate too, if another layer has one.

    nixpkgs reads the list only where there is no predicate.
    """
    layers = [entries_of(definition.value) for definition in definitions]
    if any(_INSECURE in config.names for config in layers):
        for config in (config for config in layers if _INSECURE not in config.names):
            for listed in config.at("permittedInsecurePackages"):
                predicate = _is_listed(listed.value, context)
                context.run.rewrites.add_beside(listed, build.field(_INSECURE, predicate))


def _is_listed(names: Expr, context: Context) -> Expr:
    """Build the predicate that allows the packages which have one of these names."""
    name_of = cast(Lambda, context.run.snippet(_NAME_OF, names.source))
    elem = build.select(build.word(names, "builtins"), "elem")
    return build.rebuilt(
        name_of, body=build.call(elem, name_of.body, build.without_comments(names))
    )


CONFIG = Schema(opaque=OnOpaque.JOINS, by_name=function_named, prepare=_keep_permitted_packages)
