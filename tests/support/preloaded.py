"""Importing this imports all of the command and the service. See `forked.py`."""

import gc
from importlib import import_module
from pkgutil import walk_packages

import app.cli
import app.main
import app.service
import resolvers
from resolvers.project.choices import Choices
from resolvers.project.folders import Folder
from resolvers.project.nix_files import NixTemplate, plan_nix_files
from tests.support.fixtures import ROOT

for package in (app.cli, app.service, resolvers):
    for module in walk_packages(package.__path__, f"{package.__name__}."):
        import_module(module.name)

# Python compiles patterns, and specialises a function's code, only as they are used. One addition
# in memory does most of that here, and not in each fork.
_EXAMPLE = ROOT / "docs/example"
_project, _template = (
    Folder(name, {"flake.nix": (_EXAMPLE / name / "flake.nix").read_text()}.get)
    for name in ("project", "node")
)
plan_nix_files(_project, [NixTemplate(_template, ["flake.nix"])], Choices())
app.main.build_parser()
gc.freeze()  # or a collection in a fork would copy every page that these modules lie in
