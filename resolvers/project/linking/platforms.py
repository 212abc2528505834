"""Tells when a template's tools need a guard, since it is only for macOS or only for Linux.

One tool that does not exist on a system makes the whole shell fail there. So such a template's
tools go under `lib.optionals pkgs.stdenv.hostPlatform.isDarwin`, unless they run on both.

A `Linker` evaluates the flake of one folder, a project or a template, without Nix. A `Thunk` is one
of its values, which is computed on demand. A `Symbol` is a value from an input, known only by its
path, such as `pkgs.stdenv.isDarwin`.
"""

from resolvers.analysis.systems import kernel_test
from resolvers.analysis.values import Symbol, Thunk, Value, arguments_to
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import fixed_systems_of


def guard_for(template: Linker, project: Linker) -> str:
    """`isDarwin` if the template is only for macOS and the project is not, and so on. Else ""."""
    test = _kernel_test(template)
    return test if test != _kernel_test(project) else ""


def under_guard(linker: Linker, value: Value | None, guard: str) -> Thunk | None:
    """The list or text of `lib.optionals pkgs.stdenv.isDarwin LIST`, if the guard is that test."""
    arguments = arguments_to(value, "optionals", "optionalString")
    condition = linker.value(arguments[0]) if arguments[1:] else None
    return arguments[1] if type(condition) is Symbol and condition.path[-1:] == (guard,) else None


def _kernel_test(linker: Linker) -> str:
    """`isLinux` or `isDarwin`, if that holds on all of a flake's systems. Else "".

    A flake may spell its systems out, as in `devShells.x86_64-linux`: see `fixed_systems_of`. Or it
    loops over them, and `linker.systems` has those of the loops evaluated so far. There None stands
    for a system that the files do not show, which rules out both tests.
    """
    return kernel_test(system or "" for system in fixed_systems_of(linker) | linker.systems)
