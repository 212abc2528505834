"""Evaluates a project's files as far as an edit needs, for one system and with no Nix.

What comes from an input stays a `Symbol`, and a call that we do not know stays `Opaque`. Files are
read only when a value in them is asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.evaluator import OPAQUE, Closure, Environment, Primitive, Thunk
from resolvers.analysis.systems import is_list_of_systems, is_system
from resolvers.common.text import excerpt
from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.engine.model.scoped import let_bindings_of
from resolvers.flake.read.probe import Probe
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.project.folders import Folder
from resolvers.project.linking.overlays import Overlays, holder_of
from resolvers.project.linking.paths import sum_of, value_of_path
from resolvers.project.linking.sets import is_in_doubt, united, updated_sets
from resolvers.project.linking.symbols import may_be_missing, selected_from
from resolvers.project.linking.values import (
    BUILTINS,
    INPUTS,
    LOOP,
    NO_ENTRIES,
    SELF,
    Alias,
    Arguments,
    Attrs,
    Entry,
    File,
    ListItems,
    Modelled,
    Opaque,
    Site,
    Symbol,
    ToolUse,
    as_written,
    is_fixed,
    key_in,
    site_of,
)
from resolvers.request.layers import Layer
from resolvers.syntax import tree
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Binder, Expr, Name, Role, Scope, SetLit, Source, strip_parens

_STEPS = 400_000
_MOST_ALIASES = 16
_MAKE_NO_DIFFERENCE = ("mkDefault", "mkForce", "mkOverride", "mkBefore", "mkAfter")
_BEING_FORCED = Opaque()

# A function's number of arguments, or 0 for any, and what gives the value of a call of it.
Model = tuple[int, Callable[..., object]]


class Linker(Probe):
    """The evaluation of one folder. `models` has the known functions, by their last name."""

    def __init__(self, folder: Folder, models: Mapping[str, Model]) -> None:
        super().__init__(Binder("system", Role.PARAMETER, folder.nothing, 0, Scope(None)), _STEPS)
        self.folder, self._models = folder, models
        self.own_outputs: Thunk | None = None
        self.bodies: list[Attrs] = []  # the sets in which a loop around all outputs has them
        self.tools: list[ToolUse] = []
        self.modules: list[Attrs] = []  # of flake-parts, the flake's own first
        self.foreign_modules: list[Thunk] = []  # those from inputs, and those that are opaque
        self.option_shells: dict[str, tuple[ShellLibrary, list[Thunk]]] = {}  # and modules
        self.per_system_options: Attrs | None = None  # the `config` of flake-parts' `perSystem`
        self.shell_extensions: list[Thunk] = []  # each declaration of the option `devShells`
        self.blueprint: str | None = None  # the folder in which that library finds the outputs
        self.problems: dict[str, None] = {}
        self.overlays = Overlays(self)
        self.bare_modules: dict[Expr, Arguments] = {}  # those that are no function, but could be
        self._files: dict[str, Thunk] = {}
        self._entered: list[tree.Lambda] = []

    def value(self, thunk: Thunk | None) -> object:
        """Force a thunk, and look through any priority that it has."""
        value = self.force(thunk) if thunk else None
        while True:
            if type(value) is Modelled:
                value = self.force(value.thunk)
            elif type(value) is Opaque and value.callee in _MAKE_NO_DIFFERENCE:
                value = self.force(value.arguments[-1])
            else:
                return value

    def set_at(self, thunk: Thunk | None, *path: str) -> Attrs | None:
        found = self.thunk_at(thunk, *path)
        return self.attributes(self.value(found)) if found else None

    def thunk_at(self, thunk: Thunk | None, *path: str) -> Thunk | None:
        for name in path:
            attributes = self.attributes(self.value(thunk)) or NO_ENTRIES
            thunk = attributes.get(key := key_in(attributes, name))
            if thunk and is_system(key) and (given := self._out_of_the_loop(thunk)) is not thunk:
                thunk = Thunk(given.expr, given.environment, partial(self.force, thunk))
        return thunk

    def force(self, thunk: Thunk) -> object:
        if thunk.value is None:
            self.spend()
            thunk.value = _BEING_FORCED
            try:
                value = thunk.compute() if thunk.compute else OPAQUE
                if thunk.expr and not thunk.compute:
                    value = self.evaluate(thunk.expr, thunk.environment)
            finally:
                thunk.value = None
            thunk.value = (
                Opaque(site_of(thunk)) if value is OPAQUE or value is _BEING_FORCED else value
            )
        return thunk.value

    def attributes(self, value: object) -> Attrs | None:
        if type(value) is Modelled:
            return self.attributes(self.force(value.thunk))
        if (
            type(value) is Opaque
            and value.callee in ("optionalAttrs", "mkIf")
            and value.arguments[1:]
        ):
            inner = self.attributes(self.force(value.arguments[1]))
            return Attrs(inner or {}, is_open=True, doubtful=set(inner or ()))
        if isinstance(value, dict):
            return value if type(value) is Attrs else Attrs(value)
        return None

    def items(self, thunk: Thunk) -> list[Thunk] | None:
        """The items of a list. A list of systems, and an opaque one, has the one of the loop."""
        value = self.force(thunk)
        if isinstance(value, list) and not any(is_system(self.text(each)) for each in value):
            return value
        is_systems = isinstance(value, list | Symbol) or bool(
            thunk.expr and is_list_of_systems(thunk.expr)
        )
        is_from_a_call = type(value) is Opaque and value.callee in ("filter", "import")
        return [Thunk(value=LOOP)] if is_systems or is_from_a_call else None

    def set_in(self, thunk: Thunk) -> dict[str, Thunk] | None:
        value = self.force(thunk)
        if type(value) is Symbol and value.path[-1:] == ("legacyPackages",):
            return {LOOP: Thunk(value=selected_from(value, LOOP, self.folder))}
        return self.attributes(value)

    def later(self, function: Thunk, *arguments: Thunk) -> Thunk:
        """Call a function lazily. The result is written in its body, or in that of its callback."""
        for at, argument in enumerate(arguments):
            if type(closure := self.force(function)) is not Closure:
                return super().later(function, *arguments[at:])
            function = Thunk(closure.function.body, self._bind_arguments(closure, argument))
        return self._out_of_the_loop(function)

    def _out_of_the_loop(self, thunk: Thunk) -> Thunk:
        """Leave a loop's own code, which all outputs share, for the code that it was given."""
        site = site_of(thunk)
        value, environment = self.inside(site) if site else (None, {})
        head = value.function if type(value) is tree.Apply else value
        if type(head) is not tree.Var or not head.binder or head.binder.role is not Role.PARAMETER:
            return thunk
        passed = self.meaning(head, environment)
        if passed and type(value) is tree.Apply and type(self.force(passed)) is Closure:
            return self.later(passed, *(Thunk(each, environment) for each in value.arguments))
        return self._out_of_the_loop(passed) if passed and passed.expr and head is value else thunk

    def updated(self, values: list[object]) -> object:
        result = updated_sets([self.attributes(each) for each in values])
        return OPAQUE if result is None else result

    def evaluate(self, expr: Expr, environment: Environment) -> object:
        match expr:
            case tree.Var():
                found = self.meaning(expr, environment)
                return self.force(found) if found else OPAQUE
            case tree.Select():
                return self._selection(expr, environment)
            case tree.With() if expr.scope.names and type(expr.environment) is SetLit:
                return self.evaluate(expr.body, self._bind(expr.environment, environment))
            case tree.Other(kind="path"):
                return value_of_path(expr)
            case tree.ListLit():
                return ListItems(
                    [Thunk(x.value, environment) for x in expr.items], Site(expr, environment)
                )
            case tree.Other(kind="int"):
                return int(expr.text)
            case tree.Chain(operator="+"):
                return sum_of([self.evaluate(each, environment) for each in expr.operands])
            case tree.Str() if expr.splices:
                parts = (
                    x if isinstance(x, str) else self.evaluate(x, environment) for x in pieces(expr)
                )
                return sum_of([each for each in parts if each != ""])
            case tree.Apply() if joiner_named_by(expr.function):
                return self._composed(expr, environment)
        value = super().evaluate(expr, environment)
        if type(expr) is tree.Str and isinstance(value, str):
            return as_written(value)
        if type(expr) is tree.Apply and type(value) is Opaque and value.site is None:
            value.site = Site(expr, environment)
        if type(expr) is tree.Apply and self.tools and self.tools[-1].call is _NOT_YET:
            self.tools[-1].call = Site(expr, environment)
        return Opaque(Site(expr, environment)) if value is OPAQUE else value

    def meaning(self, variable: tree.Var, environment: Environment) -> Thunk | None:
        """What a variable stands for, if the files show it."""
        unknown = []
        for scope in (each for each in variable.withs if each.environment):
            value = self.evaluate(scope.environment or variable, environment)
            attributes = self.attributes(value)
            if attributes is not None and variable.name in attributes:
                return None if variable.name in attributes.doubtful else attributes[variable.name]
            if attributes is None or attributes.is_open:
                unknown.append(value)
        if variable.binder:
            return environment.get(variable.binder.symbol)
        if not variable.withs:
            return Thunk(value=Symbol(BUILTINS, (variable.name,) * (variable.name != BUILTINS)))
        is_one_set = len({each if type(each) is Symbol else id(each) for each in unknown}) == 1
        return self.selected(Thunk(value=unknown[0]), variable.name) if is_one_set else None

    def follow(
        self, expr: tree.Select, environment: Environment
    ) -> tuple[Thunk | None, Sequence[Name]]:
        """Follow a selection as far as the files show. Return its end, and the names left."""
        base = strip_parens(expr.base)
        thunk = (
            self.meaning(base, environment) if type(base) is tree.Var else Thunk(base, environment)
        )
        for at, name in enumerate(expr.names):
            key = self._name(name, environment)
            found = self.selected(thunk, key) if thunk and key is not None else None
            if found is None or (thunk and key and is_in_doubt(self._set_of(thunk), key, name)):
                return thunk, expr.names[at:]
            thunk = found
        return thunk, ()

    def selected(self, thunk: Thunk, name: str) -> Thunk | None:
        value = self.force(thunk)
        if type(value) is Arguments:
            return value.lookup(name)
        if value == Symbol(SELF) and self.own_outputs and name != INPUTS:
            if name == "outputs":
                return self.own_outputs
            if own := self.thunk_at(self.own_outputs, name):
                return own
        if type(value) is Symbol:
            return self.overlays.definition(value, name) or Thunk(
                value=selected_from(holder_of(value, name), name, self.folder)
            )
        attributes = self.attributes(value) or NO_ENTRIES
        found = attributes.get(key_in(attributes, name))
        if found and is_fixed(name) and type(symbol := self.force(found)) is Symbol:
            return replace(found, value=replace(symbol, is_fixed=True))
        return found

    def inside(self, site: Site) -> Site:
        """Step into the parentheses, `let` and `with` around a value."""
        expr, environment = strip_parens(site.expr), site.environment
        if type(expr) is tree.Let:
            return self.inside(Site(expr.body, self._bind(expr.let_bindings, environment)))
        if type(expr) is tree.With:
            own = let_bindings_of(expr)
            return self.inside(
                Site(expr.body, self._bind(own, environment) if own else environment)
            )
        return Site(expr, environment)

    def definition_of(self, thunk: Thunk) -> Thunk:
        """Follow a value through its variables and selections, to where it is written."""
        for _ in range(_MOST_ALIASES):
            site = self.inside(Site(thunk.expr, thunk.environment)) if thunk.expr else None
            found = thunk.find() if type(thunk) is Alias else None
            if site and type(site.expr) is tree.Var:
                found = self.meaning(site.expr, site.environment)
            elif site and isinstance(site.expr, tree.Select) and not site.expr.default:
                found, rest = self.follow(site.expr, site.environment)
                found = None if rest else found
            if found is None or not (found.expr or (type(found) is Alias and found.find())):
                break
            thunk = found
        return thunk

    def call_once(self, function: object, argument: Thunk) -> object:
        if isinstance(function, Closure | Primitive):
            return super().call_once(function, argument)
        arguments: tuple[Thunk, ...] = (argument,)
        if type(function) is Opaque and type(function.function) is Symbol:
            arguments, function = (*function.arguments, argument), function.function
        call = Opaque(None, function, arguments)
        is_an_input = type(function) is Symbol and function.root == INPUTS and not function.path[1:]
        name = self.folder.address(call.callee).repository if is_an_input else call.callee
        arity, run = self._models.get(name, (0, None))
        result = run(self, function, *arguments) if run and arity in (0, len(arguments)) else OPAQUE
        return call if result is OPAQUE or result is None else result

    def imported(self, target: object) -> object:
        """The value of a file. A missing one, one outside the project and a cycle are opaque."""
        if type(target) is not File:
            return OPAQUE
        path = self.folder.file_at(target.path)
        source = None if path.startswith("..") else self.folder.source(path)
        if source is None or source.root is None:
            self.problems[self.folder.why_unread(path)] = None
            return OPAQUE
        thunk = self._files.setdefault(path, Thunk(source.root))
        if thunk.value is _BEING_FORCED:
            self.problems[f"{excerpt(path)} imports itself"] = None
        return self.force(thunk)

    def note_call_of(self, tool: Tool, settings: Thunk, function: Symbol) -> None:
        """Note a call of a tool, which is the `Apply` that is being evaluated."""
        if not any(x.settings[0].expr is settings.expr for x in self.tools if x.settings):
            name = function.path[0] if function.root == INPUTS else None
            self.tools.append(ToolUse(tool, [settings], _NOT_YET, name))

    def modelled(self, code: str, /, **values: object) -> Thunk:
        """Make a thunk of Nix that we write ourselves, with these values for its variables."""
        function = self.folder.model(f"{{ {', '.join(values)} }}:\n{code}")
        given = {x: y if isinstance(y, Thunk) else Thunk(value=y) for x, y in values.items()}
        return self.later(Thunk(function), Thunk(value=given))

    def _composed(self, call: tree.Apply, environment: Environment) -> object:
        """Read what an earlier merge has composed. Its last side is the owner's."""
        sides = self.evaluate(call.arguments[-1], environment)
        if not isinstance(sides, list):
            return sides  # `withDefaultShell`
        if any(isinstance(self.value(each), dict) for each in sides):
            return united(self, sides)
        return Opaque(Site(call, environment))

    def _selection(self, expr: tree.Select, environment: Environment) -> object:
        found, rest = self.follow(expr, environment)
        if rest and expr.default and self._lacks(found, self._name(rest[0], environment)):
            return self.evaluate(expr.default, environment)
        if rest or found is None:
            return OPAQUE
        value = self.force(found)
        return OPAQUE if expr.default and found.expr is None and may_be_missing(value) else value

    def _lacks(self, thunk: Thunk | None, name: str | None) -> bool:
        """Whether a set is sure not to have a name."""
        entries = self._set_of(thunk) if thunk else None
        if entries is None or entries.is_open or name is None:
            return False
        return key_in(entries, name) not in entries

    def _set_of(self, thunk: Thunk) -> Attrs | None:
        return self.attributes(self.force(thunk))

    def text(self, thunk: Thunk) -> str | None:
        value = self.force(thunk)
        return value if isinstance(value, str) else None

    def _name(self, name: Name, environment: Environment) -> str | None:
        return as_written(name) if isinstance(name, str) else super()._name(name, environment)

    def _set(self, literal: SetLit, environment: Environment) -> object:
        inner = self._bind(literal, environment) if literal.scope else environment
        self.spend(len(literal.fields))
        site = Site(literal, environment)
        attributes = Attrs({}, [site])
        for binding in literal.fields.values():
            if (name := self._name(binding.name, inner)) is None:
                attributes.is_open = True
                continue
            entry = Entry(binding.value, inner, written=binding, holder=site)
            if binding.binder and isinstance(inner, dict):
                inner[binding.binder.symbol] = entry
            attributes[name] = entry
        return attributes

    def _enter(self, closure: Closure, argument: Thunk) -> object:
        function = closure.function
        if function is function.source.root and self._entered.count(function) > 1:
            self.problems[f"{excerpt(function.source.path)} imports itself"] = None
            return OPAQUE
        self._entered.append(function)
        try:
            return self.evaluate(function.body, self._bind_arguments(closure, argument))
        finally:
            self._entered.pop()

    def _bind_arguments(self, closure: Closure, argument: Thunk) -> Environment:
        function = closure.function
        self.spend(len(function.formals or ()) + len(closure.environment) // 10)
        inner = {**closure.environment, function.whole.symbol: argument}
        for formal in function.formals or ():
            given = self.selected(argument, formal.binder.name)
            default = Thunk(formal.default, inner) if formal.default else Thunk(value=Opaque())
            inner[formal.binder.symbol] = given or default
        return inner


_NOT_YET = Site(Expr(Source("", Layer("", 0, ""), 0), 0, 0), {})
