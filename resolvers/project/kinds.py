"""Tells what kind of Nix file something is, and so whether two at one path can be merged.

A file's name says little in an arbitrary project, so its content and its callers count too. A
`nix/fmt.nix` that is passed to `treefmt-nix.lib.evalModule` holds treefmt settings, and two of
those merge. Two `default.nix` that each build a package do not.

A kind goes by the name of the merger for it, such as `fmt`, `pre-commit`, `module` or `flake`.

A *merger* is a named way to make one file of several versions. `name_for` gives the one that a path
gets by its name alone, or `FALLBACK`. The six *house files*, such as `flake.nix` and `nix/env.nix`,
have one each. A `Reference` is a path in another file that leads to this one. Its `use` says what
is done with it, and `under` lists the attributes that it stands in. `resolved` steps into `let` and
`with`, and follows a variable to its value.
"""

import posixpath
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from resolvers.analysis.entries import Entries, entries_of, settings_of, together
from resolvers.analysis.lookup import resolved
from resolvers.analysis.systems import is_system
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.treefmt import TREEFMT
from resolvers.project.folders import DEVENV_FILE
from resolvers.project.references import NOT_AS_NIX, Reference, Use
from resolvers.request.dispatch import FALLBACK, SHELL, name_for
from resolvers.shells.builders import builder_of
from resolvers.syntax.tree import Apply, Expr, If, Lambda, Select, SetLit, Source, last_name
from resolvers.tools.calls import function_of

FLAKE_PARTS = "flake-parts"
_MODULE_FILES = ("configuration.nix", "home.nix")
_OF_FLAKE_PARTS = {"flake", "imports", "options", "perSystem", "systems"}
_OUTPUTS = PER_SYSTEM | OLD_NAMES.keys() | {"nixosModules", "overlays"}
_OF_A_FLAKE = {"description", "inputs", "nixConfig", "outputs"}


class Version(NamedTuple):
    """One folder's version of a Nix file: its code, and the references to it from that folder."""

    path: str
    root: Expr
    references: Sequence[Reference]

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)


def merger_for(versions: Sequence[Version]) -> str | None:
    """Name the merger for these versions of a file, or None if they cannot become one.

    They must be of one kind, and the code that calls each must be able to call the result.
    """
    kinds = set(map(_kind, versions))
    # A module without `perSystem` is one of flake-parts too, if it sets only that library's
    # options.
    if kinds == {FLAKE_PARTS, "module"}:
        names = {name for version in versions for name in settings_of(version.root).names}
        return "module" if names <= _OF_FLAKE_PARTS else None
    if len(kinds) != 1:
        return None
    kind = kinds.pop()
    # Where `flake.nix` imports a house file, its merger passes the arguments of both versions.
    is_house_file = kind == name_for(versions[0].path)
    if not all(
        _suits_callers(own, other, is_house_file) for own, other in product(versions, versions)
    ):
        return None
    return "module" if kind == FLAKE_PARTS else kind


def as_a_flake(source: Source) -> str | None:
    """Return the text of a whole flake for a file that is a fragment of one, or else None.

    The file may have what a flake has at its top, or only outputs, with or without braces. So
    `devShells.default = pkgs.mkShell { };` is wrapped in an `outputs` with a loop over systems.
    """
    entries = entries_of(source.root) if source.root else Entries([], False)
    if entries.names and entries.names <= _OF_A_FLAKE:
        return source.layer.content
    if not (entries.names and entries.names <= _OUTPUTS):
        return None
    keys = {name for binding in entries.bindings for name in entries_of(binding.value).names}
    # No loop is needed if no output is for a system, or if the file names its systems itself.
    if entries.names.isdisjoint(PER_SYSTEM | OLD_PER_SYSTEM.keys()) or any(map(is_system, keys)):
        return f"{{ outputs = {{ self, nixpkgs, ... }}:\n{source.text}\n; }}"
    loop = "utils.lib.eachDefaultSystem (system: let pkgs = nixpkgs.legacyPackages.${system}; in"
    return f"""{{
  inputs.utils.url = "github:numtide/flake-utils";
  outputs = {{ self, nixpkgs, utils }}: {loop}
{source.text}
  );
}}
"""


def is_a_shim(source: Source | None) -> bool:
    """Whether the file only hands the flake to `nix-shell` or `nix-build`, by flake-compat."""
    return bool(source and source.root and _selects_from_compat(source.root))


def _selects_from_compat(value: Expr) -> bool:
    if type(result := resolved(value)) is If:  # the other branch has `builtins.getFlake`
        return any(map(_selects_from_compat, (result.then, result.otherwise)))
    return type(result) is Select and result.names[0] in ("shellNix", "defaultNix")


def defined_once(source: Source | None) -> set[tuple[str, ...]]:
    """List the outputs of a flake-parts module that no second module may define as well."""
    modules = settings_of(source.root).at("perSystem") if source and source.root else []
    outputs = together([settings_of(module.value) for module in modules])
    paths = ("apps",), ("checks",), ("devShells",), ("packages",), ("_module", "args")
    found = {
        (*path, name)
        for path in paths
        for output in outputs.at(*path)
        for name in entries_of(output.value).names
    }
    # The modules of devshell and devenv make `devShells.default` of these options.
    if outputs.at("devshells", "default") or outputs.at("devenv", "shells", "default"):
        found.add(("devShells", "default"))
    return found | {(name,) for name in outputs.names & {"formatter"}}


def _kind(version: Version) -> str | None:
    """Tell what the file is, by its name, its content and its callers. None if that is unknown."""
    names, by_path = settings_of(version.root).names, name_for(version.path)
    under = {reference.under[-2:] for reference in version.references}
    is_module = any(reference.use is Use.MODULE for reference in version.references)
    if by_path == "flake":
        return by_path
    if "perSystem" in names:
        return FLAKE_PARTS
    # What the file gives is the body of its function, or else its own value.
    core = resolved(version.root)
    result = resolved(core.body) if type(core) is Lambda else core
    is_set = type(result) is SetLit
    is_for_treefmt = any("treefmt" in attributes for attributes in under)
    if is_set and ("projectRootFile" in names or (is_for_treefmt and "programs" in names)):
        return "fmt"
    if is_set and version.name == DEVENV_FILE:
        return "devenv"
    if is_set and (is_module or "imports" in names or version.name in _MODULE_FILES):
        return "module"
    if by_path != FALLBACK:
        return by_path
    if (is_set and "hooks" in names) or (type(result) is Apply and function_of(GIT_HOOKS, result)):
        return "pre-commit"
    # A file that is imported as the value of `hooks` is a plain set, merged at every depth.
    if is_set and any(attributes[-1:] == ("hooks",) for attributes in under):
        return "deep"
    # Look through a selection, as in `(evalModule pkgs { ... }).config.build.wrapper`.
    call = resolved(result.base) if type(result) is Select else result
    if type(call) is Apply and function_of(TREEFMT, call):
        return "fmt"
    return SHELL if _is_shell(result, version.name) else None


def _is_shell(result: Expr, file_name: str) -> bool:
    """Whether a file's value is a call that makes a shell, such as `mkShell { ... }`."""
    if type(result) is not Apply:
        return False
    # The last two are functions that an earlier merge of shells has written.
    is_derived = last_name(result.function) in ("overrideAttrs", "mergeShells", "onFirstStdenv")
    return builder_of(result) is not None or (is_derived and file_name == "shell.nix")


def _suits_callers(own: Version, other: Version, are_arguments_united: bool) -> bool:
    """Whether the code that calls `own` can call a file that also needs what `other` needs.

    `are_arguments_united` says that the merged caller will pass the arguments of both versions.
    """
    # Only a use that calls the file matters. `nix-shell` calls `shell.nix` with no arguments.
    uses = {reference.use for reference in own.references} - {Use.MODULE, *NOT_AS_NIX}
    is_for_nix_shell = own.name == "shell.nix" and not own.references
    if not (uses or is_for_nix_shell):
        return True
    mine, theirs = resolved(own.root), resolved(other.root)
    # The other file needs nothing. But its callers do not expect the result to be a function.
    if type(theirs) is not Lambda:
        return not (are_arguments_united and other.references and type(mine) is Lambda)
    # The result would be a function, which only `nix-shell` calls unasked.
    if type(mine) is not Lambda:
        return is_for_nix_shell and not _required(theirs)
    # One takes `pkgs:` and the other `{ pkgs }:`.
    if (mine.formals is None) != (theirs.formals is None):
        return False
    their_uses = {reference.use for reference in other.references}
    if are_arguments_united and uses == their_uses == {Use.IMPORT}:
        return True
    if their_uses == {Use.CALL_PACKAGE} and uses and Use.IMPORT not in uses:
        return True  # nixpkgs has all that the other needs
    return _required(theirs) <= {formal.binder.name for formal in mine.formals or ()}


def _required(function: Lambda) -> set[str]:
    """Name the function's arguments that have no default."""
    return {formal.binder.name for formal in function.formals or () if formal.default is None}
