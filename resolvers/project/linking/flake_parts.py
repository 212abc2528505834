"""Links a flake whose outputs flake-parts makes of modules."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from resolvers.analysis.evaluator import Closure, Thunk
from resolvers.analysis.lookup import resolved
from resolvers.analysis.values import Value
from resolvers.common.patterns import Path
from resolvers.libraries import SHELL_LIBRARIES, TOOLS, flake_parts
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import (
    called_module,
    for_the_system,
    settings_of,
    with_imports,
)
from resolvers.project.linking.symbols import selected_from
from resolvers.project.linking.values import (
    BUILTINS,
    INPUTS,
    LIB,
    NO_ENTRIES,
    PACKAGES,
    SELF,
    Alias,
    Arguments,
    Attrs,
    File,
    Opaque,
    Symbol,
    ToolUse,
    this_system,
)
from resolvers.syntax.tree import Other
from resolvers.syntax.walk import nodes_in

_TOP_ARGUMENTS = ("inputs", "self", "lib")
_PER_SYSTEM_ARGUMENTS = ("pkgs", "lib", "system", "config", "self'", "inputs'")
_HOOKS_SHELL = """pkgs.mkShell {
  inherit (hooks) shellHook;
  packages = hooks.enabledPackages;
}"""


def mk_flake(linker: Linker, function: Symbol, given: Thunk, module: Thunk) -> Value | None:
    """The outputs of flake-parts' `mkFlake`, with those that the modules we know add."""
    special = linker.set_at(given, "specialArgs") or NO_ENTRIES
    values = {"inputs": Symbol(INPUTS), "self": Symbol(SELF), "lib": Symbol(LIB)}
    passed = {name: Thunk(value=value) for name, value in values.items()} | dict(special)
    passed["flake-parts-lib"] = Thunk(value=replace(function, path=function.path[:-1]))
    linker.modules = _modules(linker, module, Arguments(passed.get, _TOP_ARGUMENTS))
    settings = [settings_of(linker, each) for each in linker.modules]
    declared = [
        x for each in linker.modules if (x := linker.thunk_at(each.get("options"), "perSystem"))
    ]
    defined = [each["perSystem"] for each in settings if "perSystem" in each]
    per_system = _PerSystem(linker, [*declared, *defined])
    plain = [_plain_outputs(linker, each["flake"]) for each in settings if "flake" in each]
    outputs = linker.united([*plain, Thunk(value=for_the_system(per_system.outputs()))])
    has_others = any(x.keys() - {"flake", "perSystem", "systems", "debug"} for x in settings)
    if type(outputs) is Attrs:
        outputs.is_open |= has_others or not all(
            library_of_module(linker, x) for x in linker.foreign_modules
        )
    return outputs


def _plain_outputs(linker: Linker, option: Thunk) -> Thunk:
    """The value of `flake`. It may be a function, which is passed none of the flake's arguments."""
    if type(linker.value(option)) is not Closure:
        return option
    arguments = Arguments({"lib": Thunk(value=Symbol(LIB))}.get, ("lib",))
    return Thunk(value=called_module(linker, option, arguments) or Opaque())


def library_of_module(linker: Linker, module: Thunk) -> Tool | ShellLibrary | None:
    """Tell which of the libraries that we know a module from an input belongs to."""
    value = linker.value(module)
    if type(value) is not Symbol or value.root != INPUTS or not value.path:
        return None
    repository = linker.folder.address(value.path[0]).repository
    libraries: list[Tool | ShellLibrary] = [*TOOLS, *SHELL_LIBRARIES]
    is_main = value.path[1:] in (("flakeModule",), ("flakeModules", "default"))
    return next((x for x in libraries if is_main and repository in x.repositories), None)


def _modules(linker: Linker, module: Thunk, arguments: Arguments) -> list[Attrs]:
    """List a module and all that it imports. Any that cannot be read is noted as foreign."""

    def instead(opaque: Thunk) -> Iterable[Thunk]:
        linker.foreign_modules.append(opaque)
        return _files_under(linker, opaque)

    return with_imports(linker, module, arguments, instead)


def _files_under(linker: Linker, module: Thunk) -> list[Thunk]:
    """List the Nix files in each folder that a computed list of modules is made from."""
    if module.expr is None or type(linker.value(module)) is not Opaque:
        return []
    paths = (x for x in nodes_in(resolved(module.expr)) if type(x) is Other and x.kind == "path")
    folders = dict.fromkeys(linker.evaluate(each, {}) for each in paths)
    files = (
        x for each in folders if type(each) is File for x in linker.folder.files_under(each.path)
    )
    return [Thunk(value=File(each)) for each in files]


def _is_in_sight(linker: Linker, foreign: Thunk) -> bool:
    return bool(library_of_module(linker, foreign) or _files_under(linker, foreign))


class _PerSystem:
    """All definitions of `perSystem`, and what the modules of the libraries make of them."""

    def __init__(self, linker: Linker, definitions: Sequence[Thunk]) -> None:
        self._linker = linker
        self._config = Thunk(compute=self._options)
        # Reading a module may ask for an argument, as `lib.mkMerge [ ... ]` does.
        self._bodies: list[Attrs] = []
        self._declarations: list[Thunk] = []
        self._inputs: dict[Tool | ShellLibrary, str] = {}
        arguments = Arguments(self._argument, _PER_SYSTEM_ARGUMENTS)
        modules = [x for each in definitions for x in _modules(linker, each, arguments)]
        self._declarations = [each["options"] for each in modules if "options" in each]
        self._declared = {x for each in self._declarations for x in linker.set_at(each) or ()}
        extensions = (linker.thunk_at(each, "devShells") for each in self._declarations)
        linker.shell_extensions += filter(None, extensions)
        self._bodies = [settings_of(linker, each) for each in modules]
        linker.bodies += [
            x
            for x, y in zip(self._bodies, modules, strict=True)
            if "options" not in y or "config" in y
        ]
        self._inputs = {
            library: value.path[0]
            for each in linker.foreign_modules
            if (library := library_of_module(linker, each))
            and type(value := linker.value(each)) is Symbol
        }
        for tool in TOOLS:
            settings = self._definitions(*tool.option)
            if settings or tool in self._inputs:
                linker.tools.append(ToolUse(tool, settings, None, self._inputs.get(tool)))

    def outputs(self) -> Attrs:
        options = self._linker.set_at(self._config) or Attrs({})
        unknown = options.keys() - flake_parts.KNOWN_OPTIONS - self._declared
        shells = (x for each in SHELL_LIBRARIES for x in self._definitions(*each.option))
        are_computed = any(x is None or x.is_open for x in map(self._linker.set_at, shells))
        has_others = bool(unknown) or "process-compose" in options or are_computed
        entries = {name: each for name, each in options.items() if name in PER_SYSTEM}
        return Attrs(entries, is_open=options.is_open or has_others)

    def _definitions(self, *path: str) -> list[Thunk]:
        found = (self._linker.thunk_at(Thunk(value=each), *path) for each in self._bodies)
        return list(filter(None, found))

    def _argument(self, name: str) -> Thunk:
        def written() -> Thunk | None:
            chosen = self._definitions("_module", "args", name)[-1:]
            linker = self._linker
            return next((x for x in chosen if x.expr and linker.force(x) is linker.value(x)), None)

        return Alias(compute=lambda: self._linker.force(self._passed(name)), find=written)

    def _passed(self, name: str) -> Thunk:
        linker = self._linker
        if chosen := self._definitions("_module", "args", name):
            return Thunk(value=linker.value(chosen[-1]))
        values = {
            "pkgs": Thunk(value=Symbol(PACKAGES, ("nixpkgs",))),
            "lib": Thunk(value=Symbol(LIB)),
            "system": this_system(),
            "config": self._config,
            "self'": self._config,
            "inputs'": Thunk(value=Arguments(self._input_for_the_system, ())),
        }
        return values.get(name) or Thunk(value=Opaque())

    def _input_for_the_system(self, name: str) -> Thunk:
        def output(kind: str) -> Thunk:
            symbol = Symbol(INPUTS, (name, kind))
            return Thunk(value=selected_from(symbol, str(this_system().value), self._linker.folder))

        return Thunk(value=Arguments(output, ()))

    def _options(self) -> Value | None:
        """The value of `config`: what the modules of libraries define, and then the flake's own."""
        sets = [*self._from_libraries(), *self._bodies]
        options = self._linker.united([Thunk(value=each) for each in sets or [Attrs({})]])
        if type(options) is Attrs:
            # A module that is out of sight may define any option.
            if all(_is_in_sight(self._linker, each) for each in self._linker.foreign_modules):
                for each in self._declarations:
                    options = _with_defaults(self._linker, options, each)
            self._linker.per_system_options = options
            for use in (each for each in self._linker.tools if each.call is None):
                options[use.tool.option[0]] = self._option_of(use.tool)
        return options

    def _option_of(self, tool: Tool) -> Thunk:
        result = Symbol(tool.title)
        if tool.result is None:
            return Thunk(value=result.then("config"))
        entries = {
            name: Thunk(value=result.then(name)) for name in ("shellHook", "installationScript")
        }
        shell = self._linker.modelled(_HOOKS_SHELL, pkgs=self._argument("pkgs"), hooks=result)
        return Thunk(
            value=Attrs(
                {**entries, "settings": Thunk(value=result.then("config")), "devShell": shell}
            )
        )

    def _from_libraries(self) -> Iterator[Attrs]:
        linker = self._linker
        for use in (each for each in linker.tools if each.call is None):
            result = Symbol(use.tool.title)
            if use.tool.result:
                yield _nested(("checks", use.tool.check), linker.modelled("result", result=result))
                continue
            check = linker.modelled(
                "result.config.build.check self", result=result, self=Symbol(SELF)
            )
            if not self._is_off(*use.tool.option, "flakeCheck"):
                yield _nested(("checks", use.tool.check), check)
            if not self._is_off(*use.tool.option, "flakeFormatter"):
                yield Attrs(
                    {"formatter": linker.modelled("result.config.build.wrapper", result=result)}
                )
        for library in (each for each in SHELL_LIBRARIES if each in self._inputs):
            by_name: dict[str, list[Thunk]] = {}
            for each in self._definitions(*library.option):
                for name, module in (linker.set_at(each) or NO_ENTRIES).items():
                    by_name.setdefault(name, []).append(module)
            for name, modules in by_name.items():
                module, *more = modules
                module = (
                    linker.modelled("{ inherit imports; }", imports=modules) if more else module
                )
                values = {"pkgs": self._argument("pkgs"), "system": this_system(), "module": module}
                source = Symbol(INPUTS, (self._inputs[library],))
                shell = linker.modelled(
                    library.plain_call, input=source, inputs=Symbol(INPUTS), **values
                )
                linker.option_shells[name] = library, modules
                yield _nested(("devShells", name), shell)

    def _is_off(self, *path: str) -> bool:
        values = map(self._linker.value, self._definitions(*path))
        return Symbol(BUILTINS, ("false",)) in values


def _with_defaults(linker: Linker, values: Attrs, declarations: Thunk) -> Attrs:
    """Add the default of each declared option that no module defines."""
    entries = dict(values)
    for name, declared in (linker.set_at(declarations) or NO_ENTRIES).items():
        option, inner = linker.value(declared), linker.set_at(values.get(name))
        if type(option) is Opaque and option.callee == "mkOption" and name not in values:
            given = linker.set_at(option.arguments[0]) or NO_ENTRIES
            if "default" in given and "apply" not in given and not values.is_open:
                entries[name] = given["default"]
        elif type(option) is Attrs and (inner is not None or name not in values):
            below = NO_ENTRIES if inner is None else inner
            entries[name] = Thunk(value=_with_defaults(linker, below, declared))
    return Attrs(entries, values.sites, values.is_open)


def _nested(path: Path, thunk: Thunk) -> Attrs:
    return Attrs({path[0]: Thunk(value=_nested(path[1:], thunk)) if path[1:] else thunk})
