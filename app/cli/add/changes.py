"""Works out every change to the project, before anything is written."""

import filecmp
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from resolvers import Explanation, Limits
from resolvers.common.text import excerpt
from resolvers.project import lock, nix_files
from resolvers.project.gitignore import with_missing_lines

from ..decoding import decoded
from ..failures import RefusedError, shown
from ..output import chunks_of
from .project import Project
from .templates import Template


@dataclass(frozen=True)
class Change:
    """A file or link to write: with `data`, or else as a copy of the template's `original`."""

    data: bytes | None = None
    original: Path | None = None  # None where the project has the file, whose mode then stays
    is_folder = False

    @property
    def link(self) -> str | None:
        is_link = self.data is None and self.original and self.original.is_symlink()
        return str(self.original.readlink()) if self.original and is_link else None

    @property
    def mode(self) -> int | None:
        """As for any new file, so that a template from the Nix store is not read-only."""
        if self.original is None or not self.original.stat().st_mode & 0o100:
            return None
        os.umask(mask := os.umask(0))
        return 0o777 & ~mask

    def chunks(self) -> Iterator[bytes]:
        if self.data is not None:
            yield self.data
        elif self.original:
            yield from chunks_of(self.original)


@dataclass
class Changes:
    """What adding the templates does. Paths are from the project's root."""

    files: dict[str, Change] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)  # the old path of each new one
    left_alone: list[str] = field(default_factory=list)  # where the project's file differs
    merges: list[Explanation] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)  # each with its path

    @property
    def added(self) -> list[str]:
        return sorted(path for path, each in self.files.items() if each.original)

    @property
    def merged(self) -> list[str]:
        return sorted(path for path, each in self.files.items() if not each.original)


_Versions = list[tuple[Template, Path]]


def changes_for(project: Project, templates: Sequence[Template], limits: Limits) -> Changes:
    changes = Changes()
    by_path = _writable(project, templates, changes)
    texts = {path: found for path, x in by_path.items() if (found := _nix_texts(path, x, project))}
    nix = [
        nix_files.Template(each.name, {x: y[each] for x, y in texts.items() if each in y})
        for each in templates
    ]
    plan = nix_files.plan_nix_files(project.text, nix, limits)
    for path, text in plan.files.items():
        original = by_path[plan.renamed.get(path, path)][-1][1]
        _write(path, text.encode(), original, project, changes)
    changes.renamed, changes.left_alone = plan.renamed, plan.left_out
    changes.merges = [each for each in plan.merges if each.path in plan.files]
    changes.warnings += [(each.path, x) for each in changes.merges for x in each.warnings]

    for path, versions in sorted(by_path.items()):
        name = PurePosixPath(path).name
        is_link = versions[-1][1].is_symlink() and project.content(path) is None
        if path in texts:
            continue
        if name == ".gitignore" and not is_link:
            _gitignore(path, versions, project, changes)
        elif name == "flake.lock" and not is_link:
            flake = path.removesuffix(".lock") + ".nix"
            inputs = lock.inputs_of(plan.files.get(flake) or project.text(flake) or "", limits)
            _lock(path, versions, inputs, project, changes)
        else:
            _copy(path, versions, project, changes)
    return changes


def _writable(
    project: Project, templates: Sequence[Template], changes: Changes
) -> dict[str, _Versions]:
    """The templates' versions of each path, less the paths that cannot be written."""
    by_path: dict[str, _Versions] = {}
    for template in templates:
        changes.warnings += [
            (x, f"It {y}, so it was left out.") for x, y in template.refused.items()
        ]
        for path, file in template.files.items():
            by_path.setdefault(path, []).append((template, file))
    writable = {}
    for path, versions in by_path.items():
        own, theirs = project.root / path, versions[-1][1]
        if own.is_symlink() and theirs.is_symlink() and own.readlink() == theirs.readlink():
            continue
        obstacle = project.obstacle(path)
        if any(str(each) in by_path for each in PurePosixPath(path).parents):
            obstacle = "lies in a folder that is a file or a link in another template"
        if obstacle and path == nix_files.FLAKE:
            raise RefusedError(f"{path} {obstacle}, so nothing can be added to it.")
        if obstacle:
            changes.warnings.append((path, f"It {obstacle}, so it was left out."))
        else:
            writable[path] = versions
    return writable


def _nix_texts(path: str, versions: _Versions, project: Project) -> dict[Template, str]:
    """The text of each template's version. Empty for a file that is not Nix."""
    if not (path.endswith(".nix") and all(file.is_file() for _, file in versions)):
        return {}
    is_alone = not versions[1:] and project.content(path) is None
    if is_alone and versions[0][1].is_symlink():
        return {}
    try:
        return {each: decoded(file.read_bytes(), file) for each, file in versions}
    except RefusedError:
        if is_alone:
            return {}  # it is copied as it is
        raise


def _write(path: str, data: bytes, original: Path, project: Project, changes: Changes) -> None:
    own = project.content(path)
    if data != own:
        changes.files[path] = Change(data, original if own is None else None)


def _copy(path: str, versions: _Versions, project: Project, changes: Changes) -> None:
    *earlier, (last, file) = versions
    own = project.file(path)
    if own.exists():
        if not all(x.is_file() and filecmp.cmp(own, x, shallow=False) for _, x in versions):
            changes.left_alone.append(path)
        return
    changes.files[path] = Change(None, file)
    for template, other in earlier:
        if not (file.is_file() and other.is_file() and filecmp.cmp(file, other, shallow=False)):
            names = shown(template.name), shown(last.name)
            changes.warnings.append((path, "That of {} gave way to that of {}.".format(*names)))


def _gitignore(path: str, versions: _Versions, project: Project, changes: Changes) -> None:
    own = project.content(path)
    texts = [file.read_bytes() for _, file in versions if file.is_file()]
    merged = texts.pop(0) if own is None else own
    if any(b"\0" in each for each in (merged, *texts)):
        changes.warnings.append((path, "A version is not UTF-8, as git needs it to be."))
        texts = []
    for text in texts:
        merged, patterns = with_missing_lines(merged, text)
        for each in (x.decode(errors="replace") for x in patterns if own and x.startswith(b"!")):
            warning = f"The new line `{excerpt(each)}` may show git a file that you had it ignore."
            changes.warnings.append((path, warning))
    _write(path, merged, versions[-1][1], project, changes)


def _lock(
    path: str, versions: _Versions, inputs: lock.Inputs, project: Project, changes: Changes
) -> None:
    locks = []
    own = project.content(path)
    sides = [(shown(each.name), file.read_bytes()) for each, file in versions if file.is_file()]
    if own is not None:
        sides.append((nix_files.PROJECT, own))
    for name, data in sides:
        try:
            locks.append(lock.Lock(data))
        except lock.LockError as error:
            changes.warnings.append((path, f"That of {name} {error}, so it was left alone."))
            if data is own:
                return
    if locks:
        *others, strongest = locks
        _write(path, lock.merged_lock(strongest, others, inputs), versions[-1][1], project, changes)
