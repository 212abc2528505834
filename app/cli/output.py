"""Writes the results to `OUT`, or compares them with it."""

import difflib
import os
import secrets
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from .failures import RefusedError, shown
from .interrupts import deferred
from .merging import Result, mode_of

Targets = dict[Path, Result]

_OWNER = 0o700


def check_targets(targets: Targets) -> None:
    """Each folder on the way to a target is a target too, so no link is written through."""
    reasons = []
    for target, result in targets.items():
        if result.highest.is_folder:
            if target.is_symlink() or (target.exists() and not target.is_dir()):
                kind = "link" if target.is_symlink() else "file"
                reasons.append(f"{shown(target)} is a {kind}, where the layers have a folder.")
        elif target.exists() and not (target.is_symlink() or target.is_file()):
            reasons.append(f"{shown(target)} is not a file, so it cannot be replaced by one.")
    if reasons:
        raise RefusedError(*reasons)


def write(targets: Targets) -> None:
    """All files are made beside their targets first, so a failure or Ctrl-C changes nothing."""
    staged: dict[Path, Path] = {}
    modes = {path: each.mode for path, each in targets.items() if each.highest.is_folder}
    with deferred() as stop_if_asked, ExitStack() as undo:
        for target, result in targets.items():
            stop_if_asked()
            folder = target if result.highest.is_folder else target.parent
            for missing in reversed([x for x in (folder, *folder.parents) if not x.exists()]):
                missing.mkdir(modes.get(missing, 0o777) | _OWNER)
                undo.callback(missing.rmdir)
            # A folder that an earlier merge left read-only, as its layer has it.
            if result.highest.root and (mode := mode_of(target.parent)) & _OWNER != _OWNER:
                target.parent.chmod(mode | _OWNER)
                undo.callback(target.parent.chmod, mode)
                modes.setdefault(target.parent, mode)
            if not result.highest.is_folder:
                staged[target] = folder / f".nix-resolver-{secrets.token_hex(8)}"
                undo.callback(staged[target].unlink, missing_ok=True)
                _make(staged[target], result, target, stop_if_asked)
        stop_if_asked()
        for target, temporary in staged.items():
            temporary.replace(target)
        undo.pop_all()
        for folder in sorted(modes, reverse=True):
            folder.chmod(modes[folder] | (folder.stat().st_mode & stat.S_ISGID))


def _make(file: Path, result: Result, target: Path, stop_if_asked: Callable[[], None]) -> None:
    if result.link:
        file.symlink_to(os.readlink(result.highest.file))  # noqa: PTH115 - exactly as written
        return
    try:
        with file.open("xb") as stream:
            if result.highest.root or target.exists():
                file.chmod(result.mode if result.highest.root else mode_of(target))
            for chunk in result.chunks():
                stop_if_asked()
                stream.write(chunk)
    except OSError as error:
        name = target if error.filename in (None, str(file)) else error.filename
        raise OSError(error.errno, error.strerror, str(name)) from None


def differs(target: Path, result: Result) -> bool:
    if result.highest.is_folder:
        return not target.is_dir() or mode_of(target) != result.mode
    if result.link or target.is_symlink():
        return not target.is_symlink() or target.readlink() != result.link
    if not target.is_file():
        return True
    with target.open("rb") as old:
        if any(old.read(len(chunk)) != chunk for chunk in result.chunks()) or old.read(1):
            return True
    return bool(result.highest.root) and mode_of(target) != result.mode


def diff(target: Path, result: Result) -> Iterator[str]:
    name = shown(target)
    if result.highest.is_folder and target.is_dir():
        yield f"{name} would get the mode {result.mode:o}\n"
        return
    if result.highest.is_folder or result.link or target.is_symlink():
        kind = "a folder" if result.highest.is_folder else "a file"
        kind = f"a link to {shown(result.link)}" if result.link else kind
        yield f"{name} would become {kind}\n"
        return
    old, new = target.read_bytes() if target.exists() else b"", result.content()
    if old == new:
        yield f"{name} would get the mode {result.mode:o}\n"
    elif b"\0" in old or b"\0" in new:
        yield f"Binary file {name} would change\n"
    else:
        lines = [_lines(data) for data in (old, new)]
        for line in difflib.unified_diff(lines[0], lines[1], name, f"{name} (merged)"):
            yield line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"


def _lines(data: bytes) -> list[str]:
    *whole, rest = data.decode(errors="replace").split("\n")
    return [line + "\n" for line in whole] + [rest] * bool(rest)
