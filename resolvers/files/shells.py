"""The merger for `nix/shells.nix`, which gives a set of named development shells.

    { ci = mkShell { buildInputs = lint; }; }    and    { ci = mkShell { buildInputs = test; }; }
    give    { ci = mkShell { buildInputs = lint ++ test; }; }

Shells of one name are joined by the package `resolvers.shells`, and their lists are sorted.
"""

from dataclasses import replace

from resolvers.engine.compose.joiners import EACH, SHELLS, joiner, under_arguments
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Merger, OnOpaque, Schema
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN, UNION
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import shell_calls
from resolvers.syntax import build
from resolvers.syntax.tree import Expr

CALLS = shell_calls(UNION)
_SHELL = additive_shell(
    Schema(calls=(replace(CALLS[0], absorbs_sets=True), *CALLS[1:])), extends=False
)


def _join_shells(sets: list[Expr], _: list[Definition], context: Context) -> Expr:
    """Build `mergeEach mergeShells [ ONE ANOTHER ]`, for sets of shells that are computed."""
    functions = joiner(EACH, context.run), joiner(SHELLS, context.run)
    return build.call(*functions, build.list_of(sets[0], sets))


_SHELLS = Schema(
    main=True,
    opaque=OnOpaque.JOINS,
    join=_join_shells,
    style=MAIN_STYLE,
    calls=CALLS,
    others=_SHELL.schema,
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN), under_arguments)
