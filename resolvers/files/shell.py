"""The merger for a file that gives one development shell, such as `shell.nix`.

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

Only the command `add` uses it. The package `resolvers.shells` does the joining.
"""

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Merger, OnOpaque, Schema
from resolvers.nixpkgs.fields import IN_ORDER, PLAIN
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import shell_calls
from resolvers.syntax.tree import Expr

_SHELL = additive_shell(Schema(calls=shell_calls(IN_ORDER)))


def _merge_shells(definitions: list[Definition], context: Context) -> Expr:
    """Join the layers' shells, and note that each layer took part in the merge."""
    context.run.record.main_sets.append({definition.rank for definition in definitions})
    return _SHELL.merge(definitions, context)


_RESULT = Schema(opaque=OnOpaque.CONFLICTS, merge=_merge_shells)

MERGER = Merger("shell", Schema(body=_RESULT, dialect=PLAIN), under_arguments)
