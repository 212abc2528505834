"""Reads and writes the style of flake-parts.

    mkFlake { inherit inputs; } { perSystem = { pkgs, ... }: { packages = ...; }; }

The *host* is the layer whose way of giving outputs for each system the merged flake gets. The
*guests* are the layers that are rewritten to match it. A `Form` is one layer's `outputs`, taken
apart.

A host of this style has each guest written as one more call of `mkFlake`, and the engine merges the
calls. A guest of this style has `perSystem` turned into plain code, by `out_of_module`.

Words used below:

- `form.module` describes the layer's call of flake-parts' `mkFlake`. It is None if the layer does
  not use flake-parts.
- `hidden_in(form, ...)` tells what a layer's flake-parts modules may define. Its `entries` are
  known pairs such as `("checks", "treefmt")`. Its `causes` are the imported files and unknown
  options, which may define anything.
- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
- `entries_of` and `settings_of` list the attributes of a set or a module. The list is `complete` if
  the text shows all of them, and `.at("a", "b")` finds the bindings of `a.b`.
- The *engine* is the general code that merges the layers' values afterwards, attribute by
  attribute. A `Definition` is the value that one layer gives it for one attribute.
- `form.outputs` has the attributes of `perSystem`, or another style's outputs for each system.
  `form.plain` has the outputs that are for no system, such as those under `flake`.
- `Ready` has the layers once all have the same systems. `ready.at` is the index of the host, and
  `ready.kept_systems` is a variable by which an existing project names its list of systems.
"""

from itertools import permutations

from resolvers.analysis.entries import entries_of, settings_of, together
from resolvers.analysis.lookup import arguments_of, resolved
from resolvers.analysis.origin import origin_of
from resolvers.engine.compose.additive import Group
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.normalise.out_of_modules import needs_modules, out_of_module
from resolvers.flake.read.form import Form, Guest, Hosting, Module, OutputStyle, Ready, Section
from resolvers.flake.read.loops import Given
from resolvers.flake.read.modules import hidden_in, is_mk_flake
from resolvers.flake.write.flake_parts import Flake, as_module, has_plain_pkgs, with_systems
from resolvers.flake.write.loops import fit_in_one_loop
from resolvers.flake.write.shared_tools import definitions_of, with_shared_tools
from resolvers.libraries import SHELL_LIBRARIES
from resolvers.libraries.flake_parts import ALWAYS_GIVEN, HOLDS_PACKAGES, PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Expr,
    Lambda,
    ListLit,
    SetLit,
    joined_sets,
    strip_parens,
)


class FlakeParts(OutputStyle):
    """The style of `mkFlake`. `OutputStyle` says what each method has to do."""

    def read_operand(self, expr: Expr) -> Section | None:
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
        module = Module(call, settings, imports, function, plain.bindings, is_complete)
        return Section(self, values.get("systems"), body, outputs, given, module=module)

    def has_to_move(self, form: Form, hosting: Hosting) -> bool:
        """Whether the host does not use flake-parts. Two calls of `mkFlake` merge as they are."""
        return not (hosting.host and hosting.host.module)

    def can_move(self, form: Form) -> bool:
        return super().can_move(form) and not needs_modules(form, _module_of(form))

    def as_guest(self, form: Form, system: Binder, run: Run) -> Guest:
        return out_of_module(form, _module_of(form), system, run)

    def can_host(self, hosting: Hosting, run: Run) -> bool:
        return fit_in_one_loop(hosting, run) and _suits_flake_parts(hosting, run)

    def write(self, ready: Ready, context: Context) -> Group:
        """Write every layer as a call of `mkFlake`."""
        from resolvers.flake.write.hidden import beside_hidden  # no other style needs it

        forms, at = ready.forms, ready.at
        flake, is_plain = Flake(_module_of(forms[at]).call, context.run), has_plain_pkgs(forms)
        forms = [form if form.module else as_module(form, flake, is_plain) for form in forms]
        # Share treefmt and git hooks, and keep each layer from clashing with another's imports.
        # Both steps may return further modules.
        forms, settings = with_shared_tools(forms, at, flake, context)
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


def _suits_flake_parts(hosting: Hosting, run: Run) -> bool:
    """Whether flake-parts would accept what all the layers define, in one `mkFlake`."""
    forms, guests = hosting.forms, hosting.guests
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
    options = together([form.outputs for form in forms]).names
    unusual = [
        output.name
        for form in guests
        for output in form.outputs.bindings
        if output.name not in PER_SYSTEM and output.name != "_module" and not is_alias(output)
    ]
    plain = (output for form in forms for output in form.plain if output.name in ALWAYS_GIVEN)
    return (
        # The modules of two libraries, such as devenv and devshell, would define the same shell.
        sum(library.option[0] in options for library in SHELL_LIBRARIES) < 2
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
    arguments = arguments_of(operand, "optionalAttrs")
    return arguments[-1] if arguments else operand
