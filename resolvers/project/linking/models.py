"""Models of the functions that lead from one file to another, or from an input to a known value.

A *model* is a Python function that stands for one of a Nix library, since no input is fetched.

    pkgs.callPackage ./shell.nix { }    evaluates that file, with packages for its arguments
    import nixpkgs { inherit system; }  gives a symbol for the package set

A model gives None where it cannot see into its arguments, and the call is then opaque.

Each model takes the `linker` (the evaluator of one folder), the function that is called, and its
arguments as *thunks*: values that are yet to be computed. The function is a `Symbol`, a value known
only by a `root` and a `path`. `pkgs.callPackage` has the root `PACKAGES` and the path `("nixpkgs",
"callPackage")`, which starts with the input's name. An `Opaque` value cannot be computed, and a set
`is_open` if it may have more entries than the files show. A loop over systems is run for the one
system `LOOP`, and a system `is_fixed` if a file spells it out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from resolvers.analysis.evaluator import Model
from resolvers.analysis.functions import FUNCTIONS
from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    INPUTS,
    LOOP,
    PACKAGES,
    Arguments,
    Attrs,
    Closure,
    File,
    Modelled,
    Opaque,
    PackageSettings,
    Symbol,
    Thunk,
    Value,
    is_fixed,
)
from resolvers.libraries import TOOLS, library_at
from resolvers.libraries.tool import Tool
from resolvers.project.folders import Folder
from resolvers.project.linking.blueprint import blueprint
from resolvers.project.linking.flake_parts import mk_flake
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import for_the_system
from resolvers.project.linking.values import this_system

# The arguments of `import nixpkgs` that we understand. Any other makes the call opaque.
_PLAIN_SETTINGS = {"system", "localSystem", "overlays", "config"}
# In a scope such as `python3Packages`, only these names are sure to mean what they do in `pkgs`.
_IN_EVERY_SCOPE = ("lib", "mkShell", "mkShellNoCC", "pkgs", "stdenv", "stdenvNoCC")


def linked(folder: Folder) -> Linker:
    """Start to link a folder. If it has a flake, `own_outputs` are that flake's."""
    linker = Linker(folder, _MODELS)
    if folder.flake.root and (function := linker.thunk_at(Thunk(folder.flake.root), "outputs")):
        linker.own_outputs = linker.later(function, Thunk(value=Symbol(INPUTS)))
    return linker


def default_packages(linker: Linker) -> Symbol:
    """The package set of the flake's nixpkgs, with no overlay and no `config`."""
    return Symbol(PACKAGES, (linker.folder.nixpkgs,))


def fixed_systems_of(linker: Linker) -> set[str]:
    """The systems that a flake spells out for its outputs. There are none if it has a loop."""
    outputs = (linker.set_at(linker.own_outputs) or Attrs({})).values()
    systems = [
        name for output in outputs for name in linker.set_at(output) or () if is_system(name)
    ]
    return set(systems) if all(map(is_fixed, systems)) else set()


def _import(linker: Linker, _: Symbol, target: Thunk) -> Value | None:
    """`import ./file.nix`."""
    return linker.imported(linker.force(target))


def _import_with(linker: Linker, function: Symbol, target: Thunk, given: Thunk) -> Value | None:
    """`import nixpkgs { ... }`.

    In a folder with no flake, any opaque source, such as `fetchTarball ...`, is taken for nixpkgs.
    """
    source = linker.force(target)
    if type(source) is Symbol and source.root == INPUTS and len(source.path) == 1:
        is_nixpkgs = linker.folder.address(source.path[0]).is_nixpkgs or source.path == ("nixpkgs",)
        return _packages_from(linker, source.path[0], given) if is_nixpkgs else None
    is_pinned = linker.own_outputs is None and type(source) is Opaque
    return _packages_from(linker, linker.folder.nixpkgs, given) if is_pinned else None


def _packages_from(linker: Linker, name: str, given: Thunk) -> Value | None:
    """The package set of `import INPUT given`. Its overlays are noted in `linker.overlays`.

    None if `given` has an unknown setting, or a system or a list of overlays that is not known.
    """
    arguments = linker.attributes(linker.force(given))
    if arguments is None or arguments.is_open or not arguments.keys() <= _PLAIN_SETTINGS:
        return None
    chosen = (arguments[setting] for setting in ("system", "localSystem") if setting in arguments)
    # `localSystem` may be a string, or a set `{ system = ...; }`.
    systems = [linker.text(linker.thunk_at(choice, "system") or choice) for choice in chosen]
    if not all(map(is_system, systems)):
        return None
    overlays = _overlays_in(linker, arguments["overlays"]) if "overlays" in arguments else []
    config = arguments.get("config")
    if not isinstance(overlays, list):
        return None
    linker.overlays.applied += overlays
    settings = PackageSettings(tuple(overlays), None if linker.set_at(config) == {} else config)
    return Symbol(PACKAGES, (name,), settings, any(map(is_fixed, systems)))


def _overlays_in(linker: Linker, listed: Thunk) -> Value | None:
    """The value of a list of overlays, which may be `attrValues self.overlays`."""
    value = linker.force(listed)
    is_of_a_set = type(value) is Opaque and value.callee == "attrValues"
    entries = linker.set_at(value.arguments[0]) if type(value) is Opaque and is_of_a_set else None
    return (
        value if entries is None or entries.is_open else [entries[name] for name in sorted(entries)]
    )


def _call_package(linker: Linker, function: Symbol, target: Thunk, given: Thunk) -> Value | None:
    """`pkgs.callPackage target given`. An argument that `given` lacks is a package of `pkgs`."""
    explicit, value = linker.set_at(given), linker.force(target)
    if function.root != PACKAGES or explicit is None:
        return None
    # The path of `pkgs.python3Packages.callPackage` has a scope between input and function.
    packages, is_of_a_scope = replace(function, path=function.path[:1]), len(function.path) > 2

    def lookup(name: str) -> Thunk:
        if name in explicit:
            return explicit[name]
        is_known = not is_of_a_scope or name in _IN_EVERY_SCOPE
        found = linker.selected(Thunk(value=packages), name) if is_known else None
        return found or Thunk(value=Opaque())

    recipe = linker.imported(value) if type(value) is File else value
    if type(recipe) is not Closure:
        return None
    arguments = Arguments(lookup, ("lib", "pkgs"), given, None if is_of_a_scope else packages)
    return linker.call(recipe, Thunk(value=arguments))


def _with_overlays(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """`pkgs.extend overlay` and `pkgs.appendOverlays [ ... ]`, on a whole package set only."""
    overlays = [given] if function.path[-1] == "extend" else linker.force(given)
    if function.root != PACKAGES or len(function.path) != 2 or not isinstance(overlays, list):
        return None
    settings = function.settings or PackageSettings()
    settings = replace(settings, overlays=(*settings.overlays, *overlays), final=None)
    return replace(function, path=function.path[:1], settings=settings)


def _to_string(linker: Linker, _: Symbol, given: Thunk) -> Value | None:
    value = linker.force(given)
    return str(value) if isinstance(value, int | str) else None


def _each_system(linker: Linker, _: Symbol, *arguments: Thunk) -> Value | None:
    """flake-utils' `eachDefaultSystem callback` and `eachSystem systems callback`.

    It notes in `linker` the systems, and the set that the callback gives.
    """
    body = linker.set_at(linker.later(arguments[-1], this_system()))
    if body is None:
        return None
    linker.bodies.append(body)
    linker.note_systems(arguments[0] if arguments[1:] else None)
    return for_the_system(body)


def _each_default_system_map(linker: Linker, _: Symbol, callback: Thunk) -> Value | None:
    return Attrs({LOOP: linker.later(callback, this_system())})


def _mk_merge(linker: Linker, _: Symbol, listed: Thunk) -> Value | None:
    items = linker.force(listed)
    return linker.united(items) if isinstance(items, list) and items else None


def _import_apply(linker: Linker, _: Symbol, target: Thunk, given: Thunk) -> Value | None:
    """`importApply ./file.nix given`, which is `import ./file.nix given`."""
    return linker.call(linker.imported(linker.force(target)), given)


def _mk_app(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """flake-utils' `mkApp`, as a plain set, so that a project need not gain that input.

    The program is at `exePath`, or else at the package's `passthru.exePath`, or else in `/bin`.
    """
    arguments = linker.set_at(given)
    if function.root != INPUTS or not arguments or "drv" not in arguments:
        return None
    path = "/bin/${name}" if "name" in arguments else "/bin/${drv.pname or drv.name}"
    package = linker.value(arguments["drv"])
    built_with = package.arguments if type(package) is Opaque else ()
    if any(linker.thunk_at(argument, "passthru", "exePath") for argument in built_with):
        path = "${drv.exePath}"
    path = "${exePath}" if "exePath" in arguments else path
    return Modelled(
        linker.modelled(f'{{ type = "app"; program = "${{drv}}{path}"; }}', **arguments)
    )


def _flatten_tree(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """flake-utils' `flattenTree`, for a set with no nested set.

    That function forces each value, so a new entry must not go into its argument. The result
    therefore names no literal in which to write one.
    """
    entries = linker.set_at(given)
    if not entries or any(isinstance(linker.value(entry), dict) for entry in entries.values()):
        return None
    return Modelled(Thunk(value=Attrs(entries, (), entries.is_open)))


def _tool(tool: Tool, linker: Linker, function: Symbol, *arguments: Thunk) -> Value | None:
    """A function of treefmt-nix or git-hooks.nix. The call is noted in `linker.tools`.

    A name such as `run` is common. So where the tool has an `own_setting`, the call counts only if
    it has that setting, or if its input is known to be the tool's.
    """
    if function.root != INPUTS:
        return None
    own = linker.set_at(arguments[-1]) if tool.own_setting else None
    is_known = library_at(linker.folder.address(function.path[0])) is tool
    if tool.own_setting and not (is_known or tool.own_setting in (own or ())):
        return None
    linker.note_call_of(tool, arguments[-1], function)
    return Symbol(tool.title, tool.functions[function.path[-1]])


def _by_count(*runs: Callable[..., Value | None]) -> Model:
    """Make a model of a function such as `import`, with one run for each number of arguments."""
    return (
        0,  # any number of arguments
        lambda linker, function, *given: (
            runs[len(given) - 1](linker, function, *given) if len(given) <= len(runs) else None
        ),
    )


# By a function's last name: the number of arguments that it takes, and its model.
_MODELS: dict[str, Model] = {
    **FUNCTIONS,
    **{name: (tool.arity, partial(_tool, tool)) for tool in TOOLS for name in tool.functions},
    "appendOverlays": (1, _with_overlays),
    "blueprint": (1, blueprint),
    "callPackage": (2, _call_package),
    "eachDefaultSystem": (1, _each_system),
    "eachDefaultSystemMap": (1, _each_default_system_map),
    "eachSystem": (2, _each_system),
    "extend": (1, _with_overlays),
    "flattenTree": (1, _flatten_tree),
    "import": _by_count(_import, _import_with),
    "importApply": (2, _import_apply),
    "mkApp": (1, _mk_app),
    "mkFlake": (2, mk_flake),
    "mkPerSystemOption": (1, lambda _, __, module: Modelled(module)),
    "mkMerge": (1, _mk_merge),
    "toString": (1, _to_string),
}
