"""devenv: `devenv.lib.mkShell { inputs, pkgs, modules }`, and its flake-parts module."""

from resolvers.libraries.fields import IN_ORDER, OPTIONS, PLAIN, SCRIPT
from resolvers.libraries.mkshell import VARIABLES
from resolvers.libraries.module_system import module_of
from resolvers.meaning.lookup import reached, resolved
from resolvers.merge.rules.lists import merge_lists
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Call, Opaque, Schema
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct, unite
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Item,
    Lambda,
    ListLit,
    SetLit,
    last_name,
    strip_parens,
    unwrap_parens,
)

SHELL = module_of(
    Schema(
        opaque=Opaque.JOINS,
        fields={
            **dict.fromkeys(("packages", "inputsFrom"), IN_ORDER),
            **dict.fromkeys(("enterShell", "enterTest"), SCRIPT),
            "env": VARIABLES,
        },
    ),
    OPTIONS,
)


def _merge_modules(definitions: list[Definition], context: Context) -> Expr:
    """Where each layer writes one module in place, those blend, so that a value can yield."""
    lists = [unwrap_parens(each.value) for each in definitions]
    modules = [
        x.items[0] for x in lists if type(x) is ListLit and len(x.items) == 1 and not x.dangling
    ]
    is_written = all(type(strip_parens(x.value)) in (Lambda, SetLit) for x in modules)
    if len(modules) < len(lists) or not is_written:
        return merge_lists(definitions, context, Rule.UNIQUE)
    parts = [x.derive(unwrap_parens(y.value)) for x, y in zip(definitions, modules, strict=True)]
    item = Item(context.within(SHELL).merge(parts), unite([each.notes for each in modules]))
    return build.rebuilt(lists[0], items=[item], leading=distinct(each.leading for each in lists))


def _identify(call: Apply) -> bool | None:
    function, arguments = reached(call)
    given = resolved(arguments[-1])
    has_modules = type(given) is SetLit and "modules" in given.fields
    return (len(arguments) == 1 and last_name(function) == "mkShell" and has_modules) or None


MK_SHELL = Call(
    _identify, (Schema(dialect=PLAIN, fields={"modules": Schema(merge=_merge_modules)}),)
)
