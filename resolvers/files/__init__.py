"""A merger for each kind of file."""

from collections.abc import Sequence
from importlib import import_module

from resolvers.analysis.lookup import resolved
from resolvers.engine.model.schema import Merger
from resolvers.syntax.tree import Lambda, SetLit, Source

FLAKE_MODULE = "flake-module"


def load(name: str) -> Merger:
    """Import one merger. A process that merges one file then loads no other."""
    merger: Merger = import_module(f"{__name__}.{name.replace('-', '_')}").MERGER
    return merger


def for_sources(name: str, sources: Sequence[Source]) -> Merger:
    """The merger of this name, unless the layers turn out to be modules of flake-parts."""
    is_module = name != "flake" and any(map(_has_per_system, sources))
    return load(FLAKE_MODULE if is_module else name)


def _has_per_system(source: Source) -> bool:
    if source.root is None:
        return False
    core = resolved(source.root)
    module = resolved(core.body) if type(core) is Lambda else core
    if type(module) is not SetLit:
        return False
    long_form = (
        resolved(module.fields[x].value) for x in ("config", "options") if x in module.fields
    )
    return any(type(x) is SetLit and "perSystem" in x.fields for x in (module, *long_form))
