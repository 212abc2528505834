"""Keeps a layer that is only for Linux, or only for macOS, from breaking a shell on the other.

The merged flake has the systems of all layers. A package that does not exist on one of them would
make the whole shell fail there, so such a layer's packages count only on its own kernel:

    packages = [ pkgs.strace ];

becomes `packages = pkgs.lib.optionals pkgs.stdenv.hostPlatform.isLinux [ pkgs.strace ];`.
A list that has only well-known tools of both kernels stays as it is.

Scripts and variables are guarded if they name a package or a part of the machine, such as `/usr` or
`xcrun`, and so is a `stdenv` that may exist on one kernel only. A shell whose arguments are not in
sight, as one from a file, is put under the test as a whole.

To *guard* a value is to put it under such a test. The *kernel* is `linux` or `darwin`.

Words used below:

- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- `resolved` and `resolved_in_layer` follow a variable to the expression that it is bound to.
- A `Form` is one layer's `outputs`, taken apart.
- `form.systems` gives a layer's systems. Their `names` are those that we know, such as
  `x86_64-linux`. Their `lists` map expressions such as `import systems` to the names that each is
  known to have.
- A `LayerShell` is one shell, taken apart. It has `tool_lists` such as `packages`, `scripts` such
  as `shellHook`, environment `variables`, and the `call` of `mkShell` that makes it.
- A *mark* is a call such as `lib.mkForce` or `lib.mkIf` around a value. `is_property` finds one.
- For a variable `use`, `use.binder` is the place that defines it, and `use.withs` lists each `with`
  that it may come from.
"""

import re
from collections.abc import Iterator, Sequence

from resolvers.analysis.entries import entries_of
from resolvers.analysis.lookup import binder_of, binding_of, callee, constant, reached, resolved
from resolvers.analysis.origin import origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.analysis.systems import kernel_test
from resolvers.common.patterns import Path
from resolvers.engine.definitions.properties import is_property
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context
from resolvers.flake.normalise.scopes import scope_of
from resolvers.flake.read.form import Form, systems_for
from resolvers.flake.read.layers import edited
from resolvers.flake.read.modules import extended_shells
from resolvers.flake.read.shells import shells_of
from resolvers.flake.read.systems import Systems
from resolvers.nixpkgs.fields import variable_named
from resolvers.nixpkgs.package_sets import is_native_nixpkgs
from resolvers.nixpkgs.portable import PORTABLE, PORTABLE_STDENVS
from resolvers.shells.builders import Builder
from resolvers.shells.shell import LayerShell, read_shell
from resolvers.shells.tools import family_of
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Item,
    ListLit,
    Other,
    Select,
    SetLit,
    Str,
    Var,
    joined_sets,
    strip_scopes,
)
from resolvers.syntax.walk import nodes_in, nodes_of, variables_in

# In a script or a variable: a folder or a command that only Linux or only macOS may have.
_OF_THE_MACHINE = (
    r"(?<![\w}).~])/(?:Applications|Library|System|opt|run|usr(?!/bin/env))/"
    r"|\b(?:brew|xcode-select|xcodebuild|xcrun)\b"
)


def with_guarded_shells(forms: Sequence[Form], context: Context) -> list[Form]:
    """Guard the shells of each layer that has one kernel, if it gains another from the merge."""
    merged_systems, edits = systems_for(forms), Edits()
    for form in forms:
        if test := guard_for(form.systems, merged_systems):
            others = [other for other in forms if other is not form]
            _guard(form, others, test, edits)
            _guard_unseen(form, others, test, edits, context)
    return [edited(form, edits) for form in forms]


def guard_for(own: Systems, merged: Systems) -> Path | None:
    """Return the path in `pkgs` that tests for a layer's one kernel, if it gains another."""
    # A list of which we know no name, such as `import ./systems.nix`, may have any kernel.
    test = kernel_test(own.names) if all(own.lists.values()) else ""
    has_gained = (merged - own).lists or kernel_test(own.names | merged.names) != test
    return ("stdenv", "hostPlatform", test) if test and has_gained else None


def _guard_unseen(
    form: Form, others: Sequence[Form], test: Path, edits: Edits, context: Context
) -> None:
    """Guard as a whole each shell that is no plain call of a function that makes shells.

        import ./one.nix { }    ->    if TEST then import ./one.nix { } else pkgs.mkShellNoCC { }
        import ./all.nix { }    ->    pkgs.lib.optionalAttrs TEST (import ./all.nix { })

    A file that another layer names too is for that layer's systems as well, and is left alone.
    Without a `pkgs` for the test, a file is a conflict if another layer may have a shell too.
    """
    shared = {path for other in others for path in _paths_in(other.value)}
    sets = [
        part
        for output in form.outputs.at("devShells")
        for part in joined_sets(resolved(output.value))
    ]
    shells = (
        *form.entries("devShells").bindings,
        *form.outputs.at("devShell"),
        *extended_shells(form).bindings,
    )
    unseen = [part for part in sets if type(resolved(part)) is not SetLit]
    read = {shell.value: read_shell(shell.value) for shell in shells}
    unseen += [value for value, shell in read.items() if not (shell.builder or shell.library)]
    for value in unseen:
        files = _paths_in(resolved(value)) - {"./."}
        if (files and files <= shared) or is_property(resolved(value)) or _is_own_shell(value):
            continue
        if pkgs := _package_set_in([value, resolved(value)]) or _package_set_around(form):
            holds, bare = build.select(pkgs, *test), build.without_comments(value)
            as_set = build.call(build.select(pkgs, "lib", "optionalAttrs"), holds, bare)
            empty = build.call(build.select(pkgs, "mkShellNoCC"), build.set_of(value, ()))
            edits.replace(value, as_set if value in sets else build.conditional(holds, bare, empty))
        elif files and any(
            other.module or {"devShell", "devShells"} & other.names for other in others
        ):
            context.child("devShells").conflict(
                [Definition(value, value.start), *(other.definition for other in others)],
                "has a shell from a file for Linux or macOS alone, which may fail on the other.",
                "Pass `pkgs` to that file, or give both layers the same systems.",
            )


def _is_own_shell(value: Expr) -> bool:
    """Whether it only names a shell of its own flake, as `config.pre-commit.devShell` does."""
    origin = origin_of(value)
    is_a_shell = not {"devShell", "devShells", "shells"}.isdisjoint(origin.path)
    return is_a_shell and origin.root in ("config", "self", "self'") and not origin.is_called


def _package_set_around(form: Form) -> Expr | None:
    """Refer to a nixpkgs that the layer binds around its shells."""
    section = form.section_with("devShells") or form.section_with("devShell")
    bindings = (*form.let_bindings, *(scope_of(section.body) if section else ()))
    return next((build.use(bound) for bound in bindings if is_native_nixpkgs(bound.value)), None)


def _paths_in(value: Expr) -> set[str]:
    """Collect the paths that the expression names, such as `./shell.nix`."""
    return {node.text for node in nodes_of(Other, value) if node.kind == "path"}


def _guard(form: Form, others: Sequence[Form], test: Path, edits: Edits) -> None:
    """Make each part of the layer's shells that may name a package conditional on its kernel.

    The changes are added to `edits`. A part stays unguarded if neither it nor the shell's call
    names a package set, since the test needs one.
    """
    their_shells = (shell for other in others for shell in shells_of(other))
    contested = {str(variable.name) for shell in their_shells for variable in shell.variables}
    for shell in shells_of(form):
        for entry, function_name in _may_fail(shell, contested):
            places = [entry.value, shell.call] if shell.call else [entry.value]
            if pkgs := _package_set_in(places):
                guard = build.select(pkgs, "lib", function_name)
                for value in _inside_marks(entry.value):
                    holds = build.select(pkgs, *test)
                    edits.replace(value, build.call(guard, holds, build.without_comments(value)))
        _guard_stdenv(shell, test, edits)


def _guard_stdenv(shell: LayerShell, test: Path, edits: Edits) -> None:
    """Give the other kernel the usual `stdenv`, in place of one such as `useMoldLinker stdenv`."""
    if shell.builder is not Builder.CHOSEN_STDENV or shell.call is None:
        return
    function, (changes, *_) = reached(shell.call)
    for chosen in (entry.value for entry in entries_of(changes).at("stdenv")):
        origin = origin_of(chosen)
        named = [family_of(name) for name in origin.path if name not in ("legacyPackages", "pkgs")]
        is_portable = named and PORTABLE_STDENVS.issuperset(named) and not origin.is_called
        if not is_portable and (pkgs := _package_set_in([function, chosen])):
            holds, usual = build.select(pkgs, *test), build.select(pkgs, "stdenv")
            edits.replace(chosen, build.conditional(holds, build.without_comments(chosen), usual))


def _inside_marks(value: Expr) -> Iterator[Expr]:
    """Yield the `[ a ]` of `mkForce [ a ]`. The guard goes there, as a mark must stay outermost.

    `mkMerge [ A B ]` has a value in each item. If its list is computed, none can be guarded.
    """
    if not is_property(mark := strip_scopes(value)):
        yield value
    elif callee(mark) != "mkMerge":
        yield from _inside_marks(mark.arguments[-1])
    elif type(listed := resolved(mark.arguments[-1])) is ListLit:
        for item in listed.items:
            yield from _inside_marks(item.value)


def _may_fail(shell: LayerShell, contested: set[str]) -> Iterator[tuple[Binding, str]]:
    """Yield each part of the shell that may name a package, with the function that guards it.

    That function is `optionals` for a list, and `optionalString` for text. `contested` names the
    environment variables that other layers' shells set too.
    """
    for tools in (*shell.tool_lists, *shell.settings.at("inputsFrom")):
        listed = resolved(tools.value)
        if type(listed) is not ListLit or not all(map(_is_portable, listed.items)):
            yield tools, "optionals"
    # A script that ends with `exec` has to run last, and under a guard a merge could not see that.
    for script in () if shell.ends_with_exec else shell.scripts:
        if type(resolved(script.value)) is Str and _may_need_its_kernel(script.value):
            yield script, "optionalString"
    for variable in shell.variables:
        name = str(variable.name)
        # An environment variable has an upper-case name. A value of unknown type is taken for text.
        is_text = name.isupper() and shape_of(variable.value) in (Shape.STRING, Shape.OPAQUE)
        # On the other kernel the guard gives "", which would replace another layer's value. That
        # cannot happen to a search path or to flags, which add up. `variable_named` finds those.
        may_be_empty = name not in contested or variable_named(name)
        if is_text and may_be_empty and _may_need_its_kernel(variable.value):
            yield variable, "optionalString"


def _is_portable(tool: Item) -> bool:
    """Whether the package is a well-known tool that exists on both Linux and macOS."""
    *sets, name = "", *origin_of(tool.value).path
    # A call, such as `python3.withPackages f`, may bring in other packages. A variant of nixpkgs,
    # such as `pkgsMusl`, may exist for one kernel only.
    is_of_a_variant = any(part.startswith("pkgs") and part != "pkgs" for part in sets)
    is_called = type(resolved(tool.value)) is Apply
    return family_of(name) in PORTABLE and not (is_called or is_of_a_variant)


def _may_need_its_kernel(value: Expr) -> bool:
    """Whether the text names a part of the machine, or may name a package.

    It may if it uses `pkgs`, a name from a `with`, or a `let` binding that is no text.
    """
    text = resolved(value)
    is_of_the_machine = type(text) is Str and re.search(_OF_THE_MACHINE, text.text)
    return bool(is_of_the_machine) or any(
        use.withs or use.name == "pkgs" or (binding_of(use) and constant(use) is None)
        for use in variables_in(value)
    )


def _package_set_in(places: Sequence[Expr]) -> Expr | None:
    """Find the nixpkgs that one of these expressions uses, such as `pkgs`.

    Both `[ pkgs.strace ]` and `with pkgs; [ strace ]` give `pkgs`. It has to mean the same outside
    the expression, because the guard will stand around that.
    """
    for place in places:
        for node in nodes_in(place):
            # Try the node itself, and then the set of each `with` that a variable may come from.
            withs = node.withs if type(node) is Var else ()
            for found in filter(None, (node, *(scope.environment for scope in withs))):
                if _is_package_set(found) and _is_from_outside(found, place):
                    return build.without_comments(found)
    return None


def _is_package_set(expr: Expr) -> bool:
    """Whether it is a parameter `pkgs`, or names nixpkgs as `nixpkgs.legacyPackages.${s}` does."""
    if (binder := binder_of(expr)) and binder.name == "pkgs" and not binder.binding:
        return True
    return isinstance(expr, Var | Select) and is_native_nixpkgs(expr)


def _is_from_outside(expr: Expr, place: Expr) -> bool:
    """Whether each variable of the expression is defined outside the place."""
    binders = map(binder_of, variables_in(expr))
    return all(binder and not place.start <= binder.start < place.end for binder in binders)
