"""The two flakes that `add` compares, which are called the *sides*: a project and a template.

`own` always means the project's, and `theirs` the template's. Each is *linked*: evaluated through
its imports, without Nix, so that every value knows the expression that gives it. A *site* is an
expression in a file, with the variables that it can see. A *symbol* is a value that means the same
in any flake, such as `pkgs.go` or an input. A *tool* is treefmt or git-hooks.nix.

A `Folder` has the files of one side, a `Linker` evaluates them, and a `Thunk` is a value that it
computes on demand. In a path, `SYSTEM` stands for any system. A *marker* is a comment that `add`
leaves in `flake.nix` where a later `add` could not tell from the code that a part is in already.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from resolvers.analysis.values import (
    INPUTS,
    NO_ENTRIES,
    PACKAGES,
    SYSTEM,
    Attrs,
    Symbol,
    Thunk,
    site_of,
)
from resolvers.common.patterns import Path, dotted
from resolvers.engine.model.definition import text_of
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.project.choices import Choices, Loss, Report
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.linking.fingerprints import Fingerprints
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import fixed_systems_of, linked
from resolvers.project.linking.outputs import hooks_of_devenv_file, hooks_of_the_shell, settle_hooks
from resolvers.project.linking.platforms import guard_for
from resolvers.project.markers import is_marked
from resolvers.project.planning.input_names import InputNames
from resolvers.syntax.tree import Expr

_INSTALLER = Symbol(GIT_HOOKS.title, ("installationScript",))


@dataclass(frozen=True)
class Sides:
    """A project and a template: the files of each, and its flake evaluated."""

    project: Folder
    own: Linker
    template: Folder
    theirs: Linker
    choices: Choices
    renamed: Mapping[str, str]  # the new path of each of the template's files that gets one
    inputs: InputNames

    @classmethod
    def read(
        cls, project: Folder, template: Folder, choices: Choices, renamed: Mapping[str, str]
    ) -> Self:
        """Evaluate both flakes, the template's without what the project cannot use of it.

        That may be the packages that it builds from its example sources (its *samples*), and the
        script that installs its git hooks.
        """
        theirs, inputs = linked(template), InputNames(project, template)
        sides = cls(
            project, _evaluated(project, choices), template, theirs, choices, renamed, inputs
        )
        theirs.leaves_samples = choices.only_dev
        # The template's git hooks are not installed if the project has a file of hooks that it
        # wrote itself, which the installer would fail on or switch off. Nor are they if its shell
        # installs hooks already, since two installers would keep replacing each other's link.
        has_a_config = bool(project.file_of_hooks) and not sides.has_tool(GIT_HOOKS)
        has_an_installer = hooks_of_the_shell(sides.own) or sides._has_hooks_only_in_devenv_file()
        theirs.installs_hooks = not (has_a_config or has_an_installer)
        return sides

    def with_project(self, project: Folder) -> Self:
        """Evaluate another version of the project, in which this one's sites don't hold."""
        return replace(self, project=project, own=_evaluated(project, self.choices))

    @cached_property
    def fingerprints(self) -> Fingerprints:
        """Gives values of both sides a number, which is equal for two that mean the same."""
        return Fingerprints(self.theirs, self.renamed, self._spelling)

    def own_output(self, *path: str) -> Thunk | None:
        """The project's output at a path such as `devShells`, `SYSTEM`, `default`."""
        return self.own.thunk_at(self.own.own_outputs, *path)

    def own_entries(self, *path: str) -> Attrs:
        """The entries of the project's output at a path. There are none if it is no known set."""
        entries = self.own.set_at(self.own_output(*path))
        return NO_ENTRIES if entries is None else entries

    def marker_for(self, part: str) -> str:
        """The text that a marker comment stands for, if it says that this part is added."""
        return f"{self.template.text(FLAKE)} {part}"

    def is_marked(self, part: str) -> bool:
        """Whether a comment of an earlier `add` says that this part of the template is in."""
        return is_marked(self.project, FLAKE, self.marker_for(part))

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
            self.own.tools += filter(
                None, [hooks_of_the_shell(self.own) or hooks_of_devenv_file(self.own)]
            )
        return bool(self.own.uses_of(tool))

    def _has_hooks_only_in_devenv_file(self) -> bool:
        """Whether the project's hooks are those of its `devenv.nix`, which come from no input."""
        has_hooks = hooks_of_devenv_file(self.own) is not None and self.has_tool(GIT_HOOKS)
        return has_hooks and not any(use.input for use in self.own.uses_of(GIT_HOOKS))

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
        if symbol == _INSTALLER and all(use.is_called for use in self.own.uses_of(GIT_HOOKS)):
            return Symbol(symbol.root, ("shellHook",))
        return symbol

    def left_out(self, path: Path, thunk: Thunk, *notes: str) -> Report:
        """Make the report that the template's value at this attribute path is not in the result."""
        known = self.theirs.value(thunk)
        unwritten = known.root if type(known) is Symbol else "what a module makes"
        value = text_of(thunk.expr) if thunk.expr and thunk.expr.source.path else unwritten
        loss = Loss(FLAKE, dotted(without_system(path)), value, self.template.name)
        return Report(losses=[loss], notes=list(notes))

    def _spelling(self, linker: Linker, symbol: Symbol) -> Symbol:
        """The one spelling by which both sides' symbols are compared."""
        return self.in_the_project(symbol) if linker is self.theirs else symbol


def _evaluated(project: Folder, choices: Choices) -> Linker:
    """Link a project and evaluate its `outputs`, which finds its modules and loops."""
    linker = linked(project)
    # A package that was written into a partition would be no output of the flake.
    linker.reads_its_partition = choices.only_dev
    linker.value(linker.own_outputs)
    if not project.repositories.isdisjoint(GIT_HOOKS.repositories):
        settle_hooks(linker)
    return linker


def without_system(path: Path) -> Path:
    """The path as reports give it: `packages.default` for `packages.${system}.default`."""
    return tuple(name for name in path if name != SYSTEM)
