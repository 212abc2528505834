"""Plans what a flake gains beside outputs: `nixConfig`, `description` and inputs.

A new input is declared by the edit that first uses it. Here, an input that both flakes have with
different URLs goes through the merge, which keeps the stronger URL and reports the other.

`sides.project` and `sides.template` are the two folders, and `sides.theirs` is the template
evaluated without Nix. `sides.inputs.name_for` gives the project's name for an input of the
template.
"""

from collections.abc import Iterator

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import NO_ENTRIES, Thunk
from resolvers.project.planning.changes import AddInputs, Change, MergeFlakeSettings
from resolvers.project.planning.sides import Sides


def plan_flake_settings(sides: Sides) -> Iterator[Change]:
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
            urls[own_name] = url
    # An input that the project takes from Nix's registry stays so. Report the template's URL.
    for name in sorted(inputs_of(theirs).keys() & sides.project.registry_inputs):
        if declared := sides.theirs.thunk_at(Thunk(theirs.root), "inputs", name, "url"):
            yield sides.left_out(("inputs", name, "url"), declared)
    if urls or settings:
        yield MergeFlakeSettings(settings, urls)
    if not sides.their_entries() and not sides.theirs.modules:
        # A partial flake may have nothing but inputs.
        yield AddInputs(list(map(sides.inputs.name_for, inputs_of(theirs))))
