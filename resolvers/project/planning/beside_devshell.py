"""Refuses to join numtide's devshell and a `mkShell`, if the first would hide some of it.

    mkShell { PORT = "80"; inputsFrom = [ devshell ]; }    # loses, if `devshell` sets PORT too

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` the template's. A shell has a `library` only if it is made
of `modules`, and any other is *plain*. A *pair* is an item of devshell's `env`. A tool's *family*
is its name with no version.
"""

from itertools import permutations, product

from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.nixpkgs.fields import variable_named
from resolvers.project.linking.shells import LinkedShell
from resolvers.project.planning.rivals import package_name
from resolvers.project.planning.shell_modules import items_in
from resolvers.project.planning.shell_parts import (
    parts_of,
    tools_of,
    variables_of,
)
from resolvers.project.planning.shell_presence import has_setting
from resolvers.project.planning.sides import Sides
from resolvers.request.errors import ConflictError
from resolvers.shells.tools import family_of


def refuse_what_devshell_hides(
    sides: Sides, own: LinkedShell, shell: LinkedShell, path: Path
) -> None:
    """Refuse if one shell is a devshell that would hide a value of the other, a plain one.

    A devshell sets its `env` and `PATH` by a script, which runs after a `mkShell` has set its own.
    The stronger side may win that way, but for a search path or flags, which have to add up.
    """
    if shell.library and shell.library.needs_only_its_script and not own.library:
        _refuse_hidden_versions(sides, own, shell.library, shell)
    both = (sides.own, own), (sides.theirs, shell)
    for (linker, devshell), (other, plain) in permutations(both):
        if plain.library or not devshell.library:
            continue
        variables = variables_of(other, plain.settings)
        wins = (linker is sides.theirs) == sides.choices.prefers_template
        for name, pair in items_in(linker, devshell, "env").items():
            # A pair with `prefix` or `eval` can build on the value that the variable has.
            value, rival = linker.thunk_at(pair, "value"), variables.get(name)
            if not (value and rival) or (wins and not variable_named(name)):
                continue
            mine, theirs = (value, rival) if linker is sides.own else (rival, value)
            if not has_setting(sides, name, mine, theirs):
                raise ConflictError(
                    f"`{excerpt(dotted(path))}` has `{excerpt(name)}` from both the project and "
                    f"{excerpt(sides.template.name)}, and the `env` of devshell would replace the "
                    "other's. Remove one of the two, or give devshell's an `eval` in place of its "
                    "`value`, which can add to the other's."
                )


def _refuse_hidden_versions(
    sides: Sides, own: LinkedShell, library: ShellLibrary, shell: LinkedShell
) -> None:
    """Refuse a template's devshell with such as `go_1_23`, if the project's shell has `go`."""
    mine = {package_name(sides.own, part.thunk) for part in tools_of(sides.own, own.settings)}
    lists = (found for at in library.tools for found in sides.theirs.each_at(shell.modules, *at))
    parts = (part for listed in lists for part in parts_of(sides.theirs, listed))
    theirs = {package_name(sides.theirs, part.thunk) for part in parts} - mine - {""}
    for hidden, rival in product(sorted(mine), sorted(theirs)):
        if family_of(hidden) == family_of(rival) and not sides.choices.prefers_template:
            raise ConflictError(
                f"The devshell of {excerpt(sides.template.name)} would put `{excerpt(rival)}` "
                f"before your `{excerpt(hidden)}` on `PATH`. Use one version in both, accept the "
                "template's with `--prefer template`, or keep the shells apart with `--shell NAME`."
            )
