"""nix/pre-commit.nix: the settings that git-hooks' `run` is given."""

from resolvers.libraries.fields import COLLECTION, OPTIONS
from resolvers.mergers.common import MAIN_STYLE
from resolvers.mergers.configured import configuring_call, file_around
from resolvers.model.schema import Computed, Merger, Schema

_SETTINGS = Schema(
    main=True,
    computed=Computed.JOINS,
    style=MAIN_STYLE,
    fields={"hooks": Schema(computed=Computed.JOINS, style=MAIN_STYLE, others=COLLECTION)},
)
RUN = configuring_call("run", 1, Schema(body=_SETTINGS, dialect=OPTIONS))

MERGER = Merger("pre-commit", file_around(RUN))
