"""The merger for a flake-parts module in a file of its own: `{ perSystem = ...; }`.

It merges as the module that `flake.nix` passes to `mkFlake` does.
"""

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.schema import Merger
from resolvers.flake.schema import PARTS_MODULE

MERGER = Merger("module", PARTS_MODULE, under_arguments)
