"""Tells which of a package set's overlays a package comes from.

    import nixpkgs { overlays = [ (final: prev: { go = prev.go_1_22; }) ]; }

`add` must not let a template's overlay change the project's packages. So it writes the template's
`pkgs.go` as its definition, `pkgs.go_1_22`, where that is sure. Otherwise it brings along the
overlays that the package needs, for the template's values alone.

A package set or a package is a `Symbol`, whose `path` starts with the input's name: `("nixpkgs",)`
is `pkgs`, and `("nixpkgs", "go")` is `pkgs.go`. Its `settings` hold the overlays, each as a
*thunk*: a value that is yet to be computed. For an overlay's `prev`, `settings.final` are the
settings of the whole set. An evaluated set `is_open` if it may have more entries than the files
show, and its `doubtful` entries stand under a condition.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from resolvers.analysis.evaluator import Evaluator
from resolvers.analysis.inputs import Address
from resolvers.analysis.values import (
    PACKAGES,
    Attrs,
    PackageSettings,
    Symbol,
    Thunk,
    Value,
    arguments_to,
    input_of,
)
from resolvers.libraries import SHELL_LIBRARIES, library_at, rust
from resolvers.nixpkgs.scopes import is_made_from
from resolvers.project.folders import Folder

# These attributes give access to every package of the set. Even when they are selected from an
# overlay's `prev`, the packages that they give are those of `final`.
_OF_THE_WHOLE_SET = {
    *("callPackage", "callPackages", "newScope", "pkgs", "buildPackages", "targetPackages"),
    *("pkgsBuildBuild", "pkgsBuildHost", "pkgsBuildTarget", "pkgsHostHost", "pkgsHostTarget"),
    *("pkgsCross", "pkgsLLVM", "pkgsMusl", "pkgsStatic", "pkgsi686Linux", "pkgsx86_64Darwin"),
}


class Overlays:
    """The overlays of one folder's package sets. `loaded` evaluates one, which may be a path."""

    def __init__(
        self, linker: Evaluator, folder: Folder, loaded: Callable[[Thunk], Value | None]
    ) -> None:
        self._linker, self._folder, self._loaded = linker, folder, loaded
        # Whether this overlay's packages are to be replaced with their definitions, as `pkgs.go`
        # is with `pkgs.go_1_22` above. The code that edits the project sets this.
        self.sees_into: Callable[[Thunk], bool] = lambda _: False
        self.applied: list[Thunk] = []  # by each `import` of nixpkgs that has been evaluated
        # The cache of `_entries`.
        self._known: dict[object, Attrs | None] = {}

    def definition(self, packages: Symbol, name: str) -> Thunk | None:
        """Find the definition that is to replace a package, such as `prev.go_1_22` for `go`.

        None unless the last overlay that may define it is one that `sees_into` accepts, and defines
        it under no condition.
        """
        overlays = _settings(packages).overlays
        if packages.path[1:] or not any(map(self.sees_into, overlays)):
            return None
        at = self._last_to_define(packages, name)
        if at is None or not self.sees_into(overlays[at]):
            return None
        entries = self._entries(packages, at)
        return entries.get(name) if entries and name not in entries.doubtful else None

    def needed_for(self, value: Symbol) -> list[Thunk]:
        """List the overlays without which a path from a package set may give something else."""
        overlays = _settings(value).overlays
        if not value.path[1:] or (name := value.path[1]) in _OF_THE_WHOLE_SET:
            return list(overlays)
        if (last := self._last_to_define(value, name)) is None:
            return []
        if self._input_of(overlays[last]) is None:  # the flake's own code may read any package
            return list(overlays)
        # An input's overlay may read those before it. One whose packages are replaced with their
        # definitions is needed only if it may define this very package.
        return [
            overlay
            for at, overlay in enumerate(overlays[: last + 1])
            if not self.sees_into(overlay) or self._may_define(value, at, name)
        ]

    def is_named(self, value: Symbol) -> bool:
        """Whether an overlay visibly defines the package that a path starts with."""
        places = range(len(_settings(value).overlays))
        return any(value.path[1] in (self._entries(value, at) or ()) for at in places)

    def _last_to_define(self, packages: Symbol, name: str) -> int | None:
        """The index of the last overlay that may change the package, if any may."""
        places = reversed(range(len(_settings(packages).overlays)))
        return next((at for at in places if self._may_define(packages, at, name)), None)

    def _may_define(self, packages: Symbol, at: int, name: str) -> bool:
        """Whether the overlay at this index may change the package. An unknown one may."""
        if (entries := self._entries(packages, at)) is not None:
            return entries.is_open or any(is_made_from(name, defined) for defined in entries)
        source = self._input_of(_settings(packages).overlays[at])
        names = _names_from(self._folder.address(source)) if source else None
        return names is None or name in names

    def _entries(self, packages: Symbol, at: int) -> Attrs | None:
        """Call the overlay at this index with `final` and `prev`. None if it cannot be read."""
        linker, whole = self._linker, _settings(packages).final or _settings(packages)
        key = packages.path[0], whole.overlays, whole.config, at
        if key not in self._known:
            self._known[key] = None  # the overlay may read `final` to make its names
            below = replace(whole, overlays=whole.overlays[:at], final=whole)
            final = Thunk(value=Symbol(PACKAGES, packages.path[:1], whole, packages.is_fixed))
            prev = Thunk(value=Symbol(PACKAGES, packages.path[:1], below, packages.is_fixed))
            overlay = self._loaded(whole.overlays[at])
            self._known[key] = linker.attributes(linker.call(overlay, final, prev))
        return self._known[key]

    def _input_of(self, overlay: Thunk) -> str | None:
        """Name the input that an overlay comes from, as in `import rust-overlay`."""
        source = self._linker.value(overlay)
        imported = arguments_to(source, "import")
        return input_of(self._linker.force(imported[0]) if imported else source)


def holder_of(packages: Symbol, name: str) -> Symbol:
    """The package set to select a name from: `final` for `prev.callPackage`, else `packages`."""
    final = _settings(packages).final
    is_shared = final and name in _OF_THE_WHOLE_SET and not packages.path[1:]
    return replace(packages, settings=final) if is_shared else packages


def _settings(packages: Symbol) -> PackageSettings:
    return packages.settings or PackageSettings()


def _names_from(address: Address) -> Collection[str] | None:
    """The packages that the overlay of a repository defines, if they are known."""
    if library_at(address) in SHELL_LIBRARIES:
        return {address.repository}
    return rust.OVERLAY_NAMES.get(address.repository)
