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

import filecmp
import os
import posixpath
from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePosixPath

from resolvers.project.choices import Choices, Report
from resolvers.project.file_merging import Taken
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.nix_files import PROJECT, NixTemplate, plan_nix_files

from ..decoding import encoded
from ..failures import RefusedError, shown
from .changes import Change, Changes
from .ignoring import refuse_ignored_files
from .other_files import OtherFiles, TemplateFile
from .project import Project, check_size, folded, is_too_large
from .templates import Template

# The files that are taken even where only a template's development tools are (`only_dev`).
_WITH_ONLY_DEV = (".gitignore", ".envrc", "flake.lock", "devenv.yaml")


def changes_for(project: Project, templates: Sequence[Template], choices: Choices) -> Changes:
    """Plan the addition of these templates, or raise a `RefusedError`. `choices` has the flags."""
    _leave_out_the_unwritable(project, templates)
    # Merge the Nix files, in memory.
    project_folder = Folder(PROJECT, project.text, project.nix_files_under, project.follow)
    nix_templates = [_nix_files(template, project) for template in templates]
    plan, report = plan_nix_files(project_folder, nix_templates, choices), Report()
    for taken in plan:
        report.extend(taken.report)
    changes = Changes(losses=report.losses, notes=report.notes, stayed_behind=report.stayed_behind)
    changes.warnings = [
        (path, said.message)
        for path, said in report.warnings
        if project_folder.follow(path) in project_folder.changed
    ]
    changes.files = {path: Change(encoded(text)) for path, text in project_folder.changed.items()}
    changes.has_flake = project_folder.text(FLAKE) is not None
    # Collect the templates' versions of each other file, by its path in the project.
    versions: dict[str, list[TemplateFile]] = {}
    for template, files, taken in zip(templates, nix_templates, plan, strict=True):
        _note_nix_files(template, taken, project, changes)
        for path in _other_paths(template, files.paths, taken, choices):
            version = TemplateFile(
                template.name, template.files[path], _link(template, path, taken)
            )
            versions.setdefault(taken.renamed.get(path, path), []).append(version)
        # Tell the user which files were not taken. Nix files that the template's flake imports are
        # not listed, since their code may have been written into the project's own files.
        unread = (
            template.files.keys() - taken.needed - taken.copied - versions.keys() - {"flake.lock"}
        )
        unread -= files.folder.reached_from([FLAKE]) & set(files.paths)
        left_behind = sorted(
            path for path in unread if not project.has(path) and path not in taken.renamed
        )
        if choices.only_dev:
            changes.stayed_behind += left_behind
        elif left_behind:
            changes.notes.append(
                f"Only what gave way needed {shown(', '.join(left_behind))}, so that stayed behind."
            )
    # Merge or copy the other files, and then check that the whole plan would work.
    others = OtherFiles(project, project_folder, changes, choices)
    for path in sorted(versions):
        others.take(path, versions[path])
    for path in changes.merged:
        if not project.has(path):  # a file of our own making, such as a first flake
            changes.needed.add(path)
            changes.files[path] = Change(changes.files[path].data, project.root / path)
    for template, taken in zip(templates, plan, strict=True):
        _check_needed(template, taken, project, changes)
    changes.needed |= {FLAKE} & changes.files.keys()
    refuse_ignored_files(project, project_folder, changes)
    _check_merged(project, changes)
    return changes


def _leave_out_the_unwritable(project: Project, templates: Sequence[Template]) -> None:
    """Drop from the templates each file that cannot be written at its path, and note why."""
    paths = {path for template in templates for path in template.files}
    spellings: dict[str, str] = {}
    for template in templates:
        for path, file in list(template.files.items()):
            in_project, obstacle = project.root / path, project.obstacle(path)
            if (
                in_project.is_symlink()
                and file.is_symlink()
                and in_project.readlink() == file.readlink()
            ):
                template.shared_links.add(path)
                continue
            if any(str(folder) in paths for folder in PurePosixPath(path).parents):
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
    paths, data, links = set(), set(), {}
    for path, file in template.files.items():
        if file.is_symlink() and (path in template.shared_links or not project.has(path)):
            links[path] = template.follow(path)
        elif path.endswith(".nix") and file.is_file():
            in_project = project.file(path)
            sides = (file, in_project)
            if not any(is_too_large(side, path, project.limits) for side in sides):
                paths.add(path)
            elif in_project.exists() and not filecmp.cmp(*sides, shallow=False):
                # The two would have to be merged, so raise the error for the one that is too large.
                for side in sides:
                    check_size(side, path, project.limits)
        elif (
            file.is_file()
            and path not in _WITH_ONLY_DEV
            and not is_too_large(file, path, project.limits)
        ):
            data.add(path)

    def follow(path: str) -> str:
        is_in_a_link = any(str(folder) in links for folder in PurePosixPath(path).parents)
        return template.follow(path) if is_in_a_link else links.get(path, path)

    def read_text(path: str) -> str | None:
        return template.text(path) if path in paths or path in data else None

    def under(folder: str) -> Iterator[str]:
        return (path for path in paths if path.startswith(f"{folder}/"))

    return NixTemplate(
        Folder(template.name, read_text, under, follow),
        paths,
        data,
        {*template.files, *template.left_out},
    )


def _note_nix_files(template: Template, taken: Taken, project: Project, changes: Changes) -> None:
    """Note for the summary which template files were copied, renamed, left alone or left out."""
    for path in taken.copied:
        new = project.follow(taken.renamed.get(path, path))
        changes.files[new] = Change(changes.files[new].data, template.files[path])
    changes.renamed |= {new: old for old, new in taken.renamed.items() if not project.has(new)}
    changes.left_alone += taken.left_alone
    for path, why in template.left_out.items():
        if path not in template.excluded:
            changes.warnings.append((path, f"It {why}, so it was left out."))


def _other_paths(
    template: Template, nix: Collection[str], taken: Taken, choices: Choices
) -> Iterator[str]:
    """Yield the template's files that are not Nix and that are to be copied or merged.

    A file is skipped if only unused Nix reads it. Where only the development tools are taken, a
    file that no Nix reads is skipped too, except those in `_WITH_ONLY_DEV`.
    """
    for path in sorted(template.files.keys() - nix - template.shared_links):
        is_needed = _is_among(path, taken.needed - {"."})
        if path not in taken.dead and (is_needed or not choices.only_dev or path in _WITH_ONLY_DEV):
            yield path


def _is_among(path: str, paths: Collection[str]) -> bool:
    """Whether the path, or a folder that it lies in, is one of these."""
    return path in paths or any(str(folder) in paths for folder in PurePosixPath(path).parents)


def _link(template: Template, path: str, taken: Taken) -> str | None:
    """Return where a template's link will lead: to the same file, even if that gets a new name."""
    if not template.files[path].is_symlink():
        return None
    if new := taken.renamed.get(template.follow(path)):
        return posixpath.relpath(f"/{new}", f"/{posixpath.dirname(path)}")
    return str(template.files[path].readlink())


def _check_needed(template: Template, taken: Taken, project: Project, changes: Changes) -> None:
    """Note each file that the template's Nix reads, and refuse if Nix would not see one."""
    needed = taken.needed - {"."}

    def refuse(path: str, why: str) -> RefusedError:
        return RefusedError(
            f"{shown(template.name)} reads {shown(path)}, which {why}. The project is as it was."
        )

    for path, why in template.left_out.items():
        # A needed file that was left out is fatal, unless the project has its own, or the user
        # excluded it from a needed folder that still has other files.
        project_has_its_own = not project.obstacle(path) and project.has(path)
        if _is_among(path, needed) and not project_has_its_own:
            is_one_of_a_folder = path in template.excluded and path not in needed
            folders = needed & set(map(str, PurePosixPath(path).parents))
            has_other_files = any(_is_among(other, folders) for other in template.files)
            if not (is_one_of_a_folder and has_other_files):
                raise refuse(path, why)
    # Nix sees only what git tracks, so note each needed file that is new or untracked.
    for old in (name for name in template.files if _is_among(name, needed)):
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
