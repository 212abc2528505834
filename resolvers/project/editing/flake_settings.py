"""Merges what a template's flake has beside its outputs."""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.evaluator import Thunk
from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.edit import merge_into_flake
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.transplant import Transplant
from resolvers.project.folders import FLAKE
from resolvers.project.linking.values import (
    Attrs,
    OutOfReachError,
)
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
    for name in shared:
        is_source = entries_of(inputs_of(own)[sides.inputs.name_for(name)]).at("flake")
        if is_source and not entries_of(inputs_of(theirs)[name]).at("flake"):
            raise OutOfReachError(
                "the project has an input as plain files, and the template as a flake"
            )

    def write(transplant: Transplant) -> Snippet:
        lines = transplant.entries({name: each for name, each in entries.items() if name in names})
        urls = {sides.inputs.name_for(x): quoted([url_of(theirs, x)], []) for x in differing}
        return set_of([*lines, *(entry(["inputs", x, "url"], Snippet(y)) for x, y in urls.items())])

    if (differing or not names.isdisjoint(entries)) and not sides.choices.is_a_trial:
        merge_into_flake(sides, write)
