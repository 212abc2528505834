"""Chooses which of a template's files the project takes, once its flake has been dealt with.

If only the template's shell is taken, and that is `import ./shell.nix { }`, then `shell.nix` is
needed. A `package.nix` that only `packages.default` refers to stays behind.

Words:
- A `Folder` holds the files of one side in memory, and `Taken` records what became of a template's.
- A `Draft` is the project with the template's flake edited in. Its `paths` are the files that the
  new code refers to, and its `lost_paths` those of modules and overlays that were not copied.
- Two different files at one path *clash*. A *merger* is a named way to make one file of them.
- A *shim* is a `shell.nix` or `default.nix` that only calls the flake, through flake-compat.
- `choices.only_dev` takes only the development tools.
"""

from collections.abc import Collection
from typing import NamedTuple

from resolvers.project.choices import Choices
from resolvers.project.clashes import Clashes
from resolvers.project.editing.draft import Draft
from resolvers.project.file_merging import Taken
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.kinds import is_a_shim
from resolvers.project.lone_templates import LONE_SHELLS
from resolvers.project.needed_files import (
    blocking_the_hooks,
    manifests_of,
    read_by_scripts,
    refuse_missing_files,
)
from resolvers.request.dispatch import name_for

# The mergers of the house-style files, such as `nix/fmt.nix`, which all hold development tools.
_TOOL_MERGERS = ("env", "fmt", "packages", "pre-commit", "shells")


class NixTemplate(NamedTuple):
    """A template's folder, with the paths of the files that concern Nix."""

    folder: Folder
    paths: Collection[str]  # of its Nix files
    data: Collection[str] = ()  # of its other files that get a new name if Nix needs both sides'
    all_paths: Collection[str] = ()  # of all its files, with those that cannot be taken


class FileChoice:
    """Gives the Nix files to take, and notes in `taken` which files are `needed` or `dead`."""

    def __init__(
        self, template: NixTemplate, clashes: Clashes, choices: Choices, taken: Taken
    ) -> None:
        self._template, self._clashes, self._taken = template, clashes, taken
        self._paths, self._only_dev = set(template.paths), choices.only_dev

    def path_by_path(self) -> set[str]:
        """Choose the Nix files to take when no flake is taken apart."""
        # `entries` are the files that are used directly. Any other is needed only through them.
        entries = self._paths & {FLAKE, *LONE_SHELLS}
        if not self._only_dev:
            entries |= self._paths & {"default.nix"}
        elif FLAKE not in entries:  # a part of a project, such as settings for its treefmt
            entries |= {path for path in self._paths if name_for(path) in _TOOL_MERGERS}
            entries |= set(filter(self._clashes.merger_of, self._paths))
        self._note_needed(self._reached(entries))
        return self._paths & self._taken.needed if self._only_dev else self._paths

    def after_the_edit(self, draft: Draft, reached: set[str]) -> set[str]:
        """Choose the Nix files to take after the template's flake has been edited in.

        `reached` are all the files that this flake refers to. The new code may need only some.
        """
        clashes, taken, folder = self._clashes, self._taken, self._template.folder
        needed, present = self._reached(draft.paths), {*self._template.all_paths, *self._paths}
        clashes.renamed = {old: new for old, new in draft.renamed.items() if old in needed}
        self._note_needed(needed)
        refuse_missing_files(clashes.project, folder, needed, present)
        # A template's module that was overridden is still merged, if the project has one at its
        # path. Nix files that the flake never refers to are taken too, unless only tools are.
        modules = filter(clashes.clashes, self._reached(draft.lost_paths) & self._paths)
        unreferenced = () if self._only_dev else self._paths - reached
        paths = (needed & self._paths) | set(filter(clashes.merger_of, modules))
        paths |= {path for path in unreferenced if not is_a_shim(folder.source(path))}
        # `dead` are the files not to copy, since only code that stays behind refers to them.
        taken.dead |= {"flake.lock"} if clashes.project.text(FLAKE) is None else set()
        in_use = self._reached([*paths, *taken.needed])
        taken.dead |= (reached | self._paths | taken.replaced) - in_use
        return paths

    def _reached(self, paths: Collection[str]) -> set[str]:
        """These files of the template, and all that they refer to, however indirectly."""
        return self._template.folder.reached_from(paths, with_folders=True)

    def _note_needed(self, paths: set[str]) -> None:
        """Note the files that the new code refers to or reads, and one that must not be copied."""
        folder, data = self._template.folder, self._template.data
        needed = self._taken.needed = paths.union(*manifests_of(folder, paths))
        if data:
            needed |= read_by_scripts(self._clashes.project, folder, data)
            self._taken.dead |= blocking_the_hooks(self._clashes.project, data)
