"""The state of adding one template to a project: both flakes, and what the edits have noted.

The two flakes are the *sides*. `own` always means the project's, and `theirs` the template's. Each
is *linked*: evaluated through its imports, without Nix, so that every value knows the expression
that gives it. A *site* is an expression in a file, with the variables that it can see. A *symbol*
is a value that means the same in any flake, such as `pkgs.go` or an input. A *tool* is treefmt or
git-hooks.nix.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from resolvers.analysis.sets import is_spelt_out
from resolvers.analysis.values import (
    INPUTS,
    NO_ENTRIES,
    PACKAGES,
    SELF,
    SYSTEM,
    Attrs,
    Site,
    Symbol,
    Thunk,
    site_of,
)
from resolvers.common.patterns import Path, dotted
from resolvers.engine.model.definition import text_of
from resolvers.libraries.git_hooks import GIT_HOOKS, HOOKS_CONFIG
from resolvers.libraries.tool import Tool
from resolvers.project.choices import Choices, Loss, Report
from resolvers.project.editing.input_names import InputNames
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.linking.fingerprints import Fingerprints
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import fixed_systems_of, linked
from resolvers.project.linking.outputs import hooks_of_the_shell
from resolvers.project.linking.platforms import guard_for
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.markers import is_marked, with_marker
from resolvers.syntax.tree import Expr

_INSTALLER = Symbol(GIT_HOOKS.title, ("installationScript",))


class Helper(NamedTuple):
    """A value of the template that an edit has written as a `let` binding of so many `lines`."""

    thunk: Thunk
    name: str
    lines: int


class Sides:
    """`own` is the project as it stands after the edits so far, and `theirs` is the template.

    `renamed` has the new path of each of the template's files that gets one. `whole` is the real
    template, if `template` is only a generated flake that refers to it.
    """

    def __init__(
        self,
        project: Folder,
        template: Folder,
        choices: Choices,
        renamed: Mapping[str, str],
        whole: Folder | None,
    ) -> None:
        self.project, self.template = project, template
        self.choices, self.renamed = choices, renamed
        self.is_for_a_stand_in = whole is not None  # `one_piece.py` explains stand-ins
        self.theirs = linked(template)
        self.theirs.leaves_samples = choices.only_dev
        self.fingerprints = Fingerprints(self.theirs, renamed, self._spelling)
        self.inputs = InputNames(project, template)
        self.registry_inputs = project.registry_inputs  # before any edit
        # The template's expressions that give several different outputs, as under `mapAttrs`.
        self.shared_definitions: set[Expr | None] = set()

        self._at_first = dict(project.changed)
        self._forget_the_edits()
        self.relink()
        self.own_problems = self.own.problems  # later, it refers to files that are yet to be copied
        # The template's git hooks are not installed if the project has a file of hooks that it
        # wrote itself, which the installer would not replace. Nor are they if its shell installs
        # hooks already, since two installers would keep replacing each other's link.
        has_a_config = bool(project.text(HOOKS_CONFIG)) and not self.has_tool(GIT_HOOKS)
        self.theirs.installs_hooks = not (has_a_config or hooks_of_the_shell(self.own))

    def _forget_the_edits(self) -> None:
        self.report = Report()
        # The template's values that are outputs of the project, each with the path to it.
        self.as_outputs: dict[Expr, Symbol] = {}
        self.paths: set[str] = set()  # of the template's files, those that the new code refers to
        self.lost_paths: set[str] = set()  # and those that only a module which gave way refers to
        self.set_up: set[Tool] = set()  # the tools that the project has gained
        self.reads_foreign_options = False  # whether the new code does: see `foreign_modules.py`
        self.helpers: list[Helper] = []  # each time that the flake gained one

    def start_over(self) -> None:
        """Undo all edits, and forget what was noted of them."""
        self._forget_the_edits()
        self.go_back(self._at_first)

    def relink(self) -> None:
        """Evaluate the project anew after a change. Its earlier values and sites are then stale."""
        self.own = linked(self.project)
        self.fingerprints.forget_values()
        if self.own.own_outputs:
            self.own.value(self.own.own_outputs)
        self._has_hooks_module = not all(use.call for use in self.own.uses_of(GIT_HOOKS))

    def go_back(self, changed: Mapping[str, str]) -> None:
        """Undo the edits since the project had these changes."""
        if self.project.changed != changed:
            self.project.restore(changed)
            self.relink()

    def tries(self, edit: Callable[[], None]) -> bool:
        """Make an edit that has an alternative. If it is refused, undo it and return False."""
        before = dict(self.project.changed)
        try:
            edit()
        except OutOfReachError:
            self.go_back(before)
            return False
        return True

    def own_output(self, *path: str) -> Thunk | None:
        """The project's output at a path such as `devShells`, `SYSTEM`, `default`."""
        return self.own.thunk_at(self.own.own_outputs, *path)

    def own_entries(self, *path: str) -> Attrs:
        """The entries of the project's output at a path. There are none if it is no known set."""
        entries = self.own.set_at(self.own_output(*path))
        return NO_ENTRIES if entries is None else entries

    def mark(self, what: str) -> None:
        """End the project's flake in a comment which says that this part of the template is in."""
        flake, added = self.project.text(FLAKE) or "", f"{self.template.text(FLAKE)} {what}"
        self.project.write(FLAKE, with_marker(flake, self.template, added))
        self.relink()

    def is_marked(self, what: str) -> bool:
        """Whether an earlier `add` has called `mark` for this part of this template."""
        return is_marked(self.project, FLAKE, f"{self.template.text(FLAKE)} {what}")

    def has_tool(self, tool: Tool) -> bool:
        """Whether the project sets the tool up for its formatter, its checks or its shells."""
        # Evaluation is lazy, and notes the call of a tool only when a value leads to it.
        checks = self.own_entries("checks", SYSTEM)
        for output in (self.own_output("formatter", SYSTEM), *checks.values()):
            self.own.value(output)
        shells = self.own_entries("devShells", SYSTEM)
        if not self.own.uses_of(tool):
            for shell in filter(None, (*shells.values(), self.own_output("devShell", SYSTEM))):
                self.fingerprints.of_thunk(self.own, shell)
        if tool is GIT_HOOKS and not self.own.uses_of(tool):
            self.own.tools += filter(None, [hooks_of_the_shell(self.own)])
        return bool(self.own.uses_of(tool))

    def is_in_every_output(self, site: Site) -> bool:
        """Whether several outputs share this expression, so that an edit would change them all.

        That is so for `f system // extra` in a flake's own `forAllSystems` function.
        """
        outputs = filter(None, (self.own_output(name, SYSTEM) for name in self.own_entries()))
        sites = filter(None, map(site_of, outputs))
        own = [found for found in sites if site.expr in (found.expr, self.own.inside(found).expr)]
        return len({id(found.environment) for found in own}) > 1

    def has_on_each_system(self, output: str) -> bool:
        """Whether a new entry of this output would exist on every system of the project.

        It would not if the project spells out several systems, since it goes under only one.
        """
        by_system = self.own_entries(output)
        return not is_spelt_out(by_system, SYSTEM) or len(fixed_systems_of(self.own)) == 1

    def their_output(self, *path: str) -> Thunk | None:
        """The template's output at a path such as `devShells`, `SYSTEM`, `default`."""
        return self.theirs.thunk_at(self.theirs.own_outputs, *path)

    def their_entries(self, *path: str) -> Attrs:
        """The entries of the template's output at a path. There are none if it is no known set."""
        return self.theirs.set_at(self.their_output(*path)) or NO_ENTRIES

    def their_definition(self, thunk: Thunk) -> Expr | None:
        """The expression that gives a value of the template, less any `let` or `with` around it."""
        site = site_of(self.theirs.definition_of(thunk))
        return self.theirs.inside(site).expr if site else None

    @cached_property
    def guard(self) -> str:
        """`isDarwin` or `isLinux` if only the template is bound to that platform, or else empty."""
        return guard_for(self.theirs, self.own)

    @cached_property
    def their_fixed_systems(self) -> set[str]:
        """The systems that the template spells out, as in `devShells.x86_64-linux`."""
        return fixed_systems_of(self.theirs)

    def are_alike(self, own: Thunk, theirs: Thunk) -> bool:
        """Whether a value of the project and one of the template mean the same, however spelt."""
        number = self.fingerprints.of_thunk
        return number(self.own, own) == number(self.theirs, theirs)

    def in_the_project(self, symbol: Symbol) -> Symbol:
        """Translate a symbol of the template to the project, whose inputs may have other names."""
        if symbol.root in (INPUTS, PACKAGES) and symbol.path:
            return replace(symbol, path=(self.inputs.name_for(symbol.path[0]), *symbol.path[1:]))
        # The module of git hooks has `installationScript`. A call has that as its `shellHook`.
        if symbol == _INSTALLER and not self._has_hooks_module:
            return Symbol(symbol.root, ("shellHook",))
        return symbol

    def note_output(self, definition: Expr | None, output: Path) -> None:
        """Note that an expression of the template is now this output, for later code to use."""
        if definition and definition not in self.shared_definitions:
            self.as_outputs.setdefault(definition, Symbol(SELF, output))

    def leave_out(self, path: Path, thunk: Thunk) -> None:
        """Report that the template's value at this attribute path is not in the result."""
        known = self.theirs.value(thunk)
        unwritten = known.root if type(known) is Symbol else "what a module makes"
        value = text_of(thunk.expr) if thunk.expr and thunk.expr.source.path else unwritten
        self.report.losses.append(Loss(FLAKE, dotted(path), value, self.template.name))

    def _spelling(self, linker: Linker, symbol: Symbol) -> Symbol:
        """The one spelling by which both sides' symbols are compared."""
        return self.in_the_project(symbol) if linker is self.theirs else symbol
