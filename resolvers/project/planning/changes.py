"""The changes that `add` can make to a project's flake, as data.

A change has values of the template and attribute paths of the project, but no position in the
project's files. So it still holds after the changes before it have been written.

A `Thunk` is a value of the template, which is computed on demand. A `Symbol` is a value that any
flake can name, such as an input. In a `Path`, `SYSTEM` stands for any system, as in
`("packages", SYSTEM, "default")`. A *tool* is treefmt or git-hooks.nix. A `Report` is something to
tell the user, such as that a value of the template is left out. It is a change too, so that it is
told in its turn.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from resolvers.analysis.values import Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.project.choices import Report
from resolvers.project.linking.shells import LinkedShell
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.tree import Expr


class SetUpTool(NamedTuple):
    """Give the project a tool that it lacks, from the input `source`.

    `outputs` are those that the project gets with it, as the flake-parts module of treefmt gives a
    `formatter`. Each is a part of what a call of the tool returns, such as `config.build.wrapper`.
    """

    tool: Tool
    source: Symbol
    settings: Thunk
    outputs: Mapping[Path, Symbol]


class MergeSettings(NamedTuple):
    """Add these settings to a tool that the project has."""

    tool: Tool
    settings: Mapping[str, Thunk]


class AddOutput(NamedTuple):
    """Write an output that the project lacks, under the comments in `notes`.

    If the project has no place for it, the changes in `otherwise` are made. If there are none, the
    plan fails. With `wins` set, it is joined by `//` to a set that the project computes, on the
    side where it wins or loses.
    """

    path: Path
    value: Thunk
    notes: Notes = NO_NOTES
    otherwise: Sequence["Change"] = ()
    wins: bool | None = None


class ReplaceOutput(NamedTuple):
    """Write the template's value over the project's."""

    path: Path
    value: Thunk


class ReuseOutput(NamedTuple):
    """Let the new code refer to the project's output, which equals this value of the template."""

    path: Path
    value: Thunk


class AddComputedSet(NamedTuple):
    """Join a set whose names only Nix can tell to an output, less the names in `without`."""

    output: str
    value: Thunk
    without: Collection[str] = ()


class JoinShell(NamedTuple):
    """Add a shell of the template to the project's shell `name`.

    The project has that shell, or gains it by an earlier change. `title` tells this one from the
    template's other shells, if a comment has to say that it was added.
    """

    name: str
    value: Thunk
    title: str


class JoinLoneShell(NamedTuple):
    """Add a shell to a project with no flake: to `shell.nix`, or to a module of the `library`."""

    file: str
    library: ShellLibrary | None
    shell: LinkedShell


class MergeFlakeSettings(NamedTuple):
    """Merge `nixConfig` and `description`, and the URLs of inputs that both flakes have."""

    settings: Mapping[str, Thunk]
    urls: Mapping[str, str]


class AddInputs(NamedTuple):
    """Declare inputs that no code uses. Any other is declared by the edit that first uses it."""

    names: Sequence[str]


class LeaveFiles(NamedTuple):
    """Note the files of a module or an overlay that is not taken. They may still be merged."""

    paths: Collection[str]


Change = (
    SetUpTool
    | MergeSettings
    | AddOutput
    | ReplaceOutput
    | ReuseOutput
    | AddComputedSet
    | JoinShell
    | JoinLoneShell
    | MergeFlakeSettings
    | AddInputs
    | LeaveFiles
    | Report
)


class Plan(NamedTuple):
    """All changes for one template, in the order in which they are to be written.

    `shared_definitions` are the template's expressions that give several different outputs, as
    under `mapAttrs`. New code must not refer to one of those outputs in place of the expression.
    """

    changes: Sequence[Change]
    shared_definitions: Collection[Expr | None] = ()
