"""Replaces an output of the project. A package or check that is in use is kept, under a new name.

    packages.default = crate;                 -> packages.default-own = crate;
    inputsFrom = [ self'.packages.default ];  -> inputsFrom = [ self'.packages.default-own ];

Without that, the project's shell would silently get the tools of the template's package. A merge
does the same for a weaker layer, in `flake/normalise/replaced.py`.

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix. An
`Entry` is the value of a binding in a set, and that binding is its `written`. `draft.own.bodies`
are the sets that hold all outputs for one system. A `Mention` is a reference to one of the flake's
own outputs, such as `self'.packages.default`.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from resolvers.analysis.values import SYSTEM, Entry, Thunk
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.flake.read.mentions import Mention, mention_of, renamed_mention
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.project.choices import Report
from resolvers.project.editing.code_writer import Write
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit, edit_files
from resolvers.project.folders import FLAKE, Folder, numbered
from resolvers.project.linking.values import OutOfReachError, site_in_a_file
from resolvers.project.planning.sides import without_system
from resolvers.project.planning.their_outputs import rival_at
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding, Select, Source
from resolvers.syntax.walk import nodes_in


def replace_output(draft: Draft, path: Path, write: Write) -> Draft:
    """Write the template's value over the project's at this path."""
    if own := rival_at(draft, path):
        draft = _keep_if_in_use(draft, without_system(path), own)
    # Once a tool's module gives a `formatter` too, the project's is one of several definitions.
    in_bodies = (draft.own.thunk_at(body.get(path[0]), *path[2:]) for body in draft.own.bodies)
    sites = filter(None, map(site_in_a_file, [rival_at(draft, path), *in_bodies]))
    if (site := next(sites, None)) is None:
        raise OutOfReachError(f"the project computes `{excerpt(path[0])}`")
    return apply_edit(draft, site, Edit(write, is_for_a_system=SYSTEM in path))


def _keep_if_in_use(draft: Draft, path: Path, own: Thunk) -> Draft:
    """Give the project's value at this path a second name, and have its uses take that name."""
    output, name = (
        (OLD_PER_SYSTEM[path[0]], "default") if path[0] in OLD_PER_SYSTEM else (path[0], path[-1])
    )
    inside = set(nodes_in(own.expr)) if own.expr else set()
    uses = [
        mention
        for mention in _mentions(draft.project)
        if (mention.output, mention.name) == (output, name) and mention.node not in inside
    ]
    if not uses:
        return draft
    if type(own) is not Entry or own.written is None or own.written.name != name:
        raise OutOfReachError(f"the project needs the `{output}.{excerpt(name)}` that would go")
    taken = {*draft.own_entries(output, SYSTEM), *draft.their_entries(output, SYSTEM)}
    new = next(free for free in numbered(f"{name}-own", "") if free not in taken)
    edits: dict[Source, Edits] = defaultdict(Edits)
    edits[own.written.value.source].change_binding(
        own.written, lambda entry: [entry, Binding(new, entry.value, entry.start)]
    )
    for use in uses:
        edits[use.node.source].change(use.node, partial(renamed_mention, new, use))
    note = f"Your `{output}.{excerpt(name)}` is in use, and stays as `{output}.{excerpt(new)}`."
    return edit_files(draft, edits).reporting(Report(notes=[note]))


def _mentions(project: Folder) -> Iterator[Mention]:
    """Yield each reference to the flake's own packages and checks, in any of its files."""
    for path in sorted(project.reached_from([FLAKE], with_folders=True)):
        is_editable = path.endswith(".nix") and not project.is_sealed(path)
        if is_editable and (source := project.source(path)) and source.root:
            selections = (node for node in nodes_in(source.root) if type(node) is Select)
            yield from filter(None, map(mention_of, selections))
