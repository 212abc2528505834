"""The steps of `add`: read the templates, work out the changes, verify, write, and sum up."""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from resolvers import ResolveError
from resolvers.project.choices import Choices
from resolvers.project.folders import FLAKE
from resolvers.project.lone_templates import LONE_SHELLS
from resolvers.request.limits import under_limits

from ...refusals import limits_from, message_of
from .. import output, terminal
from ..failures import RefusedError, UsageError
from ..nix import need_nix
from ..terminal import Paragraph
from . import writing
from .planning import changes_for
from .project import Project
from .summary import next_step, summary_of
from .templates import open_template


def add(options: Namespace) -> int:
    """Run `add`, and return its exit status. With `--diff`, that tells if a file would change."""
    project = Project(options.into, limits_from(options))
    if options.verify:
        need_nix("--verify", "Install Nix, or leave the flag out.")
    if options.shell == "":
        raise UsageError("--shell needs a name.")
    has_nix = any(map(project.has, (FLAKE, *LONE_SHELLS)))
    choices = Choices(
        only_dev=options.only == "dev" or (has_nix and not options.all),
        prefers_template=options.prefer == "template",
        shell=None if options.shell == "default" else options.shell,
    )
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="nix-resolver-"))).resolve()
        try:
            templates = [
                open_template(reference, scratch / f"template-{number}", project, options.exclude)
                for number, reference in enumerate(options.templates)
            ]
            if not options.diff:
                stack.enter_context(writing.alone_in(project))
                writing.tidy_up(project)
            changes = under_limits(project.limits, lambda: changes_for(project, templates, choices))
        except ResolveError as error:
            raise RefusedError(message_of(error), "The project is as it was.") from None
        summary = summary_of(changes, templates, not options.diff)
        if changes.files and (not options.diff if options.verify is None else options.verify):
            from .verify import Verification  # slow to import, and `--no-verify` needs none

            shell = choices.shell or "default"
            edit = Verification(project, templates, changes, shell, bool(options.verify))
            said = edit.run(scratch, options.max_verify_seconds)
            summary += [Paragraph("verify", line, "bold") for line in said]
        if options.diff:
            for path, wanted in sorted(changes.files.items()):
                terminal.show_diff(output.diff(project.file(path), wanted, path))
        elif changes.files or writing.to_be_marked(project, changes):
            writing.write(project, changes)
            summary += next_step(changes, templates, project.repository is not None, choices.shell)
    terminal.show_paragraphs(summary, beside_output=options.diff)
    return RefusedError.status if options.diff and changes.files else 0
