"""The merger for `devenv.nix`, the module of a project that uses devenv with no flake.

    { enterShell = "a"; }    and    { enterShell = "b"; }    give    { enterShell = "a\\nb"; }

Unlike the merger for any module, it knows devenv's options. Only the command `add` uses it.
"""

from dataclasses import replace

from resolvers.files import module
from resolvers.libraries.devenv import DEVENV
from resolvers.shells.schemas import SHELL_MODULES

_MODULE = SHELL_MODULES[DEVENV]
_FILE = replace(_MODULE, body=replace(_MODULE.body or _MODULE, main=True))
MERGER = replace(module.MERGER, name="devenv", file=_FILE)
