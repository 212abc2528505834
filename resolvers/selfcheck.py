"""Compares a merge with what is found when its output is read again."""

from resolvers.errors import InternalError
from resolvers.merge.record import Record
from resolvers.patterns import dotted
from resolvers.rules import Rule
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.source import Source
from resolvers.syntax.tree import Var
from resolvers.text import excerpt


def fault(path: str, problem: str) -> InternalError:
    return InternalError(
        f"{excerpt(path)}: the merged file failed its self-check: {problem}\n"
        "This is a fault in nix-resolver. Please report it, with the layers."
    )


def check_names(layers: list[Source], output: Source) -> None:
    """No name is undefined in the output unless a layer left it so."""
    unbound = {x.name for x in output.variables if x.binder is None and not x.withs} - GLOBALS
    if unbound:
        allowed = {x.name for layer in layers for x in layer.variables if _is_open(x)} - GLOBALS
        # The engine may write `mkMerge` and its like beside a function that is itself undefined.
        if lost := unbound - allowed - ({"mkMerge", "eachSystem"} if allowed else set()):
            raise fault(output.path, f"`{excerpt(min(lost))}` is no longer defined.")


def _is_open(variable: Var) -> bool:
    """Whether its layer defines neither the name, nor any set that it could come from."""
    sets = (scope.environment for scope in variable.withs)
    return variable.binder is None and all(
        type(each) is Var and each.binder is None and not each.withs for each in sets
    )


def check_paths(merged: Record, reread: Record) -> None:
    """Every attribute that a layer's definition won is in the output."""
    found = {decided.path for decided in reread.decided}
    missing = [
        decided.path
        for decided in merged.decided
        if decided.path not in found
        and not decided.is_helper
        and not all(each.overridden for each in decided.definitions)
    ]
    if not missing:
        return
    unopened = {decided.path for decided in reread.decided if decided.rule is not Rule.ATTRS}
    for path in missing:
        is_computed = any("${" in name for name in path)
        if not is_computed and not any(path[:n] in unopened for n in range(len(path))):
            raise fault(merged.file, f"`{excerpt(dotted(path))}` is missing.")
