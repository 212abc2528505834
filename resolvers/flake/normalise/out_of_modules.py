"""Takes a layer's outputs out of flake-parts, so that they can be written in another style.

    mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages.a = pkgs.a; }; }

gives, for one `system`,

    let pkgs = inputs.nixpkgs.legacyPackages.${system}; in { packages.a = pkgs.a; }

Each argument that flake-parts would pass becomes a `let` binding. `needs_modules` tells whether the
layer uses more of flake-parts than can be imitated in this way.

Words used below:

- A `Form` is one layer's `outputs`, taken apart. `form.outputs` has the attributes of `perSystem`,
  and a `Module` describes the call of `mkFlake`.
- A `Binder` is the place that defines a variable, such as the `pkgs` of `{ pkgs, ... }:`.
- `entries_of` lists the attributes of a set. The list is `complete` if the text shows all of them,
  and `.at("a", "b")` finds the bindings of `a.b`.
- `PER_SYSTEM` names the standard outputs that have a value for each system, such as `packages`.
"""

from collections.abc import Callable, Iterator, Sequence

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.lookup import arguments_of, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import as_bindings, make_one
from resolvers.flake.read.form import Form, Guest, Module
from resolvers.flake.read.layers import scopes_and_operands
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Binding, EnclosingScope, Expr, Lambda, Role
from resolvers.syntax.walk import binders_of

# The arguments of the module, and of its `perSystem`, that we can supply without flake-parts.
_MODULE_ARGUMENTS = ("inputs", "lib", "self")
_PER_SYSTEM_ARGUMENTS = ("config", "inputs'", "lib", "pkgs", "self'", "system")
# These three hold outputs for the current system. The number says which selected name is the
# output: the first in `self'.packages`, and the second in `inputs'.a.packages`.
_OUTPUT_AT = {"config": 1, "self'": 1, "inputs'": 2}


def needs_modules(form: Form, module: Module) -> bool:
    """Whether the layer's outputs would break if they were moved out of flake-parts."""
    chosen = [entries_of(binding.value) for binding in form.outputs.at("_module", "args")]
    return (
        bool(module.imports)
        # Some of it is computed, or `mkFlake` gets more than `{ inherit inputs; }`.
        or not (module.is_complete and entries_of(module.call.arguments[0]).has_only("inputs"))
        # It sets an option that is no standard output, or a module argument other than `pkgs`.
        or not module.settings.names <= {"flake", "imports", "perSystem", "systems"}
        or not form.outputs.names <= PER_SYSTEM | {"_module"}
        or not all(arguments.has_only("pkgs") for arguments in chosen)
        # Its `flake` is a function, or it takes an argument that only flake-parts can supply.
        or any(type(resolved(binding.value)) is Lambda for binding in module.settings.at("flake"))
        or not _takes_only(resolved(module.call.arguments[-1]), _MODULE_ARGUMENTS)
        or not _takes_only(module.per_system, _PER_SYSTEM_ARGUMENTS)
        # It calls `mkIf`, `mkForce` or their like, which only a module system understands.
        or any(map(is_property, form.source.calls))
        or not form.entries("apps").complete
        or not all(_is_whole(entries_of(app.value)) for app in form.entries("apps").bindings)
    )


def _is_whole(app: Entries) -> bool:
    """Whether an app has what flake-parts would fill in: a `type`, and text as `program`."""
    return "type" in app.names and all(
        shape_of(program.value) is Shape.STRING
        or arguments_of(program.value, "getExe", "getExe'", "toString")
        for program in app.at("program")
    )


def _takes_only(function: Expr | None, names: Sequence[str]) -> bool:
    """Whether a module uses no arguments but these, and only standard outputs of `self'`."""
    if type(function) is not Lambda:
        return True
    used = [binder for binder in binders_of(function) if binder.uses]
    return function.whole not in used and all(
        binder.name in names and (binder.name not in _OUTPUT_AT or _outputs_read(binder))
        for binder in used
    )


def _outputs_read(binder: Binder) -> list[tuple[str, ...]]:
    """List the outputs that the layer selects from `self'`, `config` or `inputs'`.

    `self'.packages.a` gives `("packages",)`, and `inputs'.b.packages.c` gives `("b", "packages")`.
    The list is empty if any use selects something else.
    """
    depth = _OUTPUT_AT[binder.name]
    uses = [use.selected[:depth] for use in binder.source.variables if use.binder is binder]
    paths = [tuple(name for name in path if isinstance(name, str)) for path in uses]
    is_known = all(len(path) == depth and path[-1] in PER_SYSTEM for path in paths)
    return list(dict.fromkeys(paths)) if is_known else []


def out_of_module(form: Form, module: Module, system: Binder, run: Run) -> Guest:
    """Rewrite the module as plain code, for the system that `system` binds."""
    inputs = build.without_comments(entries_of(module.call.arguments[0]).at("inputs")[0].value)
    own_flake, section = run.need("self", Role.ARGUMENT), form.sections[0]
    chosen = section.outputs.at("_module", "args", "pkgs")
    default = build.select(inputs, "nixpkgs", "legacyPackages", build.splice(system))
    values = {
        "inputs": inputs,
        "self": own_flake,
        "lib": build.select(build.select(inputs, "nixpkgs"), "lib"),
        "pkgs": chosen[0].value if chosen else default,
    }

    def value_of(argument: Binder) -> Expr | None:
        """What flake-parts passes. `self'` is `{ packages = self.packages.${system}; }`, say."""
        if argument.name not in _OUTPUT_AT:
            return values.get(argument.name)
        flake = inputs if argument.name == "inputs'" else own_flake
        outputs = [
            build.nested(path, build.select(flake, *path, build.splice(system)))
            for path in _outputs_read(argument)
        ]
        return build.set_of(flake, outputs)

    def arguments(function: Lambda) -> list[Binding]:
        bindings = as_bindings({binder: value_of(binder) for binder in binders_of(function)})
        for binding in bindings:
            binding.inherits = binding.name == "lib"
        return bindings

    scopes = [*form.scopes, *_scopes_of(module.call.arguments[-1], arguments)]
    make_one(section.given, system)
    bindings = arguments(module.per_system) if module.per_system else []
    edits = Edits()
    for setting in section.outputs.at("_module"):
        edits.remove(setting)
    plain = [_without_config(entry.value) for entry in module.settings.at("flake")]
    return Guest(bindings, _without_config(edits.apply(section.body)), scopes, plain)


def _scopes_of(
    module: Expr, arguments: Callable[[Lambda], list[Binding]]
) -> Iterator[EnclosingScope]:
    """Yield the scopes that the module opens, with a `let` in the place of its `arguments`."""
    for part, _ in scopes_and_operands(module):
        if isinstance(part, EnclosingScope):
            yield part
        elif type(part) is Lambda:
            yield build.let(arguments(part), part)
            yield from _scopes_of(part.body, arguments)


def _without_config(settings: Expr) -> Expr:
    """Unwrap `{ config = { ... }; }`, which a module may have and a set of outputs must not."""
    long_form = entries_of(settings).at("config")
    return build.inside_scopes(settings, lambda _: long_form[0].value) if long_form else settings
