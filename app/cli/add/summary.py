"""Tells the project's owner what `add` brought, what was overridden, and what to do next."""

from collections.abc import Iterable, Iterator, Sequence

from resolvers.common.text import excerpt
from resolvers.project.choices import Loss
from resolvers.project.folders import FLAKE
from resolvers.project.nix_files import PROJECT

from ..failures import shown
from ..terminal import Paragraph
from .changes import Changes
from .templates import Template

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
    return [
        Paragraph("", title, "bold"),
        *_files("merged", "cyan", changes.merged),
        *_files("added", "green", new),
        *_files("renamed", "green", renamed),
        *_files("left alone", "", left_alone, len(left_alone)),
        *_stayed_behind(list(dict.fromkeys(changes.stayed_behind))),
        *_under("gave way", "red", _losses(changes.losses)),
        *(
            Paragraph("warning", f"{shown(path)}: {warning}", "yellow")
            for path, warning in dict.fromkeys(changes.warnings)
        ),
        *(Paragraph("note", note, "cyan") for note in dict.fromkeys(changes.notes)),
    ]


def next_step(
    changes: Changes, templates: Sequence[Template], is_repository: bool, shell: str | None
) -> Iterator[Paragraph]:
    """Yield each template's welcome text, and the command that enters the new shell."""
    for template in templates:
        lines = [shown(line) for line in template.welcome.splitlines() if line.strip()]
        yield from _under("welcome", "cyan", lines[:_MOST_LINES_OF_WELCOME])
    look = "Read `git diff`" if is_repository else "Read the changed files"
    nix_files = {path for path in changes.files if path.endswith(".nix")}
    # A project with no flake and one such file is entered by another command.
    command_by_file = {"shell.nix": "nix-shell", "devenv.nix": "devenv shell"}
    command = (
        command_by_file.get(min(nix_files), "")
        if len(nix_files) == 1 and not changes.has_flake
        else ""
    )
    command = command or "nix develop" + (f" .#{shown(shell)}" if shell else "")
    step = f"{look}, then run `{command}`." if nix_files else f"{look}."
    yield Paragraph("next", step, "bold")


def _files(
    label: str, style: str, paths: list[str], most: int = _MOST_FILES
) -> Iterator[Paragraph]:
    """Yield one paragraph that lists the paths, or the first `most` of them."""
    if paths:
        more = f", and {len(paths) - most} more" if len(paths) > most else ""
        yield Paragraph(label, ", ".join(map(shown, paths[:most])) + more, style)


def _stayed_behind(names: list[str]) -> Iterator[Paragraph]:
    """Name the outputs and files that are no tools, and the flag that takes them."""
    for paragraph in _files("not taken", "", names, _MOST_VALUES):
        yield paragraph._replace(text=f"{paragraph.text}. `--all` takes these too.")


def _under(label: str, style: str, lines: Iterable[str]) -> Iterator[Paragraph]:
    """Yield a paragraph for each line, with the label beside the first only."""
    for at, line in enumerate(lines):
        yield Paragraph("" if at else label, line, style, is_continued=bool(at))


def _losses(losses: Iterable[Loss]) -> list[str]:
    """List the overridden values. Only the first few are shown if there are many."""
    lost = list(dict.fromkeys(losses))
    # One value over the limit is listed too, since "and 1 more" would take the same line.
    listed = lost if len(lost) <= _MOST_VALUES + 1 else lost[:_MOST_VALUES]
    more = [f"and {len(lost) - len(listed)} more"] if len(lost) > len(listed) else []
    return [*map(_gave_way, listed), *more]


def _gave_way(lost: Loss) -> str:
    """Describe one overridden value, as in `env.PORT = 80 (yours)`."""
    file = "" if lost.path == FLAKE else f"{shown(lost.path)}: "
    # Aim at about 60 columns in all, but always show 20 of the value.
    attribute = excerpt(lost.attribute.removeprefix("outputs."), 60)
    whose = "yours" if lost.template == PROJECT else shown(lost.template)
    width = max(20, 60 - len(file + attribute + whose))
    return f"{file}{attribute} = {excerpt(lost.value, width)} ({whose})"
