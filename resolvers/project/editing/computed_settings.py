"""Adds a template's settings for treefmt or git hooks to a set that the project computes.

Nothing can be written into `hooks = genAttrs names f`, and a plain `//` would let a hook of the
template replace the project's whole. So the two sets are joined by one of these:

    own // theirs                    if they share no name
    lib.mkMerge [ own theirs ]       if they give no setting two values
    lib.recursiveUpdate theirs own   otherwise

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix.

A *module* is one set of a tool's settings, and `tool.entries` is `programs` or `hooks`. A `Thunk`
is a value that is computed on demand, from its `expr`. `Attrs` is an evaluated set, which `is_open`
if its names are not all known. A `Site` is an expression with the variables that it can see.
"""

from collections.abc import Mapping
from functools import partial

from resolvers.analysis.entries import entries_of
from resolvers.analysis.values import LIB, Attrs, Entry, Symbol, Thunk, site_of
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import is_property
from resolvers.libraries.tool import Tool
from resolvers.project.editing import joins
from resolvers.project.editing.code import Snippet, call, list_of
from resolvers.project.editing.code_writer import CodeWriter, code_of
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.modules import FindModules
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.modules import disagree
from resolvers.project.planning.shell_presence import shows_value
from resolvers.syntax.tree import strip_scopes


def join_where_computed(
    draft: Draft, tool: Tool, find: FindModules, settings: Mapping[str, Thunk]
) -> tuple[Draft, dict[str, Thunk]]:
    """Add the settings that belong in a computed set of the project, and return the others."""
    rest = dict(settings)
    for index in range(len(find(draft))):
        computed, rest = _split(draft, tool, Thunk(value=find(draft)[index]), (), rest)
        for path, theirs in computed.items():
            own = draft.own.thunk_at(Thunk(value=find(draft)[index]), *path)
            if own and (site := site_of(own)) and not shows_value(draft, Thunk(*site), theirs):
                draft = apply_edit(draft, site, _joining(draft, path, Thunk(*site), theirs))
    return draft, rest


def _split(
    draft: Draft, tool: Tool, module: Thunk, path: Path, settings: Mapping[str, Thunk]
) -> tuple[dict[Path, Thunk], dict[str, Thunk]]:
    """Part the settings under a path into the sets that the module computes, and the others."""
    computed, rest = {}, {}
    for name, thunk in settings.items():
        here = (*path, name)
        own, wanted = draft.own.thunk_at(module, *here), draft.theirs.set_at(thunk)
        is_a_set = wanted is not None or here == (tool.entries,)
        if own is None or own.expr is None or not is_a_set:
            rest[name] = thunk
        elif wanted is None or wanted.is_open or not _is_shown(draft, tool, here, own):
            computed[here] = thunk
        else:  # the project's set is written out, but one inside it may be computed
            inner_computed, inner_rest = _split(draft, tool, module, here, wanted)
            computed |= inner_computed
            if inner_rest or not inner_computed:
                rest[name] = Thunk(value=Attrs(inner_rest)) if inner_computed else thunk
    return computed, rest


def _is_shown(draft: Draft, tool: Tool, path: Path, own: Thunk) -> bool:
    """Whether all entries of the project's set are written out, so that it can be merged into."""
    if own.expr and entries_of(own.expr).complete:
        return True
    # The programs or hooks may also be reached through a variable, if one `{ ... }` has them all.
    entries = draft.own.set_at(own)
    if path != (tool.entries,) or not entries or entries.is_open or len(entries.sites) != 1:
        return False
    return all(
        type(setting) is Entry and setting.holder == entries.sites[0]
        for setting in entries.values()
    )


def _joining(draft: Draft, path: Path, own: Thunk, theirs: Thunk) -> Edit:
    """Make the edit that joins the template's set to the project's, in the simplest safe form."""
    mine, wanted = draft.own.set_at(own), draft.theirs.set_at(theirs)
    names, their_names = names_in(draft.own, own), names_in(draft.theirs, theirs)
    shared = None if names is None or their_names is None else names & their_names
    is_plain = not (_is_a_property(draft.own, own) or _is_a_property(draft.theirs, theirs))

    # These two write a call with the template's set alone. The edit's `join` adds the project's.
    def merged(writer: CodeWriter) -> Snippet:
        code = writer.code(theirs)
        listed = list_of([f"\n{code.margin}{code.atom}"])
        return call(writer.place.write(Symbol(LIB, ("mkMerge",))), listed)

    def updated(writer: CodeWriter) -> Snippet:
        return call(writer.place.write(Symbol(LIB, ("recursiveUpdate",))), writer.code(theirs))

    if shared == set() and is_plain:
        return Edit(code_of(theirs), join=joins.updated)
    if shared is not None and not disagree(draft, [mine or Attrs({})], [wanted or Attrs({})]):
        return Edit(merged, join=joins.as_first_item)
    if not is_plain:
        raise OutOfReachError(f"`{excerpt(dotted(path))}` is computed")
    # `mkMerge` would reject a setting that both have. In `recursiveUpdate`, the second set wins.
    position_of_own = 0 if draft.choices.prefers_template else 1
    return Edit(updated, join=partial(joins.as_argument, position_of_own))


def _is_a_property(linker: Linker, value: Thunk) -> bool:
    """Whether the set is under such as `mkIf`, which only modules can read, and `//` breaks."""
    written = linker.definition_of(value).expr
    return written is not None and is_property(strip_scopes(written))
