"""A file for each style in which a flake gives outputs for each system."""

from resolvers.flake.styles.all_outputs import AllOutputs
from resolvers.flake.styles.flake_parts import FlakeParts
from resolvers.flake.styles.one_system import OneSystem
from resolvers.flake.styles.per_output import PerOutput

# The most general comes first: it is the first to be asked to read a layer, and to host others.
STYLES = (FlakeParts(), AllOutputs(), PerOutput(), OneSystem())
