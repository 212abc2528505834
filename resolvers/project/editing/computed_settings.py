"""Adds a template's settings for treefmt or git hooks to a set that the project computes.

Nothing can be written into `hooks = genAttrs names f`, and a plain `//` would let a hook of the
template replace the project's whole. So the two sets are joined by one of these:

    own // theirs                    if they share no name
    lib.mkMerge [ own theirs ]       if they give no setting two values
    lib.recursiveUpdate theirs own   otherwise

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.

A *module* is one set of a tool's settings, and `tool.entries` is `programs` or `hooks`. A `Thunk`
is a value that is computed on demand, from its `expr`. `Attrs` is an evaluated set, which `is_open`
if its names are not all known. A `Site` is an expression with the variables that it can see.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from resolvers.analysis.entries import entries_of
from resolvers.analysis.values import LIB, Attrs, Entry, Site, Symbol, Thunk
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import is_property
from resolvers.libraries.tool import Tool
from resolvers.project.editing import joins
from resolvers.project.editing.code import Snippet, list_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.modules import disagree
from resolvers.project.editing.shell_presence import shows_value
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax.tree import strip_scopes


def join_where_computed(
    sides: Sides, tool: Tool, find: Callable[[], Sequence[Attrs]], settings: Mapping[str, Thunk]
) -> dict[str, Thunk]:
    """Add the settings that belong in a computed set of the project, and return the others.

    `find` lists the project's modules anew, since each edit makes the earlier values stale.
    """

    def rest_of(index: int, path: Path, settings: Mapping[str, Thunk]) -> dict[str, Thunk]:
        """Join the settings under one path of the module at `index`, and return the others."""
        rest = {}
        for name, thunk in settings.items():
            here = (*path, name)
            own = sides.own.thunk_at(Thunk(value=find()[index]), *here)
            wanted = sides.theirs.set_at(thunk)
            is_a_set = wanted is not None or here == (tool.entries,)
            if own is None or own.expr is None or not is_a_set:
                rest[name] = thunk
            elif wanted is not None and not wanted.is_open and _is_shown(sides, tool, here, own):
                # The project's set is written out, but one inside it may be computed.
                inner = rest_of(index, here, wanted)
                if inner == wanted:
                    rest[name] = thunk
                elif inner:
                    rest[name] = Thunk(value=Attrs(inner))
            else:
                _join(sides, here, Site(own.expr, own.environment), thunk)
        return rest

    rest = dict(settings)
    for index in range(len(find())):
        rest = rest_of(index, (), rest)
    return rest


def _is_shown(sides: Sides, tool: Tool, path: Path, own: Thunk) -> bool:
    """Whether all entries of the project's set are written out, so that it can be merged into."""
    if own.expr and entries_of(own.expr).complete:
        return True
    # The programs or hooks may also be reached through a variable, if one `{ ... }` has them all.
    entries = sides.own.set_at(own)
    if path != (tool.entries,) or not entries or entries.is_open or len(entries.sites) != 1:
        return False
    return all(
        type(setting) is Entry and setting.holder == entries.sites[0]
        for setting in entries.values()
    )


def _join(sides: Sides, path: Path, site: Site, theirs: Thunk) -> None:
    """Join the template's set to the project's at the site, in the simplest form that is safe."""
    linker, own = sides.own, Thunk(*site)
    if shows_value(sides, own, theirs):  # an earlier `add` has joined it
        return
    mine, wanted = linker.set_at(own), sides.theirs.set_at(theirs)
    names, their_names = names_in(linker, own), names_in(sides.theirs, theirs)
    shared = None if names is None or their_names is None else names & their_names
    is_plain = not (_is_a_property(linker, own) or _is_a_property(sides.theirs, theirs))
    if shared == set() and is_plain:
        edit = Edit(lambda writer: writer.code(theirs), join=joins.updated)
    elif shared is not None and not disagree(sides, [mine or Attrs({})], [wanted or Attrs({})]):
        edit = Edit(partial(_as_a_definition, theirs), join=joins.as_first_item)
    elif is_plain:  # `mkMerge` would reject a setting that both have
        # The second argument of `recursiveUpdate` wins. The number is the project's position.
        join = partial(joins.as_argument, 0 if sides.choices.prefers_template else 1)
        edit = Edit(partial(_as_an_update, theirs), join=join)
    else:
        raise OutOfReachError(f"`{excerpt(dotted(path))}` is computed")
    apply_edit(sides, site, edit)


def _as_an_update(settings: Thunk, writer: CodeWriter) -> Snippet:
    """Write `lib.recursiveUpdate settings`, which still lacks the project's set."""
    code, function = writer.code(settings), Symbol(LIB, ("recursiveUpdate",))
    return Snippet(f"{writer.place.write(function)} {code.atom}", False, code.margin)


def _is_a_property(linker: Linker, value: Thunk) -> bool:
    """Whether the set is under such as `mkIf`, which only modules can read, and `//` breaks."""
    written = linker.definition_of(value).expr
    return written is not None and is_property(strip_scopes(written))


def _as_a_definition(settings: Thunk, writer: CodeWriter) -> Snippet:
    """Write `lib.mkMerge [ settings ]`, which still lacks the project's set."""
    code = writer.code(settings)
    listed = list_of([f"\n{code.margin}{code.atom}"])
    return Snippet(f"{writer.place.write(Symbol(LIB, ('mkMerge',)))} {listed.text}", False)
