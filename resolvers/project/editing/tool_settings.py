"""Merges a template's settings for treefmt or git hooks, the *tools*, into the project's.

    project    programs.nixfmt.enable = true;
    template   programs.gofmt.enable = true;

The project's settings gain the second line, in whichever file they are. A flake either *calls* a
tool, as in `treefmt-nix.lib.evalModule pkgs { ... }`, or sets the option of its flake-parts module.
`tool.entries` is `programs` or `hooks`.

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix. A *site*
is an expression in a file, with the variables that it can see.

A *module* is one set of a tool's settings, and may import others. `Attrs` is an evaluated set. It
`is_open` if its names are not all known, and its `sites` are the `{ ... }` that can take a new
entry. A `Thunk` is a value that is computed on demand. A `Schema` has the rules by which a value
merges.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from resolvers.analysis.values import Attrs, Thunk
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.project.editing.code_writer import binding, bindings
from resolvers.project.editing.computed_settings import join_where_computed
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.modules import merge_where_defined
from resolvers.project.editing.outputs import merge_into_body
from resolvers.project.linking.settings import OPAQUE_MODULE, setups_of
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.modules import Settings
from resolvers.project.planning.new_settings import new_among
from resolvers.project.planning.tool_settings import calls, own_modules, own_settings
from resolvers.syntax.walk import nodes_in
from resolvers.tools.settings import AS_OPTION


def merge_settings(draft: Draft, tool: Tool, settings: Mapping[str, Thunk]) -> Draft:
    """Merge settings that the project lacks into those that it has for the tool."""
    # The settings merge as options of modules, for which `lib.mkForce` and the like have a meaning.
    schema = AS_OPTION[tool].body or AS_OPTION[tool]
    settings_schema = replace(schema, dialect=OPTIONS, main=False)
    modules = partial(own_modules, tool=tool)
    # `rest` has the settings that are yet to be placed. Each step below takes some of them. First
    # come those that belong in a set which the project computes.
    draft, rest = join_where_computed(draft, tool, modules, settings)
    if draft.choices.prefers_template or tool is TREEFMT:
        # A value that overrides the project's has to replace it in the module that defines it. An
        # `enable` of treefmt has to meet the `includes` there, which would replace its default.
        by_path: Settings = {(name,): thunk for name, thunk in rest.items()}
        draft, _ = merge_where_defined(draft, modules, by_path, settings_schema, ())
        rest, _ = new_among(draft, tool, rest)
    own = own_settings(draft, tool)
    if not own.sites:
        # A project that imports the tool's module can get a second `treefmt = { ... };`.
        if calls(draft.own, tool) or OPAQUE_MODULE in setups_of(draft.own, tool):
            raise OutOfReachError("the project's settings of a tool are not in sight")
        return merge_into_body(draft, binding(tool.option, bindings(rest))) if rest else draft
    # If the programs or hooks are written apart from the other settings, add the new ones there.
    own_entries = draft.own.set_at(own.get(tool.entries))
    inner = own_entries.sites[-1] if own_entries and own_entries.sites else None
    site = next((site for site in own.sites if inner and inner.expr in nodes_in(site.expr)), None)
    if tool.entries in rest and inner and site is None:
        new_entries = draft.theirs.set_at(rest.pop(tool.entries)) or Attrs({})
        entries_schema = replace(schema.fields[tool.entries], dialect=OPTIONS)
        draft = apply_edit(
            draft, inner, Edit(bindings(new_entries), entries_schema, (tool.entries,))
        )
    site = site or own_settings(draft, tool).sites[0]
    return apply_edit(draft, site, Edit(bindings(rest), settings_schema)) if rest else draft
