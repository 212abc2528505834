"""Refuses a merge in which an app would run another layer's package, by way of an overlay.

    overlays.default = final: prev: { tool = ...; };
    apps.default.program = "${pkgs.tool}/bin/one";

If a stronger layer's overlay has a `tool` too, that replaces this one in every package set that
applies `self.overlays.default`. A package of an overlay cannot stay under another name, since other
packages may ask for it by this one.

A `Form` is one layer's `outputs`, taken apart.
"""

from collections.abc import Sequence
from itertools import combinations, product

from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.nixpkgs.overlays import rival_packages
from resolvers.syntax.walk import names_in


def refuse_misled_apps(forms: Sequence[Form], context: Context) -> None:
    """Report each package of an exported overlay that is replaced, though an app still names it."""
    exporting = [form for form in weakest_first(forms) if "overlays" in form.plain_names]
    for weaker, stronger in combinations(exporting, 2):
        # Overlays that each layer applies from its own `let` get a package set each.
        if {"overlay", "overlays"}.isdisjoint(path[0] for path in (*weaker.reads, *stronger.reads)):
            continue
        replaced_apps = stronger.entries("apps").names
        apps = (app for app in weaker.entries("apps").bindings if app.name not in replaced_apps)
        named = {name for app in apps for name in names_in(app.value)}
        overlays = (form.entries("overlays").bindings for form in (weaker, stronger))
        for own, other in product(*overlays):
            for package, rival in rival_packages(own.value, other.value):
                if package.name in named:
                    name = excerpt(str(package.name))
                    context.conflict(
                        [Definition.of(package), Definition.of(rival)],
                        f"has two overlays with `{name}`, so an app would run the wrong one.",
                        "Rename one of the packages, or mark the winner with `# merge: force`.",
                    )
