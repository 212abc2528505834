"""nix/fmt.nix: the settings that treefmt-nix's `evalModule` is given."""

from resolvers.libraries.treefmt import TREEFMT
from resolvers.mergers.configured import configuring_call, file_around
from resolvers.model.schema import Merger

MERGER = Merger("fmt", file_around(configuring_call("evalModule", 2, TREEFMT.settings)))
