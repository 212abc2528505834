"""Tells the project's owner what `add` brought, what was overridden, and what to do next."""

from collections.abc import Iterable, Iterator, Sequence

from resolvers.common.text import excerpt
from resolvers.project.choices import Loss
from resolvers.project.folders import FLAKE
from resolvers.project.nix_files import PROJECT

from ..failures import abridged, shown
from ..terminal import Paragraph
from .changes import Changes
from .templates import Template

_COMMANDS_WITH_NO_FLAKE = {"shell.nix": "nix-shell", "devenv.nix": "devenv shell"}
_MOST_FILES = 12
_MOST_VALUES = 8
_MOST_LINES_OF_WELCOME = 30


def summary_of(
    changes: Changes, templates: Sequence[Template], is_written: bool
) -> list[Paragraph]:
    """Sum up the changes. Unless `is_written`, they are told as what would happen."""
    names = " and ".join(shown(template.name) for template in templates)
    if not changes.files:
        title = f"Nothing to add: the project has all that it can take from {names}."
    else:
        title = f"Added {names}." if is_written else f"Adding {names} would change:"
    new = [path for path in changes.added if path not in changes.renamed]
    renamed = [f"{old} as {path}" for path, old in sorted(changes.renamed.items())]
    left_alone = sorted(set(changes.left_alone))
    not_taken = _listed(list(dict.fromkeys(changes.report.stayed_behind)), _MOST_VALUES)
    losses = list(map(_gave_way, dict.fromkeys(changes.report.losses)))
    # One loss over the limit is listed too, since "and 1 more" would take the same line.
    losses = abridged(losses, _MOST_VALUES) if len(losses) > _MOST_VALUES + 1 else losses
    # A paragraph with no text is not shown.
    return [
        Paragraph(None, title, "bold"),
        Paragraph("merged", _listed(changes.merged, _MOST_FILES), "cyan"),
        Paragraph("added", _listed(new, _MOST_FILES), "green"),
        Paragraph("renamed", _listed(renamed, _MOST_FILES), "green"),
        Paragraph("left alone", _listed(left_alone, len(left_alone)), ""),
        Paragraph("not taken", not_taken and f"{not_taken}. `--all` takes these too.", ""),
        *_under("gave way", "red", losses),
        *(
            Paragraph("warning", f"{shown(path)}: {warning}", "yellow")
            for path, warning in dict.fromkeys(changes.report.warnings)
        ),
        *(Paragraph("note", note, "cyan") for note in dict.fromkeys(changes.report.notes)),
    ]


def next_step(
    changes: Changes, templates: Sequence[Template], is_repository: bool, shell: str | None
) -> Iterator[Paragraph]:
    """Yield each template's welcome text, and the command that enters the new shell."""
    for template in templates:
        lines = [shown(line) for line in template.welcome.splitlines() if line.strip()]
        yield from _under("welcome", "cyan", lines[:_MOST_LINES_OF_WELCOME])
    look = "Read `git diff`" if is_repository else "Read the changed files"
    nix_files = [path for path in changes.files if path.endswith(".nix")]
    command = "nix develop" + (f" .#{shown(shell)}" if shell else "")
    if len(nix_files) == 1 and not changes.has_flake:
        command = _COMMANDS_WITH_NO_FLAKE.get(nix_files[0], command)
    yield Paragraph("next", f"{look}, then run `{command}`." if nix_files else f"{look}.", "bold")


def _listed(names: list[str], most: int) -> str:
    """List the first `most` of these names on one line."""
    return shown(", ".join(abridged(names, most)))


def _under(label: str, style: str, lines: Iterable[str]) -> Iterator[Paragraph]:
    """Yield a paragraph for each line, with the label beside the first only."""
    for at, line in enumerate(lines):
        yield Paragraph("" if at else label, line, style)


def _gave_way(lost: Loss) -> str:
    """Describe one overridden value, as in `env.PORT = 80 (yours)`."""
    file = "" if lost.path == FLAKE else f"{shown(lost.path)}: "
    # Aim at about 60 columns in all, but always show 20 of the value.
    attribute = excerpt(lost.attribute.removeprefix("outputs."), 60)
    whose = "yours" if lost.template == PROJECT else shown(lost.template)
    width = max(20, 60 - len(file + attribute + whose))
    return f"{file}{attribute} = {excerpt(lost.value, width)} ({whose})"
