"""Any file that gives a set, such as an overlay."""

from dataclasses import replace

from resolvers.mergers.common import MAIN_STYLE, PLAIN
from resolvers.mergers.shells import MK_SHELL
from resolvers.model.schema import Computed, Merger, Schema

_RESULT = Schema(main=True, computed=Computed.JOINS, style=MAIN_STYLE, calls=(MK_SHELL,))

MERGER = Merger(
    "deep", Schema(body=_RESULT, dialect=replace(PLAIN, default=Schema(calls=(MK_SHELL,))))
)
