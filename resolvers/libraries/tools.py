"""The tools that a project has one configuration of: its formatter and its git hooks."""

from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT

# treefmt comes first, since the settings of a hook may name it.
TOOLS: tuple[Tool, ...] = (TREEFMT, GIT_HOOKS)
