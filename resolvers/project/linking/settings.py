"""Reads the module that a tool or a shell is set up with, and the modules that it imports.

For `treefmt-nix.lib.evalModule pkgs ./treefmt.nix`, that is the settings in `treefmt.nix`.

The `linker` evaluates the folder without Nix, and a *thunk* is a value that is yet to be computed.
A value is *opaque* if it cannot be. `Attrs` is a set, which is *open* if it may have more entries
than the files show. A *tool* is treefmt-nix or git-hooks.nix.
"""

from collections.abc import Sequence
from typing import NamedTuple

from resolvers.analysis.values import INPUTS, LIB, Arguments, Attrs, Symbol, Thunk
from resolvers.libraries.tool import Tool
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.modules import settings_of, with_imports

_ALWAYS_PASSED = ("pkgs", "lib")


class ModuleSettings(NamedTuple):
    """The settings of a module, and those of each module in sight that it imports."""

    own: Attrs  # with its `imports`
    imported: list[Attrs]
    shows_all_imports: bool

    @property
    def unfolded(self) -> list[Attrs]:
        """List the settings of each module without `imports`, this module's last.

        If some import cannot be read, the list starts with an empty set that is open.
        """
        own = {name: setting for name, setting in self.own.items() if name != "imports"}
        opaque = [] if self.shows_all_imports else [Attrs({}, is_open=True)]
        return [*opaque, *self.imported, Attrs(own, self.own.sites, self.own.is_open)]


OPAQUE_MODULE = ModuleSettings(Attrs({}, is_open=True), [], False)


def settings_in(
    linker: Linker, module: Thunk, packages: Symbol | None = None, may_be_a_function: bool = True
) -> ModuleSettings | None:
    """Read a module, which may be a set, a function or a path. None if it is opaque.

    `packages` is the package set that it is passed, if that is not plain nixpkgs.
    `may_be_a_function` is false where only a plain set is taken, so that no edit may rely on
    arguments such as `pkgs`.
    """
    values = {
        "pkgs": packages or default_packages(linker),
        "lib": Symbol(LIB),
        "inputs": Symbol(INPUTS),
    }
    passed = {name: Thunk(value=value) for name, value in values.items()}
    opaque: list[Thunk] = []

    def note(unreadable: Thunk) -> list[Thunk]:
        opaque.append(unreadable)
        return []

    arguments = Arguments(passed.get, _ALWAYS_PASSED if may_be_a_function else ())
    modules = with_imports(linker, module, arguments, note)
    if not modules:
        return None
    own, *imported = (settings_of(linker, found) for found in modules)
    if listed := modules[0].get("imports"):
        own = Attrs({"imports": listed, **own}, own.sites, own.is_open)
    # Settings cannot be moved away from options that the modules declare themselves. Marking the
    # set as open keeps them from being copied one by one.
    own.is_open |= any("options" in found for found in modules)
    return ModuleSettings(own, imported, not opaque)


def setups_of(linker: Linker, tool: Tool) -> list[ModuleSettings]:
    """Read the settings of each place that sets the tool up."""
    return [
        settings_in(linker, module, None, tool.is_module or not use.call) or OPAQUE_MODULE
        for use in linker.uses_of(tool)
        for module in use.settings
    ]


def united_settings(linker: Linker, modules: Sequence[Attrs]) -> Attrs:
    """Unite the settings of several modules at every depth, as their module system would."""
    sets = [Thunk(value=module) for module in modules]
    found = linker.attributes(linker.united(sets)) if sets else None
    return Attrs({}) if found is None else found
