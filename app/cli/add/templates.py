"""Finds the files of a template that is named on the command line of `add`.

A template is a folder, a single `.nix` file, or a flake reference such as `templates#go`, which the
user's own Nix fetches.
"""

import codecs
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from pathlib import Path

from resolvers import merger_name
from resolvers.formats.ignore_patterns import is_ignored, pattern_of
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.kinds import as_a_flake
from resolvers.request.dispatch import FALLBACK
from resolvers.request.limits import under_limits

from .. import terminal
from ..decoding import decoded_whole
from ..failures import UsageError, shown
from ..files import is_file_or_link, is_folder, walk
from ..nix import error_of, need_nix, run_nix
from ..output import TEMPORARY
from .git import repository_of
from .project import Project

EXCLUDED = "--exclude leaves out"  # the reason for a file that the user has chosen to leave out
_NEVER_TAKEN = (".git", ".direnv")


@dataclass(eq=False)
class Template:
    """A template's files and links, by the path that each would have in the project."""

    name: str
    root: Path
    files: dict[str, Path] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # paths that are not taken, and why
    shared_links: set[str] = field(default_factory=set)  # those that the project has too
    flake: str | None = None  # the flake that a lone file is a part of
    welcome: str = ""

    def leave_out(self, path: str, why: str) -> None:
        """Drop a file from the template. `why` completes a sentence that begins with its path."""
        self.files.pop(path, None)
        self.left_out[path] = why

    def text(self, path: str) -> str:
        """Read a Nix file, without any byte-order mark, which Nix rejects."""
        if path == FLAKE and self.flake is not None:
            return self.flake
        file = self.files[path]
        return decoded_whole(file.read_bytes().removeprefix(codecs.BOM_UTF8), file)

    def follow(self, path: str) -> str:
        """Return the path of the file that a link in the template leads to, or else the path."""
        file = Path(os.path.realpath(self.root / path))
        return file.relative_to(self.root).as_posix() if file.is_relative_to(self.root) else path


def open_template(
    argument: str, scratch: Path, project: Project, excluded: Sequence[str]
) -> Template:
    """Read a template, less the files that match a pattern in `excluded`.

    One that has to be fetched goes into the folder `scratch`.
    """
    given = Path(argument)
    if given.is_dir():
        name = Path(os.path.abspath(given)).name  # noqa: PTH100 - a link keeps its name
        template = _from_folder(name, given.resolve(), project.root, _ignored_in(given.resolve()))
    elif given.is_file():
        template = under_limits(project.limits, lambda: _from_file(given, project))
    else:
        template = _from_reference(argument, scratch, project.root)
    patterns = list(map(pattern_of, excluded))
    for path in [path for path in template.files if patterns and is_ignored(patterns, path)]:
        template.leave_out(path, EXCLUDED)
    return template


def _from_reference(argument: str, scratch: Path, project: Path) -> Template:
    """Fetch a template such as `templates#go` with `nix flake new`, and name it `go`."""
    if argument.startswith("-") or not ("#" in argument or ":" in argument):
        raise UsageError(
            f"{shown(argument)} is no folder and no file. "
            "A flake reference looks like templates#go or github:OWNER/REPO#go."
        )
    need_nix(
        f"Fetching {shown(argument)}",
        "Install Nix, or download the template and pass its folder: nix-resolver add ../FOLDER",
    )
    flake, _, attribute = argument.partition("#")
    attribute = attribute.removeprefix("templates.")
    with terminal.waiting(f"Fetching {shown(argument)}"):
        fetched = run_nix("flake", "new", "--template", argument, str(scratch))
        if fetched.returncode:
            raise UsageError(f"Nix could not fetch {shown(argument)}:\n{error_of(fetched.stderr)}")
        # A template may have a text for its new users.
        welcome_text = f"{flake}#templates.{attribute or 'default'}.welcomeText"
        welcome = run_nix("eval", "--raw", "--no-write-lock-file", welcome_text)
    # With no `#go`, the name is the last word of the address: `repo` for `github:me/repo?ref=a`.
    name = attribute or flake.partition("?")[0].rstrip("/").rpartition("/")[2].rpartition(":")[2]
    template = _from_folder(name, scratch, project, ())
    template.welcome = "" if welcome.returncode else welcome.stdout
    return template


def _from_file(file: Path, project: Project) -> Template:
    """Make a template of one file, and guess its path in the project.

    A flake or a part of one is `flake.nix`, and a file such as `env.nix` goes into `nix/`. If the
    file has such a usual name, the template is named after its folder.
    """
    if file.suffix != ".nix":
        raise UsageError(f"{shown(file)} is a file, but not a `.nix` file. Pass its folder.")
    path, real = file.name, file.resolve()
    project.check_size(real, path)
    text = Template("", real.parent, {path: real}).text(path)
    source = Folder(file.stem, {path: text}.get).source(path)
    # If the file is only a part of a flake, this gives the text of a whole flake around it.
    flake = as_a_flake(source) if source else None
    if flake is not None:
        path = FLAKE
    elif path != FLAKE and merger_name(f"nix/{path}") != FALLBACK:
        path = f"nix/{path}"
    folders = [outer.name for outer in real.parents if outer.name != "nix"]
    is_usual_name = Path(path).name == file.name and folders
    name = folders[0] if is_usual_name else file.stem
    return Template(name, real.parent, {path: real}, flake=flake)


def _ignored_in(root: Path) -> set[str]:
    """List what git ignores in a template's folder, such as build results and secrets.

    If the folder is itself ignored by a repository around it, that does not count.
    """
    repository = repository_of(root)
    if repository is None or (
        repository.top != root and not repository.tracked and repository.ignored_among(["."])
    ):
        return set()
    return repository.ignored_files()


def _from_folder(name: str, root: Path, project: Path, ignored: Collection[str]) -> Template:
    """List a folder's files, except those `ignored` and the project, which may lie inside it."""
    template = Template(name or "template", root)
    skipped = {project, *map(root.joinpath, ignored)}

    def is_skipped(file: Path) -> bool:
        is_litter = file.name.lower() in _NEVER_TAKEN or file.name.startswith(TEMPORARY)
        return is_litter or file in skipped

    for file in filterfalse(is_folder, walk(root, is_skipped)):
        path = file.relative_to(root).as_posix()
        if file.is_symlink() and not _stays_inside(file, root):
            template.leave_out(path, "is a link that leads out of the project")
        elif is_file_or_link(file):
            template.files[path] = file
        else:
            template.leave_out(path, "is neither a file nor a link")
    return template


def _stays_inside(link: Path, root: Path) -> bool:
    """Whether the link leads to the same place in any folder that it is copied to."""
    written = link.readlink()
    target = Path(os.path.normpath(link.parent.relative_to(root) / written))
    if written.is_absolute() or ".." in target.parts or ".git" in map(str.lower, written.parts):
        return False
    return Path(os.path.realpath(link)).is_relative_to(root)
