"""Tells the project's owner what was added, what gave way, and what to do next."""

from collections.abc import Iterator, Sequence

from resolvers import Contribution, Decision, Explanation
from resolvers.common.text import excerpt
from resolvers.project.nix_files import FLAKE, PROJECT

from ..failures import shown
from ..terminal import Paragraph
from .changes import Changes

_MOST_FILES = 12
_MOST_VALUES = 8


def summary_of(changes: Changes, names: Sequence[str], is_written: bool) -> list[Paragraph]:
    templates = " and ".join(map(shown, names))
    if not changes.files:
        title = f"Nothing to add: the project has all that it can take from {templates}."
    else:
        title = f"Added {templates}." if is_written else f"Adding {templates} would change:"
    new = [each for each in changes.added if each not in changes.renamed]
    renamed = [f"{old} as {path}" for path, old in sorted(changes.renamed.items())]
    return [
        Paragraph("", title, "bold"),
        *_files("merged", "cyan", changes.merged),
        *_files("added", "green", new),
        *_files("renamed", "green", renamed),
        *_files("left alone", "", sorted(changes.left_alone), len(changes.left_alone)),
        *_losses(changes),
    ]


def next_step(changes: Changes, is_repository: bool) -> Paragraph:
    look = "Read `git diff`" if is_repository else "Read the changed files"
    is_nix = any(each.endswith(".nix") for each in changes.files)
    return Paragraph("next", f"{look}, then run `nix develop`." if is_nix else f"{look}.", "bold")


def _files(
    label: str, style: str, paths: list[str], most: int = _MOST_FILES
) -> Iterator[Paragraph]:
    if paths:
        more = f", and {len(paths) - most} more" if len(paths) > most else ""
        yield Paragraph(label, ", ".join(map(shown, paths[:most])) + more, style)


def _lost_values(merges: Sequence[Explanation]) -> Iterator[tuple[str, Decision, Contribution]]:
    """Yield each value that is not in the result. One of the project's loses only to a mark."""
    for merge in merges:
        for decision in merge.decisions:
            best = min(each.priority for each in decision.definitions)
            for each in (x for x in decision.definitions if x.outcome == "overridden"):
                if each.template != PROJECT or each.priority > best:
                    yield merge.path, decision, each


def _gave_way(path: str, decision: Decision, lost: Contribution) -> str:
    file = "" if path == FLAKE else f"{shown(path)}: "
    attribute = excerpt(decision.attribute.removeprefix("outputs."), 60)
    whose = "yours, to a mark" if lost.template == PROJECT else shown(lost.template)
    width = max(20, 60 - len(file + attribute + whose))
    return f"{file}{attribute} = {excerpt(lost.value, width)} ({whose})"


def _losses(changes: Changes) -> Iterator[Paragraph]:
    """The values that gave way, and then the warnings that say more than those do."""
    lost = list(_lost_values(changes.merges))
    listed = lost if len(lost) <= _MOST_VALUES + 1 else lost[:_MOST_VALUES]
    lines = [_gave_way(*each) for each in listed]
    lines += [f"and {len(lost) - len(listed)} more"] if len(lost) > len(listed) else []
    for at, line in enumerate(lines):
        yield Paragraph("" if at else "gave way", line, "red", is_continued=bool(at))
    repeats = {
        (path, f"`{decision.attribute}` of {each.template} is replaced whole by that of {PROJECT}.")
        for path, decision, each in listed
    }
    for path, warning in (each for each in changes.warnings if each not in repeats):
        yield Paragraph("warning", f"{shown(path)}: {warning}", "yellow")
