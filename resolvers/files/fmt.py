"""The merger for `nix/fmt.nix`, which configures treefmt-nix by `evalModule pkgs { ... }`.

The layers' calls become one, with the formatters and the settings of all.
"""

from resolvers.files.configured import merger_around
from resolvers.libraries.treefmt import TREEFMT

MERGER = merger_around("fmt", TREEFMT)
