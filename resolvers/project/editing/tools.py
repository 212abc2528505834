"""Sets up treefmt or git hooks, the *tools*, in a project that lacks them.

The settings are the template's, but the setup takes the project's style:

    treefmtEval = treefmt-nix.lib.evalModule pkgs { ... };              in a plain flake
    imports = [ inputs.treefmt-nix.flakeModule ];  treefmt = { ... };   with flake-parts

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix.

A flake either *calls* a tool, as in the first line, or imports its flake-parts *module*. A flake
has `modules` if it uses flake-parts, and `blueprint` if it uses that library, which has a file for
each output. A `Tool` has the facts about one tool, such as the path of its function (`entry_point`)
and of its module's `option`. A `Symbol` is a value that any flake can name. One whose root is the
tool's `title` is a path from the result of its call. A `Snippet` is Nix text.

A `SetUpTool` is the planned change. It has the tool's input as its `source`, and the `settings`.
Its `outputs` are written here only under blueprint, where the call has to stand in one of them.
"""

from functools import partial

from resolvers.analysis.values import Thunk
from resolvers.common.patterns import Path
from resolvers.project.editing.code import Snippet, call
from resolvers.project.editing.code_writer import CodeWriter, binding, code_of
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.foreign_modules import import_module
from resolvers.project.editing.outputs import merge_into_body, put_for_each_system
from resolvers.project.editing.tables import bind_for_each_system
from resolvers.project.linking.models import default_packages
from resolvers.project.planning.changes import SetUpTool
from resolvers.project.planning.sides import without_system


def set_up(draft: Draft, setup: SetUpTool) -> Draft:
    """Set the tool up with the template's settings, in the project's style."""
    tool, settings = setup.tool, code_of(setup.settings)
    if draft.own.modules:
        draft = import_module(draft, setup.source.then("flakeModule"))
        return merge_into_body(draft, binding(tool.option, settings))

    def write(writer: CodeWriter, selected: Path = ()) -> Snippet:
        """Write the tool's call, and select from it. treefmt takes `pkgs` before its settings."""
        function = writer.place.write(setup.source.then(*tool.entry_point))
        packages = [Thunk(value=default_packages(draft.theirs))] if tool.arity > 1 else []
        code = call(function, *map(writer.code, [*packages, setup.settings]))
        suffix = writer.place.suffix(selected)
        return Snippet(code.atom + suffix, True, code.margin) if suffix else code

    if not draft.own.blueprint:
        return bind_for_each_system(draft, tool.binding_name, write)
    for path, part in setup.outputs.items():
        draft = put_for_each_system(draft, without_system(path), partial(write, selected=part.path))
    return draft
