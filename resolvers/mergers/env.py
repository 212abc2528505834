"""nix/env.nix: named lists of packages."""

from resolvers.libraries.fields import FIELDS
from resolvers.mergers.common import MAIN_STYLE
from resolvers.model.schema import Computed, Dialect, Merger, Schema
from resolvers.rules import Rule

_CATEGORIES = Schema(main=True, computed=Computed.JOINS, style=MAIN_STYLE)
_ALL_LISTS_ARE_SETS = Dialect(
    fields={"enable": FIELDS["enable"]}, lists=Rule.SET, default=Schema(is_missed=True)
)

MERGER = Merger("env", Schema(body=_CATEGORIES, dialect=_ALL_LISTS_ARE_SETS))
