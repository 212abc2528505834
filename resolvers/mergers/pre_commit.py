"""nix/pre-commit.nix: the settings that git-hooks' `run` is given."""

from resolvers.merge.schema import Computed, Merger, Schema
from resolvers.mergers.common import COLLECTION, MAIN_STYLE
from resolvers.mergers.configured import configuring_call, file_around

_SETTINGS = Schema(
    main=True,
    computed=Computed.JOINS,
    style=MAIN_STYLE,
    fields={"hooks": Schema(computed=Computed.JOINS, style=MAIN_STYLE, others=COLLECTION)},
)
RUN = configuring_call("run", 1, _SETTINGS)

MERGER = Merger("pre-commit", file_around(RUN))
