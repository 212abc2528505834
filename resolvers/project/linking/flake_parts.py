"""Works out the outputs of a flake that is built with flake-parts, without running that library.

    mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages.go = pkgs.go; }; }

The evaluator hands such a call to `mk_flake`, which:

1. reads the module and all that it imports (`_modules`);
2. calls each `perSystem` for one system, which stands for all (`_PerSystem`);
3. adds what the modules of known libraries would define, such as treefmt's `formatter`
   (`library_modules.py`);
4. puts the system into each output's path, here `packages.SYSTEM.go`, and adds those of `flake`.

On the way it notes in the `linker` the modules, tools and shells that it finds. The command `add`
reads those notes to decide where in the files to write.

A module is *foreign* if its code cannot be read, mostly because it comes from an input, and inputs
are never fetched. Unless it is the main module of a known library, it may define anything.

A *tool* is treefmt-nix or git-hooks.nix. `tool.option` is the path of its settings in `perSystem`.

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
    set_at(thunk, *names)    the set at `thunk.a.b`, or None
    each_at(sets, *names)    the thunk of `set.a.b`, for each of the sets that has one
    united(thunks)           sets merged at every depth, as a module system does
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import (
    INPUTS,
    LIB,
    LOOP,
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
    arguments_to,
    thunks_of,
)
from resolvers.libraries.flake_parts import MODULE_SHELLS, PER_SYSTEM, READABLE_OPTIONS
from resolvers.project.linking.library_modules import (
    defined_by_libraries,
    note_tools,
    option_of,
    tools_by_module,
    unknown_modules,
)
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import (
    called_module,
    for_the_system,
    settings_of,
    united_settings,
    with_imports,
)
from resolvers.project.linking.symbols import selected_from
from resolvers.project.linking.values import priority_of, this_system
from resolvers.syntax.tree import Other
from resolvers.syntax.walk import nodes_of

# The top-level options of flake-parts itself. Any other belongs to a foreign module.
_BUILT_IN_OPTIONS = {"flake", "perSystem", "systems", "debug"}
# The arguments that a module is sure to get: at the top level, and under `perSystem`.
_TOP_ARGUMENTS = ("inputs", "self", "lib")
_PER_SYSTEM_ARGUMENTS = ("pkgs", "lib", "system", "config", "self'", "inputs'")


def mk_flake(linker: Linker, function: Symbol, given: Thunk, module: Thunk) -> Value | None:
    """Compute the outputs of `mkFlake given module`, with those that known modules add.

    It also notes the modules, systems and tools in `linker`. The result is open if a module or an
    option that we do not know may add outputs.
    """
    # Call the module, and all that it imports, with the arguments that flake-parts passes.
    passed = thunks_of({"inputs": Symbol(INPUTS), "self": Symbol(SELF), "lib": Symbol(LIB)})
    passed |= linker.set_at(given, "specialArgs") or {}
    passed["flake-parts-lib"] = Thunk(value=replace(function, path=function.path[:-1]))
    arguments = Arguments(passed.get, offered=_TOP_ARGUMENTS)
    linker.modules = _modules(linker, [module], arguments)
    linker.modules += _modules(linker, _partition_for_tools(linker), arguments)
    settings = [settings_of(linker, found) for found in linker.modules]
    # Gather `perSystem` from all modules: its declarations of options, then its definitions.
    declared = linker.each_at(linker.modules, "options", "perSystem")
    per_system = _PerSystem(linker, [*declared, *linker.each_at(settings, "perSystem")])
    # The outputs are those under `flake`, and those of `perSystem` under a system's name.
    plain = [_plain_outputs(linker, option) for option in linker.each_at(settings, "flake")]
    outputs = linker.united([*plain, Thunk(value=for_the_system(per_system.outputs()))])
    for systems in linker.each_at(settings, "systems"):
        linker.note_systems(systems)
    linker.has_foreign_settings = any(own.keys() - _BUILT_IN_OPTIONS for own in settings)
    if type(outputs) is Attrs:
        outputs.is_open |= linker.has_foreign_settings or bool(unknown_modules(linker))
    return outputs


def _partition_for_tools(linker: Linker) -> list[Thunk]:
    """List the modules of the *partition* that gives the shells, formatter and checks, if any.

    A partition is the flake with more modules, and gives only the outputs that are assigned to it:

        partitionedAttrs = { devShells = "dev"; formatter = "dev"; checks = "dev"; };
        partitions.dev.module = ./dev;
    """
    settings = [settings_of(linker, module) for module in linker.modules]
    shells, formatter, checks = (
        list(map(linker.text, linker.each_at(settings, "partitionedAttrs", output)))
        for output in ("devShells", "formatter", "checks")
    )
    # Code that `add` writes into one of these outputs may need an option that another declares.
    if not (linker.reads_its_partition and shells and shells == formatter == checks):
        return []
    return linker.each_at(settings, "partitions", str(shells[0]), "module")


def _plain_outputs(linker: Linker, option: Thunk) -> Thunk:
    """The value of the option `flake`. If that is a function, it is called with only `lib`."""
    if type(linker.value(option)) is not Closure:
        return option
    arguments = Arguments({"lib": Thunk(value=Symbol(LIB))}.get, offered=("lib",))
    return Thunk(value=called_module(linker, option, arguments) or Opaque())


def _modules(linker: Linker, modules: Sequence[Thunk], arguments: Arguments) -> list[Attrs]:
    """List some modules and all that they import. Any that cannot be read is noted as foreign."""

    def instead(opaque: Thunk) -> list[Thunk]:
        linker.foreign_modules.append(opaque)
        return _files_under(linker, opaque)

    return [found for own in modules for found in with_imports(linker, own, arguments, instead)]


def _files_under(linker: Linker, module: Thunk) -> list[Thunk]:
    """List the Nix files in each folder that a computed list of modules is made from.

    For `import-tree ./modules`, those are the files under `modules`. Each counts as a module.
    """
    if module.expr is None or type(linker.value(module)) is not Opaque:
        return []
    paths = (node for node in nodes_of(Other, resolved(module.expr)) if node.kind == "path")
    values = dict.fromkeys(linker.evaluate(path, {}) for path in paths)
    folders = (value.path for value in values if type(value) is File)
    files = (file for folder in folders for file in linker.folder.files_under(folder))
    return [Thunk(value=File(file)) for file in files]


class _PerSystem:
    """All definitions of `perSystem`, and what the modules of the libraries make of them."""

    def __init__(self, linker: Linker, definitions: Sequence[Thunk]) -> None:
        self._linker = linker
        self._config = Thunk(compute=self._options)
        # These two start empty, since reading a module may already look up an argument, as
        # `lib.mkMerge [ ... ]` does.
        self._settings: list[Attrs] = []  # each module's settings
        self._declarations: list[Thunk] = []  # each module's `options`
        modules = _modules(linker, definitions, Arguments(self._argument, _PER_SYSTEM_ARGUMENTS))
        self._declarations = linker.each_at(modules, "options")
        self._settings = [settings_of(linker, module) for module in modules]
        linker.shell_extensions += linker.each_at(modules, "options", "devShells")
        # New outputs can be written into any module but one that only declares options.
        for body, module in zip(self._settings, modules, strict=True):
            if "options" not in module or "config" in module:
                linker.bodies.append(body)
        note_tools(linker, self._settings, self._argument("pkgs"))

    def outputs(self) -> Attrs:
        """The outputs for one system. The set is open if an unknown option may add to them."""
        linker, settings = self._linker, self._settings
        options = linker.set_at(self._config) or NO_ENTRIES
        # The names under an option such as `devenv.shells` may be computed.
        shells = (found for path in MODULE_SHELLS for found in linker.each_at(settings, *path))
        are_computed = any(named is None or named.is_open for named in map(linker.set_at, shells))
        is_open = options.is_open or bool(linker.foreign_options) or are_computed
        entries = {name: option for name, option in options.items() if name in PER_SYSTEM}
        return Attrs(entries, is_open=is_open, doubtful=entries.keys() - unconditional(options))

    def _argument(self, name: str) -> Thunk:
        """Make the thunk of an argument of `perSystem`, such as `pkgs`.

        It is an `Alias`, whose `find` leads to where `_module.args.NAME` is written, if it is.
        """
        linker = self._linker

        def definition() -> Thunk | None:
            """Find the definition of `_module.args.NAME` that has the best priority."""
            found = linker.each_at(self._settings, "_module", "args", name)
            return min(reversed(found), key=priority_of, default=None)

        def written() -> Thunk | None:
            """Find that definition, unless a call such as `mkForce` stands around it."""
            found = definition()
            is_bare = found and found.expr and linker.force(found) is linker.value(found)
            return found if is_bare else None

        return Alias(compute=lambda: linker.value(definition() or self._passed(name)), find=written)

    def _passed(self, name: str) -> Thunk:
        """The value that flake-parts itself passes for an argument."""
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
            return Thunk(value=selected_from(symbol, LOOP, self._linker.folder))

        return Thunk(value=Arguments(output, offered=()))

    def _options(self) -> Attrs:
        """The value of `config`: what the modules of libraries define, and then the flake's own.

        It also sets `per_system_options` and `foreign_options` of the linker.
        """
        linker, packages = self._linker, self._argument("pkgs")
        sets = [*defined_by_libraries(linker, self._settings, packages), *self._settings]
        options = united_settings(linker, sets)
        # An unknown module may define any option, so with one, no default is sure to apply. A
        # module that is computed from a folder does not count, since its files have been read.
        if all(_files_under(linker, module) for module in unknown_modules(linker)):
            for declaration in self._declarations:
                options = _with_defaults(linker, options, declaration)
        declared = (name for own in self._declarations for name in linker.set_at(own) or ())
        linker.per_system_options = options
        linker.foreign_options = options.without(*READABLE_OPTIONS, *declared)
        for tool in tools_by_module(linker):
            options[tool.option[0]] = option_of(linker, tool, packages)
        return options


def _with_defaults(linker: Linker, values: Attrs, declarations: Thunk) -> Attrs:
    """Add the default of each declared option that no module defines."""
    entries = dict(values)
    for name, declared in (linker.set_at(declarations) or NO_ENTRIES).items():
        option, inner = linker.value(declared), linker.set_at(values.get(name))
        if (arguments := arguments_to(option, "mkOption")) and name not in values:
            given = linker.set_at(arguments[0]) or NO_ENTRIES
            # `apply` would change the default, and an open set may define the option after all.
            if "default" in given and "apply" not in given and not values.is_open:
                entries[name] = given["default"]
        elif type(option) is Attrs and (inner is not None or name not in values):
            # This is a group of options, such as `options.go = { version = mkOption ...; }`.
            below = NO_ENTRIES if inner is None else inner
            entries[name] = Thunk(value=_with_defaults(linker, below, declared))
    return Attrs(entries, values.sites, values.is_open, values.doubtful)
