"""A merger for each kind of file."""

from importlib import import_module

from resolvers.model.schema import Merger


def load(name: str) -> Merger:
    """A process that merges one file loads only that file's merger."""
    merger: Merger = import_module(f"{__name__}.{name.replace('-', '_')}").MERGER
    return merger
