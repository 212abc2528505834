"""The merger for `nix/fmt.nix`, which configures treefmt-nix by `evalModule pkgs { ... }`.

The layers' calls become one, with the formatters and the settings of all.
"""

from resolvers.files.configured import merger_around
from resolvers.libraries.treefmt import TREEFMT
from resolvers.tools.settings import AS_ARGUMENT

MERGER = merger_around("fmt", "evalModule", 2, AS_ARGUMENT[TREEFMT])
