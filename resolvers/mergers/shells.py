"""nix/shells.nix: named calls of `mkShell`."""

from dataclasses import replace

from resolvers.compose.joiners import under_arguments
from resolvers.libraries.fields import MAIN_STYLE, PLAIN, UNION
from resolvers.libraries.shells import additive_shell, shell_calls
from resolvers.model.schema import Merger, Opaque, Schema

CALLS = shell_calls(UNION)
_SHELL = additive_shell(Schema(calls=(replace(CALLS[0], absorbs_sets=True), *CALLS[1:])))
_SHELLS = Schema(
    main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, calls=CALLS, others=_SHELL.schema
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN), under_arguments)
