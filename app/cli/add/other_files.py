"""Decides what `add` does with a template's files that are not Nix.

`.gitignore`, `flake.lock` and `devenv.yaml` are merged into the project's. Any other file is copied
if the project lacks it, and otherwise the project's own stays.
"""

import posixpath
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from resolvers.common.patterns import dotted
from resolvers.common.text import excerpt
from resolvers.formats import lock
from resolvers.formats.gitignore import joined_ignores, patterns_in
from resolvers.project.choices import Choices, Loss
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.nix_files import PROJECT

from ..decoding import decoded_whole, encoded
from ..failures import RefusedError, shown
from ..files import Content, are_alike
from .changes import Changes, mode_of_a_copy
from .ignoring import GITIGNORE, IgnoredElsewhere
from .project import Project


class TemplateFile(NamedTuple):
    """One template's file at a path. `link` is where it will lead, if it is a symbolic link."""

    template: str
    file: Path
    link: str | None


# The name of each template that has a file, and that file's bytes.
_Theirs = list[tuple[str, bytes]]


class OtherFiles:
    """Plans one path at a time, and notes the result in `changes`.

    `nix` has the project's Nix files as they will be afterwards, which a lock has to agree with.
    Each merging method gets the project's bytes as `own`, or None, and each template's name and
    bytes as `theirs`. It returns the new bytes, or None to write nothing.
    """

    def __init__(self, project: Project, nix: Folder, changes: Changes, choices: Choices) -> None:
        self._project, self._nix, self._changes, self._choices = project, nix, changes, choices
        self._report = changes.report

    def take(self, path: str, versions: Sequence[TemplateFile]) -> None:
        """Plan a path that these templates have. They are given in order, and a later one wins."""
        joiners = {
            GITIGNORE: self._gitignore,
            "flake.lock": self._lock,
            "devenv.yaml": self._devenv,
        }
        join = joiners.get(posixpath.basename(path))
        files = [version for version in versions if version.file.is_file()]
        is_link = versions[-1].link and not self._project.has(path)
        if join is None or is_link or not files:
            self._copy(path, versions)
            return
        own = self._project.content(path)
        for version in files:
            self._project.check_size(version.file, path)
        data = join(path, own, [(version.template, version.file.read_bytes()) for version in files])
        if data is not None and data != own:
            mode = mode_of_a_copy(files[-1].file) if own is None else None
            self._changes.files[path] = Content(data, mode)

    def _copy(self, path: str, versions: Sequence[TemplateFile]) -> None:
        """Take the last template's file as it is, unless the project has the path."""
        *earlier, last = versions
        if self._project.has(path):
            if not all(are_alike(self._project.file(path), version.file) for version in versions):
                self._changes.left_alone.append(path)
            return
        if last.link:
            self._changes.files[path] = Content(link=last.link)
        else:
            self._changes.files[path] = Content(last.file, mode_of_a_copy(last.file))
        for other in (version for version in earlier if not are_alike(last.file, version.file)):
            loser, winner = shown(other.template), shown(last.template)
            self._report.warn(path, f"That of {loser} gave way to that of {winner}.")

    def _gitignore(self, path: str, own: bytes | None, theirs: _Theirs) -> bytes | None:
        """Add the templates' patterns, but no `!` line that would uncover an ignored file."""
        if b"\0" in (own or b""):
            self._report.warn(path, "It is not UTF-8, as git needs it to be, so it gained nothing.")
            return own
        text = decoded_whole(own or b"", path)
        owners = patterns_in(text)
        elsewhere = IgnoredElsewhere(self._project, posixpath.dirname(path), owners)
        for name, data in theirs:
            other = decoded_whole(data, path)
            joined, refused = joined_ignores(text, other, owners, elsewhere.is_uncovered_by)
            text = joined if text or refused else other  # a first file is copied whole
            self._report.losses += [Loss(path, "pattern", line, name) for line in refused]
        return encoded(text)

    def _devenv(self, path: str, own: bytes | None, theirs: _Theirs) -> bytes | None:
        """Add the templates' settings to `devenv.yaml`, and note each value that lost."""
        from resolvers.formats.devenv_yaml import YamlError, joined_settings  # YAML is slow to load

        prefers_template = own is not None and self._choices.prefers_template
        # With no file in the project, start from the last template's. Later templates win either
        # way: they are joined last if what is joined wins, and otherwise first.
        first = theirs.pop()[1] if own is None else own
        before = text = decoded_whole(first, path)
        for name, data in theirs if prefers_template else reversed(theirs):
            try:
                text, lost = joined_settings(text, decoded_whole(data, path), prefers_template)
            except YamlError as error:
                raise RefusedError(
                    f"{shown(path)} of the project or of {shown(name)} {error}. "
                    "Mend it, or leave it out with --exclude."
                ) from None
            loser = PROJECT if prefers_template else name
            self._report.losses += [Loss(path, dotted(at), str(value), loser) for at, value in lost]
        return first if text == before else encoded(text)

    def _lock(self, path: str, own: bytes | None, theirs: _Theirs) -> bytes | None:
        """Add the templates' pins for the flake's new inputs. The project's pins stay."""
        flake, project = posixpath.join(posixpath.dirname(path), FLAKE), self._project
        before = Folder(PROJECT, project.text).source(flake)
        wanted = lock.inputs_after(before, self._nix.source(flake))
        locks = [found for name, data in theirs if (found := self._read_lock(path, name, data))]
        base = self._read_lock(path, PROJECT, lock.NO_PINS if own is None else own)
        if base is None:
            return None
        merged = lock.Lock(lock.merged_lock(base, locks, wanted))
        for target in lock.broken_follows(merged, wanted):
            raise RefusedError(
                f"A new input follows `{excerpt('/'.join(target))}`, but the project's "
                f"`{excerpt(target[0])}` has no such input. The project is as it was."
            )
        # A project with no flake takes a single template's lock byte for byte, if that fits.
        is_copied_whole = own is None and before is None and len(locks) == 1
        if is_copied_whole and merged.inputs.keys() == locks[0].inputs.keys():
            return locks[0].data
        return None if merged.data is lock.NO_PINS else merged.data

    def _read_lock(self, path: str, name: str, data: bytes) -> lock.Lock | None:
        """Parse the lock of the project or template `name`, or warn and return None."""
        try:
            return lock.Lock(data)
        except lock.LockError as error:
            self._report.warn(path, f"That of {shown(name)} {error}, so it was left alone.")
            return None
