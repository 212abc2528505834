"""Writes a set of files, links and folders, all or none, or compares them with what is there.

Each file is first written under a temporary name beside its target. Only when all are ready are
they renamed into place, and a failure even then puts the old ones back.
"""

import difflib
import io
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from .failures import RefusedError, shown
from .files import Content, is_file_or_link, mode_of
from .interrupts import deferred

TEMPORARY = ".nix-resolver-"  # how the name of each temporary file begins
_OWNER = 0o700  # the owner may read, write and enter
_LARGEST_DIFF = 8 * 2**20  # bytes on either side

# What each path is to hold: a file, a link or a folder.
Targets = Mapping[Path, Content]


def check_targets(targets: Targets) -> None:
    """Refuse to put a file where a folder is, or the reverse, or to write through a link."""
    reasons = []
    for target, wanted in targets.items():
        if wanted.is_folder:
            if target.is_symlink() or (target.exists() and not target.is_dir()):
                kind = "link" if target.is_symlink() else "file"
                reasons.append(f"{shown(target)} is a {kind}, where the layers have a folder.")
        elif target.exists() and not is_file_or_link(target):
            reasons.append(f"{shown(target)} is not a file, so it cannot be replaced by one.")
    if reasons:
        raise RefusedError(*reasons)


def write(
    targets: Targets,
    opens_folders: bool = False,
    check: Callable[[Path], None] = lambda _: None,
    finish: Callable[[], None] = lambda: None,
) -> None:
    """Write all targets, or none if one fails or Ctrl-C is pressed.

    `opens_folders` allows writing into a read-only folder, as an earlier merge may have left one.
    `check` is called just before each target is replaced, and `finish` after all. Either may fail.
    """
    staged: dict[Path, Path] = {}
    folders = {target: wanted.mode for target, wanted in targets.items() if wanted.is_folder}
    modes = {target: mode for target, mode in folders.items() if mode is not None}
    # Ctrl-C takes effect only in `stop_if_asked`. On any failure, `undo` reverses each step so far.
    # `leftovers` removes the backups, whatever happens.
    with deferred() as stop_if_asked, ExitStack() as leftovers, ExitStack() as undo:
        # First make the folders, and write each file under a temporary name.
        for target, wanted in targets.items():
            stop_if_asked()
            folder = target if wanted.is_folder else target.parent
            for missing in missing_folders(folder):
                missing.mkdir(modes.get(missing, 0o777) | _OWNER)
                undo.callback(missing.rmdir)
                give_away(missing, missing.parent)
            if opens_folders and (mode := mode_of(target.parent)) & _OWNER != _OWNER:
                target.parent.chmod(mode | _OWNER)
                undo.callback(target.parent.chmod, mode)
                modes.setdefault(target.parent, mode)
            if not wanted.is_folder:
                staged[target] = _beside(target)
                undo.callback(staged[target].unlink, missing_ok=True)
                _make(staged[target], wanted, target, stop_if_asked)
                give_away(staged[target], target if os.path.lexists(target) else folder)
        stop_if_asked()
        # Then rename all files into place.
        for target, temporary in staged.items():
            check(target)
            _put_in_place(temporary, target, undo, leftovers)
        finish()
        # All went well, so nothing is undone. The folders get their modes last and innermost first,
        # since a mode may forbid writing. Each keeps the setgid bit that it inherited.
        undo.pop_all()
        leftovers.close()
        for folder in sorted(modes, reverse=True):
            folder.chmod(modes[folder] | (folder.stat().st_mode & stat.S_ISGID))


def missing_folders(folder: Path) -> list[Path]:
    """List the folders that have to be made for this one to exist, outermost first."""
    return [outer for outer in (*reversed(folder.parents), folder) if not outer.exists()]


def _beside(target: Path) -> Path:
    """Make a new temporary name in the target's folder."""
    return target.with_name(TEMPORARY + os.urandom(8).hex())


def give_away(new: Path, like: Path) -> None:
    """Give a new file the owner of `like`: the file that it replaces, or its folder.

    That matters when root edits a user's project. Where it is not allowed, nothing happens.
    """
    wanted = like.lstat()
    if os.geteuid() == 0 or not like.is_dir():
        with suppress(OSError):
            os.chown(new, wanted.st_uid, wanted.st_gid, follow_symlinks=False)


def _put_in_place(temporary: Path, target: Path, undo: ExitStack, leftovers: ExitStack) -> None:
    """Replace the target, and keep a second link to its old content until all are replaced."""
    is_new, backup = not os.path.lexists(target), _beside(target)
    leftovers.callback(backup.unlink, missing_ok=True)
    with suppress(OSError):  # it is new, or the file system has no hard links
        os.link(target, backup, follow_symlinks=False)
    temporary.replace(target)
    if is_new:
        undo.callback(target.unlink)
    elif os.path.lexists(backup):
        undo.callback(backup.replace, target)


def _make(file: Path, wanted: Content, target: Path, stop_if_asked: Callable[[], None]) -> None:
    """Write the temporary `file` for a target. An error names the target, which the user knows."""
    if wanted.link:
        file.symlink_to(wanted.link)
        return
    try:
        with file.open("xb") as stream:
            if wanted.mode is not None or target.exists():
                file.chmod(mode_of(target) if wanted.mode is None else wanted.mode)
            for chunk in wanted.chunks():
                stop_if_asked()
                stream.write(chunk)
    except OSError as error:
        name = target if error.filename in (None, str(file)) else error.filename
        raise OSError(error.errno, error.strerror, str(name)) from None


def differs(target: Path, wanted: Content) -> bool:
    """Whether writing would change the target's kind, content, link or permissions."""
    if not os.path.lexists(target):
        return True
    present = Content.on_disk(target)
    if wanted.is_folder or wanted.link:
        return present != wanted
    return not present.is_like(wanted) or wanted.mode not in (None, present.mode)


def diff(target: Path, wanted: Content, name: object = None) -> Iterator[str]:
    """Yield the lines of a unified diff for the target, or a sentence where no diff can show it."""
    name = shown(name or target)
    if wanted.is_folder and target.is_dir():
        yield f"{name} would get the mode {wanted.mode or 0:o}\n"
        return
    if wanted.is_folder or wanted.link or target.is_symlink():
        kind = "a folder" if wanted.is_folder else "a file"
        kind = f"a link to {shown(wanted.link)}" if wanted.link else kind
        yield f"{name} would become {kind}\n"
        return
    present = Content(target if target.exists() else b"")
    old, new = present.read(_LARGEST_DIFF + 1), wanted.read(_LARGEST_DIFF + 1)
    if max(len(old), len(new)) > _LARGEST_DIFF:
        yield f"Large file {name} would change\n"
    elif not (new or target.exists()):
        yield f"{name} would become an empty file\n"
    elif old == new:
        yield f"{name} would get the mode {wanted.mode or 0:o}\n"
    elif b"\0" in old or b"\0" in new:
        yield f"Binary file {name} would change\n"
    else:
        # A `StringIO` ends a line only at `\n`, and not at a form feed as `splitlines` does.
        before, after = (list(io.StringIO(data.decode(errors="replace"))) for data in (old, new))
        for line in difflib.unified_diff(before, after, name, f"{name} (merged)"):
            yield line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"
