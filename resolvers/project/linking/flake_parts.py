"""Works out the outputs of a flake that is built with flake-parts, without running that library.

    mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages.go = pkgs.go; }; }

The evaluator hands such a call to `mk_flake`, which:

1. reads the module and all that it imports (`_modules`);
2. calls each `perSystem` for one system, which stands for all (`_PerSystem`);
3. adds what the modules of known libraries would define, such as treefmt's `formatter`;
4. puts the system into each output's path, here `packages.SYSTEM.go`, and adds those of `flake`.

On the way it notes in the `linker` the modules, tools and shells that it finds. The command `add`
reads those notes to decide where in the files to write.

A module is *foreign* if its code cannot be read, mostly because it comes from an input, and inputs
are never fetched. Unless it is the main module of a known library, it may define anything.

A *tool* is treefmt-nix or git-hooks.nix. `tool.option` is the path of its settings in `perSystem`,
and `Symbol(tool.title)` stands for what its function returns. Only git-hooks.nix has a
`tool.result`. A `ToolUse` with no `call` is a tool that is set up through its module.

Values:

    Thunk      a value that is computed on demand
    Symbol     a value from outside the files: `inputs.a.b` is `Symbol(INPUTS, ("a", "b"))`
    Opaque     a value that cannot be computed; of a call, it has the function's last name, `callee`
    Closure    a function that the files define
    Attrs      a set, as a dict of thunks; it `is_open` if it may have unseen entries
    Arguments  the set that a module is called with: `lookup` gives each entry on demand, and
               `offered` are the names that `add` may put into the module's `{ ... }:`

The `linker` evaluates the files of one project or template:

    force(thunk)             the thunk's value
    value(thunk)             the same, but `mkForce x` and its like give `x`
    thunk_at(thunk, *names)  the thunk of `thunk.a.b`, or None
    set_at(thunk, *names)    the set there, or None
    united(thunks)           sets merged at every depth, as a module system does
    modelled(code, **vars)   a thunk for Nix code that we write here, with these variables
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.analysis.values import (
    BUILTINS,
    INPUTS,
    LIB,
    NO_ENTRIES,
    PACKAGES,
    SELF,
    Alias,
    Arguments,
    Attrs,
    Closure,
    File,
    Opaque,
    Symbol,
    Thunk,
    Value,
)
from resolvers.common.patterns import Path
from resolvers.libraries import SHELL_LIBRARIES, TOOLS, Library, flake_parts, library_at
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import (
    called_module,
    for_the_system,
    settings_of,
    with_imports,
)
from resolvers.project.linking.symbols import selected_from
from resolvers.project.linking.values import ToolUse, this_system
from resolvers.syntax.tree import Other
from resolvers.syntax.walk import nodes_in

# The top-level options of flake-parts itself. Any other belongs to a foreign module.
_BUILT_IN_OPTIONS = {"flake", "perSystem", "systems", "debug"}
# The arguments that a module is sure to get: at the top level, and under `perSystem`.
_TOP_ARGUMENTS = ("inputs", "self", "lib")
_PER_SYSTEM_ARGUMENTS = ("pkgs", "lib", "system", "config", "self'", "inputs'")
# Our imitation of `config.pre-commit.devShell`.
_HOOKS_SHELL = """pkgs.mkShell {
  inherit (hooks) shellHook;
  packages = hooks.enabledPackages;
}"""


def mk_flake(linker: Linker, function: Symbol, given: Thunk, module: Thunk) -> Value | None:
    """Compute the outputs of `mkFlake given module`, with those that known modules add.

    It also notes the modules, systems and tools in `linker`. The result is open if a module or an
    option that we do not know may add outputs.
    """
    # Call the module, and all that it imports, with the arguments that flake-parts passes.
    special = linker.set_at(given, "specialArgs") or NO_ENTRIES
    values = {"inputs": Symbol(INPUTS), "self": Symbol(SELF), "lib": Symbol(LIB)}
    passed = {name: Thunk(value=value) for name, value in values.items()} | dict(special)
    passed["flake-parts-lib"] = Thunk(value=replace(function, path=function.path[:-1]))
    linker.modules = _modules(linker, module, Arguments(passed.get, offered=_TOP_ARGUMENTS))
    settings = [settings_of(linker, found) for found in linker.modules]
    # Gather `perSystem` from all modules: its declarations of options, then its definitions.
    declared = [
        declaration
        for found in linker.modules
        if (declaration := linker.thunk_at(found.get("options"), "perSystem"))
    ]
    defined = [own["perSystem"] for own in settings if "perSystem" in own]
    per_system = _PerSystem(linker, [*declared, *defined])
    # The outputs are those under `flake`, and those of `perSystem` under a system's name.
    plain = [_plain_outputs(linker, own["flake"]) for own in settings if "flake" in own]
    outputs = linker.united([*plain, Thunk(value=for_the_system(per_system.outputs()))])
    for own in (own for own in settings if "systems" in own):
        linker.note_systems(own["systems"])
    linker.has_foreign_settings = any(own.keys() - _BUILT_IN_OPTIONS for own in settings)
    if type(outputs) is Attrs:
        outputs.is_open |= linker.has_foreign_settings or not all(
            library_of_module(linker, foreign) for foreign in linker.foreign_modules
        )
    return outputs


def _plain_outputs(linker: Linker, option: Thunk) -> Thunk:
    """The value of the option `flake`. If that is a function, it is called with only `lib`."""
    if type(linker.value(option)) is not Closure:
        return option
    arguments = Arguments({"lib": Thunk(value=Symbol(LIB))}.get, offered=("lib",))
    return Thunk(value=called_module(linker, option, arguments) or Opaque())


def library_of_module(linker: Linker, module: Thunk) -> Library | None:
    """Tell which of the libraries that we know a module from an input belongs to."""
    value = linker.value(module)
    if type(value) is not Symbol or value.root != INPUTS or not value.path:
        return None
    # Only a library's main module is known. Any other that it exports may do anything.
    is_main = flake_parts.module_at(value.path[1:]) == "default"
    return library_at(linker.folder.address(value.path[0])) if is_main else None


def _modules(linker: Linker, module: Thunk, arguments: Arguments) -> list[Attrs]:
    """List a module and all that it imports. Any that cannot be read is noted as foreign."""

    def instead(opaque: Thunk) -> Iterable[Thunk]:
        linker.foreign_modules.append(opaque)
        return _files_under(linker, opaque)

    return with_imports(linker, module, arguments, instead)


def _files_under(linker: Linker, module: Thunk) -> list[Thunk]:
    """List the Nix files in each folder that a computed list of modules is made from.

    For `import-tree ./modules`, those are the files under `modules`. Each counts as a module.
    """
    if module.expr is None or type(linker.value(module)) is not Opaque:
        return []
    paths = (
        node
        for node in nodes_in(resolved(module.expr))
        if type(node) is Other and node.kind == "path"
    )
    folders = dict.fromkeys(linker.evaluate(path, {}) for path in paths)
    files = (
        file
        for folder in folders
        if type(folder) is File
        for file in linker.folder.files_under(folder.path)
    )
    return [Thunk(value=File(file)) for file in files]


def _is_understood(linker: Linker, foreign: Thunk) -> bool:
    """Whether we know what a foreign module defines.

    We do if it is a known library's, or if it is computed from a folder whose files we read.
    """
    return bool(library_of_module(linker, foreign) or _files_under(linker, foreign))


def _only_unknown_input(linker: Linker) -> str | None:
    """If exactly one foreign module is of no known library, name the input that it comes from."""
    unknown = [module for module in linker.foreign_modules if not library_of_module(linker, module)]
    value = linker.value(unknown[0]) if len(unknown) == 1 else None
    return value.path[0] if type(value) is Symbol and value.root == INPUTS and value.path else None


class _PerSystem:
    """All definitions of `perSystem`, and what the modules of the libraries make of them."""

    def __init__(self, linker: Linker, definitions: Sequence[Thunk]) -> None:
        self._linker = linker
        self._config = Thunk(compute=self._options)
        # These three start empty, since reading a module may already look up an argument, as
        # `lib.mkMerge [ ... ]` does.
        self._settings: list[Attrs] = []  # each module's settings
        self._declarations: list[Thunk] = []  # each module's `options`
        self._inputs: dict[Library, str] = {}  # the input that each known library comes from
        arguments = Arguments(self._argument, offered=_PER_SYSTEM_ARGUMENTS)
        modules = [
            found for definition in definitions for found in _modules(linker, definition, arguments)
        ]
        self._declarations = [module["options"] for module in modules if "options" in module]
        self._declared = {
            name for declaration in self._declarations for name in linker.set_at(declaration) or ()
        }
        extensions = (
            linker.thunk_at(declaration, "devShells") for declaration in self._declarations
        )
        linker.shell_extensions += filter(None, extensions)
        self._settings = [settings_of(linker, module) for module in modules]
        # New outputs can be written into any module but one that only declares options.
        linker.bodies += [
            body
            for body, module in zip(self._settings, modules, strict=True)
            if "options" not in module or "config" in module
        ]
        self._inputs = {
            library: value.path[0]
            for foreign in linker.foreign_modules
            if (library := library_of_module(linker, foreign))
            and type(value := linker.value(foreign)) is Symbol
        }
        self._note_tools()

    def _note_tools(self) -> None:
        """Add to `linker.tools` each tool whose module is imported, or whose option is set."""
        linker = self._linker
        for tool in TOOLS:
            settings = self._definitions(*tool.option)
            if settings and tool not in self._inputs and (source := _only_unknown_input(linker)):
                self._inputs[tool] = source  # no other module can have declared the option
            if settings or tool in self._inputs:
                linker.tools.append(
                    ToolUse(tool, settings, call=None, input=self._inputs.get(tool))
                )

    def outputs(self) -> Attrs:
        """The outputs for one system. The set is open if an unknown option may add to them."""
        options = self._linker.set_at(self._config) or Attrs({})
        shells = (
            definition
            for library in SHELL_LIBRARIES
            for definition in self._definitions(*library.option)
        )
        # The names under an option such as `devenv.shells` may be computed.
        are_computed = any(
            named is None or named.is_open for named in map(self._linker.set_at, shells)
        )
        has_others = bool(self._linker.foreign_options) or are_computed
        entries = {name: option for name, option in options.items() if name in PER_SYSTEM}
        return Attrs(entries, is_open=options.is_open or has_others)

    def _definitions(self, *path: str) -> list[Thunk]:
        """List the value that each module gives the option at this path."""
        found = (self._linker.thunk_at(Thunk(value=body), *path) for body in self._settings)
        return list(filter(None, found))

    def _argument(self, name: str) -> Thunk:
        """Make the thunk of an argument of `perSystem`, such as `pkgs`.

        It is an `Alias`, whose `find` leads to where `_module.args.NAME` is written, if it is.
        """

        def written() -> Thunk | None:
            """Find the last definition, unless a call such as `mkForce` stands around it."""
            chosen = self._definitions("_module", "args", name)[-1:]
            linker = self._linker
            return next(
                (
                    thunk
                    for thunk in chosen
                    if thunk.expr and linker.force(thunk) is linker.value(thunk)
                ),
                None,
            )

        return Alias(compute=lambda: self._linker.force(self._passed(name)), find=written)

    def _passed(self, name: str) -> Thunk:
        """The value of an argument: its last `_module.args`, or else what flake-parts passes."""
        linker = self._linker
        if chosen := self._definitions("_module", "args", name):
            return Thunk(value=linker.value(chosen[-1]))
        values = {
            "pkgs": Thunk(value=Symbol(PACKAGES, ("nixpkgs",))),
            "lib": Thunk(value=Symbol(LIB)),
            "system": this_system(),
            "config": self._config,
            "self'": self._config,
            "inputs'": Thunk(value=Arguments(self._input_for_the_system, offered=())),
        }
        return values.get(name) or Thunk(value=Opaque())

    def _input_for_the_system(self, name: str) -> Thunk:
        """The value of `inputs'.NAME`, whose `packages` is `inputs.NAME.packages.${system}`."""

        def output(kind: str) -> Thunk:
            symbol = Symbol(INPUTS, (name, kind))
            return Thunk(value=selected_from(symbol, str(this_system().value), self._linker.folder))

        return Thunk(value=Arguments(output, offered=()))

    def _options(self) -> Value | None:
        """The value of `config`: what the modules of libraries define, and then the flake's own.

        It also sets `per_system_options` and `foreign_options` of the linker.
        """
        sets = [*self._from_libraries(), *self._settings]
        options = self._linker.united([Thunk(value=entries) for entries in sets or [Attrs({})]])
        if type(options) is Attrs:
            # An unknown module may define any option, so with one, no default is sure to apply.
            if all(
                _is_understood(self._linker, foreign) for foreign in self._linker.foreign_modules
            ):
                for declaration in self._declarations:
                    options = _with_defaults(self._linker, options, declaration)
            self._linker.per_system_options = options
            known = flake_parts.READABLE_OPTIONS | self._declared
            self._linker.foreign_options = {
                name: option for name, option in options.items() if name not in known
            }
            for use in (use for use in self._linker.tools if use.call is None):
                options[use.tool.option[0]] = self._option_of(use.tool)
        return options

    def _option_of(self, tool: Tool) -> Thunk:
        """The value of `config.treefmt` or `config.pre-commit`."""
        result = Symbol(tool.title)
        if tool.result is None:
            return Thunk(value=result.then("config"))  # treefmt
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
        """Yield the checks, formatter and shells that the known modules define."""
        yield from self._from_tools()
        yield from self._from_shell_libraries()

    def _from_tools(self) -> Iterator[Attrs]:
        """Yield the check of git hooks, and treefmt's check and formatter, unless they are off."""
        linker = self._linker
        for use in (use for use in linker.tools if use.call is None):
            result = Symbol(use.tool.title)
            if use.tool.result:  # git hooks, whose check is the result itself
                if not self._is_off(use.tool.option[0], "check", "enable"):
                    check = linker.modelled("result", result=result)
                    yield _nested(("checks", use.tool.check), check)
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

    def _from_shell_libraries(self) -> Iterator[Attrs]:
        """Yield `devShells.NAME` for each `devenv.shells.NAME` or `devshells.NAME`.

        Each such shell is noted in `linker.option_shells`.
        """
        linker = self._linker
        for library in (library for library in SHELL_LIBRARIES if library in self._inputs):
            by_name: dict[str, list[Thunk]] = {}
            for definition in self._definitions(*library.option):
                named = linker.set_at(definition)
                for name, module in (named or NO_ENTRIES).items():
                    by_name.setdefault(name, []).append(module)
                if named is None and not self._has_a_plain_default_shell():
                    # The names are computed, and one of them is likely to be `default`.
                    linker.option_shells[hidden := Thunk(value=Opaque())] = library, []
                    yield _nested(("devShells", "default"), hidden)
            for name, modules in by_name.items():
                # The shell counts as a direct call of the library, with one module that imports
                # all.
                module, *more = modules
                module = (
                    linker.modelled("{ inherit imports; }", imports=modules) if more else module
                )
                values = {"pkgs": self._argument("pkgs"), "system": this_system(), "module": module}
                source = Symbol(INPUTS, (self._inputs[library],))
                shell = linker.modelled(
                    library.plain_call, input=source, inputs=Symbol(INPUTS), **values
                )
                linker.option_shells[shell] = library, modules
                yield _nested(("devShells", name), shell)

    def _has_a_plain_default_shell(self) -> bool:
        """Whether `devShells.default` is defined with no `mkForce`, so that no module makes it."""
        shells = map(self._linker.force, self._definitions("devShells", "default"))
        return any(type(shell) is not Opaque or shell.callee != "mkForce" for shell in shells)

    def _is_off(self, *path: str) -> bool:
        """Whether some module sets the option at this path to `false`."""
        values = map(self._linker.value, self._definitions(*path))
        return Symbol(BUILTINS, ("false",)) in values


def _with_defaults(linker: Linker, values: Attrs, declarations: Thunk) -> Attrs:
    """Add the default of each declared option that no module defines."""
    entries = dict(values)
    for name, declared in (linker.set_at(declarations) or NO_ENTRIES).items():
        option, inner = linker.value(declared), linker.set_at(values.get(name))
        if type(option) is Opaque and option.callee == "mkOption" and name not in values:
            given = linker.set_at(option.arguments[0]) or NO_ENTRIES
            # `apply` would change the default, and an open set may define the option after all.
            if "default" in given and "apply" not in given and not values.is_open:
                entries[name] = given["default"]
        elif type(option) is Attrs and (inner is not None or name not in values):
            # This is a group of options, such as `options.go = { version = mkOption ...; }`.
            below = NO_ENTRIES if inner is None else inner
            entries[name] = Thunk(value=_with_defaults(linker, below, declared))
    return Attrs(entries, values.sites, values.is_open)


def _nested(path: Path, thunk: Thunk) -> Attrs:
    """Make the set `{ a.b = thunk; }` for the path `("a", "b")`."""
    return Attrs({path[0]: Thunk(value=_nested(path[1:], thunk)) if path[1:] else thunk})
