"""Rewrites a plain `mkShell` as a module of devenv or devshell, where that loses nothing.

    mkShell { packages = [ jq ]; shellHook = "echo hi"; }
    becomes, for devenv,    { packages = [ jq ]; enterShell = "echo hi"; }

It can then merge with another layer's shell of that library.

A `ShellLibrary` is the table of facts about devenv or devshell, and a `LayerShell` is what the text
shows of one shell. A `Builder` is the kind of `mkShell` that a plain shell calls. They are ordered:
`mkShellNoCC`, then `mkShell`, then those that give more than a C compiler.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, may_be_null_or_a_list, shape_of
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.shells.builders import Builder
from resolvers.shells.shell import TOOL_LISTS, LayerShell, is_variable, read_shell
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Lambda,
    ListLit,
    SetLit,
    Var,
    strip_scopes,
    unwrap_parens,
)

_SETTINGS_OF_ANY_SHELL = (*TOOL_LISTS, "env", "name", "shellHook")


def as_module_of(library: ShellLibrary, expr: Expr) -> Expr | None:
    """Return the shell as a module of the library, or None if it cannot be written as one."""
    shell, call = read_shell(expr), strip_scopes(expr)
    if type(call) is not Apply:
        return None
    if shell.library is library:
        own = _only_module(library, call.arguments[-1])
        return build.inside_scopes(expr, lambda _: own) if own else None
    if not _can_be_a_module(library, shell):
        return None
    module = build.inside_scopes(call.arguments[-1], partial(_module, library, shell))
    return build.inside_scopes(expr, lambda _: module)


def _only_module(library: ShellLibrary, given: Expr) -> Expr | None:
    """Find the module in the argument of a library's own function, if that says all that counts.

    devenv takes `{ inherit inputs pkgs; modules = [ MODULE ]; }`. A module cannot bring its `pkgs`
    along, so that must have no settings, such as overlays.
    """
    if not library.modules_at:
        return given if type(strip_scopes(given)) is SetLit else None
    arguments = entries_of(given)
    if type(given) is not SetLit or arguments.names != {"inputs", "pkgs", library.modules_at}:
        return None
    pkgs, listed = (arguments.at(name)[0].value for name in ("pkgs", library.modules_at))
    found = package_set_of(pkgs)
    is_plain = found.settings == {} if found else type(resolved(pkgs)) is Var
    if given.scope or not is_plain or type(listed) is not ListLit or len(listed.items) != 1:
        return None
    module = unwrap_parens(listed.items[0].value)
    return module if type(module) in (Lambda, SetLit) else None


def as_call(library: ShellLibrary, function: Expr, module: Expr) -> Expr:
    """Pass a module to the library's function."""
    if library.modules_at:
        listed = build.field(library.modules_at, build.list_of(module, [module]))
        module = build.set_of(module, [listed])
    return build.call(build.without_comments(function), module, like=module)


def fits_library(
    library: ShellLibrary, builder: Builder | None, names: Iterable[str], tools: Iterable[Expr]
) -> bool:
    """Whether a module of the library can say all that a plain shell does.

    `names` are the arguments that the shell gives its builder, and `tools` the items of its lists.
    """
    most = Builder.COMPILER if library.has_compiler else Builder.NO_COMPILER
    if builder is None or builder > most or any(map(may_be_null_or_a_list, tools)):
        return False
    return all(is_variable(name) or name in _SETTINGS_OF_ANY_SHELL for name in names)


def _can_be_a_module(library: ShellLibrary, shell: LayerShell) -> bool:
    """Whether the shell fits the library, and its text shows all that has to be moved."""
    are_literal = all(type(resolved(listed.value)) is ListLit for listed in shell.tool_lists)
    if not (are_literal and shell.is_movable) or shell.implied_script:
        return False
    # This library's own modules set some variables, and would reject a second value for one.
    if shell.variables and library.variables is Variables.APART:
        return False
    for variable in shell.variables:
        if not is_variable(variable.name) or shape_of(variable.value) is not Shape.STRING:
            return False
    tools = (tool.value for tool in shell.tools)
    return fits_library(library, shell.builder, shell.settings.names, tools)


def _module(library: ShellLibrary, shell: LayerShell, given: Expr) -> Expr:
    """Build the module: the arguments of `mkShell`, under the library's names for them."""
    entries = []
    if lists := shell.tool_lists:
        value = build.chain("++", [unwrap_parens(listed.value) for listed in lists])
        entries.append(build.nested(library.tools[0], value, lists[0].notes))
    for script in shell.scripts:
        entries.append(build.nested(library.scripts[0], script.value, script.notes))
    if variables := [replace(variable, binder=None) for variable in shell.variables]:
        write = _as_pairs if library.variables is Variables.PAIRS else build.set_of
        entries.append(build.field("env", write(given, variables)))
    dangling = given.dangling if type(given) is SetLit else ()
    return replace(build.set_of(given, entries), dangling=dangling)


def _as_pairs(near: Expr, variables: list[Binding]) -> Expr:
    """Write the variables as devshell takes them: `[ { name = "A"; value = "b"; } ]`."""
    pairs = []
    for variable in variables:
        name = build.field("name", build.string(near, str(variable.name)))
        pairs.append(build.set_of(near, [name, replace(variable, name="value", inherits=False)]))
    return build.list_of(near, pairs)
