"""nix/env.nix: named lists of packages."""

from resolvers.mergers.common import FIELDS, MAIN_STYLE, UNION
from resolvers.model.schema import Computed, Dialect, Merger, Schema

_CATEGORIES = Schema(main=True, computed=Computed.JOINS, style=MAIN_STYLE)
_ALL_LISTS_ARE_SETS = Dialect(fields={"enable": FIELDS["enable"]}, default=UNION)

MERGER = Merger("env", Schema(body=_CATEGORIES, dialect=_ALL_LISTS_ARE_SETS))
