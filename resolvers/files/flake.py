"""The merger for `flake.nix`: the table of its four attributes, and the last steps of its merge.

`description` is the stronger layer's, and the lists in `nixConfig` are united. The tables for
`inputs` and `outputs` come from the package `resolvers.flake`.
"""

from dataclasses import replace

from resolvers.engine.compose.joiners import with_joiners
from resolvers.engine.model.schema import Context, Merger, OnOpaque, Schema
from resolvers.flake.arguments import accepting_inputs
from resolvers.flake.imports import with_all_arguments
from resolvers.flake.inputs import (
    INPUTS_OF_A_FLAKE,
    check_follows,
    check_used_inputs,
    prepare_inputs,
)
from resolvers.flake.nix_config import NIX_CONFIG
from resolvers.flake.schema import OUTPUTS
from resolvers.nixpkgs.fields import MAIN_STYLE, PLAIN
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, Lambda, SetLit, strip_scopes, with_leading


def _finish(flake: Expr, context: Context) -> Expr:
    """Check the merged flake's inputs, and give its `outputs` function all that it needs.

    That is the arguments that its imports of files lack, a definition of each joining function that
    it calls, such as `mergeShells`, and a pattern that accepts every input.
    """
    if type(flake) is not SetLit:
        return flake
    entry, declared = flake.fields.get("outputs"), flake.fields.get("inputs")
    inputs = declared.value.fields if declared and type(declared.value) is SetLit else {}
    check_follows(inputs, context)
    check_used_inputs(inputs, context)
    if entry is None or type(outputs := strip_scopes(entry.value)) is not Lambda:
        return flake
    body = with_all_arguments(outputs.body, context.run)
    outputs = replace(outputs, body=with_joiners(body, context.run))
    finished = accepting_inputs(outputs, ["self", *inputs], context.run)
    value = build.inside_scopes(entry.value, lambda old: with_leading(finished, old.leading))
    return replace(flake, fields=flake.fields | {"outputs": replace(entry, value=value)})


_FLAKE = Schema(
    main=True,
    opaque=OnOpaque.CONFLICTS,
    dialect=PLAIN,
    style=MAIN_STYLE,
    prepare=prepare_inputs,
    first_names=("description", "nixConfig", "inputs", "outputs"),
    fields={
        "nixConfig": NIX_CONFIG,
        "inputs": INPUTS_OF_A_FLAKE,
        "outputs": OUTPUTS,
    },
)

MERGER = Merger(
    "flake",
    _FLAKE,
    lambda root, context: build.inside_scopes(root, lambda flake: _finish(flake, context)),
)
