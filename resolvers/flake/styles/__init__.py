"""The styles: the ways in which a flake gives outputs for each system.

- `flake_parts`: `mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages = ...; }; }`
- `all_outputs`: `eachDefaultSystem (system: { packages = ...; })`
- `per_output`: `{ packages = forAllSystems (system: ...); }`
- `one_system`: `{ packages.x86_64-linux = ...; }`

Each is an `OutputStyle`. It reads a layer of that style, takes its outputs out of the style, and
writes other layers' outputs in it.
"""

from resolvers.flake.styles.all_outputs import AllOutputs
from resolvers.flake.styles.flake_parts import FlakeParts
from resolvers.flake.styles.one_system import OneSystem
from resolvers.flake.styles.per_output import PerOutput

# The most general comes first: it is the first to be asked to read a layer, and to host others.
STYLES = (FlakeParts(), AllOutputs(), PerOutput(), OneSystem())
