"""Finds where a layer sets up treefmt-nix or git-hooks.nix, which are called *tools*.

A layer is one template's version of the file, and a `Form` is its `outputs`, taken apart. It `uses`
a tool in any of three ways:

    has_module          imports = [ treefmt-nix.flakeModule ];
    calls_or_imports    treefmt-nix.lib.evalModule pkgs { ... }    or    import ./nix/fmt.nix ...
    may_hide            imports = [ ./nix ];    in a flake that has treefmt-nix as an input, or
                        import ./a.nix { inherit treefmt-nix; }

A `Section` holds outputs that a layer gives for each system, and `section.body` is their code for
one system. A *table* is a `let` binding with a value for each system, such as `pkgsFor`.
"""

from typing import NamedTuple

from resolvers.analysis.lookup import resolved
from resolvers.analysis.origin import origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.analysis.usage import names_used, needed_by
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form, Section
from resolvers.flake.read.layers import section_of, tables_in
from resolvers.flake.read.mentions import mention_of
from resolvers.flake.read.modules import has_module, hidden_in
from resolvers.libraries.tool import Tool
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Inherited,
    Name,
    Other,
    Select,
    Var,
    strip_parens,
    strip_scopes,
)
from resolvers.syntax.walk import ancestors, binders_of, nodes_of, variables_in
from resolvers.tools.calls import function_of, has_input, is_called_in


def uses(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer sets the tool up, in `flake.nix` or in a file that it imports."""
    return has_module(form, tool) or calls_or_imports(form, tool) or may_hide(form, tool, context)


def calls_or_imports(form: Form, tool: Tool) -> bool:
    """Whether the layer calls the tool, or imports its usual file, such as `nix/fmt.nix`."""
    first_arguments = (call.arguments[0] for call in form.source.calls)
    return is_called_in(tool, form.source) or any(
        is_file_of(tool, given) for given in first_arguments
    )


def is_file_of(tool: Tool, expr: Expr) -> bool:
    """Whether the expression is the path of the tool's usual file, such as `./nix/fmt.nix`."""
    return type(expr) is Other and expr.text.endswith(tool.file)


def may_hide(form: Form, tool: Tool, context: Context) -> bool:
    """Whether the layer has the tool's input, and code out of sight that may call it."""
    if not has_input(tool, form.source):
        return False
    # An opaque layer computes some of its outputs. `causes` are the imported files and unknown
    # options of a flake-parts layer, which may define anything.
    is_hidden = form.is_opaque or bool(hidden_in(form, context.run.identities).causes)
    return is_hidden or bool(files_given(form, tool))


def files_given(form: Form, tool: Tool) -> set[str]:
    """Name the files that the layer calls with the tool's input, or with all inputs."""

    def is_the_input(use: Var) -> bool:
        origin = origin_of(use).then(use.selected[0]) if use.selected else origin_of(use)
        return origin.is_all_inputs or origin.repository in tool.repositories

    return {
        call.arguments[0].text
        for call in form.source.calls
        if shape_of(call.arguments[0]) is Shape.PATH
        if any(is_the_input(use) for given in call.arguments[1:] for use in variables_in(given))
    }


class CheckRead(NamedTuple):
    """A selection such as `self.checks.${system}.hooks.shellHook`, whose `path` is `shellHook`."""

    section: Section
    node: Select
    path: tuple[Name, ...]


class ToolCall(NamedTuple):
    """A layer's call of a tool."""

    form: Form
    call: Apply
    section: Section  # the output or the table that it lies in
    body: Expr  # where a binding can be added that all uses of the call see
    inner: list[Binding]  # the bindings between there and the call that its settings need

    def is_result(self, expr: Expr) -> bool:
        """Whether the expression is the call, or a variable that is bound to it."""
        return resolved(expr) is self.call

    def moved(self, value: Expr) -> Expr:
        """Wrap the call, or its settings, in the bindings that it needs at the start of `body`."""
        return build.with_let_bindings(build.without_comments(value), self.inner)

    def reads_through_checks(self) -> list[CheckRead]:
        """Find where the layer reads a part of the call's result from its own `checks`."""
        checks = self.form.entries("checks").bindings
        names = {check.name for check in checks if self.is_result(check.value)}
        reads = []
        for section in self.form.sections if names else ():
            for node in (node for node in nodes_of(Select, section.body) if not node.default):
                # An `Inherited` node is the `a` of `inherit (BASE) a;`, where BASE names the check.
                is_inherited = type(node) is Inherited
                mention = mention_of(strip_parens(node.base) if is_inherited else node, ("checks",))
                if mention and mention.name in names and (is_inherited or mention.rest):
                    reads.append(
                        CheckRead(
                            section, node, tuple(node.names if is_inherited else mention.rest)
                        )
                    )
        return reads


def tool_call_in(form: Form, tool: Tool) -> ToolCall | None:
    """Find the layer's call of the tool. None unless there is just one, and it can be moved.

        checks = let hooks = { ... }; in { a = run { inherit hooks; }; };

    That call can move, and takes the binding `hooks` with it. The call in
    `name: run { src = name; }` cannot leave its function.
    """
    if form.style is None:
        return None
    # A layer that spells out one system has no callback, so its call may be anywhere.
    bodies = {
        section: section.body if form.style.has_a_loop else form.value for section in form.sections
    }
    # If one loop gives all outputs, an earlier step has copied a table's value into that loop.
    if not any(loop.makes_all_outputs for loop in form.loops):
        for table, loop in tables_in(form).items():
            bodies[section_of(form.style, loop, table)] = loop.body
    found = [
        (call, section)
        for section, body in bodies.items()
        for call in nodes_of(Apply, body)
        if function_of(tool, call)
    ]
    if len({call for call, _ in found}) != 1:
        return None
    call, section = found[0]
    # The bindings of a `let` or a `rec` set around the call can move with it. The parameters of a
    # function, which have no binding, cannot.
    around = ancestors(strip_scopes(bodies[section]), call)
    binders = [binder for node in around for binder in binders_of(node)]
    if any(binder.symbol in names_used(call) for binder in binders if not binder.binding):
        return None
    inner = [
        binder.binding for binder in binders if binder.binding and binder.binding.value is not call
    ]
    return ToolCall(form, call, section, bodies[section], needed_by([call], inner))
