"""Decides what becomes of each Nix file of the templates: it is copied, merged or renamed."""

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import count
from typing import NamedTuple

from resolvers.explanation import Explanation, explanation_of
from resolvers.pipeline import merge_with
from resolvers.project.folders import Folder
from resolvers.project.kinds import defined_once, is_flake_compat, merger_for
from resolvers.project.references import Use
from resolvers.request.errors import ConflictError
from resolvers.request.layers import Layer, NamedLayer, OwnedLayer
from resolvers.request.limits import Budget, Limits
from resolvers.request.settings import Settings

PROJECT = "the project"
FLAKE = "flake.nix"
# Users' files hold this comment, so its wording never changes.
_ADDED = "# Added by nix-resolver: "
_DIGEST_LENGTH = 10


class Template(NamedTuple):
    """The text of a template's Nix files, by path."""

    name: str
    files: Mapping[str, str]


@dataclass
class Plan:
    """What the templates' Nix files come to. Paths are from the project's root."""

    files: dict[str, str] = field(default_factory=dict)  # the text of each that is to be written
    merges: list[Explanation] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)  # the old path of each new one
    left_out: list[str] = field(default_factory=list)


def plan_nix_files(
    project: Callable[[str], str | None], templates: Sequence[Template], limits: Limits
) -> Plan:
    """Plan the addition. `project` gives the text of one of the project's files, if it has it.

    Adding a template again must change nothing. Where a second merge would, as after two shells
    were joined in Nix, the file gets a comment with a digest of what was added.
    """
    plan = _Planner(project, templates, limits).plan()

    def result(path: str) -> str | None:
        return plan.files.get(path, project(path))

    changing: set[str] = set()
    if plan.merges:
        for again in [templates, *([each] for each in templates if templates[1:])]:
            changing |= _Planner(result, again, limits).paths_that_change()
    for path in sorted(changing & {each.path for each in plan.merges}):
        text = result(path) or ""
        newline = "\r\n" if "\r\n" in text else "\n"
        versions = (each for each in templates if path in each.files)
        lines = [f"{_ADDED}{_slug(x.name)} {_digest(x.files[path])}" for x in versions]
        new = "".join(each + newline for each in lines if each not in text)
        plan.files[path] = text + ("" if text.endswith("\n") else newline) + new
    return plan


def _digest(text: str) -> str:
    return sha256(" ".join(text.split()).encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:40] or "template"


class _Planner:
    """Renames files until each path that several folders still have can be merged."""

    def __init__(
        self, project: Callable[[str], str | None], templates: Sequence[Template], limits: Limits
    ) -> None:
        self._read, self._limits = project, limits
        self._paths = sorted({path for each in templates for path in each.files})
        own = {path: project(path) for path in (FLAKE, *self._paths)}
        files = {path: text for path, text in own.items() if text is not None}
        self._project = Folder(PROJECT, files, limits)
        self._templates = [Folder(each.name, each.files, limits) for each in templates]

    def paths_that_change(self) -> set[str]:
        try:
            plan = self.plan()
        except ConflictError:
            return {FLAKE}
        return {plan.renamed.get(path, path) for path in plan.files}

    def plan(self) -> Plan:
        # A new name changes the files that refer to it, which may then differ in their turn.
        while True:
            for path in self._paths:
                if len(rivals := self._rivals(path)) > 1 and not self._merger(path, rivals):
                    self._rename(path, rivals)
                    break
            else:
                if plan := self._merged():
                    return plan

    def _rivals(self, path: str) -> list[Folder]:
        """The folders that still have a version of their own of this path, lowest first."""
        own = self._project.text(path)
        by_text = {} if own is None else {own: self._project}
        for each in self._templates:
            text = each.text(path)
            if text is None or (own and _ADDED in own and _digest(each.files[path]) in own):
                continue
            if not (each.left_out(path) or any(_are_alike(text, other) for other in by_text)):
                by_text[text] = each
        return list(by_text.values())

    def _merger(self, path: str, rivals: Sequence[Folder]) -> str | None:
        if posixpath.basename(path) == FLAKE:
            return "flake"
        versions = [x for each in rivals if (x := each.version(path))]
        merger = merger_for(versions) if len(versions) == len(rivals) else None
        return None if merger == "module" and self._imports_clash(path, rivals) else merger

    def _imports_clash(self, path: str, rivals: Sequence[Folder]) -> bool:
        """Whether the modules lead to two files that both define what flake-parts takes once."""
        definers: dict[tuple[str, ...], set[str]] = {}
        for folder in rivals:
            for file, entries in self._modules_under(path, folder):
                for entry in entries:
                    definers.setdefault(entry, set()).add(file)
        return any(len(files) > 1 for files in definers.values())

    def _modules_under(
        self, path: str, folder: Folder
    ) -> Iterator[tuple[str, set[tuple[str, ...]]]]:
        waiting, seen = [path], {path}
        while waiting:
            file = waiting.pop()
            if folder is self._project and (text := self._read(file)) is not None:
                folder.files.setdefault(file, text)
            if source := folder.source(file):
                yield folder.renamed.get(file, file), defined_once(source)
                new = {x.target for x in folder.references(file) if x.use is Use.MODULE} - seen
                seen |= new
                waiting += sorted(new)

    def _rename(self, path: str, rivals: Sequence[Folder]) -> None:
        """Give each version but the strongest a new name."""
        keeper = rivals[0] if rivals[0] is self._project else rivals[-1]
        for folder in (each for each in rivals if each is not keeper):
            sources = [each.source(path) for each in (folder, keeper)]
            if all(each and is_flake_compat(each) for each in sources):
                folder.leave_out(path)
                continue
            twins = [x for x in self._templates if x.text(path) == folder.text(path)]
            new = next(x for x in _new_names(path, folder.name) if self._is_free(x, path, folder))
            for each in twins:
                each.renamed[path] = new

    def _is_free(self, new: str, path: str, folder: Folder) -> bool:
        """Whether nothing has the name, or the project has it from an earlier addition."""
        if new in self._paths or any(new in each.renamed.values() for each in self._templates):
            return False
        present = self._read(new)
        return present is None or folder.is_copied_as(present, path)

    def _merged(self) -> Plan | None:
        """The plan, or None if a merge was refused and its file has been renamed instead."""
        plan = Plan()
        for path in self._paths:
            rivals = self._rivals(path)
            if len(rivals) > 1:
                try:
                    plan.merges.append(self._merge(path, rivals))
                except ConflictError:
                    if posixpath.basename(path) == FLAKE:
                        raise
                    self._rename(path, rivals)
                    return None
            text = plan.merges[-1].content if rivals[1:] else rivals and rivals[0].text(path)
            if isinstance(text, str) and text != self._project.text(path):
                plan.files[path] = text
        for folder in self._templates:
            plan.left_out += filter(folder.left_out, self._paths)
            for old, new in folder.renamed.items():
                if self._read(new) is None:
                    plan.files[new], plan.renamed[new] = folder.rewritten(old), old
        return plan

    def _merge(self, path: str, rivals: Sequence[Folder]) -> Explanation:
        layers: list[Layer] = [
            (OwnedLayer if x is self._project else NamedLayer)(x.name, n, x.text(path) or "")
            for n, x in enumerate(rivals)
        ]
        settings = Settings(layout="keep")
        merger = self._merger(path, rivals) or "flake"
        outcome = merge_with(merger, path, layers, settings, Budget(self._limits))
        return explanation_of(path, outcome)


def _are_alike(one: str, other: str) -> bool:
    return one.lstrip("\ufeff").strip().splitlines() == other.lstrip("\ufeff").strip().splitlines()


def _new_names(path: str, template: str) -> Iterator[str]:
    stem = f"{path.removesuffix('.nix')}-{_slug(template)}"
    return (f"{stem}.nix" if number == 1 else f"{stem}-{number}.nix" for number in count(1))
