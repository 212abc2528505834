"""The schemas by which the engine merges shells of one library into one call.

For `mkShell`, lists such as `packages` are united, scripts such as `shellHook` are joined, and
variables merge by name. devenv and devshell have their rules in their own tables. Before the
settings merge, they are repaired so that one layer's do not hide or switch off another's.

A *layer* is one of the files that are merged, and a `Definition` is one layer's value. A `Schema`
is a table of rules for merging a value, and its `prepare` runs first. A `Call` says which calls
merge with each other. Its first argument is a test, which has to return None, and not False, for
any other call. That is why the tests below end in `or None`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from resolvers.analysis.entries import settings_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Items, OnOpaque, Schema
from resolvers.libraries import SHELL_LIBRARIES
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.fields import (
    IN_ORDER,
    OPTIONS,
    PLAIN,
    SCRIPT,
    VARIABLES,
    at_path,
    variable_named,
)
from resolvers.nixpkgs.modules import module_of
from resolvers.nixpkgs.options import merge_old_and_new_names
from resolvers.request.rules import Rule
from resolvers.shells import modes
from resolvers.shells.builders import builder_of, library_of_shell
from resolvers.shells.imported_variables import rank_variables
from resolvers.shells.scripts import refuse_clashes
from resolvers.shells.shell import LayerShell, read_settings_as_shell
from resolvers.shells.tools import (
    warn_of_two_versions,
    with_one_environment,
    with_stronger_version_first,
)
from resolvers.syntax.tree import Expr, Lambda, SetLit, strip_parens
from resolvers.tools.settings import AS_OPTION


def reconcile(
    definitions: list[Definition], read: Callable[[Expr], LayerShell], context: Context
) -> list[LayerShell]:
    """Keep one shell's tools and scripts from hiding another's, or else refuse the merge.

    Two `python3.withPackages` become one, and two scripts that undo each other are a conflict. Of
    two versions of a tool, the stronger layer's is put first, or in lists that will be sorted there
    is only a warning. `read` reads a definition's value. Return the shells that it has read.
    """
    with_one_environment({side: read(side.value) for side in definitions}, context)
    shells = {side: read(side.value) for side in definitions}  # that may have edited them
    if context.schema_of("packages").rule is Rule.SET:
        warn_of_two_versions([tool for shell in shells.values() for tool in shell.tools], context)
    else:
        with_stronger_version_first(shells, context)
    refuse_clashes(list(shells.values()), context)
    return list(shells.values())


def _prepare_arguments(definitions: list[Definition], context: Context) -> None:
    """Repair several layers' arguments of `mkShell`, just before they merge."""
    shells = reconcile(definitions, partial(read_settings_as_shell, None), context)
    modes.keep_implied_scripts(shells, context)
    modes.keep_variables_exported(shells, context)
    modes.keep_tools_on_path(shells, context)
    modes.one_place_for_each_variable(definitions, context)


def _prepare_modules(
    library: ShellLibrary, definitions: list[Definition], context: Context
) -> None:
    """Repair several layers' modules of one library, just before they merge."""
    shells = reconcile(definitions, partial(read_settings_as_shell, library), context)
    rank_variables(dict(zip(definitions, shells, strict=True)), context)
    layers = [settings_of(definition.value) for definition in definitions]
    merge_old_and_new_names(library.old_names, layers, context)


def _mk_shell(tools: Schema) -> Call:
    """Describe the calls of `mkShell`. `tools` is the schema of the lists that fill `PATH`."""
    arguments = Schema(
        opaque=OnOpaque.JOINS,
        dialect=PLAIN,
        fields={
            **dict.fromkeys(("buildInputs", "nativeBuildInputs", "packages", "inputsFrom"), tools),
            **dict.fromkeys(("propagatedBuildInputs", "propagatedNativeBuildInputs"), IN_ORDER),
            **dict.fromkeys(("env", "checks", "passthru"), VARIABLES),
            **dict.fromkeys(
                ("shellHook", "preShellHook", "postShellHook", "postVenvCreation"), SCRIPT
            ),
        },
        by_name=variable_named,
        prepare=_prepare_arguments,
    )
    return Call(
        lambda call: bool(builder_of(call)) or None,
        (arguments,),
        preference=lambda call: builder_of(call) or 0,
    )


def _call_of(library: ShellLibrary) -> Call:
    """Describe the call by which this library makes a shell."""
    argument = SHELL_MODULES[library]
    if library.modules_at:
        # The modules that layers write in place blend, so that one's value can yield to another's.
        modules = replace(IN_ORDER, items=Items(_is_in_place, argument))
        argument = Schema(dialect=PLAIN, fields={library.modules_at: modules})
    return Call(lambda call: library_of_shell(call) is library or None, (argument,))


def _is_in_place(module: Expr) -> bool | None:
    return type(strip_parens(module)) in (Lambda, SetLit) or None


def _module_of(library: ShellLibrary) -> Schema:
    """Make the schema of the library's modules, with the options for treefmt and git hooks."""
    tools = dict(at_path(path, AS_OPTION[tool]) for path, tool in library.tool_options.items())
    fields, prepare = {**library.settings.fields, **tools}, partial(_prepare_modules, library)
    return module_of(replace(library.settings, fields=fields, prepare=prepare), OPTIONS)


SHELL_MODULES = {library: _module_of(library) for library in SHELL_LIBRARIES}


def shell_calls(tools: Schema) -> tuple[Call, ...]:
    """Describe the calls that make shells, with `mkShell` first."""
    return _mk_shell(tools), *map(_call_of, SHELL_LIBRARIES)
