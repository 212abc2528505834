"""Defines the table that describes a *tool*: a library that a project sets up once.

The tools are treefmt-nix and git-hooks.nix. Each takes its settings in one of two ways:

    treefmt-nix.lib.evalModule pkgs { programs.shfmt.enable = true; }    # a call
    perSystem = { treefmt.programs.shfmt.enable = true; };               # its flake-parts module

The table has what it takes to recognise both, to merge their settings, and to turn one into the
other.

Below, *the call* is the first of these ways and *the module* the second. A *layer* is one of the
files that are merged. A `Path` is a tuple of attribute names: `("lib", "evalModule")` stands for
`lib.evalModule`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.nixpkgs.options import OldNames


@dataclass(slots=True, eq=False, repr=False)
class Tool:
    """The facts about one tool. The examples below are those of treefmt-nix or git-hooks.nix."""

    # The tool's name in messages: "treefmt".
    title: str
    # The names that its repository goes by, which identify it in an input's URL: "treefmt-nix".
    repositories: tuple[str, ...]
    # The file in which a project usually keeps the settings: "nix/fmt.nix".
    file: str
    # The variable to use if the merge has to put the call into a `let`: "treefmtEval".
    binding_name: str

    # The table of rules by which two layers' settings merge.
    settings: Schema
    # Whether the call takes any Nix module, such as a path or a function. If not, it takes a set.
    is_module: bool
    # The name of the setting that holds the programs or the hooks: "programs" or "hooks".
    entries: str
    # Maps the old name of each renamed option to its new name:
    # `{"settings.global.excludes": "settings.excludes"}`.
    old_names: OldNames
    # The default of a list option, by the option and then by the program or hook:
    # `{"excludes": {"gofmt": ("vendor/*",)}}`. A layer that sets the option replaces that default.
    defaults: Mapping[str, Mapping[str, Sequence[str]]]
    # The path from the flake input to the main function: `("lib", "${system}", "run")`.
    entry_point: Path
    # How many arguments the functions take. The last is the settings, so `evalModule pkgs { }`
    # has 2.
    arity: int
    # The tool's functions, with the main one first. The others are short for a part of the main
    # one's result, and map to the path of that part:
    # `{"evalModule": (), "mkWrapper": ("config", "build", "wrapper")}`.
    functions: Mapping[str, Path]
    # A setting that shows a call to be this tool's, if the function has a common name. Many
    # libraries have a `run`, so git-hooks.nix has "hooks" here. None if the name is enough.
    own_setting: str | None
    # Settings that nearly every layer has, and for which the module system rejects two different
    # values. Each maps to a string that suits any flake: `{"projectRootFile": "flake.nix"}`.
    single: Mapping[str, str]
    # Settings that hold a set of replacements for the library's defaults: `("tools",)`. The module
    # defines these sets itself, so their entries need a priority when they move there from a call.
    overrides: tuple[str, ...]

    # The remaining fields describe the flake-parts module.

    # The option of `perSystem` that takes the settings: `("pre-commit", "settings")`.
    option: Path
    # Settings that the module has and the call does not take, such as "flakeCheck".
    module_options: tuple[str, ...]
    # Settings that the module fills in by itself, but that a call has to be given. Each maps to
    # the Nix code to pass: `{"src": "self"}`.
    call_defaults: Mapping[str, str]
    # The name under which the module adds a check to the flake's `checks`: "treefmt".
    check: str
    # Maps an attribute of the call's result to the module's option that has the same value. A
    # second path is the option to fall back on in older versions of the library:
    # `{"shellHook": [("pre-commit", "shellHook"), ("pre-commit", "installationScript")]}`.
    exposed: Mapping[str, Sequence[Path]]
    # The option, inside `option`, that holds what the call would return: "run". None if there is
    # no such option.
    result: str | None
