"""Writes a template's package for the project, with the overlays and `config` that it needs.

Those must not change the project's own packages. So a package that needs none is taken from the
project's package set, and any other from a set of its own, in a new `let` binding:

    pkgs-rust = pkgs.extend rust-overlay.overlays.default;

`place` is the spot of the project that the code goes to. `draft.own` is the project and
`draft.theirs` is the template, both evaluated without Nix.

A package is given as a `Symbol`. `pkgs.go` has the root `PACKAGES` and the path
`("nixpkgs", "go")`, which starts with its input. Its `settings` are the overlays and `config` that
its set is imported with. A `Thunk` is a value that is computed on demand, and a `Snippet` is Nix
text.
"""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial

from resolvers.analysis.values import INPUTS, PACKAGES, Attrs, PackageSettings, Symbol, Thunk
from resolvers.nixpkgs.portable import PORTABLE
from resolvers.project.editing.code import Snippet, entry
from resolvers.project.editing.helpers import Helpers
from resolvers.project.editing.places import Place

# These settings of `config` only allow packages, and change none.
_PERMISSIONS = {
    *("allowBroken", "allowInsecure", "allowUnfree", "allowUnsupportedSystem"),
    *("allowUnfreePredicate", "android_sdk", "permittedInsecurePackages"),
}
# These are taken from the project's package set whatever the template's settings are, unless an
# overlay of the template names them.
_THE_SAME_IN_ANY_SET = ("lib", "mkShell", "mkShellNoCC", "stdenv", "writeShellScriptBin")


class PackageWriter:
    """Writes packages for one place.

    `code` writes any other value of the template, and `helpers` has the new `let` bindings.
    """

    def __init__(self, place: Place, code: Callable[[Thunk], Snippet], helpers: Helpers) -> None:
        self._place, self._draft, self._code, self._helpers = place, place.draft, code, helpers

    def write(self, theirs: Symbol) -> Snippet:
        """Write a package of the template, such as `pkgs.go`, or its package set itself."""
        place, symbol = self._place, self._draft.in_the_project(theirs)
        package_set, path = Symbol(PACKAGES, symbol.path[:1]), symbol.path[1:]
        own_set = place.packages(package_set)
        # Find the overlays and the `config` that the package needs, and the project's set lacks.
        is_basic = bool(path) and path[0] in _THE_SAME_IN_ANY_SET
        is_plain = is_basic and not self._draft.theirs.overlays.is_named(theirs)
        settings = None if is_plain else theirs.settings
        present = (own_set and own_set.settings) or PackageSettings()
        overlays = self._overlays(theirs, present) if settings else []
        config = settings and settings.config
        # The common tools in `PORTABLE` are free software, unless an overlay replaces them.
        is_free = len(path) == 1 and path[0] in PORTABLE and not overlays

        # Choose the set to take it from. `helpers.refer` gives a set its `let` binding.
        if config and self._needs(config, present, is_free):
            # Only a new import of nixpkgs can have another `config`.
            write = partial(self._imported, package_set, overlays, config)
            base = self._helpers.refer(self._key(config, *overlays), PACKAGES, write)
        elif overlays and (name := self._set_with(package_set, overlays)):
            base = Snippet(place.use(name))
        elif overlays:
            write = partial(self._extended, package_set, overlays)
            base = self._helpers.refer(self._key(*overlays), PACKAGES, write)
        elif not place.is_roundabout(package_set):
            return Snippet(place.write(symbol))
        else:
            # No plain variable holds the set, so bind one, as in `pkgs = pkgsFor.${system};`.
            is_main = package_set.path[0] == self._draft.project.nixpkgs
            name = PACKAGES if is_main else f"pkgs-{package_set.path[0]}"
            # With a single use, the set is written in place. `mkShell` always gets the binding,
            # since the shell's tools will need it too.
            is_short = path != ("mkShell",)
            base = self._helpers.refer(
                package_set, name, lambda: Snippet(place.write(package_set)), is_short
            )
        return Snippet(base.atom + place.suffix(path)) if path else base

    def _key(self, *settings: Thunk) -> object:
        """Make a key that is equal for package sets with equal settings, so they share a binding.

        Each loop of the template makes its set anew, so the settings are compared by meaning.
        """
        fingerprint = partial(self._draft.fingerprints.of_thunk, self._draft.theirs)
        return (PACKAGES, *map(fingerprint, settings))

    def _set_with(self, package_set: Symbol, overlays: Sequence[Thunk]) -> str | None:
        """Name a package set that the place has, whose last overlays are these."""
        for name, settings in self._place.package_sets(package_set):
            last = settings.overlays[-len(overlays) :]
            if len(last) == len(overlays) and all(map(self._draft.are_alike, last, overlays)):
                return name
        return None

    def _overlays(self, theirs: Symbol, present: PackageSettings) -> list[Thunk]:
        """List the overlays that the value needs, and that the project's set lacks."""

        def is_new(overlay: Thunk) -> bool:
            return not any(self._draft.are_alike(own, overlay) for own in present.overlays)

        return list(filter(is_new, self._draft.theirs.overlays.needed_for(theirs)))

    def _needs(self, config: Thunk, present: PackageSettings, is_free: bool) -> bool:
        """Whether a package needs some of the template's `config` that the project's set lacks.

        `is_free` says that the package is known to need no permission, such as `allowUnfree`.
        """
        draft = self._draft
        wanted, own = draft.theirs.set_at(config), draft.own.set_at(present.config) or Attrs({})
        if wanted is None or wanted.is_open:
            return True
        alike = {
            name for name in wanted if name in own and draft.are_alike(own[name], wanted[name])
        }
        return bool(wanted.keys() - alike - (_PERMISSIONS if is_free else set()))

    def _extended(self, package_set: Symbol, overlays: Sequence[Thunk]) -> Snippet:
        """Write `pkgs.extend overlay`, or `pkgs.appendOverlays [ ... ]` for several."""
        codes = [self._reference(overlay).atom for overlay in overlays]
        if len(codes) == 1:
            return Snippet(f"{self._place.write(package_set)}.extend {codes[0]}", False)
        return Snippet(
            f"{self._place.write(package_set)}.appendOverlays [ {' '.join(codes)} ]", False
        )

    def _imported(self, package_set: Symbol, overlays: Sequence[Thunk], config: Thunk) -> Snippet:
        """Write `import nixpkgs { ... }` with the template's `config` and these overlays."""
        place = self._place
        lines = [entry(["system"], Snippet(place.system()))]
        settings = self._draft.theirs.set_at(config)
        if settings is None or settings.is_open:
            lines.append(entry(["config"], self._code(config)))
        else:
            lines += [
                entry(["config", name], self._code(value)) for name, value in settings.items()
            ]
        if overlays:
            listed = " ".join(self._reference(overlay).atom for overlay in overlays)
            lines.append(f"\noverlays = [ {listed} ];")
        source = place.write(Symbol(INPUTS, package_set.path))
        return Snippet(f"import {source} {{{textwrap.indent(''.join(lines), '  ')}\n}}", False)

    def _reference(self, overlay: Thunk) -> Snippet:
        """Write an overlay, as a binding of its own if it has several lines."""
        definition = self._draft.theirs.definition_of(overlay)
        if definition.expr and definition.expr.is_multiline and definition is overlay:
            return self._helpers.refer(overlay, "overlay", lambda: self._code(overlay))
        return self._code(overlay)
