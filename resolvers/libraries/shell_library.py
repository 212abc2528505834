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
    repositories: tuple[str, ...]  # the names of its repository in an input's URL: "devenv"
    entry_points: tuple[Path, ...]  # endings of the function's attribute path that only it has
    own_arguments: tuple[str, ...]  # arguments that only its function takes: "modules"

    # The argument that lists the modules: "modules". None if the function takes a single module.
    modules_at: str | None
    # The option of flake-parts' `perSystem` that has a module for each shell: `devenv.shells`.
    option: Path
    # The option that holds the finished shell: the `shell` of `devenv.shells.NAME.shell`.
    shell_option: Path
    # Nix code that makes a shell without flake-parts. Its variables `module`, `input`, `inputs`,
    # `pkgs` and `system` are placeholders.
    plain_call: str
    # The table of rules by which two of its modules merge.
    settings: Schema

    # The options that list a module's tools (`packages`) and hold its scripts (`enterShell`). A
    # plain shell's tools and script are written to the first path of each.
    tools: tuple[Path, ...]
    scripts: tuple[Path, ...]
    variables: Variables

    has_compiler: bool  # its shells have a C compiler, as those of `mkShell` do
    can_be_overridden: bool  # its shells have `overrideAttrs`
    needs_only_its_script: bool = False  # its `shellHook` sets up the whole shell
    takes_two_versions: bool = True  # a shell may list two versions of one tool
    old_names: OldNames = field(default_factory=dict)  # maps each renamed option to its new name
    # The options that take the settings of treefmt or of git hooks.
    tool_options: Mapping[Path, Tool] = field(default_factory=dict)
    # For a setting such as `languages.go`, the prefixes of the variables that it may set.
    own_variables: Mapping[Path, tuple[str, ...]] = field(default_factory=dict)
