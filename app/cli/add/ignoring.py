"""Keeps what the project ignores out of git, since such a file may hold a secret.

A template could undo that in two ways: by a line such as `!.envrc` in its `.gitignore`, and by
reading the file from Nix, which sees only the files that git tracks.
"""

import posixpath
from functools import cached_property

from resolvers.formats.gitignore import path_named_by, patterns_in
from resolvers.formats.ignore_patterns import ignores_itself, is_ignored
from resolvers.project.folders import FLAKE, Folder

from ..decoding import decoded_whole
from ..failures import RefusedError, shown
from ..files import folders_above
from .changes import Changes
from .git import repository_of
from .project import Project

GITIGNORE = ".gitignore"


class IgnoredElsewhere:
    """Tells what git ignores in `folder` by patterns outside that folder's own `.gitignore`.

    Such a pattern may stand in a folder above, in `.git/info/exclude` or in the user's global file.
    A `!` line in the folder's own file would overrule all of those. `own` has that file's patterns.
    """

    def __init__(self, project: Project, folder: str, own: list[str]) -> None:
        self._project, self._folder, self._own = project, folder, own

    def is_uncovered_by(self, negation: str) -> bool:
        """Whether a line such as `!.envrc` would un-ignore what one of those patterns ignores.

        That may be the path that the line names, or an existing file that it matches.
        """
        path = posixpath.join(self._folder, path_named_by(negation))
        return (self._is_a_path(path) and self._is_ignored(path)) or any(
            ignores_itself([negation[1:]], file) for file in self._existing
        )

    def _is_a_path(self, path: str) -> bool:
        """Whether git can be asked about the path."""
        is_plain = "\0" not in path and self._project.follow(path) == path.removesuffix("/")
        # Only the path's folder matters, so the obstacle is asked about a made-up file `-` in it.
        return is_plain and not self._project.obstacle(posixpath.join(posixpath.dirname(path), "-"))

    def _is_ignored(self, path: str) -> bool:
        """Ask git whether it ignores the path. With no repository, read the `.gitignore` files."""
        project = self._project
        if project.repository:
            slash = "/" if path.endswith("/") else ""
            return bool(project.repository.ignored_among([project.in_git(path) + slash]))
        texts = {name: project.content(name) for name in _gitignores_above(path)}
        return any(_ignores(name, data, path) for name, data in texts.items() if data)

    @cached_property
    def _existing(self) -> list[str]:
        """The ignored files and folders that are there now, by their paths from the folder."""
        folder = self._project.file(self._folder)
        repository = repository_of(folder) if folder.is_dir() else None
        found = repository.ignored_files() if repository else ()
        paths = (f"{path}/" if (folder / path).is_dir() else path for path in found)
        return [path for path in paths if not is_ignored(self._own, path)]


def refuse_ignored_files(project: Project, nix: Folder, changes: Changes) -> None:
    """Refuse if the flake, as `nix` has it after the changes, needs a file that git ignores."""
    repository = project.repository
    if repository is None or not changes.has_flake:
        return
    # If git ignores the project's own flake, its owner uses `nix develop path:.`, which sees all.
    if project.has(FLAKE) and repository.ignored_among([project.in_git(FLAKE)]):
        return
    new_nix = {path for path in changes.added if path.endswith(".nix")}
    untracked = {path for path in changes.needed | new_nix if not project.is_tracked(path)}
    ignored_now = repository.ignored_among({project.in_git(path) for path in untracked})
    for path in sorted(untracked):
        # A `.gitignore` that is about to be written may hide the file too.
        planned = (name for name in _gitignores_above(path) if name in changes.files)
        is_hidden = project.in_git(path) in ignored_now or any(
            _ignores(name, changes.files[name].read(), path) for name in planned
        )
        if is_hidden and (path in changes.needed or path in nix.reached_from([FLAKE])):
            remedy = "run `git add --force` on it" if project.has(path) else "un-ignore it"
            raise RefusedError(
                f"Nix would have to read {shown(path)}, which git ignores, and Nix sees only the "
                f"files that git tracks. If it is no secret, {remedy}. The project is as it was."
            )


def _gitignores_above(path: str) -> list[str]:
    return [posixpath.join(folder, GITIGNORE) for folder in (*folders_above(path), "")]


def _ignores(gitignore: str, content: bytes, path: str) -> bool:
    """Whether the `.gitignore` at this path, with this content, ignores `path`."""
    patterns = patterns_in(decoded_whole(content, gitignore))
    return is_ignored(patterns, path.removeprefix(gitignore.removesuffix(GITIGNORE)))
