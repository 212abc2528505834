"""Merges what a template's flake has beside its outputs: `nixConfig`, `description` and inputs.

A new input is declared by the edit that first uses it. Here, an input that both flakes have with
different URLs goes through the merge, which keeps the stronger URL and reports the other. `own` is
the project's, and `theirs` is the template's.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import Attrs, Thunk
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.edit import declare, merge_into_flake
from resolvers.project.editing.sides import Sides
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
        name
        for name in inputs_of(theirs)
        if sides.inputs.name_for(name) in inputs_of(own) and url_of(theirs, name)
    ]
    differing = [
        name
        for name in shared
        if url_of(theirs, name).lower() != url_of(own, sides.inputs.name_for(name)).lower()
    ]
    for name in sorted(inputs_of(theirs).keys() & sides.registry_inputs):
        if url := sides.theirs.thunk_at(Thunk(theirs.root), "inputs", name, "url"):
            sides.leave_out(("inputs", name, "url"), url)

    def write(writer: CodeWriter) -> Snippet:
        lines = writer.entries({name: value for name, value in entries.items() if name in names})
        urls = {
            sides.inputs.name_for(name): quoted([url_of(theirs, name)], []) for name in differing
        }
        return set_of(
            [*lines, *(entry(["inputs", name, "url"], Snippet(url)) for name, url in urls.items())]
        )

    if differing or not names.isdisjoint(entries):
        merge_into_flake(sides, write)
    if not sides.theirs.set_at(sides.theirs.own_outputs) and not sides.theirs.modules:
        # A partial flake may have nothing but inputs.
        declare(sides, list(map(sides.inputs.name_for, inputs_of(theirs))))
