"""A module of flake-parts, in a file of its own."""

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.schema import Merger
from resolvers.flake.schema import PARTS_MODULE

MERGER = Merger("module", PARTS_MODULE, under_arguments)
