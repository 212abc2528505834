"""Joins shells that do not blend without calling a joiner, where at most one is opaque."""

from dataclasses import replace

from resolvers.analysis.lookup import binding_of, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.definitions.variables import inline
from resolvers.engine.model.schema import Context
from resolvers.libraries import devenv, devshell
from resolvers.request.rules import Rule
from resolvers.shells.extension import arguments_of, extended, is_simple, variables_of
from resolvers.shells.mkshell import Builder, builder_of, may_be_a_shell
from resolvers.shells.modes import relies_on_venv
from resolvers.shells.tools import TOOL_LISTS
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    ListLit,
    Other,
    SetLit,
    Var,
    strip_parens,
    strip_scopes,
    unwrap_parens,
)


def joined_briefly(shells: Additive, definitions: Group, context: Context) -> Expr | None:
    """Add the shells in sight to the opaque one. None if all blend, or if two are opaque."""
    in_sight = [each for each in definitions if arguments_of(resolved(each.value))]
    others = [each for each in definitions if each not in in_sight]
    if not (in_sight and others) or not all(may_be_a_shell(x.value) for x in others):
        return None
    if any(group[1:] and not shells.can_blend(group, context) for group in (in_sight, others)):
        return None
    # The owner's shell stays in the `let` binding that it has.
    is_named = (
        len(in_sight) == 1 and in_sight[0].value.source.is_kept and type(in_sight[0].value) is Var
    )
    if not is_named:
        for each in in_sight:
            while binding_of(strip_parens(each.value)):
                inline(each, context.run)
        if not all(arguments_of(each.value) for each in in_sight):
            return None
        if _as_modules(in_sight, resolved(others[-1].value)):
            return shells.blend(definitions, context)
    inside = context.within(context.schema)
    inside.is_elsewhere, inside.merged_scopes = True, None
    base = shells.blend(others, inside)
    added = in_sight[0].value if is_named else shells.blend(in_sight, inside)
    strongest = context.run.weakest_first(definitions, lambda each: each.written.source)[-1]
    context.applied = Rule.COMPOSED
    if arguments_of(resolved(added)) is None:
        return shells.joined([base, added], context)
    return extended(base, added, strongest in others, context.run)


def as_module_of(shell: Expr, is_devenv: bool) -> Expr | None:
    """The shell as a module of devenv or of devshell, if it is one or is plain enough to be one."""
    call = strip_scopes(shell)
    if type(call) is not Apply:
        return None
    if (
        not is_devenv
        and devshell.MK_SHELL.identify(call)
        and type(strip_scopes(call.arguments[-1])) is SetLit
    ):
        return build.inside_scopes(shell, lambda _: call.arguments[-1])
    if not _can_be_a_module(call, is_devenv):
        return None
    script_at = ("enterShell",) if is_devenv else ("devshell", "startup", "shellHook", "text")
    return build.inside_scopes(shell, lambda _: _module(call, script_at))


def _as_modules(in_sight: Group, other: Expr) -> bool:
    """Rewrite plain shells as calls of the other's library, if that takes a module."""
    if type(other) is not Apply:
        return False
    is_devenv = devenv.MK_SHELL.identify(other)
    if not (is_devenv or devshell.MK_SHELL.identify(other)):
        return False
    modules = {each: as_module_of(each.value, bool(is_devenv)) for each in in_sight}
    if not all(modules.values()):
        return False
    function = build.without_comments(other.function)

    def called(module: Expr) -> Expr:
        if is_devenv:
            module = build.set_of(module, [build.field("modules", build.list_of(module, [module]))])
        return build.call(function, module, like=module)

    for each, module in modules.items():
        each.value = build.inside_scopes(module or each.value, called)
    return True


def _can_be_a_module(call: Apply, is_devenv: bool) -> bool:
    most = Builder.COMPILER if is_devenv else Builder.NO_COMPILER  # devshell has no compiler
    given = arguments_of(call)
    if given is None or not is_simple(call, given) or relies_on_venv(given):
        return False
    variables = variables_of(given)
    if is_devenv and variables:
        return False  # its own modules set variables, such as GOPATH, and reject a second value
    return (
        (builder_of(call) or most) <= most
        and all(_is_flat_list(given.fields[x].value) for x in TOOL_LISTS if x in given.fields)
        and all(str(x.name).isupper() and shape_of(x.value) is Shape.STRING for x in variables)
        and given.fields.keys().isdisjoint({"propagatedBuildInputs", "propagatedNativeBuildInputs"})
    )


def _is_flat_list(tools: Expr) -> bool:
    """Whether a list is in sight, and no item of it shows a sign of being `null` or a list.

    `mkShell` takes those among its tools, but a module's `packages` does not.
    """
    listed = resolved(tools)
    if type(listed) is not ListLit:
        return False
    items = [resolved(each.value) for each in listed.items]
    is_conditional = any(type(x) is Other and x.kind == "if_expression" for x in items)
    return not is_conditional and not any(shape_of(x) in (Shape.LIST, Shape.NULL) for x in items)


def _module(call: Apply, script_at: tuple[str, ...]) -> Expr:
    """The arguments of `mkShell`, under the names that a module has for them."""

    def renamed(given: Expr) -> Expr:
        if type(given) is not SetLit:
            return given
        lists = [given.fields[name] for name in TOOL_LISTS if name in given.fields]
        entries = []
        if lists:
            value = build.chain("++", [unwrap_parens(each.value) for each in lists])
            entries.append(Binding("packages", value, lists[0].start, lists[0].notes))
        if script := given.fields.get("shellHook"):
            entries.append(build.nested(script_at, script.value, script.notes))
        if variables := [replace(each, binder=None) for each in variables_of(given)]:
            entries.append(build.field("env", _as_pairs(given, variables)))
        return replace(build.set_of(given, entries), dangling=given.dangling)

    return build.inside_scopes(call.arguments[-1], renamed)


def _as_pairs(near: SetLit, variables: list[Binding]) -> Expr:
    """The variables as devshell takes them: `[ { name = "A"; value = "b"; } ]`."""
    pairs = (
        [
            build.field("name", build.string(near, str(each.name))),
            replace(each, name="value", inherits=False),
        ]
        for each in variables
    )
    return build.list_of(near, [build.set_of(near, each) for each in pairs])
