"""Decides what becomes of an output of a template that is no shell, such as a package or a check.

Say that the template has `packages.${system}.default`, whose path is
`("packages", SYSTEM, "default")`. It is added if the project has nothing there. If the project has
another value there, its *rival*, then that stays and the template's is reported as left out, unless
`lib.mkForce` or the user's choice says otherwise. Start at `plan_output`.

- `sides.own` (the project) and `sides.theirs` (the template) are each a `Linker`, our evaluator of
  a flake, which runs without Nix. A linker has `modules` if its flake uses flake-parts.
- `sides.choices` has what the user asked for. With `only_dev`, only shells, the formatter and git
  hooks are taken. With `prefers_template`, the template's value wins over a rival.
- `planned` has the outputs that earlier changes of the plan give the project, by their paths.

A `Thunk` is a value that is computed on demand, and its `expr` is its code, if any. It may give:

    Attrs      { a = 1; }    a set, which `is_open` if its names are not all known
    Symbol     pkgs.go       a value that any flake can name
    Opaque     f x           one that we cannot compute; a call keeps `function` and `arguments`

A *tool* is treefmt or git-hooks.nix.
"""

from collections.abc import Mapping

from resolvers.analysis.values import (
    LIB,
    SELF,
    SYSTEM,
    Attrs,
    Opaque,
    Symbol,
    Thunk,
)
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import NORMAL_PRIORITY, text_of
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE
from resolvers.project.choices import Loss, Report
from resolvers.project.linking.library_modules import tools_by_module
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import without_priority
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.values import OutOfReachError, notes_of, priority_of, site_in_a_file
from resolvers.project.planning.changes import (
    AddComputedSet,
    AddOutput,
    Change,
    LeaveFiles,
    ReplaceOutput,
    ReuseOutput,
)
from resolvers.project.planning.overlays import would_be_applied
from resolvers.project.planning.rivals import is_a_rival, package_name
from resolvers.project.planning.shell_presence import shows_value
from resolvers.project.planning.sides import Sides, without_system
from resolvers.project.planning.their_outputs import (
    is_a_tools_check,
    rival_at,
    spellings_of,
    tool_behind,
)
from resolvers.syntax.tree import Chain, Str

# The functions that give the path of a program, and not a package.
_GIVE_A_PATH = ("getExe", "getExe'", "toString")


# The outputs that the plan gives the project so far, each with the template's value for it.
Planned = Mapping[Path, Thunk]


def plan_output(sides: Sides, path: Path, with_priority: Thunk, planned: Planned) -> list[Change]:
    """Add one output of the template, replace the project's with it, or report it as left out.

    `with_priority` is the value, with any priority such as `lib.mkForce` still around it.
    """
    thunk, notes = without_priority(sides.theirs, with_priority), notes_of(with_priority)
    if path[0] in PER_SYSTEM and SYSTEM not in path:
        raise OutOfReachError(f"the template computes its `{path[0]}`")
    # The path ends at the system if the names in `packages.${system}` are not all known.
    if path[0] in PER_SYSTEM - {"formatter"} and path[-1] == SYSTEM:
        return plan_computed_set(sides, path[0], thunk)
    if path[0] in OLD_PER_SYSTEM and sides.own.modules:  # flake-parts rejects the old names
        path = OLD_PER_SYSTEM[path[0]], SYSTEM, "default"
    if path[0] == "apps" and sides.theirs.modules and not sides.own.modules:
        thunk = _as_a_plain_app(sides.theirs, thunk)
    rival, name = rival_at(sides, path), dotted(without_system(path))
    files = LeaveFiles(() if SYSTEM in path else _files_named_by(sides, thunk))

    def left_out(*why: str) -> list[Change]:
        return [sides.left_out(path, thunk, *why), files]

    if _has_the_check_already(sides, path, thunk, planned):
        return []
    if rival and sides.are_alike(rival, thunk):
        return [ReuseOutput(path, thunk), files]
    # The plan has this output already: under its other name, or from the module of its tool.
    if earlier := next(filter(None, map(planned.get, spellings_of(path))), None):
        return [] if _are_one(sides, earlier, thunk) else left_out()
    if _is_unwanted(sides, path, thunk, planned):
        return left_out()
    if rival and not (_beats(sides, with_priority, rival) and rival.expr):
        return left_out()  # the project's value wins, or has no code that could be replaced
    if rival and (site := site_in_a_file(rival)):
        loss = Loss(site.expr.source.path, name, text_of(site.expr), sides.project.name)
        return [Report(losses=[loss]), ReplaceOutput(path, thunk)]

    # From here on there is no rival, or only a default that a library supplies.
    if name in ("apps.default", "defaultApp") and _runs_its_package(sides):
        return left_out()
    if would_be_applied(sides, path):
        return left_out(
            f"Your flake applies every overlay that it exports, so `{excerpt(name)}` "
            "could have changed your own packages."
        )
    if not rival and _may_be_hidden(sides, path):
        otherwise = left_out(
            f"Your flake may define `{excerpt(name)}` in code that is out of sight. "
            f"If it does not, copy that of {excerpt(sides.template.name)}."
        )
        rank = rank_of(with_priority)
        wins = sides.choices.prefers_template if rank == NORMAL_PRIORITY else rank < NORMAL_PRIORITY
        return [AddOutput(path, thunk, notes, otherwise, wins)]
    # A tool works without its check, so the plan need not fail if there is no place for that.
    otherwise = left_out() if is_a_tools_check(sides, path, thunk) else []
    return [AddOutput(path, thunk, notes, otherwise)]


def default_package(sides: Sides) -> Symbol | None:
    """The project's default package, if it has one."""
    paths = spellings_of(("packages", SYSTEM, "default"))
    return next((Symbol(SELF, path) for path in paths if sides.own_output(*path)), None)


def _runs_its_package(sides: Sides) -> bool:
    """Whether `nix run` is to keep starting the project's package, and not a new default app."""
    return default_package(sides) is not None and not sides.choices.prefers_template


def _are_one(sides: Sides, earlier: Thunk, later: Thunk) -> bool:
    """Whether two values of the template are equal, or come from the same tool."""
    first, second = (
        tool_behind(sides.theirs.value(thunk)) or sides.fingerprints.of_thunk(sides.theirs, thunk)
        for thunk in (earlier, later)
    )
    return first == second


def _files_named_by(sides: Sides, thunk: Thunk) -> list[str]:
    """List the template's files that the code of a value has a path to."""
    if (expr := thunk.expr) is None:
        return []
    paths = sides.template.references(expr.source.path)
    return [file.target for file in paths if expr.start <= file.start < expr.end]


def _tools_behind(sides: Sides, output: str, planned: Planned) -> set[Tool | None]:
    """Find the tools that the `formatter` or the `checks` will come from, or None for others."""
    is_a_set = output == "checks"
    own = (
        sides.own_entries(output, SYSTEM).values()
        if is_a_set
        else [sides.own_output(output, SYSTEM)]
    )
    values = [sides.own.value(thunk) for thunk in own if thunk]
    values += [sides.theirs.value(thunk) for path, thunk in planned.items() if path[0] == output]
    return set(map(tool_behind, values))


def _has_the_check_already(sides: Sides, path: Path, check: Thunk, planned: Planned) -> bool:
    """Whether a check of treefmt or of the hooks would only repeat one of another name.

    Such a check is skipped only with `only_dev`, where the user asked for the tool and not for the
    template's outputs. Without it, each output is taken under its own name.
    """
    tool = tool_behind(sides.theirs.value(check)) if path[0] == "checks" else None
    return bool(tool) and sides.choices.only_dev and tool in _tools_behind(sides, "checks", planned)


def _is_unwanted(sides: Sides, path: Path, thunk: Thunk, planned: Planned) -> bool:
    """Whether this is a second Nix formatter, or the check of a tool that the project won't run.

    Two Nix formatters, such as alejandra and nixfmt, would undo each other's work. With `only_dev`,
    treefmt's check is unwanted if the project has another formatter. The check of git hooks is
    unwanted if the template's hooks are not going to be installed.
    """
    tool = tool_behind(sides.theirs.value(thunk))
    if path[0] != "checks" or sides.choices.prefers_template:
        return path[0] == "formatter" and is_a_rival(sides, package_name(sides.theirs, thunk))
    own, packages = (sides.own_output(output, SYSTEM) for output in ("checks", "packages"))
    if sides.choices.only_dev and own and packages and own.expr and own.expr is packages.expr:
        return True  # with `checks = self.packages`, a new check would be a new package too
    if sides.choices.only_dev and tool in tools_by_module(sides.own):
        return True  # the tool's module would give a check, had the owner not switched that off
    if tool is TREEFMT:
        return sides.choices.only_dev and None in _tools_behind(sides, "formatter", planned)
    return tool is not None and not sides.theirs.installs_hooks


def _as_a_plain_app(linker: Linker, app: Thunk) -> Thunk:
    """Complete an app of flake-parts, which needs no `type`, and whose program may be a package.

    `{ program = hello; }` becomes `{ type = "app"; program = lib.getExe hello; }`.
    """
    settings = linker.set_at(app)
    if not settings or settings.is_open or "program" not in settings:
        return app
    program = linker.value(settings["program"])
    written = linker.definition_of(settings["program"]).expr
    function = program.callee if type(program) is Opaque else None
    is_a_path = isinstance(written, Str | Chain) or function in _GIVE_A_PATH
    if is_a_path and "type" in settings:
        return app
    code = "program" if is_a_path else "lib.getExe program"
    # `modelled` makes a value from this Nix text, with the given values for its variables.
    plain = {
        "type": linker.modelled('"app"'),
        "program": linker.modelled(code, program=settings["program"], lib=Symbol(LIB)),
    }
    others = {name: setting for name, setting in settings.items() if name not in plain}
    return Thunk(value=Attrs(plain | others))


def _beats(sides: Sides, theirs: Thunk, own: Thunk) -> bool:
    """Whether the template's value wins: by its priority, or else because the user chose so."""
    if rank_of(theirs) == rank_of(own):
        return sides.choices.prefers_template
    return rank_of(theirs) < rank_of(own)


def plan_computed_set(sides: Sides, output: str, theirs: Thunk) -> list[Change]:
    """Add a set whose names only Nix can tell, unless an earlier `add` has put it in."""
    # If the code does not show that it has the set, that `add` has left a comment which says so.
    if sides.is_marked(output) or shows_set(sides, output, theirs):
        return []
    # A default app would take `nix run` over from the project's default package.
    takes_over = output == "apps" and default_package(sides)
    return [AddComputedSet(output, theirs, ["default"] if takes_over else [])]


def shows_set(sides: Sides, output: str, theirs: Thunk) -> bool:
    """Whether the template's set stands in the code of the project's output."""
    return any(shows_value(sides, own, theirs) for own in definitions_of_output(sides, output))


def definitions_of_output(sides: Sides, output: str) -> list[Thunk]:
    """List the project's value of an output for one system, and each definition that makes it."""
    in_loops = (body.get(output) for body in sides.own.bodies)
    return [thunk for thunk in (sides.own_output(output, SYSTEM), *in_loops) if thunk]


def _may_be_hidden(sides: Sides, path: Path) -> bool:
    """Whether the project may define this `default` in code that we cannot evaluate."""
    if path[-1] != "default":
        return False
    # Under flake-parts, any module may add to a set. One with only what this template gave it says
    # no more about those modules than it did before the first `add`, when it was not there.
    own_names = sides.own_entries(*path[:-1]).keys() - sides.their_entries(*path[:-1]).keys()
    depths = range(1 if sides.own.modules and not own_names else len(path))
    # Walk up the path to the nearest set that the project has. It may hide the next name of the
    # path only if its names are not all known, and that name cannot be ruled out.
    for depth in reversed(depths):
        if holder := sides.own_output(*path[:depth]):
            entries = sides.own.set_at(holder)
            if entries is not None and not entries.is_open:
                return False
            names = None if path[depth] == SYSTEM else names_in(sides.own, holder)
            return names is None or path[depth] in names
    return True


def rank_of(thunk: Thunk) -> int:
    """The priority of an output, as `lib.mkForce` or `lib.mkDefault` sets it. The lowest wins."""
    # A merge writes `mkOverride` with these two numbers, to rank a value against one in an imported
    # file. The author did not choose them, so they count as no priority.
    priority = priority_of(thunk)
    return NORMAL_PRIORITY if priority in (OVER_A_FILE, UNDER_A_FILE) else priority
