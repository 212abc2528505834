"""Defines the table that describes a *tool*: a library that a project sets up once.

The tools are treefmt-nix and git-hooks.nix. Each takes its settings in one of two ways:

    treefmt-nix.lib.evalModule pkgs { programs.shfmt.enable = true; }    # a call
    perSystem = { treefmt.programs.shfmt.enable = true; };               # its flake-parts module

The table has what it takes to recognise both, to merge their settings, and to turn one into the
other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from resolvers.common.patterns import Path
from resolvers.engine.model.schema import Schema
from resolvers.nixpkgs.options import OldNames


@dataclass(slots=True, eq=False, repr=False)
class Tool:
    """The facts about one tool. The examples below are those of treefmt-nix or git-hooks.nix."""

    title: str  # its name, in a message
    repositories: tuple[str, ...]  # the names of its repository
    file: str  # the usual file for its settings: `nix/fmt.nix`
    binding_name: str  # the name to give a `let` binding of the call

    settings: Schema  # how two layers' settings merge
    is_module: bool  # the call takes a module, and not only a set
    entries: str  # the setting that holds its programs or hooks
    old_names: OldNames  # of its options
    # The lists that a program or a hook has by default, and loses if a layer gives it that list.
    defaults: Mapping[str, Mapping[str, Sequence[str]]]
    entry_point: Path  # of its main function, from its input; `${system}` stands for the system
    arity: int  # of its functions, whose last argument is the settings
    # Its functions, the main one first. With each goes the path in the main one's result that
    # gives the same: `mkWrapper` is `config.build.wrapper` of `evalModule`.
    functions: Mapping[str, Path]
    # If other libraries have functions of those names: a setting that tells this one's apart.
    own_setting: str | None
    # Settings that nearly every layer has and that take one definition, each with a string that
    # suits any flake.
    single: Mapping[str, str]
    # Sets, such as `tools`, that a call takes in place of the library's defaults, and that its
    # module defines too.
    overrides: tuple[str, ...]

    option: Path  # the option of `perSystem` that takes the settings
    module_options: tuple[str, ...]  # settings that only that module has
    call_defaults: Mapping[str, str]  # Nix for each setting that only that module fills in
    check: str  # the check that the module adds
    check_call: tuple[Path, ...]  # that check: the first option, applied to the others
    # The attributes of a call's result that are options too, each with that option,
    # and then the one that older versions have instead.
    exposed: Mapping[str, Sequence[Path]]
    result: str | None  # the module's option that holds what the call returns
