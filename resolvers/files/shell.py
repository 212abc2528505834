"""A file that gives one shell, such as `shell.nix`."""

from dataclasses import replace

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Merger, Opaque, Schema
from resolvers.nixpkgs.fields import IN_ORDER, PLAIN
from resolvers.shells.blend import additive_shell, shell_calls
from resolvers.shells.join import joined_briefly
from resolvers.syntax.tree import Expr

_SHELL = replace(additive_shell(Schema(calls=shell_calls(IN_ORDER))), shortcut=joined_briefly)


def _merge_shells(definitions: list[Definition], context: Context) -> Expr:
    context.run.record.main_sets.append({each.rank for each in definitions})
    return _SHELL.merge(definitions, context)


_RESULT = Schema(opaque=Opaque.CONFLICTS, merge=_merge_shells)

MERGER = Merger("shell", Schema(body=_RESULT, dialect=PLAIN), under_arguments)
