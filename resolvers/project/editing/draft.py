"""The project as the changes so far have left it, which is called a *draft*.

A draft's files and notes never change. Each edit takes a draft, and returns the next. So an edit
that is refused leaves no text behind. It may have renamed variables in the parsed trees, though, so
another edit of the same draft starts from `read_anew`.

The base class, `Sides`, has the folders `project` and `template`. `own` is that project and
`theirs` is the template, both evaluated without Nix, and a `Thunk` is one of their values. A *site*
is an expression in a file, with the variables that it can see. One of the project holds only for
its own draft. A `Symbol` is a value that any flake can name, such as `self.overlays.default`.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from resolvers.analysis.values import Symbol, Thunk
from resolvers.project.choices import Report
from resolvers.project.folders import FLAKE
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.markers import with_marker
from resolvers.project.planning.sides import Sides
from resolvers.syntax.tree import Expr


class Helper(NamedTuple):
    """A value of the template that an edit has written as a `let` binding of so many `lines`."""

    thunk: Thunk
    name: str
    lines: int


@dataclass(frozen=True)
class Draft(Sides):
    """Both flakes, and what the edits so far have noted."""

    report: Report = field(default_factory=Report)
    # The template's values that are outputs of the project, each with the path to it.
    as_outputs: Mapping[Expr, Symbol] = field(default_factory=dict)
    # The template's expressions that give several outputs, and so are never in `as_outputs`.
    shared_definitions: Collection[Expr | None] = ()
    # The template's files that the new code refers to.
    paths: frozenset[str] = frozenset()
    # The template's files that are named by a module or an overlay which is not copied.
    lost_paths: frozenset[str] = frozenset()
    # Whether the new code reads an option of a module that we don't know: see `foreign_modules.py`.
    reads_foreign_options: bool = False
    # Each `let` binding that `flake.nix` has gained inside an output for one system.
    helpers: Sequence[Helper] = ()

    def reporting(self, *reports: Report) -> "Draft":
        """Add to what the user is told."""
        return replace(self, report=sum(reports, self.report))

    def with_text(self, path: str, text: str) -> "Draft":
        """Give a file of the project a new text."""
        project = self.project.copy(keeps_trees=True)
        project.write(path, text)
        return self.with_project(project)

    def read_anew(self) -> "Draft":
        """Parse and evaluate the project again, as is needed to edit one draft a second time."""
        return self.with_project(self.project.copy())

    def marked(self, part: str) -> "Draft":
        """End the flake in a comment which says that this part of the template is in."""
        flake = self.project.text(FLAKE) or ""
        return self.with_text(FLAKE, with_marker(flake, self.template, self.marker_for(part)))


# Makes the next draft from one, or raises `OutOfReachError`.
Step = Callable[[Draft], Draft]


def first_possible(draft: Draft, *alternatives: Step) -> Draft:
    """Take the first of these steps that is not refused. If all are, raise the last refusal."""
    for step in alternatives[:-1]:
        with suppress(OutOfReachError):
            return step(draft)
        draft = draft.read_anew()
    return alternatives[-1](draft)
