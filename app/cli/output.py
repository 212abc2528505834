"""Writes the results to `OUT`, or compares them with it."""

import difflib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from app.cli.failures import RefusedError, shown
from app.cli.merging import Result

Targets = dict[Path, Result]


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
    """All files are made beside their targets first, so that a failure changes nothing."""
    staged: dict[Path, Path] = {}
    with ExitStack() as undo:
        for target, result in targets.items():
            folder = target if result.highest.is_folder else target.parent
            for missing in reversed([x for x in (folder, *folder.parents) if not x.exists()]):
                missing.mkdir()
                undo.callback(missing.rmdir)
            if not result.highest.is_folder:
                staged[target] = folder / f".nix-resolver-{secrets.token_hex(8)}"
                undo.callback(staged[target].unlink, missing_ok=True)
                _make(staged[target], result, target)
        for target, temporary in staged.items():
            temporary.replace(target)
        undo.pop_all()


def _make(file: Path, result: Result, target: Path) -> None:
    if result.link:
        file.symlink_to(os.readlink(result.highest.file))  # noqa: PTH115 - exactly as written
        return
    with file.open("xb") as stream:
        if result.explanation:
            stream.write(result.content())
        else:
            with result.highest.file.open("rb") as source:
                shutil.copyfileobj(source, stream)
    if result.highest.root:
        file.chmod(result.mode)
    elif target.exists():
        shutil.copymode(target, file)


def differs(target: Path, result: Result) -> bool:
    if result.highest.is_folder:
        return not target.is_dir()
    if result.link or target.is_symlink():
        return not target.is_symlink() or target.readlink() != result.link
    if not target.is_file() or target.read_bytes() != result.content():
        return True
    return bool(result.highest.root) and target.stat().st_mode & 0o777 != result.mode


def diff(target: Path, result: Result) -> Iterator[str]:
    name = shown(target)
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
