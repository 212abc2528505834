"""Gives `devShell` and its like their new names, where another layer has the new one.

Nix has renamed some outputs. Two layers' shells can only merge under the same name, so

    devShell = shell;    becomes    devShells.default = shell;
                                    devShell = self.devShells.${system}.default;

The second line is an *alias*, which keeps the old name working. A `Form` is one layer's `outputs`,
taken apart. A *section* of it is the outputs that it gives for each system, in one scope. A layer
is *opaque* if it may have outputs that its text does not show.

Words used below:

- A `Section` holds outputs that a layer gives for each system. `section.body` is the code for one
  system, and `section.loop` is the call that runs it for each. `section.entry` is set if the
  section is the value of one output, as in `packages = forAllSystems (...);`.
- `form.module` describes the layer's call of flake-parts' `mkFlake`. It is None if the layer does
  not use flake-parts.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- A binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.
- `OLD_NAMES` maps each old name to the new one. Those in `OLD_PER_SYSTEM`, unlike `overlay`, have a
  value for each system.
- `run.need("self", ...)` refers to the flake's `self`, and has it added to the arguments.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import resolved, resolved_in_layer
from resolvers.engine.compose import joiners
from resolvers.engine.compose.joiners import joiner, joiner_named_by
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import system_in
from resolvers.flake.read.form import Form, Section
from resolvers.flake.read.layers import edited, with_value
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binding, Expr, Name, Role, Select, SetLit
from resolvers.syntax.walk import nodes_of


def with_new_names(forms: Sequence[Form], run: Run) -> list[Form]:
    """Rename each old output in every layer that has it, if it has to meet a new one."""
    forms = list(forms)
    for old in OLD_NAMES:
        if any(old in form.names or (old == "devShell" and form.is_opaque) for form in forms):
            forms = _with_new_name(old, forms, run)
    return forms


def is_alias(output: Binding) -> bool:
    """Whether it is an old name that only points to the new one."""
    new = OLD_NAMES.get(str(output.name))
    paths = (node.names for node in nodes_of(Select, output.value))
    return new is not None and any(new in path and path[-1] == "default" for path in paths)


def _with_new_name(old: str, forms: list[Form], run: Run) -> list[Form]:
    """Rename the output `old` in each layer where another layer may use its new name.

    Only the first layer that is renamed gets the alias. A `devShell` that cannot be renamed in the
    text, or that an opaque layer may hide, is renamed by Nix at evaluation.
    """
    has_old = {form: form.outputs_named(old) for form in forms}
    has_new = {form for form in forms if _has_default(form, OLD_NAMES[old])}
    # A layer's modules or its opaque outputs may have the new name too. The last three cases rename
    # without that need: shells, so that a later stage finds them all in `devShells`, and a package
    # that other code reads, which may have to be kept in `packages` under a name of its own.
    may_need_new = has_new | {
        form
        for form in forms
        if (form.module and old in OLD_PER_SYSTEM)
        or (form.is_opaque and not has_old[form])
        or (old == "devShell" and "devShells" in form.names)
        or (old == "devShell" and has_old[form] and any(layer.is_opaque for layer in forms))
        or (old == "defaultPackage" and has_old[form] and any(layer.reads(old) for layer in forms))
    }
    # If a layer has both names, its `default` may be defined as the old one. An alias would then
    # replace that value and refer to itself.
    needs_alias = not any(has_old[form] for form in has_new)
    # Once one layer's shell has moved to the new name, all have to, or they would not meet.
    all_move = any(
        has_old[form] and form not in has_new and may_need_new - {form} for form in forms
    )
    result = []
    for form in forms:
        if form in has_new or not (may_need_new - {form} or (all_move and has_old[form])):
            result.append(form)
        elif has_old[form] and (edits := _renaming(form, old, needs_alias, run)):
            result.append(edited(form, edits))
            needs_alias = False
        elif old == "devShell" and (has_old[form] or _may_hide_a_shell(form)):
            result.append(_renamed_at_evaluation(form, run))
        else:
            result.append(form)
    return result


def _has_default(form: Form, output: str) -> bool:
    """Whether the layer's output has an entry `default`, or may have one that is computed."""
    entries = form.entries(output)
    return "default" in entries.names or not entries.complete


def _may_hide_a_shell(form: Form) -> bool:
    """Whether an opaque layer may have a `devShell` that no earlier merge has renamed."""
    core = resolved(form.value)
    is_composed = type(core) is Apply and joiner_named_by(core.function)
    return form.is_opaque and "devShells" not in form.names and not is_composed


def _renaming(form: Form, old: str, needs_alias: bool, run: Run) -> Edits | None:
    """Make the edits that rename the output. None if the text does not show how."""
    new = OLD_NAMES[old]
    section = next((section for section in form.sections if old in section.outputs.names), None)
    if section and not (section.loop or section.entry):
        return None  # it is in `perSystem`, where flake-parts rejects an old name anyway
    output = section.entry if section and section.entry else form.outputs_named(old)[0]

    found = _new_and_alias(output, section, run)
    if found is None or (section and new in form.plain_names):
        return None
    new_value, alias = found
    entries = [Binding(new, new_value, output.start)]
    # If a sibling reads the old name, the value stays there, and the new name refers to it.
    if output.is_read:
        entries.append(replace(output, notes=NO_NOTES))
    elif needs_alias:
        entries.append(Binding(old, alias, output.start))
    edits = Edits()
    edits.change_binding(output, lambda _: entries)
    return edits


def _new_and_alias(output: Binding, section: Section | None, run: Run) -> tuple[Expr, Expr] | None:
    """Build the value for the new name, and the alias for the old. None if that cannot be done."""
    new = OLD_NAMES[str(output.name)]

    def pointer(*system: Name) -> Expr:
        return build.select(run.need("self", Role.ARGUMENT), new, *system, "default")

    def as_default(value: Expr) -> Expr:
        return build.set_of(value, [Binding("default", value, output.start, output.notes)])

    value = build.use(output) if output.is_read else output.value
    # `overlay = VALUE;` has no systems.
    if output.name not in OLD_PER_SYSTEM:
        return as_default(value), pointer()
    # `devShell = VALUE;` stands inside a loop, or is one: `devShell = forAllSystems (...);`.
    if section and section.loop:
        if (system := system_in(section)) is None:
            return None
        alias = pointer(build.interpolated(system))
        if section.entry is None:
            return as_default(value), alias
        loop = section.loop
        return loop.with_body(build.inside_lets(loop.body, as_default)), loop.with_body(alias)
    # `devShell.x86_64-linux = VALUE;` spells its systems out.
    by_system = resolved_in_layer(output.value)
    if type(by_system) is not SetLit:
        return None
    entries = by_system.fields.values()
    defaults = [replace(entry, value=as_default(entry.value), inherits=False) for entry in entries]
    aliases = [Binding(entry.name, pointer(entry.name), entry.start) for entry in entries]
    return build.set_of(by_system, defaults), build.set_of(by_system, aliases)


def _renamed_at_evaluation(form: Form, run: Run) -> Form:
    """Wrap the outputs in a Nix function of ours that renames any `devShell` among them."""
    function = joiner(joiners.DEFAULT_SHELL, run)
    value = build.inside_scopes(
        form.value, lambda outputs: build.call(function, outputs, like=outputs)
    )
    return with_value(form, value)
