"""Any file that gives a set, such as an overlay."""

from dataclasses import replace

from resolvers.compose.joiners import under_arguments
from resolvers.libraries.fields import MAIN_STYLE, PLAIN
from resolvers.libraries.overlays import OVERLAYS, build_on_each_other
from resolvers.mergers.shells import CALLS
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Merger, Opaque, Schema
from resolvers.syntax.tree import Expr

_RESULT = Schema(main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, calls=CALLS)

_FILE = Schema(body=_RESULT)


def _merge_file(definitions: list[Definition], context: Context) -> Expr:
    """Blend the layers, unless they are overlays that have to apply one after the other."""
    if definitions[1:] and build_on_each_other(definitions):
        context.run.record.main_sets.append({each.rank for each in definitions})
        return OVERLAYS.merge(definitions, context)
    return context.engine.merge_value(definitions, context.within(_FILE))


MERGER = Merger(
    "deep",
    Schema(merge=_merge_file, dialect=replace(PLAIN, default=Schema(calls=CALLS))),
    under_arguments,
)
