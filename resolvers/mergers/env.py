"""nix/env.nix: named lists of packages."""

from resolvers.libraries.fields import FIELDS
from resolvers.mergers.common import MAIN_STYLE
from resolvers.model.schema import Dialect, Merger, Opaque, Schema
from resolvers.rules import Rule

_CATEGORIES = Schema(main=True, opaque=Opaque.JOINS, style=MAIN_STYLE)
_ALL_LISTS_ARE_SETS = Dialect(
    fields={"enable": FIELDS["enable"]}, lists=Rule.SET, default=Schema(warns_of_loss=True)
)

MERGER = Merger("env", Schema(body=_CATEGORIES, dialect=_ALL_LISTS_ARE_SETS))
