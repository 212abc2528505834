"""Merges layered Nix files: several templates' versions of one file become one that has them all.

    base, go = Layer("base", 0, "{ dev = [ git ]; }"), Layer("go", 1, "{ dev = [ go ]; }")
    resolve("nix/env.nix", [base, go])

gives a file with `dev = [ git go ];`. This module is the whole public interface, and all below it
may change. `pipeline` is the place to start reading.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from resolvers import pipeline
from resolvers.request.diagnostics import Diagnostic
from resolvers.request.dispatch import name_for
from resolvers.request.errors import (
    ConflictError,
    InternalError,
    LimitError,
    Location,
    NixSyntaxError,
    NixTypeError,
    RequestError,
    ResolveError,
)
from resolvers.request.layers import Layer
from resolvers.request.limits import Limits, under_limits
from resolvers.request.settings import read_settings

if TYPE_CHECKING:
    from resolvers.explanation import Contribution, Decision, Explanation

__all__ = [
    "ConflictError",
    "Contribution",
    "Decision",
    "Diagnostic",
    "Explanation",
    "InternalError",
    "Layer",
    "LimitError",
    "Limits",
    "Location",
    "NixSyntaxError",
    "NixTypeError",
    "RequestError",
    "ResolveError",
    "explain",
    "merger_name",
    "resolve",
]


def resolve(
    path: str, layers: Iterable[Layer], config: object = None, *, limits: Limits | None = None
) -> str:
    """Merge the layers of `path` into one file. They may be given in any order.

    Raises a `ResolveError` if they cannot be merged.
    """
    return pipeline.run(path, layers, config, limits or Limits()).content


def explain(
    path: str, layers: Iterable[Layer], config: object = None, *, limits: Limits | None = None
) -> "Explanation":
    """Merge as `resolve` does, and also say who defined each attribute and who won."""
    from resolvers.explanation import explanation_of

    limits = limits or Limits()
    return under_limits(
        limits, lambda: explanation_of(path, pipeline.run(path, layers, config, limits)), path
    )


def merger_name(path: str, config: object = None) -> str:
    """Name the merger that `path` gets. `last` takes the highest layer as it is."""
    return name_for(path, read_settings(config).mergers)


def __getattr__(name: str) -> object:
    """Import the types of an explanation on first use, so that a plain merge starts sooner."""
    if name not in __all__:
        raise AttributeError(f"module 'resolvers' has no attribute '{name}'")
    return getattr(import_module("resolvers.explanation"), name)
