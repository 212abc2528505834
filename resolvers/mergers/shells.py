"""nix/shells.nix: named calls of `mkShell`."""

from dataclasses import replace

from resolvers.libraries.fields import PLAIN, UNION
from resolvers.libraries.shells import shell_calls, shell_sum
from resolvers.merge.joiners import under_arguments
from resolvers.mergers.common import MAIN_STYLE
from resolvers.model.schema import Computed, Merger, Schema

CALLS = shell_calls(UNION)
_SHELL = shell_sum(Schema(calls=(replace(CALLS[0], absorbs_sets=True), *CALLS[1:])))
_SHELLS = Schema(
    main=True, computed=Computed.JOINS, style=MAIN_STYLE, calls=CALLS, others=_SHELL.schema
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN), under_arguments)
