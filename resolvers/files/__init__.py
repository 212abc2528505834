"""Has a *merger* for each kind of Nix file: the table by which the engine merges that kind.

A file's path or the setting `mergers` chooses one, so that `nix/shells.nix` is merged by
`shells.py` here. Each such module defines `MERGER`, and is imported only when it is needed.
`configured.py` and `sub_blocks.py` are not mergers, but parts of some.
"""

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
    """Load the merger of this name, or that for flake-parts modules if a layer is one."""
    is_module = name != "flake" and any(map(_has_per_system, sources))
    return load(FLAKE_MODULE if is_module else name)


def _has_per_system(source: Source) -> bool:
    """Whether the file is a module that defines or declares flake-parts' `perSystem`."""
    if source.root is None:
        return False
    core = resolved(source.root)
    module = resolved(core.body) if type(core) is Lambda else core
    if type(module) is not SetLit:
        return False
    inner = (module.fields[name].value for name in ("config", "options") if name in module.fields)
    sets = (module, *map(resolved, inner))
    return any(type(literal) is SetLit and "perSystem" in literal.fields for literal in sets)
