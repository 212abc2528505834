"""Gives the project a `let` binding that all of its outputs for one system can read.

That is simple if one loop over the systems holds all outputs. If each output has a loop of its own,
as with `packages = forAllSystems (...)`, the binding has to be a *table* with a value for each
system, which is read as `rust.${system}.commonArgs`:

    rust = forAllSystems (pkgs: { commonArgs = { ... }; });

A table also saves repeating the template's `let` bindings, called *helpers*, in each such loop.

`draft` holds the project and the template. `body_of` finds the set in a loop that holds all
outputs, and `with_a_loop` gives the text of the loop that single outputs have. An `Edit` with
`binds` adds its code as a `let` binding of that name.
"""

from collections.abc import Mapping

from resolvers.analysis.values import SYSTEM, Thunk
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter, Write
from resolvers.project.editing.draft import Draft, Helper
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.loops import with_a_loop
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.outputs import body_of, placeholder_in
from resolvers.project.editing.places import Place
from resolvers.project.folders import slug

# A table takes about so many lines itself, so it pays only if more than that would be repeated.
_LINES_OF_A_TABLE = 6


def bind_for_each_system(draft: Draft, wanted: str, write: Write) -> Draft:
    """Bind the code that `write` gives to the name `wanted`, or to a free name like it."""
    if body := body_of(draft):
        return apply_edit(draft, body, Edit(write, binds=Place(draft, body).free_name(wanted)))
    draft, loop = with_a_loop(draft)
    name = Place(draft, loop.holder).free_name(wanted)
    if loop.key:  # the flake spells out its one system, so a plain binding will do
        return apply_edit(draft, loop.holder, Edit(write, binds=name))
    # Bind a loop around an empty `{ }`, and then replace that, with the loop's variables in scope.
    draft = apply_edit(draft, loop.holder, Edit(lambda _: Snippet(loop.around("{ }")), binds=name))
    draft, loop = with_a_loop(draft)
    table = Place(draft, loop.holder).visible[name]
    return apply_edit(draft, placeholder_in(draft, draft.own.thunk_at(table, SYSTEM)), Edit(write))


def repeated_helpers(draft: Draft) -> dict[str, Thunk]:
    """Find the bindings that the edits have copied into several loops, if that is much code."""
    if body_of(draft):
        return {}
    copies: dict[int, list[Helper]] = {}
    for helper in draft.helpers:
        # A fingerprint is a number that is equal for two values that mean the same.
        fingerprint = draft.fingerprints.of_thunk(draft.theirs, helper.thunk)
        copies.setdefault(fingerprint, []).append(helper)
    # Every copy but the first is a repetition.
    repeated = [helper for _, *others in copies.values() for helper in others]
    is_much = sum(helper.lines for helper in repeated) > _LINES_OF_A_TABLE
    return {helper.name: helper.thunk for helper in repeated} if is_much else {}


def share(draft: Draft, helpers: Mapping[str, Thunk]) -> Draft:
    """Put these values of the template into one table, where later edits will find them."""

    def write(writer: CodeWriter) -> Snippet:
        return set_of(entry([name], writer.binding(thunk, name)) for name, thunk in helpers.items())

    return bind_for_each_system(draft, slug(draft.template.name), write)
