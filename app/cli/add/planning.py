"""Works out every change that `add` makes to the project, before anything is written.

It leaves out the templates' files that cannot be written, has the library merge the Nix, and plans
the other files. Last, it refuses a result that would not work, as when the new Nix reads a file
that git does not show to Nix.

For each template the library returns a `Taken`, which says what it did with that template's files:
which were copied or renamed, which the Nix reads (`needed`), and which only unused Nix read
(`dead`).

A `Folder` is the library's view of a folder's files, and its `changed` has the new text of each
that was edited. `follow` resolves the symbolic links in a path. `Changes` is the plan that is built
here: the `files` to write, those that Nix has to see (`needed`), and what to tell the user.
"""

import os
import posixpath
from collections.abc import Collection, Iterator, Sequence

from resolvers.project.choices import Choices
from resolvers.project.file_choice import NixTemplate
from resolvers.project.file_merging import Taken
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.lone_templates import DEVENV_SETTINGS
from resolvers.project.nix_files import PROJECT, plan_nix_files

from ..decoding import encoded
from ..failures import RefusedError, shown
from ..files import Content, are_alike, folders_above
from .changes import Changes, mode_of_a_copy
from .ignoring import refuse_ignored_files
from .other_files import OtherFiles, TemplateFile
from .project import Project, folded
from .templates import EXCLUDED, Template

# The files that are taken even where only a template's development tools are (`only_dev`).
_WITH_ONLY_DEV = (".gitignore", ".envrc", "flake.lock", DEVENV_SETTINGS)


def changes_for(project: Project, templates: Sequence[Template], choices: Choices) -> Changes:
    """Plan the addition of these templates, or raise a `RefusedError`. `choices` has the flags."""
    _leave_out_the_unwritable(project, templates)
    # Merge the Nix files, in memory.
    nix = Folder(PROJECT, project.text, project.nix_files_under, project.follow)
    nix_templates = [_nix_files(template, project) for template in templates]
    plan = dict(zip(templates, plan_nix_files(nix, nix_templates, choices), strict=True))
    changes = _nix_changes(project, nix, plan)
    # Collect the templates' versions of each other file, by its path in the project.
    versions: dict[str, list[TemplateFile]] = {}
    for (template, taken), files in zip(plan.items(), nix_templates, strict=True):
        for path in _other_paths(template, files.paths, taken, choices):
            link = _link(template, path, taken)
            version = TemplateFile(template.name, template.files[path], link)
            versions.setdefault(taken.renamed.get(path, path), []).append(version)
        # Tell the user which files were not taken. Nix files that the template's flake imports are
        # not listed, since their code may have been written into the project's own files.
        used = {
            *taken.needed,
            *taken.copied,
            *taken.renamed,
            *taken.replaced,
            *versions,
            "flake.lock",
        }
        used |= files.folder.reached_from([FLAKE]) & set(files.paths)
        left_behind = sorted(path for path in template.files.keys() - used if not project.has(path))
        if choices.only_dev:
            changes.report.stayed_behind += left_behind
        elif left_behind:
            changes.report.notes.append(
                f"Only what gave way needed {shown(', '.join(left_behind))}, so that stayed behind."
            )
    # Merge or copy the other files, and then check that the whole plan would work.
    others = OtherFiles(project, nix, changes, choices)
    for path in sorted(versions):
        others.take(path, versions[path])
    for path in sorted(changes.files):
        (changes.merged if project.has(path) else changes.added).append(path)
    for template, taken in plan.items():
        _check_needed(template, taken, project, changes)
    refuse_ignored_files(project, nix, changes)
    _check_merged(project, changes)
    return changes


def _leave_out_the_unwritable(project: Project, templates: Sequence[Template]) -> None:
    """Drop from the templates each file that cannot be written at its path, and note why."""
    paths = {path for template in templates for path in template.files}
    spellings: dict[str, str] = {}
    for template in templates:
        for path, file in list(template.files.items()):
            own, obstacle = project.root / path, project.obstacle(path)
            if own.is_symlink() and file.is_symlink() and own.readlink() == file.readlink():
                template.shared_links.add(path)
                continue
            if not paths.isdisjoint(folders_above(path)):
                obstacle = "lies in a folder that is a file or a link in another template"
            # Some file systems ignore case, and there the two paths would be one file.
            if (twin := spellings.setdefault(folded(path), path)) != path and not project.has(path):
                obstacle = f"differs only in case from {shown(twin)}"
            if obstacle and path == FLAKE:
                raise RefusedError(f"{path} {obstacle}, so nothing can be added to it.")
            if obstacle:
                template.leave_out(path, obstacle)


def _nix_files(template: Template, project: Project) -> NixTemplate:
    """Present a template to the library: its Nix files, and the data files that those may read.

    A link and a file that is too large are not among them, so they can only be copied.
    """
    paths, data, links = set(), set(), set()
    for path, file in template.files.items():
        if file.is_symlink() and (path in template.shared_links or not project.has(path)):
            links.add(path)
        elif path.endswith(".nix") and file.is_file():
            own = project.file(path)
            if not (project.is_too_large(file, path) or project.is_too_large(own, path)):
                paths.add(path)
            elif own.exists() and not are_alike(file, own):
                # The two would have to be merged, so raise the error for the one that is too large.
                project.check_size(file, path)
                project.check_size(own, path)
        elif file.is_file() and path not in _WITH_ONLY_DEV and not project.is_too_large(file, path):
            data.add(path)

    settings = template.files.keys() & {DEVENV_SETTINGS}

    def follow(path: str) -> str:
        return template.follow(path) if _is_among(path, links) else path

    def read_text(path: str) -> str | None:
        is_read = path in paths or path in data or path in settings
        return template.text(path) if is_read else None

    def under(folder: str) -> Iterator[str]:
        return (path for path in paths if path.startswith(f"{folder}/"))

    folder = Folder(template.name, read_text, under, follow)
    return NixTemplate(folder, paths, data, {*template.files, *template.left_out})


def _nix_changes(project: Project, nix: Folder, plan: dict[Template, Taken]) -> Changes:
    """Begin the changes with the Nix files that the library has planned, and what it reports."""
    changes, modes = Changes(has_flake=nix.text(FLAKE) is not None), {}
    for template, taken in plan.items():
        changes.report += taken.report
        changes.renamed |= {new: old for old, new in taken.renamed.items() if not project.has(new)}
        changes.left_alone += taken.left_alone
        for path in taken.copied:
            modes[nix.follow(taken.renamed.get(path, path))] = mode_of_a_copy(template.files[path])
    for path, text in nix.changed.items():
        changes.files[path] = Content(encoded(text), modes.get(path))
        # Nix reads the flake, and each new file that is no copy, but of our own making.
        if path == FLAKE or not (path in modes or project.has(path)):
            changes.needed.add(path)
    report = changes.report
    # A warning about a Nix file matters only if that file changes.
    report.warnings = [
        (path, said) for path, said in report.warnings if nix.follow(path) in nix.changed
    ]
    for template in plan:
        for path, why in template.left_out.items():
            if why != EXCLUDED:
                report.warn(path, f"It {why}, so it was left out.")
    return changes


def _other_paths(
    template: Template, nix: Collection[str], taken: Taken, choices: Choices
) -> Iterator[str]:
    """Yield the template's files that are not Nix and that are to be copied or merged.

    A file is skipped if only unused Nix reads it. Where only the development tools are taken, a
    file that no Nix reads is skipped too, except those in `_WITH_ONLY_DEV`.
    """
    for path in sorted(template.files.keys() - nix - template.shared_links - taken.dead):
        if _is_among(path, taken.needed) or not choices.only_dev or path in _WITH_ONLY_DEV:
            yield path


def _is_among(path: str, paths: Collection[str]) -> bool:
    """Whether the path, or a folder that it lies in, is one of these. The root does not count."""
    return path in paths or any(folder in paths for folder in folders_above(path))


def _link(template: Template, path: str, taken: Taken) -> str | None:
    """Return where a template's link will lead: to the same file, even if that gets a new name."""
    if not template.files[path].is_symlink():
        return None
    if new := taken.renamed.get(template.follow(path)):
        return posixpath.relpath(f"/{new}", f"/{posixpath.dirname(path)}")
    return str(template.files[path].readlink())


def _check_needed(template: Template, taken: Taken, project: Project, changes: Changes) -> None:
    """Note each file that the template's Nix reads, and refuse if Nix would not see one."""

    def refuse(path: str, why: str) -> RefusedError:
        return RefusedError(
            f"{shown(template.name)} reads {shown(path)}, which {why}. The project is as it was."
        )

    for path, why in template.left_out.items():
        # A needed file that was left out is fatal, unless the project has its own, or the user
        # excluded it from a needed folder that still has other files.
        project_has_its_own = not project.obstacle(path) and project.has(path)
        if _is_among(path, taken.needed) and not project_has_its_own:
            is_one_of_a_folder = why == EXCLUDED and path not in taken.needed
            folders = taken.needed.intersection(folders_above(path))
            has_other_files = any(_is_among(other, folders) for other in template.files)
            if not (is_one_of_a_folder and has_other_files):
                raise refuse(path, why)
    # Nix sees only what git tracks, so note each needed file that is new or untracked.
    for old in (name for name in template.files if _is_among(name, taken.needed)):
        path = taken.renamed.get(old, old)
        if path in changes.files:
            changes.needed.add(path)
        elif project.is_outside_the_checkout(path):
            raise refuse(path, "lies outside your sparse checkout")
        elif project.repository and project.has(path) and not project.is_tracked(path):
            changes.needed.add(path)


def _check_merged(project: Project, changes: Changes) -> None:
    """Refuse if a file that has to change is not checked out, or belongs to another user."""
    for path in changes.merged:
        if project.is_outside_the_checkout(path):
            why = "lies outside your sparse checkout. Run `git sparse-checkout add` for its folder"
        # Only root (0) and the file's owner can replace it without changing who owns it.
        elif os.geteuid() not in (0, project.file(path).stat().st_uid):
            why = "belongs to another user, and would become yours"
        else:
            continue
        raise RefusedError(f"{shown(path)} has to change, but {why}. The project is as it was.")
