"""devenv: `devenv.lib.mkShell { inputs, pkgs, modules }`, and its flake-parts module."""

from resolvers.libraries.fields import IN_ORDER, OPTIONS, PLAIN, SCRIPT
from resolvers.libraries.mkshell import VARIABLES
from resolvers.libraries.module_system import module_of
from resolvers.meaning.lookup import look, reached
from resolvers.merge.rules.lists import merge_lists
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Call, Computed, Schema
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
    opened,
    unparenthesised,
)

SHELL = module_of(
    Schema(
        computed=Computed.JOINS,
        fields={
            **dict.fromkeys(("packages", "inputsFrom"), IN_ORDER),
            **dict.fromkeys(("enterShell", "enterTest"), SCRIPT),
            "env": VARIABLES,
        },
    ),
    OPTIONS,
)


def _merge_modules(definitions: list[Definition], place: Place) -> Expr:
    """Where each layer writes one module in place, those blend, so that a value can yield."""
    lists = [opened(each.value) for each in definitions]
    modules = [x.items[0] for x in lists if type(x) is ListLit and len(x.items) == 1 and not x.tail]
    is_written = all(type(unparenthesised(x.value)) in (Lambda, SetLit) for x in modules)
    if len(modules) < len(lists) or not is_written:
        return merge_lists(definitions, place, Rule.UNIQUE)
    parts = [x.part(opened(y.value)) for x, y in zip(definitions, modules, strict=True)]
    item = Item(place.within(SHELL).merge(parts), unite([each.notes for each in modules]))
    return build.rebuilt(lists[0], items=[item], lead=distinct(each.lead for each in lists))


def _identify(call: Apply) -> bool | None:
    function, arguments = reached(call)
    given = look(arguments[-1])
    has_modules = type(given) is SetLit and "modules" in given.fields
    return (len(arguments) == 1 and last_name(function) == "mkShell" and has_modules) or None


MK_SHELL = Call(
    _identify, (Schema(dialect=PLAIN, fields={"modules": Schema(merge=_merge_modules)}),)
)
