"""The files of the project or of one template, as `nix-resolver add` sees them in memory.

A file is read and parsed when it is first asked for. Writing one only plans the change: nothing
here touches the disk. All paths are relative to the folder's root.
"""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cache
from itertools import chain, count

from resolvers.analysis.inputs import Address, address_of, arguments_of_outputs, inputs_of, url_of
from resolvers.common.text import excerpt
from resolvers.libraries.hook_managers import HOOK_FILES
from resolvers.pipeline import check_size
from resolvers.project.references import Reference, references_in
from resolvers.request.errors import NixSyntaxError
from resolvers.request.layers import NamedLayer, OwnedLayer
from resolvers.request.policy import KEPT_TEMPLATE, PROJECT
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Expr, Source

FLAKE = "flake.nix"
DEVENV_FILE = "devenv.nix"
# What a folder's path leads to, as the command finds it. None if there is no file there.
Reader = Callable[[str], str | None]
# A file that starts so is used only from outside: nothing in it is ever read or edited.
# Users' files hold this comment, so its wording never changes.
SEALED = "# Kept whole by nix-resolver:"


def slug(name: str) -> str:
    """Make a template's name fit for the name of a file or a variable."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "template"


def numbered(name: str, separator: str = "-") -> Iterator[str]:
    """Yield `name`, `name-2`, `name-3` and so on, for the caller to take the first that is free."""
    return chain([name], (f"{name}{separator}{number}" for number in count(2)))


class Folder:
    """The text of files by path. `changed` has the new text of each file that is to change.

    `read_text` gives a file's text, `list_files` the Nix files under a folder, and `follow` the
    path that a symbolic link leads to.
    """

    def __init__(
        self,
        name: str,
        read_text: Reader,
        list_files: Callable[[str], Iterable[str]] = lambda _: (),
        follow: Callable[[str], str] = lambda path: path,
    ) -> None:
        self.name = name
        self.changed: dict[str, str] = {}
        self._no_flake = Source("", NamedLayer(name, 0, ""), 0)
        self.follow = follow
        self._read, self._list = cache(read_text), list_files
        self._sources: dict[str, Source | None] = {}
        self._models: dict[str, Expr | None] = {}
        self._references: dict[Source, list[Reference]] = {}
        self._faults: dict[str, str] = {}  # why a file could not be parsed

    def text(self, path: str) -> str | None:
        """The text of a file, with the planned changes. None if there is no such file."""
        path = self.follow(path)
        return self.changed[path] if path in self.changed else self._read(path)

    @property
    def file_of_hooks(self) -> str | None:
        """The path of a file with git hooks that Nix does not make, such as `lefthook.yml`."""
        paths = (path for files in HOOK_FILES.values() for path in files)
        return next(filter(self.text, paths), None)

    def with_files(self, texts: Mapping[str, str]) -> "Folder":
        """Make a folder like this one, in which these paths have these texts."""
        return Folder(
            self.name, lambda path: texts.get(path) or self.text(path), self._list, self.follow
        )

    def original(self, path: str) -> str | None:
        """The text of a file, with none of the planned changes."""
        return self._read(self.follow(path))

    def is_sealed(self, path: str) -> bool:
        """Whether `add` wrote the file to be used whole, as the comment on its first line says."""
        return (self.text(path) or "").startswith(SEALED)

    def write(self, path: str, text: str, parsed: Source | None = None) -> None:
        """Plan a file's new text. `parsed` is that text, if it has been read for editing."""
        path = self.follow(path)
        self._sources.pop(path, None)
        if parsed:
            self._sources[path] = parsed
        if text == self._read(path):
            self.changed.pop(path, None)
        else:
            self.changed[path] = text

    def unread(self, path: str, text: str) -> Source:
        """Wrap a file's text in a `Source` that is marked for editing, and not yet parsed."""
        return Source(path, OwnedLayer(self.name, 0, text), 0, PROJECT)

    def copy(self, keeps_trees: bool = False) -> "Folder":
        """Make a folder with the same planned changes, which can then be written to on its own.

        An edit renames variables in the tree that it is given. So only one of the two folders may
        go on with the trees parsed so far, and by default the copy parses its files again.
        """
        twin = copy(self)
        twin.changed, twin._sources = dict(self.changed), dict(self._sources) if keeps_trees else {}
        return twin

    def adopt(self, other: "Folder") -> None:
        """Take on the planned changes of a copy."""
        self.changed, self._sources = other.changed, other._sources

    def source(self, path: str) -> Source | None:
        """Parse a file, ready to be edited. One that is missing or not valid Nix gives None."""
        path = self.follow(path)
        if path not in self._sources:
            self._sources[path] = None
            if (text := self.text(path)) is not None:
                source = self.unread(path, text)
                check_size(path, [source.layer])
                try:
                    self._sources[path] = read(source)
                except NixSyntaxError as error:
                    self._faults[path] = f"is not valid Nix, on line {error.sources[0].line}"
                if not text:
                    self._faults[path] = "is empty, too large or not a file"
        return self._sources[path]

    @property
    def flake(self) -> Source:
        """The parsed `flake.nix`. If that is missing or invalid, this is an empty file."""
        return self.source(FLAKE) or self._no_flake

    def model(self, code: str) -> Expr | None:
        """Parse Nix that belongs to no file, such as our own imitation of a library's function."""
        if code not in self._models:
            source = Source("", NamedLayer(self.name, 0, code), 0, KEPT_TEMPLATE)
            self._models[code] = read(source).root
        return self._models[code]

    def file_at(self, path: str) -> str:
        """The file that `import` reads for a path, which for a folder is its `default.nix`."""
        return path if path.endswith(".nix") else posixpath.normpath(f"{path}/default.nix")

    def files_under(self, folder: str) -> list[str]:
        """List the Nix files under a folder, with those that are only planned."""
        planned = (path for path in self.changed if path.startswith(f"{folder}/"))
        # This leaves out the root itself, hidden folders, and those outside the project.
        return [] if folder.startswith(".") else sorted({*self._list(folder), *planned})

    def why_unread(self, path: str) -> str:
        """Say why `source` gave None for this path, such as "a.nix is missing"."""
        why = "lies outside the project" if path.startswith("..") else "is missing"
        return f"{excerpt(path)} {self._faults.get(path, why)}"

    def references(self, path: str) -> list[Reference]:
        """List the relative paths that a Nix file mentions. Any other file has none."""
        source = self.source(path) if path.endswith(".nix") else None
        if source and source not in self._references:
            self._references[source] = references_in(source)
        return self._references[source] if source else []

    def reached_from(self, paths: Iterable[str], with_folders: bool = False) -> set[str]:
        """Collect the paths, and all that the Nix files among them refer to, however indirectly.

        `with_folders` also collects the Nix files in each folder, as for `import-tree ./modules`.
        """
        found, waiting = set(), list(paths)
        while waiting:
            if (path := waiting.pop()) in found or path.startswith(".."):
                continue
            found.add(path)
            waiting += [self.follow(path), *(named.target for named in self.references(path))]
            if path == FLAKE:
                waiting += filter(None, map(self.folder_of_input, inputs_of(self.flake)))
            elif with_folders and not path.endswith(".nix"):
                waiting += self.files_under(path)
        return found

    def folder_of_input(self, name: str) -> str | None:
        """The folder of an input that lies in the project, such as `path:./tools`."""
        path = url_of(self.flake, name).partition("?")[0]
        is_relative = path.startswith(("./", "path:")) and not path.startswith("path:/")
        return posixpath.normpath(path.removeprefix("path:")) if is_relative else None

    def address(self, name: str) -> Address:
        """Find where one of the flake's inputs comes from."""
        return address_of(self.flake, name)

    @property
    def repositories(self) -> set[str]:
        """Name the repositories that the flake's inputs come from."""
        return {self.address(name).repository for name in inputs_of(self.flake)}

    @property
    def registry_inputs(self) -> set[str]:
        """Name the inputs that `outputs` takes undeclared, which Nix finds in its registry.

        A folder with no flake counts as having nixpkgs in that way.
        """
        root = self.flake.root
        return arguments_of_outputs(root) - inputs_of(self.flake).keys() if root else {"nixpkgs"}

    def has_input(self, name: str) -> bool:
        """Whether the flake declares the input, or takes it from the registry."""
        return name in inputs_of(self.flake) or name in self.registry_inputs

    @property
    def nixpkgs(self) -> str:
        """Name the input that the flake takes its packages from, or would."""
        names = [*inputs_of(self.flake), *sorted(self.registry_inputs)]
        found = (name for name in names if self.address(name).is_nixpkgs)
        # The name `nixpkgs` is taken by `nixpkgs.lib`, which has no packages, so another is needed.
        if self.address("nixpkgs").is_only_the_library:
            return next(found, "nixpkgs-full")
        return "nixpkgs" if "nixpkgs" in names else next(found, "nixpkgs")
