"""Lists what a folder holds, at any depth, without following a symbolic link."""

from collections.abc import Callable, Iterator
from pathlib import Path


def is_folder(path: Path) -> bool:
    """Whether the path is a folder itself, and not a link to one."""
    return path.is_dir() and not path.is_symlink()


def walk(root: Path, is_skipped: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield each file, link and folder below `root`. A skipped folder is not looked into."""
    waiting = [root] if root.exists() else []
    while waiting:
        for path in sorted(waiting.pop().iterdir()):
            if not is_skipped(path):
                yield path
                waiting += [path] if is_folder(path) else []
