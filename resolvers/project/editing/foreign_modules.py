"""Imports a template's third-party flake-parts modules into the project.

A *foreign* module is one from an input that we have no knowledge of. A shell with
`inputsFrom = [ config.mission-control.devShell ]` needs this in the project too:

    imports = [ inputs.mission-control.flakeModule ];
    perSystem = { ... }: { mission-control = { ... }; };

The caller comes here only if the added code reads such an option (`sides.reads_foreign_options`).
*Foreign options* are the unknown ones set inside `perSystem`, as above, and they are copied.
*Foreign settings* are unknown options set outside `perSystem`, and they raise `OutOfReachError`.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.
"""

from resolvers.analysis.values import INPUTS, Symbol
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet
from resolvers.project.editing.code_writer import CodeWriter, bindings
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.outputs import body_of
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.flake_parts import library_of_module
from resolvers.project.linking.values import OutOfReachError


def add_foreign_modules(sides: Sides) -> None:
    """Import each of the template's foreign modules, and copy its foreign options."""
    theirs = sides.theirs
    unknown = (module for module in theirs.foreign_modules if not library_of_module(theirs, module))
    for module in map(theirs.value, unknown):
        if type(module) is not Symbol or module.root != INPUTS or theirs.has_foreign_settings:
            raise OutOfReachError("the template reads an option of a module that is not in sight")
        import_module(sides, sides.in_the_project(module))
    if theirs.foreign_options and (body := body_of(sides)):
        apply_edit(sides, body, Edit(bindings(theirs.foreign_options), Schema()))


def import_module(sides: Sides, module: Symbol) -> None:
    """Add a module to the `imports` of the project's flake, unless it has it."""

    def write(writer: CodeWriter) -> Snippet:
        return Snippet(f"{{ imports = [ {writer.place.write(module)} ]; }}")

    # A module's `sites` are the set literals that it is written as. The import goes into the last
    # literal of the project's first module.
    if not (sides.own.modules[0].sites and body_of(sides)):
        raise OutOfReachError("the project has no `perSystem` in sight")
    if module not in map(sides.own.value, sides.own.foreign_modules):
        apply_edit(
            sides, sides.own.modules[0].sites[-1], Edit(write, Schema(), is_for_a_system=False)
        )
