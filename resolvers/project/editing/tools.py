"""Sets up treefmt or git hooks, the *tools*, in a project that lacks them.

The settings are the template's, but the setup takes the project's style:

    treefmtEval = treefmt-nix.lib.evalModule pkgs { ... };              in a plain flake
    imports = [ inputs.treefmt-nix.flakeModule ];  treefmt = { ... };   with flake-parts

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix.

A flake either *calls* a tool, as in the first line, or imports its flake-parts *module*. A flake
has `modules` if it uses flake-parts, and `blueprint` if it uses that library, which has a file for
each output. A `Tool` has the facts about one tool, such as the path of its function (`entry_point`)
and of its module's `option`. A `Symbol` is a value that any flake can name. One whose root is the
tool's `title` is a path from the result of its call. A `Snippet` is Nix text.
"""

from functools import partial

from resolvers.analysis.values import INPUTS, SELF, SYSTEM, Attrs, File, Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.libraries.tool import Tool
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter, Write, binding
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.foreign_modules import import_module
from resolvers.project.editing.outputs import body_of, put_for_each_system
from resolvers.project.editing.rivals import rivals_in
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.tables import bind_for_each_system
from resolvers.project.editing.tool_settings import their_settings
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.values import OutOfReachError


def set_up(sides: Sides, tool: Tool) -> None:
    """Set the tool up with the template's settings, in the project's style."""
    use = sides.theirs.uses_of(tool)[0]
    if use.input is None:
        raise OutOfReachError(f"the template's {tool.title} comes from no input")
    sides.set_up.add(tool)
    source = Symbol(INPUTS, (sides.inputs.name_for(use.input),))
    if sides.own.modules:
        _as_a_module(sides, tool, source)
        return

    def call(writer: CodeWriter) -> Snippet:
        """Write the tool's call. treefmt takes the package set before its settings."""
        words = [writer.place.write(source.then(*tool.entry_point))]
        if tool.arity > 1:
            words.append(writer.code(Thunk(value=default_packages(sides.theirs))).atom)
        settings = _settings_code(sides, tool, writer, is_for_a_call=True)
        return Snippet(" ".join([*words, settings.atom]), False, settings.margin)

    if sides.own.blueprint:
        _as_an_output(sides, tool, call)
    else:
        bind_for_each_system(sides, tool.binding_name, call)


def _as_an_output(sides: Sides, tool: Tool, call: Write) -> None:
    """Write the tool's call in the formatter or a check, since blueprint has no shared `let`."""
    checks = sides.their_entries("checks", SYSTEM)
    # Find the template's outputs that come from the tool, each with its path in the call's result.
    outputs: dict[Path, Thunk | None] = {("formatter",): sides.their_output("formatter", SYSTEM)}
    outputs |= {("checks", name): thunk for name, thunk in checks.items()}
    values = {path: sides.theirs.value(thunk) for path, thunk in outputs.items()}
    uses = {
        path: value.path
        for path, value in values.items()
        if type(value) is Symbol and value.root == tool.title
    }
    # If there are none, but the result is itself a check, as that of git hooks is, add that check.
    if tool.result and not uses:
        uses = {("checks", tool.check): ()}
    # The call goes into the first of these outputs that the project does not have.
    free = [path for path in uses if not sides.own_output(path[0], SYSTEM, *path[1:])]

    def write(writer: CodeWriter) -> Snippet:
        code, suffix = call(writer), writer.place.suffix(uses[free[0]])
        return Snippet(code.atom + suffix, True, code.margin) if suffix else code

    if free:
        put_for_each_system(sides, free[0], write)


def _as_a_module(sides: Sides, tool: Tool, source: Symbol) -> None:
    """Import the tool's flake-parts module from the input `source`, and set its option."""
    import_module(sides, source.then("flakeModule"))
    if body := body_of(sides):
        settings = partial(_settings_code, sides, tool, is_for_a_call=False)
        apply_edit(sides, body, Edit(binding(tool.option, settings), Schema()))


def _settings_code(sides: Sides, tool: Tool, writer: CodeWriter, is_for_a_call: bool) -> Snippet:
    """Write all the template's settings, for a call of the tool or else for its option.

    Those that the template has in a file, such as `./treefmt.nix`, stay there.
    """
    first, *more = sides.theirs.uses_of(tool)
    # Copy the argument of the template's call if it is a file, or is no plain set and so cannot be
    # taken apart. That will not do if a second Nix formatter, a *rival*, has to be left out of it.
    if first.call and not rivals_in(sides, tool):
        given = sides.theirs.value(first.settings[0])
        if type(given) is File or (is_for_a_call and not more and type(given) is not Attrs):
            return writer.code(first.settings[0])
    settings = their_settings(sides, tool, follows_imports=False)
    lines = []
    # `call_defaults` has Nix for the settings that the module fills in by itself, such as `src`. A
    # call has to be given them. For the module, one whose default is `self` is dropped.
    for name, code in tool.call_defaults.items():
        if is_for_a_call and name not in settings:
            text = writer.place.write(Symbol(SELF)) if code == SELF else code
            lines.append(entry([name], Snippet(text)))
        elif not is_for_a_call and code == SELF:
            settings.pop(name, None)
    # A call takes these sets in place of its defaults, but the module would report a conflict.
    if not is_for_a_call and not settings.keys().isdisjoint(tool.overrides):
        raise OutOfReachError(f"the template overrides the defaults of {tool.title}")
    return set_of([*lines, *writer.entries(settings)])
