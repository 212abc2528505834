"""Evaluates the Nix files of a folder, which is a project or a template, as one value.

That is called *linking*. `Linker` adds two things to the plain `Evaluator`: it follows `import`
from file to file, and it knows where each flake input comes from. For example:

    linker = linked(folder)  # from `models.py`; a file is read only when a value needs it
    shell = linker.thunk_at(linker.own_outputs, "devShells", SYSTEM, "default")
    linker.value(shell)      # an `Opaque` call of `mkShell`, in whichever file that is written

The command `add` then *edits* the project: it writes a template's code into those files. So values
keep track of where they are written, and the linker's fields note what an edit has to know.

Types:

    Thunk    a value that `force` computes on demand, from its code (`expr`) and the values of that
             code's variables (`environment`); a thunk that we make up may have no code
    Site     such a pair of code and environment
    Symbol   a value from outside the files, known only by a `root` and a `path`, as `pkgs.go` is
    Opaque   a value that cannot be computed; of a call, it has the function's last name, `callee`
    Closure  a function that the files define
    Attrs    a set, as a dict of thunks
    Model    Python that imitates a library's function, since no input is fetched

Words:
- A *loop* is code such as `genAttrs systems (system: ...)`. It is evaluated once, with the system
  `LOOP` standing for all. In an attribute path, `SYSTEM` matches any system.
- A variable's *binder* is the argument or `let` binding that defines it.
- A *tool* is treefmt-nix or git-hooks.nix.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial

from resolvers.analysis.evaluator import BEING_FORCED, Evaluator, Model, may_be_missing
from resolvers.analysis.inputs import url_of
from resolvers.analysis.sets import unconditional
from resolvers.analysis.systems import is_list_of_systems, is_system, leads_to_systems, systems_at
from resolvers.analysis.values import (
    INPUTS,
    LOOP,
    NO_ENTRIES,
    SELF,
    Alias,
    Arguments,
    Attrs,
    Closure,
    Environment,
    File,
    Opaque,
    Site,
    Symbol,
    Thunk,
    Value,
    arguments_to,
    input_of,
    key_in,
    site_of,
    thunks_of,
)
from resolvers.common.text import excerpt
from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.libraries.flake_parts import READABLE_OPTIONS
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.project.folders import Folder
from resolvers.project.linking.overlays import Overlays, holder_of
from resolvers.project.linking.symbols import selected_from
from resolvers.project.linking.values import OPTIONS, Inline, ToolUse, this_system
from resolvers.syntax import tree
from resolvers.syntax.tree import Expr, Role, last_name

# The evaluator's budget for one folder, so that no input can make it hang.
_STEPS = 600_000
# How many variables are followed to a definition. Bindings may form a cycle.
_MOST_ALIASES = 16
# The attributes that install git hooks, each with the Nix that it counts as if none are installed.
_WITH_NO_HOOKS = {"shellHook": '""', "installationScript": '""', "enabledPackages": "[ ]"}


class Linker(Evaluator):
    """The evaluation of one folder, and what it has come across that an edit needs to know.

    It is lazy, so a list such as `tools` has only what the values asked for so far have led to.
    """

    def __init__(self, folder: Folder, models: Mapping[str, Model]) -> None:
        super().__init__(models, _STEPS)
        self.folder = folder
        # The value of the flake's `outputs`. None if the folder has no flake.
        self.own_outputs: Thunk | None = None
        # The sets of outputs for one system, as in `eachDefaultSystem (system: { ... })`.
        self.bodies: list[Attrs] = []
        # Each place that sets a tool up.
        self.tools: list[ToolUse] = []
        # The tools whose setup is known, so that any other call of one counts as opaque.
        self.settled_tools: set[Tool] = set()
        # The modules of flake-parts, starting with the one that `mkFlake` is given.
        self.modules: list[Attrs] = []
        # The *foreign* modules, which cannot be read: they come from an input, or are opaque.
        self.foreign_modules: list[Thunk] = []
        # Each shell that an option such as `devenv.shells.default` makes, with its library and the
        # modules that set it up.
        self.option_shells: dict[Thunk, tuple[ShellLibrary, list[Thunk]]] = {}
        self.per_system_options: Attrs | None = None  # the `config` of flake-parts' `perSystem`
        # The entries of that `config` that neither a known library nor the flake declares.
        self.foreign_options: dict[str, Thunk] = {}
        # Whether a module sets an unknown option outside `perSystem`.
        self.has_foreign_settings = False
        # Whether the partition of flake-parts that gives the shells counts as a part of the flake.
        self.reads_its_partition = False
        # Whether shells are read without the *samples*: packages built from the template's source.
        self.leaves_samples = False
        self.left_out_samples: dict[Expr, Thunk] = {}  # the samples that shells list as tools
        self.installs_hooks = True  # if not, the installer of git hooks counts as an empty script
        self.shell_extensions: list[Thunk] = []  # each declaration of the option `devShells`
        self.blueprint: str | None = None  # the folder that numtide's blueprint reads, if any
        # The systems that loops run over. None stands for any that the files do not show.
        self.systems: set[str | None] = set()
        # Why some files were not followed, such as "a.nix is missing". The dict is an ordered set.
        self.problems: dict[str, None] = {}
        self.overlays = Overlays(self, folder, self.loaded)
        # The modules that are plain sets, each with the arguments that it would get as a function.
        self.bare_modules: dict[Expr, Arguments] = {}
        self._files: dict[str, Thunk] = {}  # the value of each imported file
        self._entered: list[tree.Lambda] = []  # the functions that are being evaluated

    def set_at(self, thunk: Thunk | None, *path: str) -> Attrs | None:
        """The set at an attribute path of a value, if the files show one there.

        With no path, it is the value itself. As `value` does, this looks through `mkForce`.
        """
        return self.attributes(self.value(self.thunk_at(thunk, *path)))

    def each_at(self, sets: Iterable[Attrs], *path: str) -> list[Thunk]:
        """List the value at an attribute path of each set that has one, such as each module."""
        found = (self.thunk_at(Thunk(value=entries), *path) for entries in sets)
        return list(filter(None, found))

    def thunk_at(self, thunk: Thunk | None, *path: str) -> Thunk | None:
        """The value at an attribute path, such as `devShells`, `SYSTEM`, `default`.

        Unlike a selection in the code, this also finds an entry that stands under a condition.
        """
        for name in path:
            attributes = self.attributes(self.value(thunk)) or NO_ENTRIES
            thunk = attributes.get(key := key_in(attributes, name))
            # A system's entry keeps its value, but counts as written in the loop's callback.
            if thunk and is_system(key) and (given := self._out_of_the_loop(thunk)) is not thunk:
                thunk = Thunk(given.expr, given.environment, compute=partial(self.force, thunk))
        return thunk

    def items(self, listed: Thunk) -> list[Thunk] | None:
        """List the items that a function such as `map` runs on. None if they are not known.

        A list of systems gives the one item `LOOP`, and its systems are noted in `self.systems`. A
        library's list such as `lib.defaultSystems` is taken for one too, and so is a whole input,
        as in `import inputs.systems`, and what `filter` leaves of such a list.
        """
        value = self.force(listed)
        if isinstance(value, list) and not self._has_systems(value):
            return value
        if self._has_systems(value) or (listed.expr and is_list_of_systems(listed.expr)):
            self.note_systems(listed)
            return [this_system()]
        return None

    def _has_systems(self, value: Value) -> bool:
        """Whether a value shows itself to be a list of systems, as `items` describes."""
        if filtered := arguments_to(value, "filter")[1:]:
            return self._has_systems(self.force(filtered[0]))
        if isinstance(value, list):
            return any(is_system(self.text(item)) for item in value)
        if imported := arguments_to(value, "import"):
            return input_of(self.force(imported[0])) is not None
        return type(value) is Symbol and leads_to_systems(value.path)

    def note_systems(self, listed: Thunk | None) -> None:
        """Note the systems that a loop runs over, as far as the files and the inputs' URLs tell."""
        value = self.value(listed)
        imported = input_of(self.value(next(iter(arguments_to(value, "import")), None)))
        if isinstance(value, list):
            self.systems.update(map(self._system_named_by, value))
        elif type(value) is Symbol and value.path[-2:-1] == ("platforms",):
            self.systems.add(f"any-{value.path[-1]}")  # as for `lib.platforms.darwin`
        else:  # `import systems` has those of its input, such as `nix-systems/default-darwin`
            url = url_of(self.folder.flake, imported) if imported else ""
            self.systems.update(systems_at(url) or [None])

    def _system_named_by(self, item: Thunk) -> str | None:
        """The name of a system, also in `flake-utils.lib.system.x86_64-linux`."""
        name = last_name(item.expr) if item.expr else None
        return name if is_system(name) else self.text(item)

    def set_in(self, thunk: Thunk) -> Attrs | None:
        """The set that `mapAttrs` runs on. `nixpkgs.legacyPackages` has the one system `LOOP`."""
        value = self.force(thunk)
        if type(value) is Symbol and value.path[-1:] == ("legacyPackages",):
            return thunks_of({LOOP: selected_from(value, LOOP, self.folder)})
        return self.attributes(value)

    def later(self, function: Thunk, *arguments: Thunk) -> Thunk:
        """Make the thunk of a call, without evaluating the function's body yet.

        If the files define the function, the thunk's `expr` is its body, so that an edit can find
        where the result is written.
        """
        for index, argument in enumerate(arguments):
            if type(closure := self.force(function)) is not Closure:
                return super().later(function, *arguments[index:])
            function = Thunk(closure.function.body, self._bind_arguments(closure, argument))
        return self._out_of_the_loop(function)

    def _out_of_the_loop(self, thunk: Thunk) -> Thunk:
        """Step from a loop's own code into its callback, which is where an edit belongs.

        With `forAll = f: genAttrs systems (system: f system)`, all outputs share `f system`, so
        an edit there would change them all. This gives the body of the function passed as `f`.
        """
        site = site_of(thunk)
        expr, environment = self.inside(site) if site else (None, {})
        head = expr.function if type(expr) is tree.Apply else expr
        # Only a plain parameter, such as `f`, or a call of one, leads out of the loop.
        if type(head) is not tree.Var or not head.binder or head.binder.role is not Role.PARAMETER:
            return thunk
        passed = self.meaning(head, environment)
        if passed and type(expr) is tree.Apply and type(self.force(passed)) is Closure:
            arguments = (Thunk(argument, environment) for argument in expr.arguments)
            return self.later(passed, *arguments)
        # A parameter that is not called leads to the expression that was passed for it.
        return self._out_of_the_loop(passed) if passed and passed.expr and head is expr else thunk

    def selected(self, thunk: Thunk, name: str) -> Thunk | None:
        """Select one attribute. An option of a module that we don't know is a symbol."""
        options = self.per_system_options
        if options is not None and self.foreign_modules and self.force(thunk) is options:
            is_undeclared = name not in options and name not in READABLE_OPTIONS
            if is_undeclared or name in self.foreign_options:
                return Thunk(value=Symbol(OPTIONS, (name,)))
        found = super().selected(thunk, name)
        # Where hooks are not to be installed, their `shellHook` and its like count as empty.
        if found and not self.installs_hooks and name in _WITH_NO_HOOKS:
            is_of_the_hooks = self.force(found) == Symbol(GIT_HOOKS.title, (name,))
            return Inline(self.folder.model(_WITH_NO_HOOKS[name])) if is_of_the_hooks else found
        return found

    def meaning(self, variable: tree.Var, environment: Environment) -> Thunk | None:
        """Under `with inputs; with pkgs;`, a name that is no input's can only be a package."""
        found = super().meaning(variable, environment)
        if found or not variable.withs[1:] or variable.name == SELF:
            return found
        if self.folder.has_input(variable.name):
            return None
        narrowed = copy(variable)
        narrowed.withs = tuple(
            scope
            for scope in variable.withs
            if not scope.environment
            or self.evaluate(scope.environment, environment) != Symbol(INPUTS)
        )
        return super().meaning(narrowed, environment) if narrowed.withs else None

    def from_outside(self, holder: Value, name: str) -> Thunk | None:
        """Select from a symbol. `self` has the flake's outputs, and `pkgs` those of overlays."""
        if not isinstance(holder, Symbol):
            return None
        if holder == Symbol(SELF) and name != INPUTS:
            own = self.own_outputs if name == "outputs" else self.thunk_at(self.own_outputs, name)
        else:
            own = self.overlays.definition(holder, name)
        return own or Thunk(value=selected_from(holder_of(holder, name), name, self.folder))

    def model_name(self, call: Opaque) -> str:
        """An input that is called as a function, as `blueprint` is, goes by its repository."""
        is_an_input = call.function == Symbol(INPUTS, (call.callee,))
        return self.folder.address(call.callee).repository if is_an_input else call.callee

    def definition_of(
        self, thunk: Thunk, is_followed: Callable[[Expr], bool] = lambda _: True
    ) -> Thunk:
        """Follow a value to where it is written, through each name that `is_followed`."""
        for _ in range(_MOST_ALIASES):
            site = self.inside(Site(thunk.expr, thunk.environment)) if thunk.expr else None
            if site and not is_followed(site.expr):
                break
            found = thunk.find() if type(thunk) is Alias else None
            if site and type(site.expr) is tree.Var:
                found = self.meaning(site.expr, site.environment)
            elif site and isinstance(site.expr, tree.Select) and not site.expr.default:
                found, rest = self.follow(site.expr, site.environment)
                # `rest` are the names of the selection that could not be followed.
                found = None if rest else found
            # Stop before a value that is written nowhere. An `Alias` has no code of its own, but
            # its `find` may lead to some, as from a module's `pkgs` to `_module.args.pkgs`.
            if found is None or not (found.expr or (type(found) is Alias and found.find())):
                break
            thunk = found
        return thunk

    def imported(self, target: Value | None) -> Value | None:
        """Evaluate the file that a path leads to. None if it is no path, or cannot be read.

        A missing or invalid file, one outside the project, and a cycle are noted in `problems`. A
        *sealed* file, which an earlier `add` wrote to be used whole, gives None with no note.
        """
        if type(target) is not File:
            return None
        path = self.folder.file_at(target.path)
        if not path.startswith("..") and self.folder.is_sealed(path):
            return None
        source = None if path.startswith("..") else self.folder.source(path)
        if source is None or source.root is None:
            self.problems[self.folder.why_unread(path)] = None
            return None
        thunk = self._files.setdefault(path, Thunk(source.root))
        if thunk.value is BEING_FORCED:
            self.problems[f"{excerpt(path)} imports itself"] = None
        return self.force(thunk)

    def loaded(self, thunk: Thunk) -> Value | None:
        """The thunk's value, or if that is a path, the value of the file that it leads to."""
        value = self.value(thunk)
        return self.imported(value) if type(value) is File else value

    def uses_of(self, tool: Tool) -> list[ToolUse]:
        """List the setups of a tool that evaluation has come across so far."""
        return [use for use in self.tools if use.tool is tool]

    def modelled(self, code: str, /, **values: Thunk | Value) -> Thunk:
        """Make a thunk of Nix that we write ourselves, with these values for its variables.

        An example is `modelled("[ pkgs.go ]", pkgs=packages)`.
        """
        # The code is parsed as `{ name, ... }: code`, and that function is called with the values.
        function = self.folder.model(f"{{ {', '.join(values)} }}:\n{code}")
        return self.later(Thunk(function), Thunk(value=thunks_of(values)))

    def _application(self, call: tree.Apply, environment: Environment) -> Value | None:
        """Evaluate a call, which may be that of a *joiner*: a function that a merge has written.

        `mergeOutputs [ theirs own ]` gives the union of those sets. A list with no set gives None.
        """
        if not joiner_named_by(call.function):
            return super()._application(call, environment)
        joined = self.evaluate(call.arguments[-1], environment)
        if not isinstance(joined, list):
            return joined  # a joiner that takes no list, `withDefaultShell`, counts as its argument
        has_a_set = any(type(self.value(part)) is Attrs for part in joined)
        return self.united(joined) if has_a_set else None

    def _passed_for(self, formal: tree.Formal, argument: Thunk, inner: Environment) -> Thunk:
        """Take the `b` of `{ b ? 1 }:` for `given.b or 1`, if only Nix can tell which applies.

        That is so if the argument is opaque or has `b` under a condition, and for a name that
        `callPackage` looks for in a package set. `b ? pkgs.b` shows that the package exists.
        """
        name, found = formal.binder.name, super()._passed_for(formal, argument, inner)
        if formal.default is None or last_name(formal.default) == name:
            return found
        value, symbol = self.force(argument), found.value
        is_given = name in unconditional(self.attributes(value) or NO_ENTRIES)
        if found.expr is None and type(symbol) is Symbol and symbol.path and may_be_missing(symbol):
            argument = Thunk(value=replace(symbol, path=symbol.path[:-1]))
        elif is_given or isinstance(value, Arguments | Symbol) or self._lacks(argument, name):
            return found
        default = Inline(formal.default, inner)
        return self.modelled(f"given.{name} or default", given=argument, default=default)

    def _enter(self, closure: Closure, argument: Thunk) -> Value:
        """Evaluate a function's body. A file whose function keeps calling itself is opaque."""
        function = closure.function
        if function is function.source.root and self._entered.count(function) > 1:
            self.problems[f"{excerpt(function.source.path)} imports itself"] = None
            return Opaque()
        self._entered.append(function)
        try:
            return super()._enter(closure, argument)
        finally:
            self._entered.pop()
