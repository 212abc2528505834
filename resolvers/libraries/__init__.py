"""Facts about the Nix libraries that flakes use, such as devenv, treefmt-nix and flake-parts.

Each module is a table, read from one library's source: how its calls look, which options it has,
and how their values merge. A `Tool` is a library that a project sets up once, and a `ShellLibrary`
one that makes development shells. The code that acts on the tables is elsewhere.
"""

from resolvers.analysis.inputs import Address
from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.devshell import DEVSHELL
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT

# A call that fits both libraries is taken for the first.
SHELL_LIBRARIES = (DEVENV, DEVSHELL)
# treefmt comes first, since the settings of a hook may name it.
TOOLS = (TREEFMT, GIT_HOOKS)

Library = Tool | ShellLibrary


def library_at(address: Address) -> Library | None:
    """Tell which library an input is, by the name of its repository. Any owner's fork counts."""
    libraries: list[Library] = [*TOOLS, *SHELL_LIBRARIES]
    return next((known for known in libraries if address.repository in known.repositories), None)


def identity_of(address: Address) -> Library | Address:
    """Make a key that is equal for inputs that are one library.

    `cachix/pre-commit-hooks.nix` is the old name of `cachix/git-hooks.nix`, so they have one key.
    """
    return library_at(address) or address
