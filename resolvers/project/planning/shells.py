"""Decides which of a template's shells the project gains, and which join one that it has.

A shell whose name is new becomes an output. One whose name the project has too is joined with that,
unless a priority such as `lib.mkForce` lets one of the two win whole.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A `Thunk`
is a value that is computed on demand. Its `expr` is None if no single expression gives it, as when
modules of flake-parts define it. A set is *open* if it may have more entries than the files show.
A `LinkedShell` is a shell whose `settings` can be read, and its `call` is the code that makes it.
`planned` has the outputs that earlier changes of the plan give the project, by their paths.

A *sample* is a package that the template builds from its example sources, which the project does
not get. A shell `is_marked` if a comment of an earlier `add` says that it is in the project.
"""

from collections.abc import Mapping
from typing import NamedTuple

from resolvers.analysis.values import SYSTEM, Thunk, arguments_to
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.modules import without_priority
from resolvers.project.linking.outputs import shells_of
from resolvers.project.linking.shells import LinkedShell, Takes, branches_of, linked_shell
from resolvers.project.linking.values import notes_of, site_in_a_file
from resolvers.project.planning.changes import AddOutput, Change, JoinShell
from resolvers.project.planning.outputs import (
    Planned,
    default_package,
    plan_output,
    rank_of,
)
from resolvers.project.planning.shell_presence import shows_all_of
from resolvers.project.planning.sides import Sides
from resolvers.syntax.tree import Chain, strip_parens

_DEEPEST_BASE = 4  # steps through `inputsFrom`, which may lead in a circle


class TheirShell(NamedTuple):
    """A shell of the template, which has `their_name` there and gets `name` in the project."""

    name: str
    thunk: Thunk
    their_name: str

    @property
    def title(self) -> str:
        """What tells it from the template's other shells in an "Added by nix-resolver" comment."""
        return f"{self.their_name} {self.name}"


def shells_to_add(sides: Sides) -> list[TheirShell]:
    """List the template's shells, less those that an earlier `add` has joined in already."""
    shells = (
        TheirShell(
            (sides.choices.shell or name) if name == "default" else name,
            _out_of_its_file(sides, thunk),
            name,
        )
        for name, thunk in _bases_first(sides, shells_of(sides.theirs))
    )
    unmarked = (shell for shell in shells if not sides.is_marked(shell.title))
    return [shell for shell in unmarked if not _is_joined_already(sides, shell.name, shell.thunk)]


def plan_shell(sides: Sides, shell: TheirShell, planned: Planned) -> list[Change]:
    """Add one shell of the template: as a new output, or into the project's of that name."""
    path, own = ("devShells", SYSTEM, shell.name), own_shell(sides, shell.name)
    if own and rank_of(own) != rank_of(shell.thunk):
        return plan_output(sides, path, shell.thunk, planned)
    thunk = without_priority(sides.theirs, shell.thunk)
    join = JoinShell(shell.name, thunk, shell.title)
    if own or path in planned:
        return [join]
    if shell.name == "default" and (package := default_package(sides)):
        # `nix develop` has entered the default package so far, so the shell keeps its tools.
        first = sides.theirs.modelled(
            "mkShell {\n  inputsFrom = [ package ];\n}",
            mkShell=default_packages(sides.theirs).then("mkShell"),
            package=package,
        )
        return [AddOutput(path, first), join]
    return [AddOutput(path, thunk, notes_of(shell.thunk))]


def _out_of_its_file(sides: Sides, thunk: Thunk) -> Thunk:
    """Step from `callPackage ./shell.nix { }` to the `mkShell` in it, if that names a sample.

    The file could only be copied whole, and would bring the template's sample package along.
    """
    shell = linked_shell(sides.theirs, thunk)
    if not (shell and shell.call) or shell.call.expr.source.path in (FLAKE, ""):
        return thunk
    # A list that has been freed of a sample is in no file.
    has_a_sample = not all(map(site_in_a_file, shell.settings.values()))
    return Thunk(*shell.call) if has_a_sample and not shell.library else thunk


def _bases_first(sides: Sides, shells: Mapping[str, Thunk]) -> list[tuple[str, Thunk]]:
    """Sort the shells so that each comes after those in its `inputsFrom`, and can refer to them."""

    def depth(thunk: Thunk, most: int) -> int:
        """Count the levels of shells below this one in `inputsFrom`, up to `most`."""
        shell = linked_shell(sides.theirs, thunk) if most else None
        listed = sides.theirs.value(shell.settings.get("inputsFrom")) if shell else None
        items = listed if isinstance(listed, list) else []
        bases = [item for item in items if sides.their_definition(item) in definitions]
        return max((depth(base, most - 1) + 1 for base in bases), default=0)

    definitions = {sides.their_definition(shell) for shell in shells.values()}
    return sorted(shells.items(), key=lambda named: depth(named[1], _DEEPEST_BASE))


def other_shells(sides: Sides) -> Thunk:
    """Find the shells whose names are unknown, of a template that is kept in one piece.

    The flake that is generated for such a template has `devShells = unknown // { default = ...; }`.
    """
    listed = sides.their_output("devShells", SYSTEM)
    chain = strip_parens(listed.expr) if listed and listed.expr else None
    if listed is None or type(chain) is not Chain:
        raise TypeError("a stand-in joins its shells by `//`")
    return Thunk(chain.operands[0], listed.environment)


def own_shell(sides: Sides, name: str) -> Thunk | None:
    """The project's shell of this name. The default one may be the older output `devShell`."""
    shell = shells_of(sides.own).get(name)
    if shell is None or shell.expr is not None:
        return shell
    # Modules define the shell. If one `perSystem` has it under `lib.mkForce`, that one counts.
    for written in sides.own.each_at(sides.own.bodies, "devShells", name):
        if forced := arguments_to(sides.own.force(written), "mkForce"):
            return forced[0]
    return shell


def _is_joined_already(sides: Sides, name: str, theirs: Thunk) -> bool:
    """Whether an earlier `add` has joined the template's shell, whole, with the project's."""
    linker, own = sides.own, own_shell(sides, name)
    # Collect the code in which an earlier `add` may have joined it: a module's declaration of the
    # option `devShells`, one of several definitions of the shell, or an `overrideAttrs`.
    joined = list(linker.shell_extensions)
    if own and own.expr is None:  # several sets define it
        sites = sides.own_entries("devShells", SYSTEM).sites
        joined += filter(None, (linker.thunk_at(Thunk(*site), name) for site in sites))
    branches = filter(None, own_branches(sides, name))
    if own and any(branch.takes is Takes.OVERRIDES for branch in branches):
        joined.append(own)
    shell = linked_shell(sides.theirs, theirs) if joined else None
    return any(shows_all_of(sides, code, theirs, shell) for code in joined)


def own_branches(sides: Sides, name: str) -> list[LinkedShell | None]:
    """Read the project's shell, or each that an `if` chooses from. None is an unreadable one."""
    own = own_shell(sides, name)
    branches = branches_of(sides.own, own) if own else []
    return [linked_shell(sides.own, branch) for branch in branches] or [None]
