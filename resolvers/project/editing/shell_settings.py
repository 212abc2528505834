"""Edits the tools, variables and script of a template's shell into the project's `mkShell`.

    mkShell { packages = [ just ]; }   ->   mkShell { packages = [ just go ]; CGO_ENABLED = "0"; }

`fits` tells whether that is possible, and `add_settings` does it.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` the template's. A shell's *builder* is the function that
makes it, and its *library* is such as devenv, if it is made of modules. `find` looks the project's
shell up anew after an edit.

A `LinkedShell` is a shell whose `settings` can be read. They are *open* if their names are not all
known, and their `sites` are the `{ ... }` that can take a new one. `takes` says whether they are
the arguments of `mkShell` (`SHELL`), of `mkDerivation`, or of `overrideAttrs` (`OVERRIDES`). The
`PLAIN_BUILDERS` are `mkShell` and `mkShellNoCC`, and `CRANES` are the `devShell` of the Rust
library crane. A greater builder gives all that a lesser one does. A setting with an upper-case name
is an environment variable. A `Thunk` is a value that is computed on demand.
"""

from functools import partial

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import NO_ENTRIES, Site, Thunk
from resolvers.common.patterns import Path
from resolvers.nixpkgs.fields import search_path
from resolvers.project.editing.code import Snippet, entry, notes_of, set_of
from resolvers.project.editing.code_writer import CodeWriter, has_to_be_passed
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.shell_lists import (
    LISTS,
    Find,
    add_to_list,
    found_by,
    list_code,
    needs_the_whole_shell,
    new_parts,
    warn_of_a_bare_treefmt,
)
from resolvers.project.editing.shell_modules import add_to_module, fits_in_a_module
from resolvers.project.editing.shell_parts import hides_a_rival
from resolvers.project.editing.shell_presence import (
    PLAIN_BUILDERS,
    SHELL_ARGUMENTS,
    has_setting,
    lines_of_text,
)
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.shells import LinkedShell, Takes, with_bases_unfolded
from resolvers.project.linking.values import OutOfReachError
from resolvers.shells.builders import CRANES, Builder
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.tree import Apply, Str


def add_settings(sides: Sides, find: Find, shell: LinkedShell, path: Path) -> None:
    """Add the tools, variables and scripts that the project's shell lacks."""
    own = found_by(find)
    if own.library:
        add_to_module(sides, find, own.library, shell, path)
        return
    _take_the_greater_builder(sides, own, shell)
    own = found_by(find)
    lists = new_parts(sides, own, shell)
    warn_of_a_bare_treefmt(sides, own, lists)
    # Add tools to the lists that the shell has. What has no place there stays in `lists`.
    if not needs_the_whole_shell(sides, own, lists):
        for name in TOOL_LISTS:
            if name in lists and (rest := add_to_list(sides, find, name, lists.pop(name), path)):
                lists[name] = rest
    # Merge the remaining lists and all other settings into the shell's arguments, in one edit.
    own = found_by(find)
    values = _new_values(sides, own, shell)

    def write(writer: CodeWriter) -> Snippet:
        listed = [entry([name], list_code(writer, parts, name)) for name, parts in lists.items()]
        return set_of([*listed, *(_setting(writer, *setting) for setting in values.items())])

    if lists or values:
        apply_edit(sides, own.settings.sites[0], Edit(write, SHELL_ARGUMENTS, path))


def _setting(writer: CodeWriter, path: Path, value: Thunk) -> str:
    """Write the binding of a variable or a script.

    If the shell's file cannot name the value, it gains an optional argument for `flake.nix` to
    pass, such as `{ RUST_SRC_PATH ? null }:`.
    """
    name, place = path[-1], writer.place
    write = partial(CodeWriter.code, thunk=value)

    # The argument's default must have no effect. `mkShell` leaves a variable that is null unset,
    # but rejects one in `env`. So a passed variable is always written beside `env`.
    default = '""' if name == "shellHook" else "null" if name.isupper() else None
    if default and not search_path(name) and has_to_be_passed(place.sides, place.site, write):
        return entry([name], writer.from_the_caller(name, default, write), notes_of(value))
    return entry(path, write(writer), notes_of(value))


def _take_the_greater_builder(sides: Sides, own: LinkedShell, shell: LinkedShell) -> None:
    """Change the project's builder if the template's gives more, as `mkShell` gives a compiler."""
    if own.builder not in PLAIN_BUILDERS or shell.builder is None or shell.builder <= own.builder:
        return
    mine, theirs = _function_of(own), _function_of(shell)
    if mine is None or own.takes is not Takes.SHELL:
        raise OutOfReachError("the project's shell has no compiler")
    if shell.builder in CRANES and theirs:
        apply_edit(sides, mine, Edit(lambda writer: writer.at(theirs)))
    else:
        function = default_packages(sides.own).then("mkShell")
        apply_edit(sides, mine, Edit(lambda writer: Snippet(writer.place.write(function))))


def _function_of(shell: LinkedShell) -> Site | None:
    """The function that makes the shell, if it takes nothing but the settings."""
    if shell.call and type(call := shell.call.expr) is Apply and len(call.arguments) == 1:
        return Site(call.function, shell.call.environment)
    return None


def fits(sides: Sides, shell: LinkedShell, own: LinkedShell) -> bool:
    """Whether each setting of the template's shell can go into the project's."""
    if shell.settings.is_open or shell.takes is Takes.OVERRIDES:
        return False
    # A library's settings fit only into the same library, and only if they are flake-parts options.
    if shell.library:
        return shell.library is own.library and shell.call is None
    if own.library:
        return fits_in_a_module(sides, shell, own, own.library)
    lists, values = new_parts(sides, own, shell), _new_values(sides, own, shell)
    if not all(map(own.can_set, (*lists, *(path[0] for path in values)))):
        return False
    # The project's `env` is computed, and may set one of the new variables already.
    if hides_a_rival(sides.own, own.settings, [path[-1] for path in values if path[-1].isupper()]):
        return False
    if own.takes is not Takes.SHELL:
        # Only `mkShell` knows `inputsFrom`. And under `overrideAttrs`, not all settings are in
        # view, so two tools that exclude each other, such as two `withPackages`, would go
        # unnoticed.
        may_clash = own.takes is Takes.OVERRIDES and needs_the_whole_shell(sides, own, lists)
        return shell.builder in PLAIN_BUILDERS and "inputsFrom" not in lists and not may_clash
    if shell.builder in CRANES and own.builder in CRANES:
        # Two shells of crane must have the same Rust toolchain: the default, or an equal one.
        mine, theirs = _function_of(own), _function_of(shell)
        is_alike = mine and theirs and sides.are_alike(Thunk(*mine), Thunk(*theirs))
        return shell.builder is own.builder is Builder.CRANE or bool(is_alike)
    if shell.builder in CRANES:
        # The project's shell would become crane's, which drops `nativeBuildInputs`.
        may_have_them = own.settings.is_open or "nativeBuildInputs" in own.settings
        return own.builder in PLAIN_BUILDERS and not may_have_them
    return shell.builder in PLAIN_BUILDERS


def _computed_env(sides: Sides, own: LinkedShell, env: Thunk) -> dict[Path, Thunk]:
    """Take an `env` such as `{ ... } // optionalAttrs c { ... }` whole, if nothing clashes."""
    names, present = names_in(sides.theirs, env), own.settings.get("env")
    if present and sides.are_alike(present, env):
        return {}
    if present or names is None or not names.isdisjoint(own.settings) or own.settings.is_open:
        raise OutOfReachError("the template computes its variables")
    return {("env",): env}


def _new_values(sides: Sides, own: LinkedShell, shell: LinkedShell) -> dict[Path, Thunk]:
    """Find the template's variables, scripts and other settings that the project lacks.

    Each is given under the path that it is to have, such as `("env", "CC")` or `("shellHook",)`.
    """
    env = sides.theirs.set_at(shell.settings.get("env"))
    new: dict[Path, Thunk] = {}
    if "env" in shell.settings and (env is None or env.is_open):
        env, new = None, _computed_env(sides, own, shell.settings["env"])
    own_env = sides.own.set_at(own.settings.get("env"))
    present = unconditional(own.settings) | unconditional(own_env or NO_ENTRIES)
    has_variables_beside_env = any(name.isupper() for name in own.settings)
    # The shells in the project's `inputsFrom`. The last of the list is the shell itself.
    bases = with_bases_unfolded(sides.own, own)[:-1]
    for name, thunk in (*shell.settings.items(), *(env or {}).items()):
        # Lists are added elsewhere, and the entries of `env` one by one. The project keeps its own
        # `name`, and its `strictDeps`, which would change what is on its `PATH`.
        if sides.theirs.value(thunk) in ([], {}) or name in (*LISTS, "env", "name", "strictDeps"):
            continue
        if name == "shellHook" and not lines_of_text(sides, sides.theirs, thunk):
            continue
        # `inputsFrom = [ config.pre-commit.devShell ]` runs the script of that shell.
        inherited = (base.settings.get(name) for base in bases if name == "shellHook")
        own_values = filter(None, (present.get(name), *inherited))
        if any(has_setting(sides, name, own_value, thunk) for own_value in own_values):
            continue
        # A variable goes into `env` or beside it, as the project's do. `env` takes only strings.
        is_in_env = name not in shell.settings
        if own_env is None:
            is_in_env &= not has_variables_beside_env and "env" not in own.settings
        elif name.isupper() and type(thunk.expr) is Str:
            is_in_env |= not has_variables_beside_env
        new[("env", name) if is_in_env else (name,)] = thunk
    return new
