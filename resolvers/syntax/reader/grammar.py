"""Loads tree-sitter's grammar for Nix.

`import tree_sitter_nix` would also load `importlib.resources`, with `pathlib` and `tempfile`,
for queries that the package does not have. That is a twentieth of a command's time. So
this loads the package's extension module alone, whose name the pinned version fixes.
"""

from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec

from tree_sitter import Language

_PACKAGE = "tree_sitter_nix"


def _load() -> Language:
    package = find_spec(_PACKAGE)
    folders = package.submodule_search_locations if package else None
    spec = PathFinder.find_spec(f"{_PACKAGE}._binding", folders) if folders else None
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError(f"No module named '{_PACKAGE}._binding'", name=_PACKAGE)
    binding = module_from_spec(spec)
    spec.loader.exec_module(binding)
    return Language(binding.language())


NIX = _load()
