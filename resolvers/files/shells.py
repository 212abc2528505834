"""nix/shells.nix: named calls of `mkShell`."""

from dataclasses import replace

from resolvers.engine.compose.joiners import under_arguments
from resolvers.engine.model.schema import Merger, Opaque, Schema
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN, UNION
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import shell_calls

CALLS = shell_calls(UNION)
_SHELL = additive_shell(
    Schema(calls=(replace(CALLS[0], absorbs_sets=True), *CALLS[1:])), extends=False
)
_SHELLS = Schema(
    main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, calls=CALLS, others=_SHELL.schema
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN), under_arguments)
