"""Defines the table that describes a library which makes development shells from modules.

`devenv.py` and `devshell.py` each fill one in. It tells how to recognise the library's shells, and
where its modules keep what a *plain* shell, one of nixpkgs' `mkShell`, has in `packages`,
`shellHook` and its variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.options import OldNames


class Variables(Enum):
    """How a plain shell's variables are written in a library's settings."""

    PAIRS = auto()  # env = [ { name = "A"; value = "b"; } ];
    SET = auto()  # env.A = "b";
    APART = auto()  # as SET, but its own modules set some and reject a second value


@dataclass(slots=True, eq=False, repr=False)
class ShellLibrary:
    """The facts about one library, which are all that is used to read and write its shells."""

    # A call is the library's if it ends in `mkShell`, and one of these three shows it.
    repositories: tuple[str, ...]  # the names of its repository
    entry_points: tuple[Path, ...]  # ends of an attribute path that only it has
    own_arguments: tuple[str, ...]  # arguments that only its function takes

    modules_at: str | None  # the argument that lists its modules; None if it takes one module
    option: Path  # the option of flake-parts' `perSystem` that makes a shell of each name under it
    shell_option: Path  # the option, under such a name, that holds the finished shell
    plain_call: str  # Nix that makes a shell of `module`, with `input`, `inputs`, `pkgs`, `system`
    settings: Schema  # how two of its modules merge

    # Where a module has these. A plain shell's are written to the first path of each.
    tools: tuple[Path, ...]
    scripts: tuple[Path, ...]
    variables: Variables

    has_compiler: bool  # its shells have a C compiler, as those of `mkShell` do
    can_be_overridden: bool  # its shells have `overrideAttrs`
    needs_only_its_script: bool = False  # its `shellHook` sets up the whole shell
    takes_two_versions: bool = True  # a shell may list two versions of one tool
    old_names: OldNames = field(default_factory=dict)  # of its options
    # The options that take the settings of treefmt or of git hooks.
    tool_options: Mapping[Path, Tool] = field(default_factory=dict)
    # For a setting such as `languages.go`, the prefixes of the variables that it may set.
    own_variables: Mapping[Path, tuple[str, ...]] = field(default_factory=dict)
