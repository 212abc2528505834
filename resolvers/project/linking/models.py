"""Imitates in Python the Nix library functions, such as `callPackage`, that a flake is built with.

The command `add` copies parts of a template into a project. It first *links* each of the two
folders: it evaluates the files as one value, following `import` and its like from file to file. A
`Linker` does that without Nix and fetches no input, so it never sees the code of a library. In
place of that code it calls a *model*: an entry of `_MODELS`, at the end of this file.

One model, step by step
-----------------------
The entry `"callPackage": (2, _call_package)` pairs a number of arguments with a Python function.
For `pkgs.callPackage ./shell.nix { }`:

1. `pkgs.callPackage` comes from outside the files, so its value is a `Symbol`: only a name.
   Its `root` is `PACKAGES`, and its `path` is `("nixpkgs", "callPackage")`: the flake input, then
   the attributes. `flake-utils.lib.mkApp` is alike, with the root `INPUTS`.
2. The linker finds the model by the last name of that path. Any library's `callPackage` would
   match, so the model checks the `root` itself.
3. Once it has both arguments, the linker calls `_call_package(linker, function, target, given)`.
   `function` is the symbol. Each argument is a `Thunk`: a value that is computed on demand.
4. The model evaluates `shell.nix`, calls the function in it, and returns the result.
5. If it cannot tell the result, it returns None. The call's value is then an `Opaque`, which holds
   only the function's last name (`callee`) and the `arguments`. When in doubt, return None.

What a model can ask of the linker
----------------------------------
    force(thunk)             the thunk's value, computed once
    value(thunk)             the same, but unwrapped: `mkForce x` and `Modelled(x)` give `x`
    text(thunk)              the value if it is a string, or else None
    attributes(value)        the value as a set, or else None
    set_at(thunk, *names)    the set at `thunk.a.b`, unwrapped, or None; with no names, at `thunk`
    thunk_at(thunk, *names)  the thunk of `thunk.a.b`, or None; it looks only into sets
    selected(thunk, name)    the thunk of `thunk.name`, or None; it also selects from a symbol
    imported(value)          the value of the file that a path leads to, or None
    loaded(thunk)            the thunk's value, or for a path that of its file
    call(value, *thunks)     the result of calling a function
    later(thunk, *thunks)    a thunk for that result, so that it is computed only on demand
    united(thunks)           sets merged at every depth, or lists joined, as a module system does
    modelled(code, **vars)   a thunk for Nix code that we write here, with these variables

What a model can return
-----------------------
A `Symbol`, a string, a number, a list of thunks, or one of:

    File             a Nix path
    Closure          a function that the files define
    Attrs            a set, as a dict of thunks; it `is_open` if it may have unseen entries
    Modelled(thunk)  the thunk's value; `add` copies the thunk's code in place of the library's call

Systems
-------
A loop such as `eachDefaultSystem (system: ...)` is evaluated once, for the stand-in system `LOOP`.
A system that a file spells out, as in `system = "x86_64-linux"`, is marked, and `is_fixed` tests
for that mark.
"""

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
    Modelled,
    Opaque,
    PackageSettings,
    Symbol,
    Thunk,
    Value,
    arguments_to,
    input_of,
    is_fixed,
)
from resolvers.libraries import TOOLS, library_at
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.package_sets import PLATFORM, WITH_OVERLAYS
from resolvers.project.folders import Folder
from resolvers.project.linking.blueprint import blueprint
from resolvers.project.linking.flake_parts import mk_flake
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import for_the_system
from resolvers.project.linking.symbols import is_nixpkgs
from resolvers.project.linking.values import ToolUse, this_system

# The arguments of `import nixpkgs` that we understand. Any other makes the call opaque.
_PLAIN_SETTINGS = {*PLATFORM, "overlays", "config"}
# In a scope such as `python3Packages`, only these names are sure to mean what they do in `pkgs`.
_IN_EVERY_SCOPE = ("lib", "mkShell", "mkShellNoCC", "pkgs", "stdenv", "stdenvNoCC")


def linked(folder: Folder) -> Linker:
    """Make the linker of a folder. Its `own_outputs` is the flake's `outputs`, called with inputs.

    With no flake, `own_outputs` stays None. Other files are read only when a value needs them.
    """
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
    keys = (key for output in outputs for key in linker.set_at(output) or ())
    systems = list(filter(is_system, keys))
    return set(systems) if all(map(is_fixed, systems)) else set()


def _import(linker: Linker, _: Symbol, target: Thunk, *given: Thunk) -> Value | None:
    """`import ./file.nix`, and `import nixpkgs { ... }`, which gives a symbol for the package set.

    The evaluator tries this on each number of arguments, so `given` is there only if `target` has
    led to no file. In a folder with no flake, any opaque source, such as `fetchTarball ...`, is
    taken for nixpkgs.
    """
    source = linker.force(target)
    if len(given) != 1:
        return None if given else linker.imported(source)
    if (name := input_of(source)) and source == Symbol(INPUTS, (name,)):
        return _packages_from(linker, name, *given) if is_nixpkgs(name, linker.folder) else None
    counts_as_nixpkgs = linker.own_outputs is None and type(source) is Opaque
    return _packages_from(linker, linker.folder.nixpkgs, *given) if counts_as_nixpkgs else None


def _packages_from(linker: Linker, input_name: str, given: Thunk) -> Value | None:
    """The package set of `import INPUT given`. Its overlays are noted in `linker.overlays`.

    None if `given` has an unknown setting, or a system or a list of overlays that is not known.
    """
    arguments = linker.attributes(linker.force(given))
    if arguments is None or arguments.is_open or not arguments.keys() <= _PLAIN_SETTINGS:
        return None
    chosen = (arguments[setting] for setting in PLATFORM if setting in arguments)
    # `localSystem` may be a string, or a set `{ system = ...; }`.
    systems = [linker.text(linker.thunk_at(choice, "system") or choice) for choice in chosen]
    overlays = _overlays_in(linker, arguments["overlays"]) if "overlays" in arguments else []
    if not (all(map(is_system, systems)) and isinstance(overlays, list)):
        return None
    linker.overlays.applied += overlays
    # `config = { }` is the same as no `config`.
    config = None if linker.set_at(given, "config") == {} else arguments.get("config")
    settings = PackageSettings(tuple(overlays), config)
    return Symbol(PACKAGES, (input_name,), settings=settings, is_fixed=any(map(is_fixed, systems)))


def _overlays_in(linker: Linker, listed: Thunk) -> Value | None:
    """The value of a list of overlays, which may be `attrValues self.overlays`."""
    value = linker.force(listed)
    named = arguments_to(value, "attrValues")
    entries = linker.set_at(named[0]) if named else None
    if entries is None or entries.is_open:
        return value
    return [entries[name] for name in sorted(entries)]


def _call_package(linker: Linker, function: Symbol, target: Thunk, given: Thunk) -> Value | None:
    """`pkgs.callPackage target given`. An argument that `given` lacks is a package of `pkgs`."""
    explicit = linker.set_at(given)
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

    if type(recipe := linker.loaded(target)) is not Closure:
        return None
    # `Arguments` is a set whose entries `lookup` gives on demand. Its other fields tell `add` which
    # names it may put into the recipe's `{ ... }:`, should code that it writes there need them.
    arguments = Arguments(
        lookup=lookup,
        offered=("lib", "pkgs"),  # these two,
        packages=None if is_of_a_scope else packages,  # and any package of this set,
        given=given,  # unless the caller passes something else under the package's name
    )
    return linker.call(recipe, Thunk(value=arguments))


def _with_overlays(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """`pkgs.extend overlay` and `pkgs.appendOverlays [ ... ]`, on a whole package set only."""
    overlays = [given] if function.path[-1] == "extend" else linker.force(given)
    if function.root != PACKAGES or len(function.path) != 2 or not isinstance(overlays, list):
        return None
    settings = function.settings or PackageSettings()
    # Only an overlay's `prev` has a `final`: the whole set that it is a stage of. The extended set
    # is a whole set itself.
    settings = replace(settings, overlays=(*settings.overlays, *overlays), final=None)
    return replace(function, path=function.path[:1], settings=settings)


def _to_string(linker: Linker, _: Symbol, given: Thunk) -> Value | None:
    """`toString`, of a number or a string only."""
    value = linker.force(given)
    return str(value) if isinstance(value, int | str) else None


def _each_system(linker: Linker, _: Symbol, *arguments: Thunk) -> Value | None:
    """flake-utils' `eachDefaultSystem callback` and `eachSystem systems callback`.

    If the callback gives `{ packages = x; }`, the result is `{ packages.${LOOP} = x; }`. The
    callback's set is noted in `linker.bodies`, where `add` looks for a place for new outputs.
    """
    body = linker.set_at(linker.later(arguments[-1], this_system()))
    if body is None:
        return None
    linker.bodies.append(body)
    linker.note_systems(arguments[0] if arguments[1:] else None)  # None: the files list no systems
    return for_the_system(body)


def _each_default_system_map(linker: Linker, _: Symbol, callback: Thunk) -> Value | None:
    """flake-utils' `eachDefaultSystemMap callback`: `{ ${LOOP} = callback LOOP; }`."""
    return Attrs({LOOP: linker.later(callback, this_system())})


def _mk_merge(linker: Linker, _: Symbol, listed: Thunk) -> Value | None:
    """`lib.mkMerge [ a b ]`."""
    items = linker.force(listed)
    return linker.united(items) if isinstance(items, list) and items else None


def _import_apply(linker: Linker, _: Symbol, target: Thunk, given: Thunk) -> Value | None:
    """`importApply ./file.nix given`, which is `import ./file.nix given`."""
    return linker.call(linker.imported(linker.force(target)), given)


def _mk_app(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """flake-utils' `mkApp { drv = ...; }`, as `{ type = "app"; program = ...; }`.

    `add` copies that plain set from a template, so the project needs no input for flake-utils.

    The program's path in the package is the first that exists of: the argument `exePath`, the
    package's `passthru.exePath` (which Nix exposes as `drv.exePath`), and `/bin/NAME`.
    """
    arguments = linker.set_at(given)
    if function.root != INPUTS or not arguments or "drv" not in arguments:
        return None
    path = "/bin/${name}" if "name" in arguments else "/bin/${drv.pname or drv.name}"
    package = linker.value(arguments["drv"])
    # A package is an opaque call such as `mkDerivation { ... }`, so look into its arguments.
    built_with = package.arguments if type(package) is Opaque else ()
    if any(linker.thunk_at(argument, "passthru", "exePath") for argument in built_with):
        path = "${drv.exePath}"
    path = "${exePath}" if "exePath" in arguments else path
    app = f'{{ type = "app"; program = "${{drv}}{path}"; }}'
    return Modelled(linker.modelled(app, **arguments))


def _flatten_tree(linker: Linker, function: Symbol, given: Thunk) -> Value | None:
    """flake-utils' `flattenTree`, for a known set with no nested set. Its entries stay the same.

    The `sites` of a set are the `{ ... }` in the files into which `add` may write a new entry. The
    result has none: the real `flattenTree` computes every value of its argument, and would do so
    with the new entry too.
    """
    entries = linker.set_at(given)
    if not entries or entries.is_open:
        return None
    is_flat = not any(isinstance(linker.value(entry), dict) for entry in entries.values())
    return Modelled(Thunk(value=Attrs(entries, sites=()))) if is_flat else None


def _tool(tool: Tool, linker: Linker, function: Symbol, *arguments: Thunk) -> Value | None:
    """A function of treefmt-nix or git-hooks.nix. The call is noted in `linker.tools`.

    The last argument holds the tool's settings. The result is a symbol whose root is the tool's
    title. Its path is the part of the main function's result that this function gives.

    git-hooks.nix calls its function `run`, as many libraries do. So it has an `own_setting`, a
    setting that gives it away: "hooks". A call counts only if it has that setting, or if the
    input's URL is known to be the tool's.
    """
    source, settings = input_of(function), arguments[-1]
    if source is None:
        return None
    is_sure = not tool.own_setting or library_at(linker.folder.address(source)) is tool
    if not (is_sure or tool.own_setting in (linker.set_at(settings) or ())):
        return None
    # One call may be evaluated several times, as it is in a function that two outputs use.
    if not any(use.settings[0].expr is settings.expr for use in linker.tools if use.settings):
        if tool in linker.settled_tools:
            return None
        packages = arguments[0] if arguments[1:] else None
        linker.tools.append(
            ToolUse(tool, [settings], is_called=True, input=source, packages=packages)
        )
    return Symbol(tool.title, tool.functions[function.path[-1]])


# Maps a Nix function's last name to its `Model`: (number of arguments, Python function). The
# number 0 stands for any. `FUNCTIONS` has the general ones, such as `map` and `genAttrs`.
_MODELS: dict[str, Model] = {
    **FUNCTIONS,
    **{name: (tool.arity, partial(_tool, tool)) for tool in TOOLS for name in tool.functions},
    **dict.fromkeys(WITH_OVERLAYS, (1, _with_overlays)),
    "blueprint": (1, blueprint),
    "callPackage": (2, _call_package),
    "eachDefaultSystem": (1, _each_system),
    "eachDefaultSystemMap": (1, _each_default_system_map),
    "eachSystem": (2, _each_system),
    "flattenTree": (1, _flatten_tree),
    "import": (0, _import),
    "importApply": (2, _import_apply),
    "mkApp": (1, _mk_app),
    "mkFlake": (2, mk_flake),
    "mkPerSystemOption": (1, lambda _, __, module: Modelled(module)),
    "mkMerge": (1, _mk_merge),
    "toString": (1, _to_string),
}
