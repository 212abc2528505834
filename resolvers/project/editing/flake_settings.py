"""Merges what a template's flake has beside its outputs: `nixConfig`, `description` and inputs.

A new input is declared by the edit that first uses it. Here, an input that both flakes have with
different URLs goes through the merge, which keeps the stronger URL and reports the other. `own` is
the project's, and `theirs` is the template's.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import NO_ENTRIES, Thunk
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.edit import declare, merge_into_flake
from resolvers.project.editing.sides import Sides
from resolvers.syntax.printer.quoting import quoted


def add_flake_settings(sides: Sides) -> None:
    """Merge `nixConfig`, and settle the description and the inputs that both sides have."""
    own, theirs = sides.project.flake, sides.template.flake
    if not (own.root and theirs.root):
        return
    # The template's description is merged only with one of the project's, and never added alone.
    names = {"nixConfig", *({"description"} & entries_of(own.root).names)}
    entries = sides.theirs.set_at(Thunk(theirs.root)) or NO_ENTRIES
    settings = {name: value for name, value in entries.items() if name in names}
    urls = {}
    for name in inputs_of(theirs):
        url, own_name = url_of(theirs, name), sides.inputs.name_for(name)
        if url and own_name in inputs_of(own) and url.lower() != url_of(own, own_name).lower():
            urls[own_name] = entry(["inputs", own_name, "url"], Snippet(quoted([url], [])))
    # An input that the project takes from Nix's registry stays so. Report the template's URL.
    for name in sorted(inputs_of(theirs).keys() & sides.registry_inputs):
        if declared := sides.theirs.thunk_at(Thunk(theirs.root), "inputs", name, "url"):
            sides.leave_out(("inputs", name, "url"), declared)
    if urls or settings:
        merge_into_flake(sides, lambda writer: set_of([*writer.entries(settings), *urls.values()]))
    if not sides.their_entries() and not sides.theirs.modules:
        # A partial flake may have nothing but inputs.
        declare(sides, list(map(sides.inputs.name_for, inputs_of(theirs))))
