"""Keeps a layer that is only for Linux, or only for macOS, from breaking a shell on the other.

The merged flake has the systems of all layers. A package that does not exist on one of them would
make the whole shell fail there, so such a layer's packages count only on its own kernel:

    packages = [ pkgs.strace ];

becomes `packages = pkgs.lib.optionals pkgs.stdenv.hostPlatform.isLinux [ pkgs.strace ];`.
A list that has only well-known tools of both kernels stays as it is.

A `Form` is one layer's `outputs`, taken apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.lookup import binding_of, callee, constant, resolved
from resolvers.analysis.origin import origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.properties import is_property
from resolvers.flake.normalise.systems import SystemReader, systems_for
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.shells import shells_of
from resolvers.nixpkgs.fields import variable_named
from resolvers.nixpkgs.package_sets import is_native_nixpkgs
from resolvers.nixpkgs.portable import PORTABLE
from resolvers.shells.shell import LayerShell
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    ListLit,
    Str,
    Var,
    strip_scopes,
    with_leading,
)
from resolvers.syntax.walk import variables_in

_TESTS = {"linux": "isLinux", "darwin": "isDarwin"}


def with_guarded_shells(forms: Sequence[Form], reader: SystemReader) -> list[Form]:
    """Guard the shells of each layer that has one kernel, if it gains another from the merge."""
    wanted, result = systems_for(forms, reader), []
    for form in forms:
        own, edits = reader.of_layer(form), Edits()
        kernels = {name.rpartition("-")[2] for name in own.names}
        is_known = all(names for _, names in own.lists.values())
        if is_known and len(kernels) == 1 and (kernel := kernels.pop()) in _TESTS:
            gained = wanted - own
            if gained.lists or not all(name.endswith(kernel) for name in gained.names):
                _guard(form, [other for other in forms if other is not form], kernel, edits)
        result.append(edited(form, edits))
    return result


def _guard(form: Form, others: Sequence[Form], kernel: str, edits: Edits) -> None:
    """Make each part of the layer's shells that may name a package conditional on its kernel."""
    their_shells = (shell for other in others for shell in shells_of(other))
    contested = {str(variable.name) for shell in their_shells for variable in shell.variables}
    for shell in shells_of(form):
        for entry, function in _may_fail(shell, contested):
            if packages := _package_set_in([entry.value, *filter(None, [shell.call])]):
                test = build.select(packages, "stdenv", "hostPlatform", _TESTS[kernel])
                guard = build.select(packages, "lib", function)
                edits.change_binding(entry, partial(_guarded, guard, test))


def _guarded(function: Expr, test: Expr, entry: Binding) -> list[Binding]:
    """Put the entry's value under the test. A mark such as `mkForce` has to stay outermost."""

    def guard(value: Expr) -> Expr:
        if not is_property(strip_scopes(value)):
            guarded = build.call(function, test, build.without_comments(value))
            return with_leading(guarded, value.leading)
        return build.inside_scopes(value, inside_mark)

    def inside_mark(mark: Expr) -> Expr:
        if type(mark) is not Apply or callee(mark) == "mkMerge":
            return mark
        return build.rebuilt(mark, arguments=[*mark.arguments[:-1], guard(mark.arguments[-1])])

    return [replace(entry, value=guard(entry.value), inherits=False)]


def _may_fail(shell: LayerShell, contested: set[str]) -> Iterator[tuple[Binding, str]]:
    """Yield each part of the shell that may name a package, with the function that guards it.

    A variable that another layer sets too is left alone, since an empty one would replace theirs.
    """
    for tools in (*shell.tool_lists, *shell.settings.at("inputsFrom")):
        listed = resolved(tools.value)
        if type(listed) is not ListLit or not all(
            _is_portable(item.value) for item in listed.items
        ):
            yield tools, "optionals"
    for script in () if shell.ends_with_exec else shell.scripts:
        if type(resolved(script.value)) is Str and _may_name_a_package(script.value):
            yield script, "optionalString"
    for variable in shell.variables:
        name = str(variable.name)
        is_text = name.isupper() and shape_of(variable.value) in (Shape.STRING, Shape.OPAQUE)
        is_own = name not in contested or variable_named(name)
        if is_text and is_own and _may_name_a_package(variable.value):
            yield variable, "optionalString"


def _is_portable(tool: Expr) -> bool:
    """Whether the package is a well-known tool that exists on both Linux and macOS."""
    origin = origin_of(tool)
    name = origin.path[-1].rstrip("0123456789_") if origin.path else ""
    return name in PORTABLE and not origin.is_called


def _may_name_a_package(value: Expr) -> bool:
    """Whether the value uses `pkgs`, a name from a `with`, or a `let` binding that is no text."""
    return any(
        use.withs or use.name == "pkgs" or (binding_of(use) and constant(use) is None)
        for use in variables_in(value)
    )


def _package_set_in(places: Sequence[Expr]) -> Expr | None:
    """Find a name for nixpkgs that one of these expressions uses, and does not bind itself."""
    for place in places:
        for use in variables_in(place):
            for name in (use, *(scope.environment for scope in use.withs)):
                binder = name.binder if type(name) is Var and not name.withs else None
                is_outside = binder and not place.start <= binder.start < place.end
                if name and binder and is_outside:
                    is_passed = binder.name == "pkgs" and not binder.binding
                    if is_passed or is_native_nixpkgs(name):
                        return build.without_comments(name)
    return None
