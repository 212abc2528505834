"""Says which formatters or hooks are lost where the layers' settings cannot meet."""

from collections.abc import Sequence

from resolvers.engine.model.definition import weakest_first
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.scopes import needed_by, scope_of
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.request.diagnostics import Code
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Other, Select, SetLit
from resolvers.syntax.walk import nodes_in
from resolvers.tools.calls import function_of, has_input, is_called_in


def uses(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer sets the tool up: in sight, in a file that we merge, or out of sight."""
    if has_module(form, tool) or is_called_in(tool, form.source):
        return True
    paths = (x.arguments[0] for x in form.source.calls if type(x.arguments[0]) is Other)
    return any(each.text.endswith(tool.file) for each in paths) or _may_hide(form, tool, context)


def _may_hide(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer has outputs out of sight, and has the tool among its inputs."""
    is_hidden = form.is_opaque or bool(hidden_in(form, context.run.identities).causes)
    return is_hidden and has_input(tool, form.source)


def refuse_two_setups(tool: Tool, apart: Sequence[Form], context: Context) -> None:
    context.conflict(
        [form.definition for form in apart],
        f"sets up {tool.title} in ways that cannot be joined, and only one would take effect.",
        f"Have each layer set it up once, in flake.nix itself, or all in {tool.file}.",
    )


def with_one_formatter(forms: Sequence[Form], context: Context) -> list[Form]:
    """Say when a plain formatter replaces treefmt, and let treefmt's module replace a plain one.

    The module sets `formatter` only as a default, so even a weaker layer's would win over it.
    """
    in_sight = [x for x in forms if _sets_formatter(x) or has_module(x, TREEFMT)]
    rivals = [x for x in forms if x in in_sight or (in_sight and _may_hide(x, TREEFMT, context))]
    if len(rivals) < 2:
        return list(forms)
    *weaker, strongest = weakest_first(rivals)
    is_treefmt = {each: _formats_with_treefmt(each, context) for each in rivals}
    lost = [each.definition for each in weaker if is_treefmt[each] and not is_treefmt[strongest]]
    if lost:
        context.child("formatter").warn(
            Code.FORMATTER_LOST,
            "is that of {}, so `nix fmt` no longer runs the treefmt of {}. "
            "To keep both, enable the formatter as one of treefmt's `programs`.",
            strongest.definition,
            lost,
        )
    if _sets_formatter(strongest) or strongest not in in_sight:
        return list(forms)
    plain = [each for each in rivals if not is_treefmt[each]]
    return [_without_formatter(x, strongest, context) if x in plain else x for x in forms]


def _sets_formatter(form: Form) -> bool:
    """Whether the layer has the output `formatter`, or that name in outputs that are opaque."""
    nodes = nodes_in(form.value) if form.is_opaque else ()
    return "formatter" in form.names or any(
        type(node) is SetLit and "formatter" in node.fields for node in nodes
    )


def _without_formatter(form: Form, winner: Form, context: Context) -> Form:
    """Remove the layer's `formatter`, unless its other outputs read it."""
    edits = Edits()
    for output in form.outputs.at("formatter"):
        if not (output.binder and output.binder.uses):
            entry = next((x.entry for x in form.sections if output in x.outputs.bindings), None)
            context.withdraw(entry or output)
            edits.remove(entry or output)
            context.child("formatter").warn(
                Code.FORMATTER_LOST,
                "of {} is replaced by the treefmt of {}.",
                output.value,
                winner.definition,
            )
    return edited(form, edits)


def _formats_with_treefmt(form: Form, context: Context) -> bool:
    outputs = form.outputs.at("formatter")
    if not outputs:
        return has_module(form, TREEFMT) or _may_hide(form, TREEFMT, context)
    scope = [*form.let_bindings, *(x for each in form.sections for x in scope_of(each.body))]
    values = [each.value for each in outputs]
    values += [each.value for each in needed_by(values, scope)]
    return any(
        (type(node) is Apply and bool(function_of(TREEFMT, node)))
        or (type(node) is Other and node.text.endswith(TREEFMT.file))
        or (isinstance(node, Select) and node.names[0] == "treefmt")
        for value in values
        for node in nodes_in(value)
    )
