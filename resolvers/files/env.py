"""The merger for `nix/env.nix`, which sorts a project's packages into named lists, or categories.

{ dev = [ jq ]; }    and    { dev = [ git ]; lint = [ statix ]; }
give    { dev = [ git jq ]; lint = [ statix ]; }
"""

from resolvers.engine.model.definition import Definition, values_of
from resolvers.engine.model.schema import Context, Dialect, Merger, OnOpaque, Schema
from resolvers.nixpkgs.fields import FIELDS, MAIN_STYLE
from resolvers.request.rules import Rule
from resolvers.shells.shell import items_of
from resolvers.shells.tools import warn_of_two_versions
from resolvers.syntax import build
from resolvers.syntax.tree import Expr


def _warn_of_two_versions(definitions: list[Definition], context: Context) -> None:
    """Warn if a category gets two versions of one tool, such as `jdk17` and `jdk21`."""
    tools = [item for listed in values_of(definitions) for item in items_of(listed)]
    warn_of_two_versions(tools, context)


def _join_categories(sets: list[Expr], _: list[Definition], context: Context) -> Expr:
    """Build the call that unites the lists of each name, for sets that are computed."""
    join = context.run.snippet("builtins.zipAttrsWith (_: builtins.concatLists)")
    return build.call(join, build.list_of(sets[0], sets))


_CATEGORY = Schema(warns_of_loss=True, prepare=_warn_of_two_versions)
_CATEGORIES = Schema(main=True, opaque=OnOpaque.JOINS, join=_join_categories, style=MAIN_STYLE)
_ALL_LISTS_ARE_SETS = Dialect(
    fields={"enable": FIELDS["enable"]}, lists=Rule.SET, default=_CATEGORY
)

MERGER = Merger("env", Schema(body=_CATEGORIES, dialect=_ALL_LISTS_ARE_SETS))
