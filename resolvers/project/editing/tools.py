"""Gives the project a template's formatters and hooks: in its own settings, or as a new setup."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from resolvers.analysis.evaluator import Thunk
from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.libraries import TOOLS
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT, WRAPPER
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.edit import Edit, make
from resolvers.project.editing.modules import merge_where_defined
from resolvers.project.editing.outputs import body_of, put_for_each_system
from resolvers.project.editing.sides import Sides
from resolvers.project.editing.tables import bind_for_each_system
from resolvers.project.editing.transplant import Transplant, Write
from resolvers.project.linking.linker import Linker, united
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.settings import (
    OPAQUE_MODULE,
    ModuleSettings,
    settings_in,
    united_settings,
)
from resolvers.project.linking.values import (
    INPUTS,
    SELF,
    SYSTEM,
    Attrs,
    File,
    OutOfReachError,
    Site,
    Symbol,
)
from resolvers.syntax.walk import nodes_in
from resolvers.tools.settings import AS_OPTION


def merge_settings(sides: Sides, tool: Tool) -> None:
    """Merge the template's settings into the project's, if both set the tool up."""
    do_both = any(each.tool is tool for each in sides.theirs.tools) and sides.has_tool(tool)
    theirs = _their_settings(sides, tool, follows_imports=True) if do_both else None
    if not theirs:
        return
    schema = AS_OPTION[tool].body or AS_OPTION[tool]
    whole = replace(schema, dialect=OPTIONS, main=False)
    if sides.choices.prefers_template:
        new = _new_among(sides, _own_settings(sides, tool), theirs)
        wanted: dict[Path, Thunk] = {(name,): each for name, each in new.items()}
        merge_where_defined(sides, partial(_own_modules, sides, tool), wanted, whole, ())
    rest = _new_among(sides, _own_settings(sides, tool), theirs)
    own = _own_settings(sides, tool)
    inner = sides.own.set_at(own.get(tool.entries))
    site = _literal_for(own, inner)
    if tool.entries in rest and inner and inner.sites and not _lies_in(inner.sites[-1], site):
        listed = sides.theirs.set_at(rest.pop(tool.entries)) or Attrs({})
        entries = replace(schema.fields[tool.entries], dialect=OPTIONS)
        make(sides, inner.sites[-1], Edit(_writing(listed), entries, (tool.entries,)))
        own = _own_settings(sides, tool)
        site = _literal_for(own, None)
    if rest:
        make(sides, site, Edit(_writing(rest), whole))


def set_up(sides: Sides, tool: Tool) -> None:
    """Set the tool up with the template's settings, in the project's style."""
    use = next(each for each in sides.theirs.tools if each.tool is tool)
    if use.input is None:
        raise OutOfReachError(f"the template's {tool.title} comes from no input")
    sides.set_up.add(tool)
    source = Symbol(INPUTS, (sides.inputs.name_for(use.input),))
    if sides.own.modules:
        _as_a_module(sides, tool, source)
        return

    def call(transplant: Transplant) -> Snippet:
        words = [transplant.place.write(source.then(*tool.entry_point))]
        if tool.arity > 1:
            words.append(transplant.code(Thunk(value=default_packages(sides.theirs))).atom)
        settings = _settings_code(sides, tool, transplant, is_for_a_call=True)
        return Snippet(" ".join([*words, settings.atom]), False, settings.margin)

    if sides.own.blueprint:
        _as_an_output(sides, tool, call)
    else:
        bind_for_each_system(sides, tool.binding_name, call)


def _as_an_output(sides: Sides, tool: Tool, call: Write) -> None:
    """Where the flake has no `let` to share, write the call in the output that it is for."""
    checks = sides.theirs.set_at(sides.their_output("checks", SYSTEM)) or Attrs({})
    outputs: dict[Path, Thunk | None] = {("formatter",): sides.their_output("formatter", SYSTEM)}
    outputs |= {("checks", name): each for name, each in checks.items()}
    values = {path: sides.theirs.value(each) for path, each in outputs.items()}
    uses = {x: y.path for x, y in values.items() if type(y) is Symbol and y.root == tool.title}
    if tool.result and not uses:
        uses = {("checks", tool.check): ()}
    free = [path for path in uses if not sides.own_output(path[0], SYSTEM, *path[1:])]

    def write(transplant: Transplant) -> Snippet:
        code, suffix = call(transplant), transplant.place.suffix(uses[free[0]])
        return Snippet(code.atom + suffix, True, code.margin) if suffix else code

    if free:
        put_for_each_system(sides, free[0], write)


def _as_a_module(sides: Sides, tool: Tool, source: Symbol) -> None:
    def imports(transplant: Transplant) -> Snippet:
        return Snippet(f"{{ imports = [ {transplant.place.write(source.then('flakeModule'))} ]; }}")

    def option(transplant: Transplant) -> Snippet:
        return set_of(
            [entry(tool.option, _settings_code(sides, tool, transplant, is_for_a_call=False))]
        )

    if not (sides.own.modules[0].sites and body_of(sides)):
        raise OutOfReachError("the project has no `perSystem` in sight")
    make(sides, sides.own.modules[0].sites[-1], Edit(imports, Schema(), is_for_a_system=False))
    if body := body_of(sides):
        make(sides, body, Edit(option, Schema()))


def _settings_code(
    sides: Sides, tool: Tool, transplant: Transplant, is_for_a_call: bool
) -> Snippet:
    """Write all the template's settings. Those that it has in a file stay there."""
    uses = [each for each in sides.theirs.tools if each.tool is tool]
    if uses[0].call and (
        type(sides.theirs.value(uses[0].settings[0])) is File
        or (
            is_for_a_call
            and not uses[1:]
            and type(sides.theirs.value(uses[0].settings[0])) is not Attrs
        )
    ):
        return transplant.code(uses[0].settings[0])
    settings = _their_settings(sides, tool, follows_imports=False)
    lines = []
    for name, code in tool.call_defaults.items():
        if is_for_a_call and name not in settings:
            lines.append(
                entry(
                    [name], Snippet(transplant.place.write(Symbol(SELF)) if code == SELF else code)
                )
            )
        elif not is_for_a_call and code == SELF:
            settings.pop(name, None)
    if not is_for_a_call and not settings.keys().isdisjoint(tool.overrides):
        raise OutOfReachError(f"the template overrides the defaults of {tool.title}")
    return set_of([*lines, *transplant.entries(settings)])


def _their_settings(sides: Sides, tool: Tool, follows_imports: bool) -> Attrs:
    """With `follows_imports`, the settings of imported modules take the place of `imports`."""
    modules: list[Attrs] = []
    for found in _setups(sides.theirs, tool):
        if follows_imports and found.shows_all_imports:
            modules += found.unfolded
        else:
            modules.append(found.own)
    settings = united_settings(sides.theirs, modules)
    if settings.is_open:
        raise OutOfReachError(f"the template computes the settings of {tool.title}")
    if tool is GIT_HOOKS and _needs_its_formatter_named(sides, settings):
        wrapper = Symbol(TREEFMT.title, WRAPPER)
        hook = sides.theirs.modelled("{ hooks.treefmt.package = wrapper; }", wrapper=wrapper)
        settings = (
            sides.theirs.attributes(united(sides.theirs, [Thunk(value=settings), hook])) or settings
        )
    return Attrs({name: each for name, each in settings.items() if name not in tool.module_options})


def _own_settings(sides: Sides, tool: Tool) -> Attrs:
    return united_settings(sides.own, _own_modules(sides, tool))


def _own_modules(sides: Sides, tool: Tool) -> list[Attrs]:
    """List the project's modules, each after those that it imports."""
    sides.has_tool(tool)  # which has linking find its calls
    return [x for each in _setups(sides.own, tool) for x in (*each.imported, each.own)]


def _setups(linker: Linker, tool: Tool) -> list[ModuleSettings]:
    modules = [x for each in linker.tools if each.tool is tool for x in each.settings]
    return [settings_in(linker, each) or OPAQUE_MODULE for each in modules]


def _new_among(sides: Sides, own: Attrs, theirs: Attrs, path: Path = ()) -> dict[str, Thunk]:
    """Leave out each setting that the project has too, and each single value that it wins."""
    new: dict[str, Thunk] = {}
    for name, thunk in theirs.items():
        mine, inner = sides.own.set_at(own.get(name)), sides.theirs.set_at(thunk)
        if not path and any(name in each.call_defaults for each in TOOLS):
            continue  # it says where the project's root is
        if name not in own:
            new[name] = thunk
        elif mine is not None and inner is not None and not inner.is_open:
            if rest := _new_among(sides, mine, inner, (*path, name)):
                new[name] = Thunk(value=Attrs(rest))
        elif sides.are_alike(own[name], thunk):
            continue
        elif sides.choices.prefers_template or isinstance(sides.theirs.value(thunk), list):
            new[name] = thunk
        else:
            sides.gives_way((*path, name), thunk)
    return new


def _literal_for(settings: Attrs, entries: Attrs | None) -> Site:
    """Choose the literal of the settings that has the tool's programs or hooks, if one does."""
    if not settings.sites:
        raise OutOfReachError("the project's settings of a tool are not in sight")
    holding = (
        x for x in settings.sites if entries and entries.sites and _lies_in(entries.sites[-1], x)
    )
    return next(holding, settings.sites[0])


def _lies_in(inner: Site, outer: Site) -> bool:
    return inner.expr in nodes_in(outer.expr)


def _writing(entries: Mapping[str, Thunk]) -> Write:
    return lambda transplant: set_of(transplant.entries(entries))


def _needs_its_formatter_named(sides: Sides, settings: Attrs) -> bool:
    """Whether the hook `treefmt` gets its package from a module that the project will not have."""
    hook = sides.theirs.set_at(Thunk(value=settings), "hooks", "treefmt")
    is_by_modules = {each.tool for each in sides.theirs.tools if each.call is None} >= {*TOOLS}
    will_be = sides.own.modules and all(each.call is None for each in sides.own.tools)
    return is_by_modules and not will_be and bool(hook) and "package" not in (hook or ())
