"""Tells the project's owner what was added, what gave way, and what to do next."""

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
    names = " and ".join(shown(each.name) for each in templates)
    if not changes.files:
        title = f"Nothing to add: the project has all that it can take from {names}."
    else:
        title = f"Added {names}." if is_written else f"Adding {names} would change:"
    new = [each for each in changes.added if each not in changes.renamed]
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
            Paragraph("warning", f"{shown(x)}: {y}", "yellow")
            for x, y in dict.fromkeys(changes.warnings)
        ),
        *(Paragraph("note", each, "cyan") for each in dict.fromkeys(changes.notes)),
    ]


def next_step(
    changes: Changes, templates: Sequence[Template], is_repository: bool
) -> Iterator[Paragraph]:
    for template in templates:
        lines = [shown(each) for each in template.welcome.splitlines() if each.strip()]
        yield from _under("welcome", "cyan", lines[:_MOST_LINES_OF_WELCOME])
    look = "Read `git diff`" if is_repository else "Read the changed files"
    nix = {each for each in changes.files if each.endswith(".nix")}
    lone = {"shell.nix": "nix-shell", "devenv.nix": "devenv shell"}
    command = lone.get(min(nix), "") if len(nix) == 1 and not changes.has_flake else ""
    step = f"{look}, then run `{command or 'nix develop'}`." if nix else f"{look}."
    yield Paragraph("next", step, "bold")


def _files(
    label: str, style: str, paths: list[str], most: int = _MOST_FILES
) -> Iterator[Paragraph]:
    if paths:
        more = f", and {len(paths) - most} more" if len(paths) > most else ""
        yield Paragraph(label, ", ".join(map(shown, paths[:most])) + more, style)


def _stayed_behind(names: list[str]) -> Iterator[Paragraph]:
    """Name the outputs and files that are no tools, and the flag that takes them."""
    for paragraph in _files("not taken", "", names, _MOST_VALUES):
        yield paragraph._replace(text=f"{paragraph.text}. `--all` takes these too.")


def _under(label: str, style: str, lines: Iterable[str]) -> Iterator[Paragraph]:
    for at, line in enumerate(lines):
        yield Paragraph("" if at else label, line, style, is_continued=bool(at))


def _losses(losses: Iterable[Loss]) -> list[str]:
    lost = list(dict.fromkeys(losses))
    listed = lost if len(lost) <= _MOST_VALUES + 1 else lost[:_MOST_VALUES]
    more = [f"and {len(lost) - len(listed)} more"] if len(lost) > len(listed) else []
    return [*map(_gave_way, listed), *more]


def _gave_way(lost: Loss) -> str:
    file = "" if lost.path == FLAKE else f"{shown(lost.path)}: "
    attribute = excerpt(lost.attribute.removeprefix("outputs."), 60)
    whose = "yours" if lost.template == PROJECT else shown(lost.template)
    width = max(20, 60 - len(file + attribute + whose))
    return f"{file}{attribute} = {excerpt(lost.value, width)} ({whose})"
