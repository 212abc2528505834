"""Importing this imports all of the command and the service. See `forked.py`."""

import gc
from importlib import import_module
from pkgutil import walk_packages

import app.cli
import app.main
import app.service
import resolvers

for package in (app.cli, app.service, resolvers):
    for module in walk_packages(package.__path__, f"{package.__name__}."):
        import_module(module.name)
gc.freeze()  # or a collection in a fork would copy every page that these modules lie in
