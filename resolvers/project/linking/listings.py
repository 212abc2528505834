"""Finds code that goes through every entry of one of the flake's own outputs.

With `overlays = attrValues self.overlays;`, an overlay that `add` exports would change the
project's packages too.
"""

from resolvers.analysis.lookup import callee, resolved
from resolvers.analysis.origin import origin_of
from resolvers.project.folders import FLAKE
from resolvers.project.linking.linker import Linker
from resolvers.syntax.tree import Apply, Chain, Expr, last_name

_LIST_A_SET = ("attrNames", "attrValues", "attrsToList", "collect", "foldlAttrs", "mapAttrsToList")
_MOST_STEPS = 4  # bindings may form a cycle


def is_listed(linker: Linker, output: str) -> bool:
    """Whether a new entry of the output may take effect unasked, as in `attrValues self.overlays`.

    This reads the files, since linking does not enter all that may do so, such as NixOS modules.
    """
    if (thunk := linker.thunk_at(linker.own_outputs, output)) is None:
        return False
    definition, folder = linker.definition_of(thunk).expr, linker.folder

    def holds_it(expr: Expr, steps: int = _MOST_STEPS) -> bool:
        """Whether the expression may be the output, or is a call or a chain that has it."""
        value = resolved(expr)
        if definition and value is resolved(definition):
            return True
        if isinstance(value, Apply | Chain):
            parts = value.arguments if isinstance(value, Apply) else value.operands
            return steps > 0 and any(holds_it(part, steps - 1) for part in parts)
        # Anything that ends in the output's name counts, but for another input's output. That can
        # be told only in `flake.nix`: in other files, `self` may be passed under any name.
        is_foreign = value.source.path == FLAKE and origin_of(value).input not in (None, "self")
        return last_name(value) == output and not is_foreign

    sources = (
        folder.source(path) for path in folder.reached_from([FLAKE]) if path.endswith(".nix")
    )
    calls = (call for source in sources if source for call in source.calls)
    return any(callee(call) in _LIST_A_SET and holds_it(call.arguments[-1]) for call in calls)
