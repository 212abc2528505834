"""Decides what becomes of a template's file when the project has a different one at its path.

Two such files *clash*. If they are of one kind, such as two `shell.nix`, they can be merged.
Otherwise the template's gets a new name, and the template's references to it are rewritten:

    callPackage ./default.nix { }   ->   callPackage ./default-go.nix { }

A `Folder` holds one side's files in memory: `text` reads one, `source` parses it, and `follow`
resolves a symbolic link. A `Reference` is a path in a Nix file, which leads to its `target`. A
*merger* is a named way to make one file of two, such as "flake" or "module".
"""

import posixpath
from collections.abc import Callable, Collection, Iterable
from functools import cached_property

from resolvers.common.ordering import grouped
from resolvers.project.folders import DEVENV_FILE, FLAKE, Folder, numbered, slug
from resolvers.project.kinds import Version, defined_once, merger_for
from resolvers.project.references import Reference, Use, references_in, with_new_paths
from resolvers.syntax.positions import BYTE_ORDER_MARK


class Clashes:
    """The clashes between one template and the project. `renamed` maps old paths to new ones.

    `paths` are the template's Nix files, and `data` are its other files that may be renamed.
    """

    def __init__(
        self, project: Folder, template: Folder, paths: Collection[str], data: Collection[str]
    ) -> None:
        self.project, self.template, self._paths = project, template, {*paths, *data}
        self.renamed: dict[str, str] = {}
        # `_referrers` maps each file of the template to the references that lead to it.
        self._nix_paths, self._referrers = paths, _by_target(template, paths)

    def rename(self, paths: Iterable[str], merger_of: Callable[[str], str | None]) -> None:
        """Choose a new name for each of these files that clashes and has no merger.

        A new name changes the text of the files that refer to it, so those may then clash too.
        """
        waiting = sorted(paths, reverse=True)
        among = set(waiting)
        while waiting:
            path = waiting.pop()
            if path not in self.renamed and self.clashes(path) and not merger_of(path):
                stem, extension = posixpath.splitext(path)
                names = (new + extension for new in numbered(f"{stem}-{slug(self.template.name)}"))
                self.renamed[path] = next(new for new in names if self._is_free(path, new))
                referrers = (reference.file for reference in self._referrers.get(path, ()))
                waiting += [file for file in referrers if file in among]

    def clashes(self, path: str) -> bool:
        """Whether the project has a file at this path that differs from the template's."""
        own = self.project.text(path)
        return own is not None and not are_alike(own, self.text(path))

    def text(self, path: str) -> str:
        """The text of the template's file, with each path to a renamed file rewritten."""
        template, moved = self.template, {}
        for reference in template.references(path) if self.renamed else ():
            old, real = reference.target, template.follow(reference.target)
            # Only a reference's last name can be rewritten, so a link to another folder stays.
            if real in self.renamed and posixpath.dirname(old) == posixpath.dirname(real):
                moved[old] = self.renamed[real]
        source = template.source(path) if moved else None
        return with_new_paths(source, moved) if source else template.text(path) or ""

    def merger_of(self, path: str) -> str | None:
        """Name the merger for the two files at this path. None if they cannot become one file."""
        if posixpath.basename(path) == FLAKE:
            return "flake"
        own, theirs = self.project.source(path), self.template.source(path)
        if own is None or theirs is None:
            return None
        versions = [
            Version(source.path, source.root, referrers.get(path, ()))
            for source, referrers in ((own, self._own_referrers), (theirs, self._referrers))
            if source.root
        ]
        merger = merger_for(versions)
        return None if merger == "module" and self._imports_clash(path) else merger

    def is_used_by_its_name(self, path: str) -> bool:
        """Whether the template's file is a shell that nothing would read under a new name."""
        return path in (DEVENV_FILE, "shell.nix") and path not in self._referrers

    @cached_property
    def _own_referrers(self) -> dict[str, list[Reference]]:
        return _by_target(self.project, {FLAKE, *self._nix_paths})

    def _imports_clash(self, path: str) -> bool:
        """Whether merging two modules would import two definitions of one output.

        flake-parts rejects that, as when each side imports a file with `devShells.default`.
        """
        # Each output, such as `("devShells", "default")`, is paired with a file that defines it. A
        # template's file counts under its new name.
        definitions = {
            (output, new_paths.get(file, file))
            for folder, new_paths in ((self.project, {}), (self.template, self.renamed))
            for file in _with_its_modules(folder, path)
            for output in defined_once(folder.source(file))
        }
        return any(len(files) > 1 for files in grouped(definitions).values())

    def _is_free(self, path: str, new: str) -> bool:
        """Whether the file may get the name `new`: it is unused, or is a copy of that very file."""
        if new in self._paths:
            return False
        present = self.project.text(new)
        source = self.template.source(path) if path in self._nix_paths else None
        if present is None or source is None:
            return present is None or are_alike(present, self.template.text(path) or "")
        # A copy from an earlier `add` may have its paths rewritten. So pair the paths of the two
        # files in order, give the template's file those of the copy, and then compare.
        pairs = zip(references_in(source), self.project.references(new), strict=False)
        moved = {old.target: copy.target for old, copy in pairs if old.target != copy.target}
        return are_alike(present, with_new_paths(source, moved))


def _by_target(folder: Folder, paths: Iterable[str]) -> dict[str, list[Reference]]:
    """Map each file to the references that lead to it from these Nix files."""
    references = (reference for path in sorted(paths) for reference in folder.references(path))
    return grouped((folder.follow(reference.target), reference) for reference in references)


def _with_its_modules(folder: Folder, path: str) -> list[str]:
    """List a file, and those that it has under `imports`, however indirectly."""
    files = [path]
    for file in files:  # this goes on through those that are added
        modules = {found.target for found in folder.references(file) if found.use is Use.MODULE}
        files += modules.difference(files)
    return files


def are_alike(one: str, other: str) -> bool:
    """Whether two texts differ only in line endings, outer blank space or a byte order mark."""
    return (
        one.lstrip(BYTE_ORDER_MARK).strip().splitlines()
        == other.lstrip(BYTE_ORDER_MARK).strip().splitlines()
    )
