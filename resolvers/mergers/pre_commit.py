"""nix/pre-commit.nix: the settings that git-hooks' `run` is given."""

from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.mergers.configured import configuring_call, file_around
from resolvers.model.schema import Merger

MERGER = Merger("pre-commit", file_around(configuring_call("run", 1, GIT_HOOKS.settings)))
