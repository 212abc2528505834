"""Recognises the two ways to set up treefmt-nix or git-hooks.nix, and translates between them.

Such a *tool* is set up by a call, or through the options of its flake-parts module. What one layer
selects from the call's result, a flake that uses the module finds in `config`:

    (evalModule pkgs settings).config.build.wrapper    is    config.treefmt.build.wrapper

A `Tool` is the table of facts about one of the two. A *layer* (`Source`) is one of the files that
are merged. An `Origin` tells which flake input a value comes from, and which attributes are
selected on the way.
"""

from collections.abc import Hashable, Sequence

from resolvers.analysis.inputs import address_of, declared_inputs
from resolvers.analysis.lookup import library_of, reached, resolved
from resolvers.analysis.origin import Origin, from_inputs, origin_of
from resolvers.common.patterns import Path
from resolvers.libraries import TOOLS, identity_of, library_at
from resolvers.libraries.flake_parts import module_at
from resolvers.libraries.tool import Tool
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr, Name, SetLit, Source, Str, last_name


def function_of(tool: Tool, call: Apply) -> str | None:
    """Name the tool's function that the call uses, such as `evalModule`, or return None."""
    function, arguments = reached(call)
    name = last_name(function) if len(call.arguments) == tool.arity else ""
    if name not in tool.functions or type(given := resolved(arguments[-1])) is Str:
        return None
    if tool.own_setting is None or (type(given) is SetLit and tool.own_setting in given.fields):
        return name
    # The name is a common one, such as `run`, and the settings do not show `hooks`. So the function
    # has to be `INPUT.lib...`, and its argument must be computed or have a `src`.
    is_from_a_library = from_inputs(function)[1:2] == ["lib"]
    return (
        name if is_from_a_library and (type(given) is not SetLit or "src" in given.fields) else None
    )


def is_with_config(call: Apply) -> bool | None:
    """Return True for a call of nixpkgs' `treefmt.withConfig`, which does not use treefmt-nix.

    Any other call gives None, which is how a test for calls that merge says "no match".
    """
    return origin_of(call.function).ends_in("treefmt", "withConfig") or None


def is_called_in(tool: Tool, source: Source) -> bool:
    """Whether the layer calls one of the tool's functions anywhere."""
    return any(function_of(tool, call) for call in source.calls)


def has_input(tool: Tool, source: Source) -> bool:
    """Whether the flake declares an input that comes from the tool's repository."""
    names = declared_inputs(source.root).names if source.root else set()
    return any(library_at(address_of(source, name)) is tool for name in names)


def recognise_forks(sources: Sequence[Source]) -> None:
    """Note each input through which a layer calls a tool, so that a fork counts as that tool."""
    calls = [call for source in sources for call in source.calls]
    forks = {
        name: tool.repositories[0]
        for tool in TOOLS
        for call in calls
        if function_of(tool, call) and (name := origin_of(call).input)
    }
    for source in sources:
        source.forks = forks


def is_module_of(tool: Tool, origin: Origin) -> bool:
    """Whether the value is the tool's module of flake-parts."""
    return module_key(origin) is not None and origin.repository in tool.repositories


def in_general_form(tool: Tool, call: Apply) -> tuple[Apply, Path]:
    """Rewrite a shortcut as the main function. Also return what to select from its result.

    mkWrapper pkgs settings    becomes    (evalModule pkgs settings).config.build.wrapper
    """
    suffix, library = tool.functions[function_of(tool, call) or ""], library_of(call.function)
    if not (suffix and library):
        return call, ()
    function = build.select(build.without_comments(library), next(iter(tool.functions)))
    return build.rebuilt(call, function=function), suffix


def from_options(tool: Tool, config: Expr, path: Sequence[Name]) -> Expr | None:
    """Translate a path in a call's result to the module's option in `config`, if it has one."""
    if path[:1] == ("config",):
        return build.select(config, *tool.option, *path[1:])
    if not path or path[0] not in tool.exposed:
        return None
    # Write `config.NEW or config.OLD`, if older versions of the library have another option.
    (*holder, name), *older = tool.exposed[str(path[0])]
    default = build.select(config, *older[0], *path[1:]) if older else None
    return build.select(build.select(config, *holder), name, *path[1:], default=default)


def result_from(tool: Tool, config: Expr, is_whole: bool) -> Expr:
    """Build a stand-in for a call's result out of the module's options in `config`.

    With `is_whole`, it also has the attributes that a call adds, such as `shellHook`.
    """
    options = build.select(config, *tool.option)
    if tool.result is None:
        return build.set_of(options, [build.field("config", options)])
    result = build.select(config, *tool.option, tool.result)
    exposed = [
        Binding(name, from_options(tool, config, (name,)) or options, config.start, inherits=True)
        for name in tool.exposed
    ]
    return build.chain("//", [result, build.set_of(options, exposed)]) if is_whole else result


def module_key(origin: Origin) -> Hashable | None:
    """Make a key that is equal for all ways to reach one module of flake-parts.

    Any value that is no such module of an input gives None.
    """
    name = None if origin.is_called else module_at(origin.steps)
    return (identity_of(origin.address), name) if name is not None and origin.address else None
