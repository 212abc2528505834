"""Moves the layers' calls of treefmt, or of git hooks, side by side so that they can merge.

A project has one formatter and one set of hooks. So each layer's call of such a *tool* becomes a
`let` binding at the same level as the others', and the general merge then makes those one:

    checks.hooks = git-hooks.lib.${system}.run { ... };

becomes `let NAME = git-hooks.lib.${system}.run { ... }; in { checks.hooks = NAME; }`.

A `ToolCall` is one layer's call, with the `body` at whose start a binding can be added. A *loop* is
a call that runs a callback for each system, such as `forAllSystems (pkgs: ...)`. A *table* is a
`let` binding with a value for each system, such as `pkgsFor`. The *host* is the layer whose way of
giving outputs for each system the merged flake gets.

A tool has one *general* function, and shortcuts for it. `mkWrapper pkgs settings` is short for
`(evalModule pkgs settings).config.build.wrapper`, and the path after that call is its *suffix*.
"""

from collections.abc import Sequence

from resolvers.analysis.usage import needed_by
from resolvers.common.patterns import Path
from resolvers.flake.normalise.guests import system_of_guest
from resolvers.flake.normalise.scopes import scope_of, system_in
from resolvers.flake.read.form import Form
from resolvers.flake.read.loops import Loop
from resolvers.flake.write.callbacks import in_loop, supplied_by
from resolvers.flake.write.tool_setups import ToolCall
from resolvers.libraries.tool import Tool
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Binding,
    Expr,
    Name,
    Select,
    SetLit,
    Var,
    strip_parens,
    strip_scopes,
)
from resolvers.syntax.walk import nodes_of
from resolvers.tools.calls import function_of, in_general_form


def as_bindings(
    tool: Tool, tool_calls: Sequence[ToolCall], host: Form | None, edits: Edits
) -> None:
    """Add to `edits` what binds each call beside the others.

    If the layers call different functions of the tool, each call is rewritten to the general one.
    """
    is_mixed = len({function_of(tool, found.call) for found in tool_calls}) > 1
    paths = set(map(_path_of, tool_calls))
    if not is_mixed and len(paths) == 1 and None not in paths:
        return  # they are the values of one attribute, and merge there
    # A host with a loop for each output has no one callback that could hold the binding. The calls
    # then go into tables, which use the host's loop.
    loop = None
    if host and host.style and host.style.has_a_loop_per_output:
        of_host = [found.section for found in tool_calls if found.form is host]
        loop = (of_host or host.sections)[0].loop
    for found in tool_calls:
        call, suffix = in_general_form(tool, found.call) if is_mixed else (found.call, ())
        if loop:
            _into_table(tool, found, call, suffix, None if found.form is host else loop, edits)
        else:
            _into_binding(tool, found, call, suffix, edits)


def _path_of(found: ToolCall) -> tuple[object, ...] | None:
    """Describe the attribute that the call is the value of, so that layers can be compared.

    `checks.hooks = run { };` gives `("checks", "hooks", ())`. The last part has any names that are
    selected from the call. A call that stands deeper, or in a `let`, gives None.
    """
    for output in found.form.outputs.bindings:
        entries = strip_scopes(output.value)
        for entry in (output, *(entries.fields.values() if type(entries) is SetLit else ())):
            value = strip_scopes(entry.value)
            base, names = (value.base, value.names) if type(value) is Select else (value, ())
            if strip_parens(base) is found.call:
                return output.name, entry.name, names
    return None


def _holder_of(found: ToolCall) -> Binding | None:
    """Find the `let` binding at the start of the body whose whole value is the call."""
    scope = scope_of(found.body)
    return next((held for held in scope if strip_parens(held.value) is found.call), None)


def _into_binding(tool: Tool, found: ToolCall, call: Expr, suffix: Path, edits: Edits) -> None:
    """Add to `edits` what gives the call a `let` binding, unless the layer has one for it.

    `call` is what to write in place of `found.call`, from which `suffix` selects the old result.
    """
    binding = _holder_of(found)
    if suffix or binding is None:
        binding = build.let_binding(tool.binding_name, found.moved(call))
        result = build.use(binding)
        edits.replace(found.call, build.select(result, *suffix) if suffix else result)
        edits.bind(found.body, [binding])
    for read in found.reads_through_checks():
        edits.replace(read.node, build.select(build.use(binding), *read.path))


def _into_table(
    tool: Tool, found: ToolCall, call: Expr, suffix: Path, hosts_loop: Loop | None, edits: Edits
) -> None:
    """Add to `edits` what gives the call a table, and points its uses at that table.

        checks = forAll (system: { hooks = run { ... }; });

    becomes

        let NAME = forAll (system: run { ... }); in
        { checks = forAll (system: { hooks = NAME.${system}; }); }

    The table is built with `hosts_loop`, or with the layer's own loop if that is None, as it is for
    the host. Nothing changes if the layer's code has no way to name its system.
    """
    form, section, scope = found.form, found.section, scope_of(found.body)
    if section not in form.sections and not suffix and strip_scopes(found.body) is found.call:
        return  # the call is the whole value of a table already
    # Build the table's value: the call, inside the `let` bindings that it needs. The `supplied`
    # ones are left out, since the host's loop passes an equal `pkgs`.
    holder, value = _holder_of(found), found.moved(call)
    supplied = supplied_by(hosts_loop, scope) if hosts_loop else {}
    movable = [binding for binding in scope if binding not in supplied and binding is not holder]
    value = build.with_let_bindings(value, needed_by([value], movable))
    if hosts_loop:
        system: Expr | None = build.reference(system_of_guest(form))
        value = in_loop(hosts_loop, system_of_guest(form), value, supplied)
    else:
        system, value = system_in(section), section.loop.with_body(value) if section.loop else value
    if system is None:
        return
    table = build.let_binding(str(holder.name) if holder else tool.binding_name, value)
    edits.bind(form.value, [table])

    def look_up(node: Expr, key: Expr, path: Sequence[Name]) -> None:
        edits.replace(node, build.select(build.use(table), build.interpolated(key), *path))

    # Look the result up in the table: in place of the call, of each use of its old binding, and of
    # each read through `self.checks`.
    uses = (use for use in nodes_of(Var, found.body) if holder and use.binder is holder.binder)
    for node in (found.call, *uses):
        look_up(node, system, suffix)
    for read in found.reads_through_checks():
        if key := system if hosts_loop else system_in(read.section):
            look_up(read.node, key, read.path)
