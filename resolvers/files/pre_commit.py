"""nix/pre-commit.nix: the settings that git-hooks' `run` is given."""

from resolvers.engine.model.schema import Merger
from resolvers.files.configured import configuring_call, file_around
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.tools.settings import AS_ARGUMENT

MERGER = Merger("pre-commit", file_around(configuring_call("run", 1, AS_ARGUMENT[GIT_HOOKS])))
