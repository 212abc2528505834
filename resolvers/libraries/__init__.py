"""A table for each Nix library, read from its source: what it accepts, and how its values merge."""

from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.devshell import DEVSHELL
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.treefmt import TREEFMT

# The first that claims a call has it.
SHELL_LIBRARIES = (DEVENV, DEVSHELL)
# treefmt comes first, since the settings of a hook may name it.
TOOLS = (TREEFMT, GIT_HOOKS)
