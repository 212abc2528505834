"""The merger for `nix/pre-commit.nix`, which configures git-hooks.nix by `run { ... }`.

The layers' calls become one, with the hooks and the settings of all.
"""

from resolvers.files.configured import merger_around
from resolvers.libraries.git_hooks import GIT_HOOKS

MERGER = merger_around("pre-commit", GIT_HOOKS)
