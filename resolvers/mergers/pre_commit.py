"""nix/pre-commit.nix: the settings that git-hooks' `run` is given."""

from resolvers.libraries.fields import COLLECTION, OPTIONS
from resolvers.mergers.common import MAIN_STYLE
from resolvers.mergers.configured import configuring_call, file_around
from resolvers.model.schema import Merger, Opaque, Schema

_SETTINGS = Schema(
    main=True,
    opaque=Opaque.JOINS,
    style=MAIN_STYLE,
    fields={"hooks": Schema(opaque=Opaque.JOINS, style=MAIN_STYLE, others=COLLECTION)},
)
RUN = configuring_call("run", 1, Schema(body=_SETTINGS, dialect=OPTIONS))

MERGER = Merger("pre-commit", file_around(RUN))
