"""Brings modules of nixpkgs' module system into one form, so that their settings can merge.

A module has a short form, `{ a = 1; }`, and a long one, `{ config = { a = 1; }; }`, which cannot be
mixed in one set. If any layer has the long form, all get it. A module that is a path or is computed
becomes `{ imports = [ MODULE ]; }`.
"""

from dataclasses import replace

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved
from resolvers.analysis.module_system import NOT_CONFIG
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Dialect, Schema
from resolvers.engine.rules.last import are_equal
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Chain,
    EnclosingScope,
    Expr,
    SetLit,
    strip_parens,
    unwrap_parens,
    with_leading,
)

# The priorities that let a definition stand beside one that a file may have. A file is unlikely to
# use these numbers itself, as it might `mkForce` and `mkDefault`, and equal ones would conflict.
OVER_A_FILE, UNDER_A_FILE = 90, 1100


def module_of(settings: Schema, dialect: Dialect | None = None) -> Schema:
    """Make the schema of a module with these settings: a set, a function or a path.

    It takes the same settings in the long form or the short one.
    """

    def prepare(definitions: list[Definition], context: Context) -> None:
        in_one_form(definitions, context)
        if settings.prepare:
            settings.prepare(definitions, context)

    config = replace(settings, transparent=True, main=False)
    body = replace(settings, fields={**settings.fields, "config": config}, prepare=prepare)
    return Schema(body=body, dialect=dialect, prepare=_import_the_unreadable)


def in_one_form(definitions: list[Definition], _: Context) -> None:
    """Bring all modules into the long form, if any layer has it or needs it."""
    if any(_has(definition, "config") or _has(definition, "options") for definition in definitions):
        for definition in definitions:
            if not isinstance(strip_parens(definition.value), EnclosingScope):
                lengthen(definition)


def lengthen(definition: Definition) -> None:
    """Rewrite a module in its long form.

    { imports = [ a ]; x = 1; }    becomes    { imports = [ a ]; config = { x = 1; }; }
    """
    module = definition.value if is_property(definition.value) else resolved(definition.value)
    if is_property(module) or _is_a_chain_of_settings(module):
        definition.value = build.set_of(module, [build.field("config", module)])
    elif type(module) is SetLit and not (
        _has(definition, "config") or module.fields.keys() <= NOT_CONFIG
    ):
        outside = [entry for entry in module.fields.values() if entry.name in NOT_CONFIG]
        inside = [entry for entry in module.fields.values() if entry.name not in NOT_CONFIG]
        config = replace(build.set_of(module, inside, module.scope), dangling=module.dangling)
        long = build.set_of(module, [*outside, build.field("config", config)])
        definition.value = with_leading(long, module.leading)


def _is_a_chain_of_settings(module: Expr) -> bool:
    """Whether the module is `{ a = 1; } // { b = 2; }`, with nothing that must stay at its top."""
    entries = entries_of(module)
    has_only_settings = entries.complete and entries.names.isdisjoint({"config", *NOT_CONFIG})
    return type(module) is Chain and has_only_settings


def _has(definition: Definition, name: str) -> bool:
    """Whether the module is a set with this attribute."""
    module = resolved(definition.value)
    return type(module) is SetLit and name in module.fields


def _import_the_unreadable(definitions: list[Definition], context: Context) -> None:
    """Turn each module that is a path or computed into `{ imports = [ MODULE ]; }`, to merge."""
    unreadable = [
        side
        for side in definitions
        if shape_of(side.value) in (Shape.PATH, Shape.OPAQUE)
        and not is_property(resolved(side.value))
    ]
    if not unreadable or are_equal(definitions, context):
        return
    for definition in unreadable:
        module = definition.value
        imports = build.field("imports", build.list_of(module, [unwrap_parens(module)]))
        definition.value = build.set_of(module, [imports])


MODULES = Additive((joiners.MODULES,), Schema(dialect=OPTIONS), are_equal)
