"""Any file that gives a set, such as an overlay."""

from dataclasses import replace

from resolvers.libraries.fields import PLAIN
from resolvers.mergers.common import MAIN_STYLE
from resolvers.mergers.shells import CALLS
from resolvers.model.schema import Merger, Opaque, Schema

_RESULT = Schema(main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, calls=CALLS)

MERGER = Merger("deep", Schema(body=_RESULT, dialect=replace(PLAIN, default=Schema(calls=CALLS))))
