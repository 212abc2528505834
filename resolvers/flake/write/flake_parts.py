"""Writes a layer as a module of flake-parts, so that it can merge with another's `mkFlake`.

    eachDefaultSystem (system: { packages = ...; }) // { overlays = ...; }

becomes `mkFlake { ... } { perSystem = { ... }: { packages = ...; }; flake.overlays = ...; }`.

The layer that uses flake-parts is the *host*, and the one that is rewritten is a *guest*. A `Form`
is one layer's `outputs`, taken apart. The *kept* layer is the one whose text should change least,
such as an existing project. `Flake` builds the code that this and later steps add to the host's
call.

`guest.outputs` has the outputs that a layer gives for each system, and `guest.sections[0].body` is
their code for one system. `guest.literals` are its sets of other outputs, and `guest.scopes` are
the `let`, `with` and `assert` around everything. A `Binder` is the place that defines a variable,
and `make_one(binders, parameter)` makes every use of those binders refer to the parameter. A
binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.

New code has no text, but messages need a layer and a line for it. It takes those from the
expression that is given as `near` or `like`, which does not become a part of it. A parsed `like`
also counts as the code that the new call replaces.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.usage import names_used, needed_by
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.guests import is_empty, system_of_guest
from resolvers.flake.normalise.scopes import flattened, make_one, of_self, scope_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited, with_value
from resolvers.flake.write.callbacks import without_bindings
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.nixpkgs.package_sets import is_native_nixpkgs, package_set_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, Role, strip_parens


class Flake:
    """The host's call of `mkFlake`, and the arguments of `perSystem` that new code may use."""

    def __init__(self, call: Apply, run: Run) -> None:
        self.call, self.run = call, run
        self._arguments: dict[str, Binder] = {}

    def argument(self, name: str) -> Binder:
        """Return the one binder for an argument of `perSystem`, such as `pkgs`."""
        new = build.parameter(name, self.call, Role.ARGUMENT)
        return self._arguments.setdefault(name, new)

    def of(self, name: str, *path: str) -> Expr:
        """Refer to an argument of `perSystem`, or to a path in it, such as `lib.mkOption`."""
        base = build.reference(self.argument(name))
        return build.select(base, *path) if path else base

    def ranked(self, priority: int, value: Expr) -> Expr:
        """Build `lib.mkOverride PRIORITY value`."""
        number = self.run.snippet(str(priority), value.source)
        return build.call(self.of("lib", "mkOverride"), number, value, like=build.set_of(value, ()))

    def each_ranked(self, priority: int, entries: Expr) -> Expr:
        """Build `lib.mapAttrs (_: lib.mkOverride PRIORITY) entries`."""
        ranked = build.call(
            self.of("lib", "mkOverride"), self.run.snippet(str(priority), entries.source)
        )
        function = build.function(build.placeholder(ranked), ranked)
        return build.call(self.of("lib", "mapAttrs"), function, entries)

    def called_with(self, *settings: Binding, near: Expr) -> Expr:
        """Build the host's call of `mkFlake` around a module with these settings."""
        head = self.call.function, self.call.arguments[0]
        return build.call(
            *map(build.without_comments, head), build.set_of(near, settings), like=near
        )

    def per_system(self, form: Form, *settings: Binding) -> Definition:
        """Build one more module for a layer, with these settings in `perSystem`.

        It can use the layer's `let` bindings, since the engine merges it with the layer's module.
        """
        body = build.set_of(form.value, settings)
        return form.definition.derive(self.called_with(_per_system([], body), near=body))

    def with_arguments(self, definitions: Sequence[Definition]) -> list[Definition]:
        """Return the modules, and one more whose `perSystem` takes each argument that they use.

        New code refers to `lib` or `config` without declaring it. Merging it with
        `perSystem = { lib, config, ... }: { };` adds those arguments to the result.
        """
        used = set().union(*(names_used(definition.value) for definition in definitions))
        arguments = [binder for binder in self._arguments.values() if binder.symbol in used]
        if not arguments:
            return list(definitions)
        near = definitions[-1].value
        taking = _per_system(arguments, build.set_of(near, ()))
        return [*definitions, definitions[-1].derive(self.called_with(taking, near=taking.value))]


def _per_system(arguments: Sequence[Binder], body: Expr) -> Binding:
    return build.field("perSystem", build.pattern(arguments, body))


def as_module(guest: Form, flake: Flake, has_plain_pkgs: bool) -> Form:
    """Rewrite the guest as a call of `mkFlake`.

    The loop's system becomes the argument `system` of `perSystem`. `has_plain_pkgs` says that the
    argument `pkgs` is a native package set of the input `nixpkgs`, though it may have overlays. It
    then replaces each binding of the guest's that is nixpkgs with no settings:

        system: let p = nixpkgs.legacyPackages.${system}; in { formatter = p.nixfmt; }

    becomes `perSystem = { pkgs, ... }: { formatter = pkgs.nixfmt; };`. The arguments are declared
    later, by `Flake.with_arguments`.
    """
    plain: list[Expr] = [literal for literal in guest.literals if not is_empty(literal)]
    settings = []
    if guest.loops:
        system = system_of_guest(guest)
        body, others = _split(guest, system, flake.run)
        plain += [build.set_of(body, others)] if others else []
        if has_plain_pkgs:
            nixpkgs = [binding for binding in scope_of(body) if _is_plain_nixpkgs(binding, others)]
            body = without_bindings(body, nixpkgs)
            binders = (binding.binder for binding in nixpkgs if binding.binder)
            make_one(binders, flake.argument("pkgs"))
        make_one([system], flake.argument("system"))
        settings.append(_per_system([], body))
    if plain:
        settings.append(build.field("flake", build.chain("//", plain)))
    call = flake.called_with(*settings, near=build.set_of(guest.value, ()))
    return with_value(guest, build.enclosed(guest.scopes, call))


def kept_systems(guests: Sequence[Form]) -> Expr | None:
    """Refer to the `let` binding that holds the kept layer's list of systems, if a guest has it."""
    for guest in (layer for layer in guests if layer.source.policy.keeps_text):
        for binding in guest.let_bindings:
            if strip_parens(binding.value) is guest.sections[0].systems:
                return build.use(binding)
    return None


def with_systems(forms: Sequence[Form], listed: Expr) -> list[Form]:
    """Put this list in the place of each module's `systems`."""
    result = []
    for form in forms:
        edits = Edits()  # one for each layer, since a layer's list may be another's `let` binding
        if own := form.sections[0].systems:
            edits.replace(own, listed)
        result.append(edited(form, edits))
    return result


def has_plain_pkgs(forms: Sequence[Form]) -> bool:
    """Whether `pkgs` in `perSystem` comes from the input `nixpkgs`, and does not cross-compile.

    That is so unless a layer sets `_module.args.pkgs` to something else.
    """
    chosen = (
        setting.value for form in forms for setting in form.outputs.at("_module", "args", "pkgs")
    )
    found = [is_native_nixpkgs(value) and package_set_of(value) for value in chosen]
    return all(package_set and package_set.input == "nixpkgs" for package_set in found)


def _is_plain_nixpkgs(binding: Binding, others: Sequence[Binding]) -> bool:
    """Whether the binding is nixpkgs with no settings, and none of the `others` uses it."""
    found = package_set_of(binding.value)
    is_read_outside = needed_by([output.value for output in others], [binding])
    # The first three fields are the input, its attribute, and the system if the layer fixes one.
    is_nixpkgs = found and found[:3] == ("nixpkgs", "legacyPackages", None) and found.settings == {}
    return bool(is_nixpkgs) and not is_read_outside


def _split(guest: Form, system: Binder, run: Run) -> tuple[Expr, list[Binding]]:
    """Split the guest's outputs into those that `perSystem` takes, and the others as plain ones.

    image = x;    ->    image = builtins.mapAttrs (system: _: x) self.packages;

    `perSystem` rejects an unknown output such as `image`. `self.packages` serves only as a set
    that has a key for each system.
    """
    body = guest.sections[0].body
    others = [output for output in guest.outputs.bindings if output.name not in PER_SYSTEM]
    if not others:
        return body, []
    # In a `rec` set the outputs read each other, so `flattened` first makes each stand alone.
    if any(output.is_read for output in guest.outputs.bindings):
        bindings, outputs = flattened(body, system, run)
        others = [output for output in outputs if output.name not in PER_SYSTEM]
        rest = build.set_of(body, [output for output in outputs if output not in others])
        body = build.with_let_bindings(rest, bindings)
    else:
        bindings, edits = scope_of(body), Edits()
        for moved in others:
            edits.remove(moved)
        body = edits.apply(body)
    map_attrs = build.select(build.word(body, "builtins"), "mapAttrs")
    by_system = of_self(run, "packages")

    def for_each_system(output: Binding) -> Binding:
        value = build.with_let_bindings(output.value, needed_by([output.value], bindings))
        callback = build.function(system, build.function(build.placeholder(value), value))
        value = build.call(map_attrs, callback, by_system)
        return replace(output, value=value, inherits=False, binder=None)

    return body, list(map(for_each_system, others))
