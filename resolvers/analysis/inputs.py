"""Reads where a flake's inputs come from, as far as its `inputs` say.

    inputs.hooks.url = "github:cachix/git-hooks.nix";

gives the input `hooks` the address `Address("cachix", "git-hooks.nix")`. A library is known by that
address, whatever the flake calls it.

A *layer* is one version of the flake in a merge, and a `Source` is its parsed form. The source
caches what is found here, in its `inputs` and `urls`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlsplit

from resolvers.analysis.entries import Entries, entries_of
from resolvers.analysis.lookup import constant, resolved
from resolvers.syntax.tree import Expr, Lambda, SetLit, Source

_FORGES = ("github", "gitlab", "sourcehut")
# Inputs may follow each other in a cycle.
_MOST_FOLLOWS = 8


class Address(NamedTuple):
    """The repository that an input is fetched from, in lower case, less any branch or revision."""

    owner: str
    repository: str

    @property
    def is_nixpkgs(self) -> bool:
        return "nixpkgs" in self.repository and "lib" not in self.repository

    @property
    def is_only_the_library(self) -> bool:
        """Whether it is the copy of nixpkgs' `lib`, which has no packages."""
        return self.repository == "nixpkgs.lib"


def declared_inputs(flake: Expr) -> Entries:
    """The entries of the flake's `inputs`."""
    declared = entries_of(flake).at("inputs")
    return entries_of(declared[0].value) if declared else Entries([], True)


def arguments_of_outputs(flake: Expr) -> set[str]:
    """The names that `outputs` takes. Nix treats each as an input, declared or not."""
    functions = (resolved(outputs.value) for outputs in entries_of(flake).at("outputs"))
    patterns = (function.formals or () for function in functions if type(function) is Lambda)
    return {formal.binder.name for formals in patterns for formal in formals}


def is_flake(source: Source) -> bool:
    """Whether the file is a flake, so that the arguments of its function are inputs."""
    root = source.root and resolved(source.root)
    return type(root) is SetLit and "outputs" in root.fields


def inputs_of(source: Source) -> dict[str, Expr]:
    """The declaration of each input that the layer can name."""
    if source.inputs is None:
        declared = declared_inputs(source.root).bindings if source.root else []
        source.inputs = {str(entry.name): entry.value for entry in declared}
    return source.inputs


def share_inputs(sources: Sequence[Source]) -> None:
    """Let each layer know the inputs that only others declare, since it may use them too.

    Of two declarations of one name, a layer sees its own, and else that of the later source.
    """
    everyones = {
        name: declaration for source in sources for name, declaration in inputs_of(source).items()
    }
    for source in sources:
        # What was cached about the inputs no longer holds.
        source.inputs, source.urls, source.builders = everyones | inputs_of(source), {}, {}


def followed(source: Source, name: str) -> str:
    """The input that this one `follows`, or else its own name."""
    for _ in range(_MOST_FOLLOWS):
        target = _setting(source, name, "follows")
        if not target or "/" in target:
            break
        name = target
    return name


def address_of(source: Source, name: str) -> Address:
    """Find an input's address. Nix looks one that is not declared up by its name."""
    # An input that is known to be a fork counts as the repository that it was forked from.
    if name in source.forks:
        return Address("", source.forks[name])
    if name not in source.urls:
        source.urls[name] = _whole_url(source, followed(source, name))
    return parse_address(source.urls[name])


def _whole_url(source: Source, name: str) -> str:
    """The best address that the text gives: from `repo`, `url`, `follows`, or the name itself."""
    if repository := _setting(source, name, "repo"):
        return f"github:{_setting(source, name, 'owner')}/{repository}"
    return url_of(source, name) or _setting(source, name, "follows").rpartition("/")[2] or name


def url_of(source: Source, name: str) -> str:
    """The input's `url`, or the empty string if the text shows none."""
    return _setting(source, name, "url")


@lru_cache(256)
def parse_address(url: str) -> Address:
    """Read a flake reference, such as `github:NixOS/nixpkgs/nixos-24.05`."""
    try:
        parts = urlsplit(url.lower())
    except ValueError:
        return Address("", url)
    path = [segment for segment in parts.path.split("/") if segment] or [""]
    if parts.scheme in ("", "flake") and not url.startswith((".", "/")):
        # A name in the registry, such as `nixpkgs/nixos-24.05`.
        return Address("", path[0])
    if parts.netloc.endswith("nixos.org"):  # a channel
        return Address("nixos", "nixpkgs")
    if parts.netloc.endswith("flakehub.com"):
        path = path[1:3] or path  # /f/OWNER/REPOSITORY/VERSION
    elif parts.scheme in _FORGES or "archive" in path[2:3]:
        path = path[:2]  # OWNER/REPOSITORY, before a branch or /archive/...
    # Take the last two names. With only one, the owner is empty.
    owner, repository = ["", *path][-2:]
    return Address(owner, repository.removesuffix(".git"))


def _setting(source: Source, name: str, setting: str) -> str:
    """The string `inputs.NAME.SETTING`, or "" if the text shows none."""
    declared = inputs_of(source).get(name)
    found = entries_of(declared).at(setting) if declared else []
    return (constant(found[0].value) if found else None) or ""
