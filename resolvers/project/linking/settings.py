"""Reads the module that a tool or a shell is set up with, and the modules that it imports.

A *tool* is treefmt-nix or git-hooks.nix. Say that a flake has `evalModule pkgs ./treefmt.nix`, and
that file is:

    { pkgs, ... }: {
      imports = [ ./go.nix inputs.other.module ];
      programs.shfmt.enable = true;
    }

Then `settings_in` gives a `ModuleSettings` with:

    own                the set above
    imported           the settings of `go.nix`
    shows_all_imports  False, since inputs are never fetched and so the second import is unknown

The command `add` uses this to see what a project has set, and where to write a template's settings.

Types from other files:

    Linker  evaluates the Nix files of one project or template, without Nix
    Thunk   a value that is computed on demand; the value is *opaque* if that cannot be done
    Symbol  a value from outside the files, known only by its name, such as `pkgs` or `lib`
    Attrs   a set, as a dict of thunks. Its `sites` are the `{ ... }` in the files into which `add`
            may write a new entry. It `is_open` if the dict may not be the whole of it.
"""

from typing import NamedTuple

from resolvers.analysis.values import (
    INPUTS,
    LIB,
    PACKAGES,
    Arguments,
    Attrs,
    Symbol,
    Thunk,
    thunks_of,
)
from resolvers.libraries.tool import Tool
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.modules import settings_of, with_imports
from resolvers.project.linking.values import ToolUse

# The arguments that a module system is sure to pass. If `add` writes code that needs one into a
# module, it may put that name into the module's `{ ... }:`, or give a plain set such a head.
_MODULE_ARGUMENTS = ("pkgs", "lib")


class ModuleSettings(NamedTuple):
    """The settings of a module, and those of each readable module that it imports."""

    own: Attrs  # the module's own settings, and its entry `imports` if it has one
    imported: list[Attrs]  # the settings of its imports, direct or not
    shows_all_imports: bool  # false if some import cannot be read

    @property
    def unfolded(self) -> list[Attrs]:
        """List the settings of each module without `imports`, this module's last.

        If some import cannot be read, the list starts with an empty set that `is_open`, which
        stands for the unknown settings.
        """
        opaque = [] if self.shows_all_imports else [Attrs({}, is_open=True)]
        return [*opaque, *self.imported, self.own.without("imports")]


# Stands for a module that cannot be read, and so may set anything.
OPAQUE_MODULE = ModuleSettings(own=Attrs({}, is_open=True), imported=[], shows_all_imports=False)


def settings_in(
    linker: Linker, module: Thunk, packages: Symbol | None = None, may_be_a_function: bool = True
) -> ModuleSettings:
    """Read a module, which may be a set, a function or a path. An opaque one is `OPAQUE_MODULE`.

    `packages` is the value of the module's argument `pkgs`. The default is the flake's nixpkgs.

    `may_be_a_function` is false for a library that takes only a plain set, as git-hooks.nix's `run`
    does. It does not change the result. It keeps `add` from later turning `{ ... }` into
    `{ pkgs, ... }: { ... }`, which that library could not call.
    """
    packages = packages or default_packages(linker)
    passed = thunks_of({"pkgs": packages, "lib": Symbol(LIB), "inputs": Symbol(INPUTS)})
    unreadable: list[Thunk] = []
    # `lookup` gives each argument that a module takes. `offered` are those that `add` may put in.
    arguments = Arguments(lookup=passed.get, offered=_MODULE_ARGUMENTS if may_be_a_function else ())
    # The module itself comes first, then all that it imports.
    modules = with_imports(linker, module, arguments, instead=unreadable.append)
    if not modules:
        return OPAQUE_MODULE
    own, *imported = (settings_of(linker, found) for found in modules)
    # `settings_of` leaves `imports` out, so put it back.
    if listed := modules[0].get("imports"):
        own = Attrs({"imports": listed, **own}, own.sites, own.is_open, own.doubtful)
    # If a module declares `options`, the settings are not the whole of it: copied one by one, they
    # would lose those declarations. `is_open` keeps `add` from copying them that way.
    own.is_open |= any("options" in found for found in modules)
    return ModuleSettings(own, imported, shows_all_imports=not unreadable)


def setups_of(linker: Linker, tool: Tool) -> list[ModuleSettings]:
    """Read the settings of each place that sets the tool up.

    Such a `use` is a call of the tool's function, or else its flake-parts option. The option takes
    any module. The function does so only if `tool.is_module`, and else a plain set.
    """
    return [
        settings_in(linker, module, packages_of(linker, use), tool.is_module or not use.is_called)
        for use in linker.uses_of(tool)
        for module in use.settings
    ]


def packages_of(linker: Linker, use: ToolUse) -> Symbol | None:
    """The package set that a tool passes to its modules, with its overlays, if that is known."""
    packages = linker.value(use.packages)
    return packages if type(packages) is Symbol and packages.root == PACKAGES else None
