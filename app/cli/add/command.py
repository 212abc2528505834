"""The steps of `add`: read the templates, work out the changes, verify, write, and sum up."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from resolvers import ResolveError

from ...refusals import limits_from, message_of
from .. import interrupts, output, terminal
from ..failures import RefusedError
from ..terminal import Paragraph
from . import git
from .changes import Changes, changes_for
from .nix import need_nix
from .project import Project
from .summary import next_step, summary_of
from .templates import open_template
from .verify import verify


def add(options: Namespace) -> int:
    project, limits = Project(options.into), limits_from(options)
    if options.verify:
        need_nix("--verify", "Install Nix, or leave the flag out.")
    with TemporaryDirectory(prefix="nix-resolver-") as folder:
        scratch = Path(folder).resolve()
        templates = [
            open_template(each, scratch / f"template-{number}", project.root, limits)
            for number, each in enumerate(options.templates)
        ]
        try:
            changes = changes_for(project, templates, limits)
        except ResolveError as error:
            raise RefusedError(message_of(error), "The project is as it was.") from None
        summary = summary_of(changes, [each.name for each in templates], not options.diff)
        if options.verify and changes.files:
            summary.append(Paragraph("verify", verify(project, changes, scratch), "bold"))
        if options.diff:
            _show_diff(project, changes)
        elif changes.files:
            summary += _write(project, changes)
    terminal.show_paragraphs(summary, beside_output=options.diff)
    return RefusedError.status if options.diff and changes.files else 0


def _show_diff(project: Project, changes: Changes) -> None:
    for path, change in sorted(changes.files.items()):
        terminal.show_diff(output.diff(project.file(path), change, path))


def _write(project: Project, changes: Changes) -> list[Paragraph]:
    """Write the files, and return what is left to say."""
    output.write({project.file(path): change for path, change in changes.files.items()})
    with interrupts.ignored():  # the project has changed, so it has to be left whole
        is_marked = git.mark_as_added(project.root, changes.added)
        step = next_step(changes, git.is_repository(project.root))
    warning = "git could not mark the new files. Run `git add` on them, or Nix will not see them."
    return [step] if is_marked else [Paragraph("warning", warning, "yellow"), step]
