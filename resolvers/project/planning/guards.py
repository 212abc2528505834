"""Keeps a template that is only for macOS, or only for Linux, from breaking a shell on the other.

One package that does not exist on a system makes the whole shell fail there. So a variable or a
script that names one goes under a test, which is called its *guard*:

    SDKROOT = lib.optionalString pkgs.stdenv.hostPlatform.isDarwin "${pkgs.apple-sdk}";

`sides.theirs` is the template, evaluated without Nix. `sides.guard` is `isDarwin` or `isLinux` if
only the template is bound to that platform, and else empty. A `Thunk` is a value that is computed
on demand, and a `Symbol` is one that any flake can name, such as `pkgs.go`.
"""

from resolvers.analysis.values import Thunk
from resolvers.nixpkgs.portable import PORTABLE
from resolvers.project.linking.fingerprints import symbols_in
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.values import Inline, is_for_a_system
from resolvers.project.planning.sides import Sides
from resolvers.shells.shell import is_variable
from resolvers.shells.tools import family_of

# Besides the portable tools, nixpkgs has these on every system.
_EVERYWHERE = PORTABLE | {"mkShell", "mkShellNoCC", "stdenv", "system", "writeShellScriptBin"}


def guarded(sides: Sides, name: str, value: Thunk) -> Thunk:
    """Put the value of a shell's setting under the guard, if it is a text that needs that."""
    is_text = is_variable(name) or name == "shellHook"
    return _under(sides, "pkgs.lib.optionalString test value", value) if is_text else value


def guarded_shell(sides: Sides, shell: Thunk) -> Thunk:
    """Have a whole shell give way to an empty one on the other systems, if it needs that."""
    return _under(sides, "if test then value else pkgs.mkShellNoCC { }", shell)


def _under(sides: Sides, code: str, value: Thunk) -> Thunk:
    """Fill the guard and the value into Nix that names them `test` and `value`."""
    if not _needs_a_guard(sides, value):
        return value
    packages = default_packages(sides.theirs)
    test = packages.then("stdenv", "hostPlatform", sides.guard)
    # An `Inline` value is written in place, and gets no `let` binding.
    inline = Inline(value.expr, value.environment) if value.expr else value
    return sides.theirs.modelled(code, pkgs=packages, test=test, value=inline)


def _needs_a_guard(sides: Sides, value: Thunk) -> bool:
    """Whether the template's value names a package that the project's other systems may lack."""
    symbols = symbols_in(sides.theirs, [value]) if sides.guard else ()
    # The path of a package starts with the name of its input.
    return any(
        is_for_a_system(symbol) and symbol.path[1:] and family_of(symbol.path[1]) not in _EVERYWHERE
        for symbol in symbols
    )
