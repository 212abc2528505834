"""Importing this imports all of the command, but for the service. See `forked.py`."""

import gc
from importlib import import_module
from pkgutil import walk_packages

import app.cli
import app.main
import resolvers

for package in (app.cli, resolvers):
    for module in walk_packages(package.__path__, f"{package.__name__}."):
        import_module(module.name)
gc.freeze()  # or a collection in a fork would copy every page that these modules lie in
