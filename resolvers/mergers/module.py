"""NixOS, home-manager and devenv modules."""

from resolvers.define.properties import is_property
from resolvers.libraries.module_system import in_one_form, lengthen
from resolvers.merge.rules.functions import accepting
from resolvers.merge.scopes.enclosing import in_scopes
from resolvers.merge.values import merge_by_shape
from resolvers.mergers.common import MAIN_STYLE
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Consumer, Dialect, Merger, Opaque, Schema
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.tree import Binder, Expr, Lambda, Role, strip_scopes

_MUST_AGREE = Schema(opaque=Opaque.CONFLICTS)
_DECLARATIONS = Schema(
    opaque=Opaque.CONFLICTS, dialect=Dialect(Consumer.OPTIONS, {}, _MUST_AGREE, lists=Rule.LAST)
)
_LISTED = Schema(Rule.UNIQUE, dialect=Dialect())
_NOT_CONFIG = {
    **dict.fromkeys(("imports", "disabledModules"), _LISTED),
    **dict.fromkeys(("_class", "_file", "key", "freeformType", "options"), _DECLARATIONS),
}


def _merge_modules(definitions: list[Definition], context: Context) -> Expr:
    return in_scopes(definitions, context, _merge_in_one_form)


def _merge_in_one_form(definitions: list[Definition], context: Context) -> Expr:
    in_one_form(definitions, context)
    if any(is_property(each.value) for each in definitions):
        for each in definitions:
            lengthen(each)
    return merge_by_shape(definitions, context)


def _take_lib(root: Expr, context: Context) -> Expr:
    """`lib.mkMerge` needs the module to have the argument `lib`."""
    lib = context.run.needed.get("lib")
    if lib is None:
        return root
    if type(strip_scopes(root)) is not Lambda:
        root = build.function(Binder("", Role.PARAMETER, lib.source, 0, lib.scope), root)
    return build.inside_scopes(root, lambda function: accepting(function, [lib]))


_MODULE = Schema(
    main=True,
    opaque=Opaque.CONFLICTS,
    style=MAIN_STYLE,
    leading=("imports", "options", "config"),
    fields={**_NOT_CONFIG, "config": Schema(transparent=True, style=MAIN_STYLE)},
    merge=_merge_modules,
)

MERGER = Merger(
    "module", Schema(body=_MODULE, dialect=Dialect(Consumer.MODULES, lists=Rule.LIST)), _take_lib
)
