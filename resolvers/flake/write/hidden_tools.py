"""Prepares the merge of a call of treefmt or git hooks with settings in another layer's files.

A flake-parts layer that has the tool's input, and uses it nowhere in `flake.nix`, all but surely
imports the tool's module in one of its files. The module is a path, so importing it a second time
does no harm:

    imports = [ ./nix ];    ->    imports = [ ./nix treefmt-nix.flakeModule ];

The other layers' calls, such as `treefmt-nix.lib.evalModule pkgs { ... }`, can then become options
of that module. A layer is one template's version of the file. A `Form` is its `outputs`, taken
apart, and `form.module` is its call of flake-parts' `mkFlake`, or None if it has no such call.

The caller does the merging. It first asks `importer_among` for such a layer. If there is one, it
calls `with_module_in_sight`, `ranked_check` and `warn_of_guess`, in that order.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from resolvers.analysis.inputs import declared_inputs
from resolvers.analysis.lookup import reached, resolved, resolved_in_layer
from resolvers.analysis.origin import from_inputs, origin_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import has_module
from resolvers.flake.write.flake_parts import Flake
from resolvers.flake.write.tools import ToolCall
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.modules import OVER_A_FILE, with_priority
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, ListLit, Select
from resolvers.tools.calls import check_from, is_called_in


class Importer(NamedTuple):
    """A layer whose files seem to import a tool's module from this input."""

    form: Form
    input: Expr
    imports: ListLit


def importer_among(
    users: Sequence[Form], tool_calls: Mapping[Form, ToolCall], tool: Tool
) -> Importer | None:
    """Find the layer whose files seem to import the tool's module.

    `users` are the layers that set the tool up. The importer must be the only one of them that does
    not call it, and it must declare the input that another calls.
    """
    others = [user for user in users if user not in tool_calls]
    if len(others) != 1:
        return None
    (form,) = others
    if has_module(form, tool) or is_called_in(tool, form.source):
        return None
    declared = declared_inputs(form.source.root).names if form.source.root else set()
    lists = (
        [resolved(imports.value) for imports in form.module.settings.at("imports")]
        if form.module
        else []
    )
    if not lists or type(lists[0]) is not ListLit:
        return None
    for function in (reached(tool_call.call)[0] for tool_call in tool_calls.values()):
        if origin_of(function).input in declared:
            return Importer(form, _input_of(function), lists[0])
    return None


def _input_of(expr: Expr) -> Expr:
    """Cut a path such as `inputs.treefmt-nix.lib.evalModule` down to `inputs.treefmt-nix`."""
    expr = resolved_in_layer(expr)
    if not isinstance(expr, Select):
        return build.without_comments(expr)
    # `from_inputs` gives the whole path from the inputs: `("treefmt-nix", "lib", "evalModule")`.
    # If that is longer than this selection, the input is named further left, in its base.
    if len(from_inputs(expr)) > len(expr.names):
        return _input_of(expr.base)
    return build.select(build.without_comments(expr.base), expr.names[0])


def with_module_in_sight(importer: Importer) -> Form:
    """Return the layer with the tool's module added to its `imports`."""
    module = build.select(importer.input, "flakeModule")
    (item,) = build.list_of(importer.imports, [module]).items
    edits = Edits()
    edits.replace(
        importer.imports, build.rebuilt(importer.imports, items=(*importer.imports.items, item))
    )
    return edited(importer.form, edits)


def ranked_check(form: Form, tool: Tool, flake: Flake, run: Run) -> Definition:
    """Give the module's check a priority, in case the files define one of that name instead.

    `OVER_A_FILE` is 90, and the lowest number wins. So this check beats a file's plain definition
    (100), and loses to its `mkForce` (50).
    """
    # `flake.of` refers to an argument of `perSystem`, and `flake.per_system` builds one more module
    # that has the setting.
    check = with_priority(flake.of("lib"), OVER_A_FILE, check_from(tool, flake.of("config")), run)
    return flake.per_system(form, build.nested(("checks", tool.check), check))


def warn_of_guess(importer: Importer, tool: Tool, context: Context) -> None:
    """Warn that the merge assumes, unseen, that the layer's files use the tool's module."""
    context.warn(
        Code.HIDDEN_DEFINITION,
        f"has the settings of {tool.title} in its flake-parts module, which the files of {{}} are "
        "taken to use.",
        importer.imports,
    )
