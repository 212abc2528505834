"""nix/shells.nix: named calls of `mkShell`."""

from dataclasses import replace

from resolvers.libraries.fields import PLAIN, UNION
from resolvers.libraries.shells import additive_shell, shell_calls
from resolvers.merge.joiners import under_arguments
from resolvers.mergers.common import MAIN_STYLE
from resolvers.model.schema import Merger, Opaque, Schema

CALLS = shell_calls(UNION)
_SHELL = additive_shell(Schema(calls=(replace(CALLS[0], absorbs_sets=True), *CALLS[1:])))
_SHELLS = Schema(
    main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, calls=CALLS, others=_SHELL.schema
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN), under_arguments)
