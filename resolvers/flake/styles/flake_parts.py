"""Reads and writes the style of flake-parts.

    mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages = ...; }; }

The *host* is the layer whose way of giving outputs for each system the merged flake gets. The
*guests* are the layers that are rewritten to match it. A `Form` is one layer's `outputs`, taken
apart.

A host of this style has each guest written as one more call of `mkFlake`, and the engine merges the
calls. A guest of this style has `perSystem` turned into plain code, in which each argument is a
`let` binding, such as `pkgs = inputs.nixpkgs.legacyPackages.${system};`.

Words used below:

- `form.module` describes the layer's call of flake-parts' `mkFlake`. It is None if the layer does
  not use flake-parts.
- `hidden_in(form, ...)` tells what a layer's flake-parts modules may define. Its `entries` are
  known pairs such as `("checks", "treefmt")`. Its `causes` are the imported files and unknown
  options, which may define anything.
- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- `entries_of` and `settings_of` list the attributes of a set or a module. The list is `complete` if
  the text shows all of them, and `.at("a", "b")` finds the bindings of `a.b`.
- The *engine* is the general code that merges the layers' values afterwards, attribute by
  attribute. A `Definition` is the value that one layer gives it for one attribute.
- `form.outputs` has the attributes of `perSystem`, or another style's outputs for each system.
  `form.plain` has the outputs that are for no system, such as those under `flake`.
- `Ready` has the layers once all have the same systems. `ready.at` is the index of the host, and
  `ready.kept_systems` is a variable by which an existing project names its list of systems.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations

from resolvers.analysis.entries import Entries, entries_of, settings_of, together
from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved
from resolvers.analysis.origin import origin_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.normalise.scopes import make_one
from resolvers.flake.read.form import (
    Form,
    Guest,
    Hosting,
    Module,
    OperandForm,
    OutputStyle,
    Ready,
    Section,
)
from resolvers.flake.read.loops import Given
from resolvers.flake.read.modules import hidden_in, is_mk_flake, needs_modules, selected_from
from resolvers.flake.write.flake_parts import Flake, as_module, has_plain_pkgs, with_systems
from resolvers.flake.write.loops import fit_in_one_loop
from resolvers.flake.write.shared_tools import definitions_of, with_shared_tools
from resolvers.libraries import SHELL_LIBRARIES
from resolvers.libraries.flake_parts import ALWAYS_GIVEN, HOLDS_PACKAGES, PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    ListLit,
    Role,
    SetLit,
    Var,
    joined_sets,
    last_name,
    strip_parens,
)


class FlakeParts(OutputStyle):
    """The style of `mkFlake`. `OutputStyle` says what each method has to do."""

    def read_operand(self, expr: Expr) -> OperandForm | None:
        """Take a call of `mkFlake` apart. Return None for any other expression."""
        if not (type(call := expr) is Apply and is_mk_flake(call)):
            return None
        settings = settings_of(call.arguments[-1])
        values = {setting.name: setting.value for setting in settings.bindings}
        nothing = build.set_of(call, ())
        plain = settings_of(values.get("flake", nothing))
        outputs = settings_of(values.get("perSystem", nothing))
        listed = resolved(values.get("imports", build.list_of(call, ())))
        imports = [item.value for item in listed.items] if type(listed) is ListLit else [listed]
        body = strip_parens(values.get("perSystem", nothing))
        function = body if type(body) is Lambda else None
        formals = (function.formals if function else None) or ()
        given: Given = {formal.binder: None for formal in formals if formal.binder.name == "system"}

        is_complete = settings.complete and plain.complete and outputs.complete
        body = function.body if function else body
        section = Section(self, values.get("systems"), body, outputs, given)
        # These count as complete even if some are computed. `hidden_in` reports what is missing.
        shown = Entries([*plain.bindings, *outputs.bindings], True)
        module = Module(call, settings, imports, function, is_complete)
        return OperandForm(section, [shown], plain.bindings, module)

    def has_to_move(self, form: Form, hosting: Hosting) -> bool:
        """Whether the host does not use flake-parts. Two calls of `mkFlake` merge as they are."""
        return not (hosting.host and hosting.host.module)

    def can_move(self, form: Form) -> bool:
        return super().can_move(form) and not needs_modules(form)

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        module = _module_of(form)
        scopes = [*form.scopes, *_module_scopes(module, run)]
        plain = [
            literal
            for entry in module.settings.at("flake")
            for literal in _plain_outputs(entry.value)
        ]
        return Guest(_per_system(form, module, system, run), scopes, plain)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        return fit_in_one_loop(hosting, run) and _suits_flake_parts(
            hosting.forms, hosting.guests, run
        )

    def write(self, ready: Ready, context: Context) -> Group:
        """Write every layer as a call of `mkFlake`."""
        from resolvers.flake.write.hidden import beside_hidden  # no other style needs it

        forms, at = ready.forms, ready.at
        flake, is_plain = Flake(_module_of(forms[at]).call), has_plain_pkgs(forms)
        forms = [
            form if form.module else as_module(form, flake, is_plain, context.run) for form in forms
        ]
        # Share treefmt and git hooks, and keep each layer from clashing with another's imports.
        # Both steps may return further modules.
        forms, settings = with_shared_tools(forms, forms[at], flake, context)
        forms, extensions = beside_hidden(forms, flake, context)
        if ready.kept_systems:
            forms = with_systems(forms, ready.kept_systems)
        # If no module shows a list of systems, add a module that has it.
        if ready.systems and not any(form.sections[0].systems for form in forms):
            listed = build.field("systems", ready.kept_systems or ready.systems)
            settings.append(
                forms[at].definition.derive(flake.called_with(listed, near=listed.value))
            )
        definitions = [*definitions_of(forms), *settings, *extensions]
        return flake.with_arguments(sorted(definitions, key=lambda definition: definition.rank))


def _module_of(form: Form) -> Module:
    if form.module is None:
        raise ValueError("a layer in this style has a module")
    return form.module


def _module_scopes(module: Module, run: Run) -> list[EnclosingScope]:
    """List the scopes that the module opens, with a `let` in the place of its arguments."""
    scopes: list[EnclosingScope] = []
    value = strip_parens(module.call.arguments[-1])
    while True:
        if isinstance(value, EnclosingScope):
            scopes.append(value)
            value = strip_parens(value.body)
        elif type(value) is Lambda:
            scopes.append(build.let(_arguments(value, module, None, run), value))
            value = strip_parens(value.body)
        elif type(value) is Var and type(inner := resolved(value)) is not Var:
            value = inner
        else:
            return scopes


def _per_system(form: Form, module: Module, system: Binder, run: Run) -> Expr:
    """Return the body of `perSystem`, with a `let` binding for each argument that it uses."""
    section = form.sections[0]
    make_one(section.given, system)
    chosen = section.outputs.at("_module", "args", "pkgs")
    bindings = (
        _arguments(module.per_system, module, system, run, *chosen) if module.per_system else []
    )
    edits = Edits()
    for setting in section.outputs.at("_module"):
        edits.remove(setting)
    body = edits.apply(section.body)
    # A module may wrap its settings in `config = { ... };`, which a set of outputs must not.
    if long_form := entries_of(body).at("config"):
        body = build.inside_scopes(body, lambda _: long_form[0].value)
    return build.with_let_bindings(body, bindings)


def _arguments(
    function: Lambda, module: Module, system: Binder | None, run: Run, pkgs: Binding | None = None
) -> list[Binding]:
    """Bind each argument of a module that it uses to what flake-parts would pass for it.

    `{ pkgs, self', ... }:` gives `pkgs = inputs.nixpkgs.legacyPackages.${system};`, and
    `self' = { packages = self.packages.${system}; };` with just the outputs that are used. `system`
    is None for the outer module. `pkgs` is the layer's `_module.args.pkgs`, if it sets one.
    """
    inputs = build.without_comments(entries_of(module.call.arguments[0]).at("inputs")[0].value)
    flake_self = run.need("self", Role.ARGUMENT)
    system_step = [build.splice(system)] if system else []

    def for_this_system(binder: Binder, base: Expr, depth: int) -> Expr:
        # `depth` counts the names up to the output: 1 in `self'.packages`, 2 in
        # `inputs'.a.packages`.
        paths = selected_from(binder, depth) or []
        return build.set_of(
            base, [build.nested(path, build.select(base, *path, *system_step)) for path in paths]
        )

    values: dict[str, Callable[[Binder], Expr]] = {
        "inputs": lambda _: inputs,
        "self": lambda _: flake_self,
        "lib": lambda _: build.select(build.select(inputs, "nixpkgs"), "lib"),
        "pkgs": lambda _: (
            pkgs.value if pkgs else build.select(inputs, "nixpkgs", "legacyPackages", *system_step)
        ),
        "config": lambda binder: for_this_system(binder, flake_self, 1),
        "self'": lambda binder: for_this_system(binder, flake_self, 1),
        "inputs'": lambda binder: for_this_system(binder, inputs, 2),
    }
    bindings = []
    for binder in (formal.binder for formal in function.formals or ()):
        if binder.uses and binder.name in values:
            value = values[binder.name](binder)
            # `inputs = inputs;` would refer to itself, so link the argument to the outer variable.
            if type(value) is Var and value.binder and value.name == binder.name:
                binder.role, binder.holder, binder.scope = (
                    value.binder.role,
                    None,
                    value.binder.scope,
                )
                link([binder, value.binder])
            else:
                binding = build.let_binding(binder.name, value, binder)
                bindings.append(replace(binding, inherits=binder.name == "lib"))
                binder.binding = bindings[-1]
    return bindings


def _plain_outputs(value: Expr) -> list[Expr]:
    """Return the sets of outputs in the option `flake`, which may lie under `config`."""
    core = strip_parens(value)
    is_long = type(core) is SetLit and "config" in core.fields
    return [entry.value for entry in entries_of(core).at("config")] if is_long else [value]


def _suits_flake_parts(forms: Sequence[Form], guests: Sequence[Form], run: Run) -> bool:
    """Whether flake-parts would accept what all these layers define, in one `mkFlake`."""
    hidden = [hidden_in(form, run.identities) for form in forms if form.module]
    for one, other in permutations(hidden, 2):
        mine, theirs = one.beside(other), other.beside(one)
        may_have_a_shell = mine.causes or any(output == "devShells" for output, _ in mine.entries)
        if may_have_a_shell and theirs.causes:
            return False  # both may define a shell in a module, where we cannot edit either
        if mine.argument_modules and (theirs.causes or theirs.argument_modules):
            return False  # both may define `pkgs`, and each layer's code needs its own
    with_overlay = [form for form in forms if "default" in form.entries("overlays").names]
    if with_overlay and any(map(_has_easy_overlay, forms)):
        return False
    shell_libraries = {
        library
        for form in forms
        for library in SHELL_LIBRARIES
        if library.option[0] in form.outputs.names
    }
    unusual = [
        output.name
        for form in guests
        for output in form.outputs.bindings
        if output.name not in PER_SYSTEM and output.name != "_module" and not is_alias(output)
    ]
    plain = (output for form in forms for output in form.plain if output.name in ALWAYS_GIVEN)
    return (
        # The modules of two libraries, such as devenv and devshell, would define the same shell.
        len(shell_libraries) < 2
        # An output that `perSystem` does not know moves to `flake`. There it can be defined only
        # once, and not under a name that flake-parts always gives.
        and len(unusual) == len(set(unusual) - ALWAYS_GIVEN)
        # flake-parts wants a set for such a name, so `overlays = final: prev: ...` would fail.
        and not any(type(resolved(output.value)) is Lambda for output in plain)
        and all(map(_has_only_packages, guests))
    )


def _has_easy_overlay(form: Form) -> bool:
    """Whether the layer imports flake-parts' `easyOverlay`, which defines `overlays.default`."""
    imports = form.module.imports if form.module else ()
    return any(origin_of(module).ends_in("easyOverlay") for module in imports)


def _has_only_packages(form: Form) -> bool:
    """Whether the outputs hold no nested sets, which `perSystem` would reject.

    A computed `packages` may hold some, unless it comes from `flattenTree` or from `self`. Other
    computed outputs are trusted, since Nix itself has no use for a nested check.
    """
    for output in (output for output in form.outputs.bindings if output.name in HOLDS_PACKAGES):
        operands = joined_sets(resolved(output.value))
        entries = together([entries_of(_if_present(operand)) for operand in operands])
        is_flat = entries.complete or "flattenTree" in origin_of(resolved(output.value)).path
        if output.name == "packages" and not (is_flat or origin_of(output.value).input == "self"):
            return False
        if any(type(resolved(entry.value)) is SetLit for entry in entries.bindings):
            return False
    return True


def _if_present(operand: Expr) -> Expr:
    """Take the set out of `optionalAttrs condition set`."""
    core = resolved(operand)
    is_optional = type(core) is Apply and last_name(core.function) == "optionalAttrs"
    return core.arguments[-1] if type(core) is Apply and is_optional else operand
