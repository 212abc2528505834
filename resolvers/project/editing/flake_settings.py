"""Merges what a template's flake has beside its outputs."""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import Attrs, Thunk
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.edit import declare, merge_into_flake
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.transplant import Transplant
from resolvers.project.folders import FLAKE
from resolvers.syntax.printer.quoting import quoted


def add_flake_settings(sides: Sides) -> None:
    """Merge `nixConfig`, and settle the description and the inputs that both sides have."""
    own, theirs = sides.project.source(FLAKE), sides.template.source(FLAKE)
    if not (own and own.root and theirs and theirs.root):
        return
    entries = sides.theirs.set_at(Thunk(theirs.root)) or Attrs({})
    names = {"nixConfig", *({"description"} & entries_of(own.root).names)}
    shared = [
        x
        for x in inputs_of(theirs)
        if sides.inputs.name_for(x) in inputs_of(own) and url_of(theirs, x)
    ]
    differing = [
        x
        for x in shared
        if url_of(theirs, x).lower() != url_of(own, sides.inputs.name_for(x)).lower()
    ]
    for name in sorted(inputs_of(theirs).keys() & sides.registry_inputs):
        if url := sides.theirs.thunk_at(Thunk(theirs.root), "inputs", name, "url"):
            sides.gives_way(("inputs", name, "url"), url)

    def write(transplant: Transplant) -> Snippet:
        lines = transplant.entries({name: each for name, each in entries.items() if name in names})
        urls = {sides.inputs.name_for(x): quoted([url_of(theirs, x)], []) for x in differing}
        return set_of([*lines, *(entry(["inputs", x, "url"], Snippet(y)) for x, y in urls.items())])

    if differing or not names.isdisjoint(entries):
        merge_into_flake(sides, write)
    if not sides.theirs.set_at(sides.theirs.own_outputs) and not sides.theirs.modules:
        # A partial flake may have nothing but inputs.
        declare(sides, list(map(sides.inputs.name_for, inputs_of(theirs))))
