"""The merger for NixOS, home-manager and devenv modules.

The result must mean what the module system would make of importing all the layers. So lists are
appended, two different single values are a conflict, and what only an option's type can settle is
left to `lib.mkMerge`:

    { enterShell = "a"; }    and    { enterShell = "b"; }
    give    { lib, ... }: { enterShell = lib.mkMerge [ "a" "b" ]; }
"""

from dataclasses import replace

from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Consumer, Context, Dialect, Merger, OnOpaque, Schema
from resolvers.engine.rules.functions import accepting
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.engine.values import merge_by_shape
from resolvers.nixpkgs.config import function_named
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN
from resolvers.nixpkgs.modules import in_one_form, lengthen
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Binder, Expr, Lambda, Role, strip_scopes

_MUST_AGREE = Schema(opaque=OnOpaque.CONFLICTS)
# For the attributes that declare options or describe the module. Layers may not differ there.
_DECLARATIONS = Schema(
    opaque=OnOpaque.CONFLICTS, dialect=Dialect(Consumer.OPTIONS, {}, _MUST_AGREE, lists=Rule.LAST)
)
_LISTED = Schema(Rule.UNIQUE, dialect=Dialect())
_NOT_CONFIG = {
    **dict.fromkeys(("imports", "disabledModules"), _LISTED),
    **dict.fromkeys(("_class", "_file", "key", "freeformType", "options"), _DECLARATIONS),
}


def _merge_modules(definitions: list[Definition], context: Context) -> Expr:
    return in_scopes(definitions, context, lambda: _merge_in_one_form(definitions, context))


def _merge_in_one_form(definitions: list[Definition], context: Context) -> Expr:
    """Merge the modules, after moving their settings under `config` if any layer needs that."""
    in_one_form(definitions, context)
    # A whole module under `mkIf` or the like can only merge as the value of `config`.
    if any(is_property(definition.value) for definition in definitions):
        for definition in definitions:
            lengthen(definition)
    return merge_by_shape(definitions, context)


def _take_lib(root: Expr, context: Context) -> Expr:
    """Give the module the argument `lib`, if the merge has written `lib.mkMerge`."""
    lib = context.run.needed.get("lib")
    if lib is None:
        return root
    if type(strip_scopes(root)) is not Lambda:
        # The module is a plain set, so make it a function first. Its parameter has no name.
        root = build.function(Binder("", Role.PARAMETER, lib.source, 0, lib.scope), root)
    return build.inside_scopes(root, lambda function: accepting(function, [lib]))


_TEXT = Schema(is_text=True)
_TEXT_ENDINGS = (
    "Commands",
    "Config",
    "Extra",
    "Hook",
    "Init",
    "Script",
    "enterShell",
    "enterTest",
    "initContent",
    "postStart",
    "preStart",
    "script",
    "text",
)


def _script_named(name: str) -> Schema | None:
    """Take an option for text if its name ends as those of the type `lines` usually do."""
    return _TEXT if name.endswith(_TEXT_ENDINGS) else None


def _in_nixpkgs_config(name: str) -> Schema:
    """Merge as plain Nix here: the module system reads no `mkMerge` in `nixpkgs.config`."""
    return replace(function_named(name) or Schema(), dialect=PLAIN)


# The options that need a rule of their own, in a module's short form and under `config`.
_OPTIONS = {
    "nixpkgs": Schema(fields={"config": Schema(by_name=_in_nixpkgs_config)}),
    # devenv takes one `exec` for each of these, however many lines it has.
    **dict.fromkeys(
        ("processes", "scripts", "tasks"), Schema(others=Schema(fields={"exec": Schema(Rule.STR)}))
    ),
}
_MODULE = Schema(
    main=True,
    opaque=OnOpaque.CONFLICTS,
    style=MAIN_STYLE,
    first_names=("imports", "options", "config"),
    fields={
        **_NOT_CONFIG,
        **_OPTIONS,
        "config": Schema(fields=_OPTIONS, transparent=True, style=MAIN_STYLE),
    },
    merge=_merge_modules,
)

MERGER = Merger(
    "module",
    Schema(body=_MODULE, dialect=Dialect(Consumer.MODULES, by_name=_script_named, lists=Rule.LIST)),
    _take_lib,
)
