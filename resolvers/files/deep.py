"""The merger `deep`, for any file that gives a set, such as an overlay.

No path has it by default: a user chooses it with the setting `mergers`.

    final: prev: { a = 1; }    and    final: prev: { b = 2; }
    give    final: prev: { a = 1; b = 2; }
"""

from dataclasses import replace

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Merger, OnOpaque, Schema
from resolvers.engine.values import merge_value
from resolvers.files.shells import CALLS
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN
from resolvers.nixpkgs.overlays import OVERLAYS, build_on_each_other
from resolvers.syntax.tree import Expr

_RESULT = Schema(main=True, opaque=OnOpaque.JOINS, style=MAIN_STYLE, calls=CALLS)

_FILE = Schema(body=_RESULT)


def _merge_file(definitions: list[Definition], context: Context) -> Expr:
    """Merge the layers key by key, unless they are overlays that must apply in turn."""
    if definitions[1:] and build_on_each_other(definitions):
        context.run.record.main_sets.append({definition.rank for definition in definitions})
        return OVERLAYS.merge(definitions, context)
    return merge_value(definitions, context.within(_FILE))


MERGER = Merger(
    "deep",
    Schema(merge=_merge_file, dialect=replace(PLAIN, default=Schema(calls=CALLS))),
    under_arguments,
)
