"""A file that gives one shell, such as `shell.nix`."""

from dataclasses import replace

from resolvers.compose.joiners import under_arguments
from resolvers.libraries.fields import IN_ORDER, PLAIN
from resolvers.libraries.shell_joining import joined_briefly
from resolvers.libraries.shells import additive_shell, shell_calls
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.schema import Merger, Opaque, Schema
from resolvers.syntax.tree import Expr

_SHELL = replace(additive_shell(Schema(calls=shell_calls(IN_ORDER))), shortcut=joined_briefly)


def _merge_shells(definitions: list[Definition], context: Context) -> Expr:
    context.run.record.main_sets.append({each.rank for each in definitions})
    return _SHELL.merge(definitions, context)


_RESULT = Schema(opaque=Opaque.CONFLICTS, merge=_merge_shells)

MERGER = Merger("shell", Schema(body=_RESULT, dialect=PLAIN), under_arguments)
