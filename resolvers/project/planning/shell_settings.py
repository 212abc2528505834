"""Works out what a project's `mkShell` has to gain, to give all that a template's shell does.

    project    mkShellNoCC { packages = [ just ]; }
    template   mkShell { packages = [ just go ]; CGO_ENABLED = "0"; }
    gains      the builder `mkShell`, the tool `go`, and the variable `CGO_ENABLED`

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` the template's. A shell's *builder* is the function that
makes it, and its *library* is such as devenv, if it is made of modules.

A `LinkedShell` is a shell whose `settings` can be read. They are *open* if their names are not all
known. `takes` says whether they are the arguments of `mkShell` (`SHELL`), of `mkDerivation`, or of
`overrideAttrs` (`OVERRIDES`). The `PLAIN_BUILDERS` are `mkShell` and `mkShellNoCC`, and `CRANES`
are the `devShell` of the Rust library crane. A greater builder gives all that a lesser one does. A
setting with an upper-case name is an environment variable. A `Thunk` is a value that is computed on
demand.
"""

from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import NO_ENTRIES, Site, Thunk
from resolvers.common.patterns import Path
from resolvers.project.choices import Report
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.shells import LinkedShell, Takes, with_bases_unfolded
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.guards import guarded
from resolvers.project.planning.shell_lists import (
    PartsByList,
    hidden_treefmt,
    needs_the_whole_shell,
    new_parts,
)
from resolvers.project.planning.shell_parts import hides_a_rival
from resolvers.project.planning.shell_presence import (
    PLAIN_BUILDERS,
    has_setting,
    lines_of_text,
)
from resolvers.project.planning.sides import Sides
from resolvers.shells.builders import CRANES, DROPPED_BY_CRANE, Builder
from resolvers.shells.shell import PACKAGE_LISTS, is_variable
from resolvers.syntax.tree import Apply, Str


class ShellGains(NamedTuple):
    """What a plain shell of the project has to gain."""

    builder: Thunk | None  # the function that is to make it, if that changes
    lists: PartsByList
    values: dict[Path, Thunk]  # variables and scripts, by paths such as `("env", "CC")`
    # Whether the lists must be merged together with all other settings, not each on its own.
    are_merged_together: bool
    report: Report


def shell_gains(sides: Sides, own: LinkedShell, shell: LinkedShell) -> ShellGains | None:
    """Find what the project's plain shell lacks. None if some of that cannot go into it."""
    if shell.library or shell.settings.is_open or shell.takes is Takes.OVERRIDES:
        return None
    builder = _greater_builder(sides, own, shell)
    lists = new_parts(sides, replace(own, builder=shell.builder) if builder else own, shell)
    values, together = _new_values(sides, own, shell), needs_the_whole_shell(sides, own, lists)
    gains = ShellGains(builder, lists, values, together, hidden_treefmt(sides, own, lists))
    return gains if _fits(sides, gains, own, shell) else None


def _greater_builder(sides: Sides, own: LinkedShell, shell: LinkedShell) -> Thunk | None:
    """The template's builder, if that gives more than the project's, such as a compiler."""
    if own.builder not in PLAIN_BUILDERS or shell.builder is None or shell.builder <= own.builder:
        return None
    if function_of(own) is None or own.takes is not Takes.SHELL:
        raise OutOfReachError("the project's shell has no compiler")
    if shell.builder in CRANES and (theirs := function_of(shell)):
        return Thunk(*theirs)
    return Thunk(value=default_packages(sides.theirs).then("mkShell"))


def function_of(shell: LinkedShell) -> Site | None:
    """The function that makes the shell, if it takes nothing but the settings."""
    if shell.call and type(call := shell.call.expr) is Apply and len(call.arguments) == 1:
        return Site(call.function, shell.call.environment)
    return None


def _fits(sides: Sides, gains: ShellGains, own: LinkedShell, shell: LinkedShell) -> bool:
    """Whether all the gains would take effect in the project's shell, and lose it nothing."""
    lists, values = gains.lists, gains.values
    if not all(map(own.can_set, (*lists, *(path[0] for path in values)))):
        return False
    # The project's `env` is computed, and may set one of the new variables already.
    if hides_a_rival(
        sides.own, own.settings, [path[-1] for path in values if is_variable(path[-1])]
    ):
        return False
    if own.takes is not Takes.SHELL:
        # Only `mkShell` knows `inputsFrom`. And under `overrideAttrs`, not all settings are in
        # view, so two tools that exclude each other, such as two `withPackages`, would go
        # unnoticed.
        may_clash = own.takes is Takes.OVERRIDES and gains.are_merged_together
        return shell.builder in PLAIN_BUILDERS and "inputsFrom" not in lists and not may_clash
    if shell.builder in CRANES and own.builder in CRANES:
        # Two shells of crane must have the same Rust toolchain: the default, or an equal one.
        mine, theirs = function_of(own), function_of(shell)
        is_alike = mine and theirs and sides.are_alike(Thunk(*mine), Thunk(*theirs))
        return shell.builder is own.builder is Builder.CRANE or bool(is_alike)
    if shell.builder in CRANES:
        # The project's shell would become crane's, which drops `nativeBuildInputs`.
        may_have_them = own.settings.is_open or DROPPED_BY_CRANE in own.settings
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
    has_variables_beside_env = any(map(is_variable, own.settings))
    # The shells in the project's `inputsFrom`. The list ends with the shell itself, so drop that.
    bases = with_bases_unfolded(sides.own, own)[:-1]
    for name, thunk in (*shell.settings.items(), *(env or {}).items()):
        # Lists are added elsewhere, and the entries of `env` one by one. The project keeps its own
        # `name`, and its `strictDeps`, which would change what is on its `PATH`.
        if sides.theirs.value(thunk) in ([], {}) or name in (
            *PACKAGE_LISTS,
            "env",
            "name",
            "strictDeps",
        ):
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
        elif is_variable(name) and type(thunk.expr) is Str:
            is_in_env |= not has_variables_beside_env
        new[("env", name) if is_in_env else (name,)] = guarded(sides, name, thunk)
    return new
