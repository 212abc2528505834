"""Decides what becomes of each Nix file of a template: it is grafted, merged, copied or left."""

import posixpath
import textwrap
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from typing import NamedTuple

from resolvers.analysis.entries import settings_of
from resolvers.analysis.evaluator import OutOfStepsError
from resolvers.analysis.inputs import is_flake
from resolvers.common.text import excerpt
from resolvers.explanation import decisions_of
from resolvers.libraries.devenv import DEVENV
from resolvers.pipeline import check_count, merge_with
from resolvers.project.choices import Choices, Report
from resolvers.project.clashes import Clashes
from resolvers.project.editing.grafting import (
    HiddenOutputsError,
    graft,
    graft_shell,
    keep_entered_package,
)
from resolvers.project.editing.output_values import contested_overlays
from resolvers.project.editing.places import slug
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.kinds import FLAKE_PARTS, is_flake_compat
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.pruning import without_dead_code, without_dead_inputs, without_its_own_words
from resolvers.request.dispatch import name_for
from resolvers.request.errors import ConflictError, RequestError
from resolvers.request.layers import Layer, NamedLayer, OwnedLayer
from resolvers.request.rules import Rule
from resolvers.request.settings import Settings

PROJECT = "the project"
# Users' files hold this comment, so its wording never changes.
_ADDED = "# Added by nix-resolver: "
_DIGEST_LENGTH = 10
_LONE_SHELLS = {"devenv.nix": DEVENV, "shell.nix": None}
_FIRST_FLAKE = """{
  outputs =
    { nixpkgs, ... }:
    let
      inherit (nixpkgs) lib;
      forAllSystems =
        f: lib.genAttrs lib.systems.flakeExposed (system: f nixpkgs.legacyPackages.${system});
    in
    {
      devShells = forAllSystems (pkgs: { });
    };
}
"""


class NixTemplate(NamedTuple):
    """A template's Nix files."""

    folder: Folder
    paths: Collection[str]


@dataclass
class Taken:
    """What comes of one template's files. Paths are from the project's root."""

    renamed: dict[str, str] = field(default_factory=dict)  # the new path of each that gets one
    copied: set[str] = field(default_factory=set)  # the Nix files that are written as new ones
    needed: set[str] = field(default_factory=set)  # all that the Nix which is taken refers to
    dead: set[str] = field(default_factory=set)  # all that only Nix which stays behind refers to
    left_alone: list[str] = field(default_factory=list)


@dataclass
class Plan:
    """What the templates' Nix files come to. The new texts are in the project's `changed`."""

    taken: list[Taken] = field(default_factory=list)  # for each template
    report: Report = field(default_factory=Report)


def plan_nix_files(project: Folder, templates: Sequence[NixTemplate], choices: Choices) -> Plan:
    """Plan the addition of each template, the strongest first unless the project is to give way."""
    for path, versions in Counter(x for each in templates for x in each.paths).items():
        check_count(versions + (project.text(path) is not None))
    order = list(templates if choices.prefers_template else reversed(templates))
    additions = {each.folder: _Addition(project, each, choices) for each in order}
    plan = Plan()
    for addition in additions.values():
        addition.make()
    for template in templates:
        plan.taken.append(additions[template.folder].taken)
        plan.report.extend(additions[template.folder].report)
    for template in order if project.changed else ():
        if additions[template.folder].is_hard_to_know_again:
            _mark(project, template.folder, {FLAKE: FLAKE})
        _make_final(project, template, choices)
    return plan


def _make_final(project: Folder, template: NixTemplate, choices: Choices) -> None:
    """Mark each file that adding the template again would change, as after shells were composed."""
    before = dict(project.changed)
    again = _Addition(project, template, replace(choices, prefers_template=False, is_a_trial=True))
    with suppress(ConflictError):
        again.make()
    if project.changed == before:
        return
    project.restore(before)
    _mark(project, template.folder, again.merged)


def _mark(project: Folder, template: Folder, merged: Mapping[str, str]) -> None:
    """End each of the project's files in the marker of the template's that was merged into it."""
    for path, theirs in merged.items():
        text, line = project.text(path) or "", _marker(template, theirs)
        newline = "\r\n" if "\r\n" in text else "\n"
        project.write(path, text + ("" if text.endswith("\n") else newline) + line + newline)


def _marker(template: Folder, path: str) -> str:
    return f"{_ADDED}{slug(template.name)} {_digest(template.text(path) or '')}"


def _digest(text: str) -> str:
    return sha256(" ".join(text.split()).encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]


class _Addition:
    """The addition of one template."""

    def __init__(self, project: Folder, template: NixTemplate, choices: Choices) -> None:
        self._project, self._template, self._choices = project, template.folder, choices
        self._paths = set(template.paths)
        self.taken, self.report = Taken(), Report()
        self._why_whole: OutOfReachError | None = None
        self._joined_overlays: list[str] = []  # in a whole merge
        self._is_composed = False
        self.merged: dict[str, str] = {}  # each file that a merge has changed, and with which

    @property
    def is_hard_to_know_again(self) -> bool:
        """Whether a flake was joined in that linking could not find once others are added."""
        is_hidden = isinstance(self._why_whole, HiddenOutputsError)
        return is_hidden and self._is_composed and FLAKE in self.merged

    def make(self) -> None:
        has_flake = FLAKE in self._paths
        reached = self._template.reached_from([FLAKE]) if has_flake else set()
        sides = self._grafted() if has_flake else None
        clashes = Clashes(self._project, self._template, self._paths)
        if sides is None:
            self._take(self._paths & reached if self._choices.only_dev else self._paths, clashes)
        else:
            self._report_on(sides)
            self._take(self._still_wanted(sides, reached, clashes), clashes)
        if self._why_whole and FLAKE in self.merged:
            self.report.notes.append(f"The flakes were merged whole, since {self._why_whole}.")
            self.report.notes += [
                f"The overlay that you export now holds `{excerpt(each)}` of "
                f"{excerpt(self._template.name)} too."
                for each in self._joined_overlays
            ]

    def _report_on(self, sides: Sides) -> None:
        self.report.extend(sides.report)
        if sides.brings_more:
            self.report.notes.append(
                f"{excerpt(self._template.name)} brings more than tools. "
                "`--only dev` takes just its shells, formatter and hooks."
            )

    def _still_wanted(self, sides: Sides, reached: set[str], clashes: Clashes) -> set[str]:
        """Choose the Nix files to take after a graft. `reached` are those that the flake read."""
        template, taken = self._template, self.taken
        live = taken.needed = template.reached_from(sides.paths)
        clashes.renamed = {old: new for old, new in sides.renamed.items() if old in live}
        # A module that gave way still adds up with the project's, if both are at one path.
        modules = template.reached_from(sides.lost_paths) & self._paths
        shared = {x for x in modules if clashes.clashes(x) and clashes.merger_of(x)}
        loose = set() if self._choices.only_dev else self._paths - reached
        paths = (live & self._paths) | shared | {x for x in loose if not _is_a_shim(template, x)}
        taken.dead = {"flake.lock"} if self._project.text(FLAKE) is None else set()
        taken.dead |= (reached | self._paths) - template.reached_from([*paths, *live])
        return paths

    def _grafted(self) -> Sides | None:
        """Edit the flake's parts into the project. None if the files have to be merged whole."""
        project, template = self._project, self._template
        before, reason = dict(project.changed), OutOfReachError("both sides are in house style")
        clashes = Clashes(project, template, self._paths)
        clashes.rename(self._paths - {FLAKE}, lambda _: None)
        steps = self._steps()
        for path, step in steps.items():
            if project.text(path) is None:
                project.write(FLAKE, _FIRST_FLAKE)
            if path == FLAKE and not any(
                map(clashes.clashes, template.reached_from([FLAKE]) & self._paths)
            ):
                return None
            sides = Sides(project, template, self._choices, clashes.renamed)
            try:
                if not self._is_marked(path, FLAKE):
                    step(sides)
            except OutOfReachError as error:
                reason = error
            except (ConflictError, OutOfStepsError, RecursionError):
                reason = OutOfReachError("the flakes cannot be taken apart")
            else:
                self.merged[path] = FLAKE
                return sides
            finally:
                self._note_problems(sides)
            project.restore(before)
        if FLAKE in steps and not self._choices.is_in_part:
            self._why_whole = reason
            try:
                sides = Sides(project, template, self._choices, {})
                self._joined_overlays = contested_overlays(sides)
                keep_entered_package(sides)
            except (OutOfReachError, ConflictError, OutOfStepsError, RecursionError):
                project.restore(before)
        if self._choices.is_in_part:
            raise RequestError(
                f"{excerpt(template.name)} cannot be added in part, since {reason}. "
                "Add it whole, with neither --only nor --shell."
            )
        for path in steps.keys() - {FLAKE}:
            self.report.notes.append(
                f"{path} gained nothing, since {reason}. The flake was copied."
            )
        return None

    def _steps(self) -> dict[str, Callable[[Sides], None]]:
        """Map each file of the project that could take the flake's parts to the way to do so."""
        has_flake = self._project.text(FLAKE) is not None
        lone = [x for x in _LONE_SHELLS if not has_flake and self._project.text(x) is not None]
        steps: dict[str, Callable[[Sides], None]] = {
            path: partial(graft_shell, path=path, library=_LONE_SHELLS[path]) for path in lone[:1]
        }
        if self._choices.is_in_part or (has_flake and not self._is_in_house_style()):
            steps[FLAKE] = graft
        return steps

    def _note_problems(self, sides: Sides) -> None:
        both = (self._project, sides.own_problems), (self._template, sides.theirs.problems)
        for folder, problems in both:
            self.report.notes += [
                f"In {excerpt(folder.name)}, {each}, so it was not followed." for each in problems
            ]

    def _is_in_house_style(self) -> bool:
        """Whether both sides have house files of tools or shells, which merge path by path."""
        mergers = {path: name_for(path, Settings()) for path in self._paths}
        return any(
            self._project.text(path) is not None and not self._is_a_module(path)
            for path, merger in mergers.items()
            if merger in ("env", "packages", "shells")
        )

    def _is_a_module(self, path: str) -> bool:
        sources = (each.source(path) for each in (self._project, self._template))
        return any(x and x.root and "perSystem" in settings_of(x.root).names for x in sources)

    def _is_marked(self, path: str, theirs: str) -> bool:
        """Whether the project's file has the comment that says the template's is in it."""
        source, digest = self._project.source(path), _digest(self._template.text(theirs) or "")
        comments = (each.text for each in source.comments) if source else ()
        return any(each.startswith(_ADDED) and each.endswith(digest) for each in comments)

    def _take(self, paths: set[str], clashes: Clashes) -> None:
        """Merge, rename or copy each of these files."""
        project, taken = self._project, self.taken
        paths = {x for x in paths if not (clashes.clashes(x) and self._is_marked(x, x))}
        shims = (x for x in paths if clashes.clashes(x) and _is_a_shim(project, x))
        taken.left_alone = sorted(x for x in shims if _is_a_shim(self._template, x))
        paths -= set(taken.left_alone)
        refused: set[str] = set()
        before = dict(project.changed)
        while True:
            clashes.rename(paths, lambda path: None if path in refused else clashes.merger_of(path))
            report, failed = Report(), set()
            for path in sorted(x for x in paths - clashes.renamed.keys() if clashes.clashes(x)):
                try:
                    self._merge(path, clashes, report)
                except ConflictError:
                    if posixpath.basename(path) == FLAKE:
                        raise
                    failed.add(path)
            if not failed:
                break
            refused.update(failed)
            project.restore(before)
        self.report.extend(report)
        for path in paths:
            if project.text(new := clashes.renamed.get(path, path)) is None:
                project.write(new, _completed(self._template, path, clashes.text(path)))
                taken.copied.add(path)
        taken.renamed = clashes.renamed
        taken.needed |= self._template.reached_from(
            paths & {FLAKE, "devenv.nix", "shell.nix", "default.nix"}
        )

    def _merge(self, path: str, clashes: Clashes, report: Report) -> None:
        project, template = self._project, self._template
        text, own, theirs = project.text(path) or "", project.source(path), clashes.text(path)
        merger, had_parts = clashes.merger_of(path) or "flake", FLAKE_PARTS in project.repositories
        if merger == "flake":
            theirs = without_its_own_words(template.name, theirs, own)
        policy = self._choices.policy
        layers = [OwnedLayer(project.name, 0, text, policy), NamedLayer(template.name, 1, theirs)]
        outcome = merge_with(merger, path, [*layers], Settings(layout="keep"))
        content = outcome.content
        if merger == "flake":
            content = without_dead_code(content, own)
            content = without_dead_inputs(content, own, template.source(path))
        report.take(path, outcome.record)
        self._is_composed |= any(x.rule == Rule.COMPOSED for x in decisions_of(outcome.record))
        if content != text:
            project.write(path, content)
            self.merged[path] = path
        if FLAKE_PARTS in project.repositories and not had_parts:
            report.notes.append(
                f"{excerpt(template.name)} has a module with no plain form, "
                "so the flake now uses flake-parts."
            )


def _is_a_shim(folder: Folder, path: str) -> bool:
    source = folder.source(path)
    return source is not None and is_flake_compat(source)


def _completed(template: Folder, path: str, text: str) -> str:
    """Complete bare bindings or a partial flake, which merge but which Nix cannot read."""
    is_a_flake = posixpath.basename(path) == FLAKE
    source = template.source(path) if is_a_flake or not text.startswith("{") else None
    if source is None or source.root is None:
        return text
    if source.is_bare:
        text = f"{{\n{textwrap.indent(text.strip(), '  ')}\n}}\n"
    if not is_a_flake or is_flake(source):
        return text
    layers = [Layer("", 0, text), Layer("", 1, "{ outputs = inputs: { }; }")]
    return merge_with("flake", path, layers, Settings(layout="keep")).content
