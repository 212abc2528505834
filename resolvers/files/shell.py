"""The merger for a file that gives one development shell, such as `shell.nix`.

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

Only the command `add` uses it. The package `resolvers.shells` does the joining.
"""

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.schema import Merger, OnOpaque, Schema
from resolvers.nixpkgs.fields import IN_ORDER, PLAIN
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import shell_calls

_SHELL = additive_shell(Schema(calls=shell_calls(IN_ORDER)))


_RESULT = Schema(main=True, opaque=OnOpaque.CONFLICTS, merge=_SHELL.merge)

MERGER = Merger("shell", Schema(body=_RESULT, dialect=PLAIN), under_arguments)
