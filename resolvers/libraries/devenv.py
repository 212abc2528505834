"""devenv: `devenv.lib.mkShell { inputs, pkgs, modules }`, and its flake-parts module."""

from dataclasses import replace

from resolvers.analysis.lookup import reached, resolved
from resolvers.engine.model.schema import Call, Items, Opaque, Schema
from resolvers.nixpkgs.fields import IN_ORDER, OPTIONS, PLAIN, SCRIPT
from resolvers.nixpkgs.modules import module_of
from resolvers.shells.mkshell import VARIABLES
from resolvers.syntax.tree import (
    Apply,
    Lambda,
    SetLit,
    last_name,
    strip_parens,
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


# The modules that layers write in place blend, so that one's value can yield to another's.
_MODULES = replace(
    IN_ORDER, items=Items(lambda item: type(strip_parens(item)) in (Lambda, SetLit) or None, SHELL)
)


def _identify(call: Apply) -> bool | None:
    function, arguments = reached(call)
    given = resolved(arguments[-1])
    has_modules = type(given) is SetLit and "modules" in given.fields
    return (len(arguments) == 1 and last_name(function) == "mkShell" and has_modules) or None


MK_SHELL = Call(_identify, (Schema(dialect=PLAIN, fields={"modules": _MODULES}),))
