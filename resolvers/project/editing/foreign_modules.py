"""Imports a template's third-party flake-parts modules into the project.

A *foreign* module is one from an input that we have no knowledge of. A shell with
`inputsFrom = [ config.mission-control.devShell ]` needs this in the project too:

    imports = [ inputs.mission-control.flakeModule ];
    perSystem = { ... }: { mission-control = { ... }; };

The caller comes here only if the added code reads such an option (`draft.reads_foreign_options`).
*Foreign options* are the unknown ones set inside `perSystem`, as above, and they are copied.
*Foreign settings* are unknown options set outside `perSystem`, and they raise `OutOfReachError`.

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix.
"""

from resolvers.analysis.values import INPUTS, Symbol
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet
from resolvers.project.editing.code_writer import CodeWriter, bindings
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.outputs import body_of, merge_into_body
from resolvers.project.linking.library_modules import unknown_modules
from resolvers.project.linking.values import OutOfReachError


def add_foreign_modules(draft: Draft) -> Draft:
    """Import each of the template's foreign modules, and copy its foreign options."""
    theirs = draft.theirs
    for module in map(theirs.value, unknown_modules(theirs)):
        if type(module) is not Symbol or module.root != INPUTS or theirs.has_foreign_settings:
            raise OutOfReachError("the template reads an option of a module that is not in sight")
        draft = import_module(draft, draft.in_the_project(module))
    options = theirs.foreign_options
    return merge_into_body(draft, bindings(options)) if options else draft


def import_module(draft: Draft, module: Symbol) -> Draft:
    """Add a module to the `imports` of the project's flake, unless it has it."""

    def write(writer: CodeWriter) -> Snippet:
        return Snippet(f"{{ imports = [ {writer.place.write(module)} ]; }}")

    # A module's `sites` are the set literals that it is written as. The import goes into the last
    # literal of the project's first module.
    if not (draft.own.modules[0].sites and body_of(draft)):
        raise OutOfReachError("the project has no `perSystem` in sight")
    if module in map(draft.own.value, draft.own.foreign_modules):
        return draft
    site = draft.own.modules[0].sites[-1]
    return apply_edit(draft, site, Edit(write, Schema(), is_for_a_system=False))
