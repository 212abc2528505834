"""What the flake merger has to know of a tool whose settings the layers share."""

from collections.abc import Callable, Mapping, Sequence

from resolvers.analysis.lookup import from_inputs, library_of, reached
from resolvers.common.data import frozen
from resolvers.engine.model.schema import Call, Schema
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr, Name, Source, last_name


@frozen
class Tool:
    """A library that is set up by a call, or through its module of flake-parts."""

    title: str  # its name, in a warning
    gives: str  # what a user gets from it, in a warning
    words: tuple[str, ...]  # those that its input is usually named with
    file: str  # where house style keeps its settings
    binding_name: str  # for a `let` binding of the call

    settings: Schema
    arity: int  # of its functions, whose last argument is the settings
    # Each function, and the path in the first one's result that gives the same.
    functions: Mapping[str, tuple[str, ...]]
    is_function: Callable[[Apply], bool]  # tells a call of one from a namesake in another library
    # Settings that nearly every layer has and that take one definition, each with a string that
    # suits any flake.
    single: Mapping[str, str]

    option: tuple[str, ...]  # the option of `perSystem` that takes the settings
    check: str  # the check that the module adds
    check_from: Callable[[Expr], Expr]  # builds that check's value from the module's `config`
    # The attributes of a call's result that are options too, each with the option that it is in.
    exposed: Mapping[str, tuple[str, ...]]
    result: str | None  # the setting that is the call's result itself

    def identify(self, call: Apply) -> str | None:
        """The name of the function, if the call is one of the tool's."""
        name = last_name(reached(call)[0]) if len(call.arguments) == self.arity else ""
        return name if name in self.functions and self.is_function(call) else None

    def is_called_in(self, source: Source) -> bool:
        """Whether the layer calls one of the tool's functions anywhere."""
        return any(map(self.identify, source.calls))

    @property
    def call(self) -> Call:
        return Call(self.identify, (self.settings,), takes_suffix=True)

    def is_module(self, path: Sequence[Name]) -> bool:
        """Whether a path from the flake's inputs is the tool's module of flake-parts."""
        is_flake_module = any(str(each).startswith("flakeModule") for each in path[1:])
        return is_flake_module and any(word in str(path[0]) for word in self.words)

    def in_general_form(self, call: Apply) -> tuple[Apply, tuple[str, ...]]:
        """Rewrite a shortcut as the main function. Also return what to select from its result.

        mkWrapper pkgs settings    becomes    (evalModule pkgs settings).config.build.wrapper
        """
        suffix, library = self.functions[self.identify(call) or ""], library_of(call.function)
        if not (suffix and library):
            return call, ()
        function = build.select(build.without_comments(library), next(iter(self.functions)))
        return build.rebuilt(call, function=function), suffix

    def from_options(self, config: Expr, path: Sequence[Name]) -> Expr | None:
        """What a path in a call's result is among the module's options, if it is there."""
        if path[:1] == ("config",):
            return build.select(config, *self.option, *path[1:])
        if not path or path[0] not in self.exposed:
            return None
        return build.select(build.select(config, *self.exposed[str(path[0])]), *path)

    def result_from(self, config: Expr, is_whole: bool) -> Expr:
        """A call's result, made of the module's options. `is_whole` asks for all that it has."""
        options = build.select(config, *self.option)
        if self.result is None:
            return build.set_of(options, [build.field("config", options)])
        result = build.select(config, *self.option, self.result)
        exposed = [
            Binding(
                name, build.select(build.select(config, *path), name), config.start, inherits=True
            )
            for name, path in self.exposed.items()
        ]
        return build.chain("//", [result, build.set_of(options, exposed)]) if is_whole else result


def is_from_an_input(call: Apply) -> bool:
    """Whether the function is `INPUT.lib.NAME` or `INPUT.lib.${system}.NAME`."""
    return from_inputs(reached(call)[0])[1:2] == ["lib"]
