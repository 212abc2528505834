"""A module of flake-parts, in a file of its own."""

from resolvers.compose.joiners import under_arguments
from resolvers.mergers.flake.schema import PARTS_MODULE
from resolvers.model.schema import Merger

MERGER = Merger("module", PARTS_MODULE, under_arguments)
