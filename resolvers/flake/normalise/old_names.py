"""Gives `devShell` and its like their new names, where the merge needs that.

Nix has renamed some outputs. `OLD_NAMES` maps each old name to the new one. The shells of two
layers (a layer is one template's version of the file) can only merge under the same name, so

    devShell = shell;    becomes    devShells.default = shell;
                                    devShell = self.devShells.${system}.default;

The second line is an *alias*, which keeps the old name working. The usual reason to rename is that
another layer has the new name. `_with_new_name` lists the others.

A `Form` is one layer's `outputs`, taken apart. It `is_opaque` if it may have outputs that its text
does not show, and has a `module` if it uses flake-parts. Its outputs for each system are in
`Section`s:

    eachDefaultSystem (system: { devShell = ...; })    a section with a `loop`, which is this call
    devShell = forAllSystems (pkgs: ...);              the same, and this binding is its `entry`
    perSystem = { ... }: { ... };                      a section with neither
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import resolved, resolved_in_layer
from resolvers.engine.compose import joiners
from resolvers.engine.compose.joiners import joiner, joiner_named_by
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.scopes import of_self, system_in
from resolvers.flake.read.form import Form, Section
from resolvers.flake.read.layers import edited, with_value
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Binding, Expr, Name, Select, SetLit
from resolvers.syntax.walk import nodes_of


def with_new_names(forms: Sequence[Form], run: Run) -> list[Form]:
    """Return the layers with each old output renamed where that is needed."""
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
    """Rename the output `old` in each layer where another layer may need its new name.

    Only the first layer that is renamed gets the alias. A `devShell` that cannot be renamed in the
    text, or that an opaque layer may hide, is renamed by Nix at evaluation.
    """
    has_old = {form: form.outputs_named(old) for form in forms}
    has_new = {form for form in forms if _has_default(form, OLD_NAMES[old])}
    # A layer counts as needing the new name in these cases too, in the order of the code:
    #
    #   `old` is          the layer                     why
    #   per system        uses flake-parts              its modules may define the new name
    #   any               is opaque, and lacks `old`    its unseen outputs may have the new name
    #   devShell          has `devShells`               all shells are then merged in `devShells`
    #   devShell          has it; some layer is opaque  likewise
    #   defaultPackage    has it; some layer reads it   if it loses, the package may have to be kept
    #                                                   in `packages`, under a name of its own
    may_need_new = has_new | {
        form
        for form in forms
        if (form.module and old in OLD_PER_SYSTEM)
        or (form.is_opaque and not has_old[form])
        or (old == "devShell" and "devShells" in form.names)
        or (old == "devShell" and has_old[form] and any(layer.is_opaque for layer in forms))
        or (old == "defaultPackage" and has_old[form] and _is_read(old, forms))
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
        if form not in has_new and (all_move if has_old[form] else may_need_new - {form}):
            if has_old[form] and (edits := _renaming(form, old, needs_alias, run)):
                form, needs_alias = edited(form, edits), False
            elif old == "devShell" and (has_old[form] or _may_hide_a_shell(form)):
                form = _renamed_at_evaluation(form, run)
        result.append(form)
    return result


def _is_read(output: str, forms: Sequence[Form]) -> bool:
    """Whether any layer reads this output from `self`."""
    return any(path[0] == output for form in forms for path in form.reads)


def _has_default(form: Form, output: str) -> bool:
    """Whether the layer's output has an entry `default`, or may have one that is computed."""
    entries = form.entries(output)
    return "default" in entries.names or not entries.complete


def _may_hide_a_shell(form: Form) -> bool:
    """Whether an opaque layer may have a `devShell` that no earlier merge has renamed."""
    outputs = resolved(form.value)
    # An earlier merge leaves a call of one of our own Nix functions (a "joiner"), such as
    # `withDefaultShell`, around the outputs.
    was_merged = type(outputs) is Apply and joiner_named_by(outputs.function)
    return form.is_opaque and "devShells" not in form.names and not was_merged


def _renaming(form: Form, old: str, needs_alias: bool, run: Run) -> Edits | None:
    """Make the edits that rename the output. None if the text does not show how."""
    new = OLD_NAMES[old]
    section = form.section_with(old)
    if section and not (section.loop or section.entry):
        return None  # it is in `perSystem`, where flake-parts rejects an old name anyway
    output = section.entry if section and section.entry else form.outputs_named(old)[0]

    found = _new_and_alias(output, section, run)
    # `plain_names` are the outputs outside all sections. Give up if the new name is one of them.
    if found is None or (section and new in form.plain_names):
        return None
    new_value, alias = found
    entries = [Binding(new, new_value, output.start)]
    # If a `rec` sibling reads the old name, the value stays there, and the new name refers to it.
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
        return of_self(run, new, *system, "default")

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
    """Wrap the outputs in `withDefaultShell`, our Nix function that renames any `devShell`."""
    function = joiner(joiners.DEFAULT_SHELL, run)
    value = build.inside_scopes(form.value, lambda inner: build.call(function, inner, like=inner))
    return with_value(form, value)
