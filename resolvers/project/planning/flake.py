"""Plans all that a project gains from a template's flake. This is the entry of the package.

The order is: the settings of treefmt and git hooks (the *tools*), outputs such as packages, shells,
and last `nixConfig`. The code of a later change can so refer to what an earlier one has added. A
tool that the project lacks is set up just before the first change that uses it.

Words:

- `sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix. A
  `Thunk` is one of their values, which is computed on demand.
- Code is *out of sight* if it cannot be evaluated from the files alone. A set is *open* if such
  code may give it more entries.
- `sides.choices` has what the owner asked for. With `only_dev`, only shells, the formatter and git
  hooks are taken. `shell` is another name for the template's default shell.
- A flake has `blueprint` if it uses that library, which finds the outputs in folders.
- A template that cannot be taken apart is kept in one piece, in a file of the project. A small
  generated flake that refers to that file, its *stand-in*, is then added in its place.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial

from resolvers.analysis.values import NO_ENTRIES, SYSTEM, Attrs, Thunk
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.libraries import TOOLS
from resolvers.libraries.devenv import ONLY_FOR_FLAKES
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.project.choices import Report
from resolvers.project.linking.fingerprints import symbols_in
from resolvers.project.linking.outputs import hooks_of_the_shell, shells_of
from resolvers.project.linking.shells import as_one_module, linked_shell
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.changes import (
    AddOutput,
    Change,
    JoinLoneShell,
    Plan,
    ReplaceOutput,
    SetUpTool,
)
from resolvers.project.planning.flake_settings import plan_flake_settings
from resolvers.project.planning.outputs import Planned, plan_computed_set, plan_output
from resolvers.project.planning.overlays import needless_overlays
from resolvers.project.planning.shells import other_shells, own_shell, plan_shell, shells_to_add
from resolvers.project.planning.sides import Sides, without_system
from resolvers.project.planning.their_outputs import (
    is_a_tools_check,
    is_wanted,
    refuse_if_conditional,
    rival_at,
    their_values,
)
from resolvers.project.planning.tools import (
    hooks_stay_behind,
    installs_hooks_by_itself,
    plan_settings,
    setups_for,
    will_have,
)
from resolvers.syntax.tree import Expr


def plan_flake(sides: Sides, is_a_stand_in: bool = False) -> Plan:
    """Plan to add all that is wanted of the template, or raise `OutOfReachError`."""
    their_shells = shells_of(sides.theirs)
    if their_shells.is_open and not is_a_stand_in:
        raise OutOfReachError("the template computes its set of shells")
    values, not_taken = _wanted_values(sides)
    shells = shells_to_add(sides)
    for path in (*values, *(("devShells", SYSTEM, name) for name in their_shells)):
        refuse_if_conditional(sides, path)
    # devenv installs its hooks itself, and would keep replacing those of the project.
    if shells and hooks_of_the_shell(sides.theirs) and installs_hooks_by_itself(sides):
        raise OutOfReachError("its shell installs git hooks of its own")
    if values or shells:
        _check_project(sides, [shell.name for shell in shells])
    shared = _shared_definitions(sides, [*values.values(), *their_shells.values()])

    # Each decision is a function of the outputs that the plan has so far.
    decisions: list[Callable[[Planned], list[Change]]] = [
        *(partial(plan_output, sides, *value) for value in values.items()),
        *(partial(plan_shell, sides, shell) for shell in shells),
    ]
    changes: list[Change] = [not_taken]
    for tool in TOOLS:
        merged = plan_settings(sides, tool)
        changes += [*setups_for(sides, merged, changes), *merged]
    planned = _outputs_of(changes)
    for decide in decisions:
        decided = decide(planned)
        if setups := setups_for(sides, decided, changes):
            # A tool's setup may give the very output that needs it, which changes the decision.
            decided = [*setups, *decide(planned | _outputs_of(setups))]
        changes += decided
        planned |= _outputs_of(decided)
    if their_shells.is_open:
        changes += plan_computed_set(sides, "devShells", other_shells(sides))
    changes += [*plan_flake_settings(sides), *_hooks_left_out(sides, changes)]
    # Report each package of the template's example code that was dropped from a shell's tools.
    samples = sides.theirs.left_out_samples.values()
    changes += [sides.left_out(("devShells", "packages"), sample) for sample in samples]
    return Plan(changes, shared)


def plan_lone_shell(sides: Sides, file: str, library: ShellLibrary | None) -> Plan:
    """Plan to add a template's default shell to a project with no flake, in this file.

    That is a `shell.nix`, or a module of the `library`, such as `devenv.nix`.
    """
    (values, report), shells = _wanted_values(sides), shells_of(sides.theirs)
    has_one = shells.keys() == {"default"} and not (shells.is_open or sides.choices.shell)
    shell = linked_shell(sides.theirs, shells["default"]) if has_one else None
    # Only a flake has `nix fmt` and `nix flake check`.
    checks = [path for path, value in values.items() if is_a_tools_check(sides, path, value)]
    for path in [*values.keys() & {("formatter", SYSTEM)}, *checks]:
        report += sides.left_out(path, values.pop(path))
    if values or shell is None:
        raise OutOfReachError("the template gives more than a shell")
    if shell.library:
        if needed := _inputs_for_modules(sides):
            raise OutOfReachError(f"the template's modules need the input `{excerpt(min(needed))}`")
        shell = as_one_module(sides.theirs, shell)
        shell.settings.pop("devenv", None)  # `devenv.root` and its like are needed only in a flake
    symbols_in(sides.theirs, [shells["default"]])  # the linker notes the hooks that this leads to
    return Plan([report, *plan_settings(sides, GIT_HOOKS), JoinLoneShell(file, library, shell)])


def _inputs_for_modules(sides: Sides) -> set[str]:
    """Name the inputs that devenv would look up for the template's modules, as `nixpkgs-python`."""
    has_first_hooks = hooks_of_the_shell(sides.theirs) and not sides.has_tool(GIT_HOOKS)
    return (sides.inputs.unnamed - ONLY_FOR_FLAKES) | ({"git-hooks"} if has_first_hooks else set())


def _wanted_values(sides: Sides) -> tuple[dict[Path, Thunk], Report]:
    """Choose the outputs to take, other than shells, and report those that stay behind.

    From then on, a package of an overlay that is not taken evaluates to its definition.
    """
    wanted, stayed_behind = {}, []
    for path, thunk in their_values(sides, _their_outputs(sides)):
        if is_wanted(sides, path, thunk):
            wanted[path] = thunk
        elif not ((rival := rival_at(sides, path)) and sides.are_alike(rival, thunk)):
            stayed_behind.append(dotted(without_system(path)))
    sides.theirs.overlays.sees_into = needless_overlays(sides, wanted)
    return wanted, Report(stayed_behind=stayed_behind)


def _shared_definitions(sides: Sides, values: Iterable[Thunk]) -> set[Expr | None]:
    """Find the expressions that give several different ones of these values."""
    fingerprints = defaultdict(set)  # numbers that are equal for equal values
    for thunk in values:
        fingerprint = sides.fingerprints.of_thunk(sides.theirs, thunk)
        fingerprints[sides.their_definition(thunk)].add(fingerprint)
    return {definition for definition, found in fingerprints.items() if len(found) > 1}


def _outputs_of(changes: Iterable[Change]) -> dict[Path, Thunk]:
    """Collect the outputs that these changes give the project."""
    outputs = {}
    for change in changes:
        if isinstance(change, AddOutput | ReplaceOutput):
            outputs[change.path] = change.value
        elif isinstance(change, SetUpTool):
            outputs |= {path: Thunk(value=symbol) for path, symbol in change.outputs.items()}
    return outputs


def _hooks_left_out(sides: Sides, changes: Sequence[Change]) -> list[Report]:
    """Tell the user if the template's git hooks stay behind, as the project has a file of hooks."""
    settings = [module for use in sides.theirs.uses_of(GIT_HOOKS) for module in use.settings]
    if not settings or sides.theirs.installs_hooks or will_have(sides, GIT_HOOKS, changes):
        return []
    return [hooks_stay_behind(sides, settings[0])]


def _their_outputs(sides: Sides) -> Attrs:
    """The template's outputs. Refuse if code out of sight may give more that is to be taken."""
    outputs = sides.theirs.set_at(sides.theirs.own_outputs)
    if sides.theirs.own_outputs is None:  # a flake with no `outputs`, which may give only inputs
        return NO_ENTRIES
    # A second definition of the default shell would be an error, so no module has one.
    is_enough = sides.choices.only_dev and "default" in shells_of(sides.theirs)
    if outputs is None or (outputs.is_open and not (is_enough or sides.theirs.blueprint)):
        raise OutOfReachError("the template has outputs that only its own modules or inputs show")
    return outputs


def _check_project(sides: Sides, names: Collection[str]) -> None:
    """Refuse a project whose outputs cannot be read, or that has no one place for these shells."""
    own = sides.own
    outputs = own.set_at(own.own_outputs)
    if outputs is None:
        raise OutOfReachError("the project's outputs are not in sight")
    # `bodies` has the code of the set of shells for each system. A loop gives only one.
    bodies = {own.definition_of(body).expr for body in sides.own_entries("devShells").values()}
    if names and len(bodies) > 1:
        raise OutOfReachError("the project spells out a shell for each of several systems")
    may_hide_one = shells_of(own).is_open or (outputs.is_open and not own.blueprint)
    if "default" in names and may_hide_one and not own_shell(sides, "default"):
        raise OutOfReachError(
            "the project may have a default shell that is not in sight "
            "(`--shell NAME` would add the template's beside it)"
        )
