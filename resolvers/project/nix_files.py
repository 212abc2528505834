"""Plans what `nix-resolver add` does to a project's Nix files. This is the package's entry.

A template with only a `shell.nix` or a `devenv.nix` is given a flake, if the project has one. Then
the first of these that is possible is done:

1. The files are copied or merged path by path. That is done if a side has no flake, if the project
   began as this template, or if both are in house style (they keep their tools in files such as
   `nix/env.nix` and `nix/packages.nix`). But a project with no flake goes on to step 2 if its
   `shell.nix` or `devenv.nix` can take the tools, or if the template's flake will not do as it is.
2. The template's flake is taken apart, and each part is edited in where the project has its like.
3. The template's outputs stay in one piece, in a file that the project refers to.
4. The template is refused, with the Nix to add by hand.

After 2 or 3, the template's files that the new code refers to are taken too, as `FileChoice` finds
them. A `Draft` is a copy of the project with such edits, and its `report` is for the user. In step
2, `plan_flake` lists the changes, and `write_plan` makes them on a draft.

Words:
- A `Folder` holds the files of one side in memory, and `Taken` records what became of a template's.
- Two different files at one path *clash*. A *merger* is a named way to make one file of them.
- A *shim* is a `shell.nix` or `default.nix` that only calls the flake, through flake-compat.
- In step 3, the file with the template's outputs is its *piece*, and a small generated flake that
  refers to it, the *stand-in*, is added in the template's place.
- `choices.only_dev` takes only the development tools. `choices.shell` renames the template's shell.
- `OutOfReachError` says that an edit cannot be made, so that the next step is tried.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from resolvers.analysis.entries import settings_of
from resolvers.analysis.evaluator import OutOfStepsError
from resolvers.analysis.inputs import url_of
from resolvers.common.text import excerpt
from resolvers.libraries.devenv import DEVENV
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.pipeline import check_count
from resolvers.project.by_hand import refusal
from resolvers.project.choices import Choices, Report
from resolvers.project.clashes import Clashes
from resolvers.project.devenv_hooks import settle_devenv_hooks
from resolvers.project.devenv_tools import keep_versions_first
from resolvers.project.editing.draft import Draft, Step
from resolvers.project.editing.plans import write_plan
from resolvers.project.file_choice import FileChoice, NixTemplate
from resolvers.project.file_merging import Taken, take_files
from resolvers.project.folders import DEVENV_FILE, FLAKE, Folder
from resolvers.project.joiner_files import move_joiners_out
from resolvers.project.kinds import is_a_shim
from resolvers.project.linking.models import linked
from resolvers.project.linking.outputs import hooks_of_devenv_file
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.lone_templates import LONE_SHELLS, STARTERS, flake_around
from resolvers.project.markers import is_marked, with_marker
from resolvers.project.one_piece import add_in_one_piece, path_of_piece, stand_in_for
from resolvers.project.planning.flake import plan_flake, plan_lone_shell
from resolvers.request.dispatch import name_for
from resolvers.syntax.printer.quoting import quoted

PROJECT = "the project"
# The repositories of the libraries that install git hooks.
_WITH_HOOKS = (*GIT_HOOKS.repositories, *DEVENV.repositories)

# The empty flake that a project with none gets, so that a template can be edited into it.
_FIRST_FLAKE = """{
  inputs.nixpkgs.url = URL;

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


def plan_nix_files(
    project: Folder, templates: Sequence[NixTemplate], choices: Choices
) -> list[Taken]:
    """Plan the templates' changes in `project.changed`. Return what became of each one's files.

    The last template is the strongest. What the project has already wins over what is added, so
    that template is added first, unless the owner has chosen that added values win.
    """
    # Refuse a path that has more versions than one merge may take.
    for path, versions in Counter(
        path for template in templates for path in template.paths
    ).items():
        check_count(versions + (project.text(path) is not None))
    order = templates if choices.prefers_template else reversed(templates)
    taken = {template.folder: _Addition(project, template, choices).make() for template in order}
    move_joiners_out(project)
    return [taken[template.folder] for template in templates]


class _Addition:
    """The addition of one template."""

    def __init__(self, project: Folder, template: NixTemplate, choices: Choices) -> None:
        self._project, self._template, self._choices = project, template.folder, choices
        self._paths, self._data = set(template.paths), set(template.data)
        self._all_paths, self._taken = template.all_paths, Taken()
        self._flake_text = template.folder.text(FLAKE) or ""
        self._shell_file = FLAKE  # the template's own file that gives its shell

    def make(self) -> Taken:
        """Plan every change, or raise the error that refuses the template."""
        if FLAKE not in self._paths:
            self._give_it_a_flake()
        has_devenv = DEVENV_FILE in self._paths or "devenv" in self._template.repositories
        before = self._project.copy() if has_devenv else None
        if has_devenv:
            self._settle_devenv_hooks()
        reached = self._template.reached_from(self._paths & {FLAKE}, with_folders=True)
        draft = self._edit_project(reached) if FLAKE in self._paths else None
        if draft:
            self._project.adopt(draft.project)
            self._taken.report += draft.report
        clashes = self._clashes()
        template = NixTemplate(self._template, self._paths, self._data, self._all_paths)
        choice = FileChoice(template, clashes, self._choices, self._taken)
        paths = choice.after_the_edit(draft, reached) if draft else choice.path_by_path()
        take_files(paths, clashes, self._choices, self._taken)
        self._taken.copied.discard(path_of_piece(self._template))  # the template has no such file
        if before and not self._choices.prefers_template:
            self._keep_versions_first(before)
        return self._taken

    def _give_it_a_flake(self) -> None:
        """Put a flake around the template's `shell.nix` or `devenv.nix`, if the project needs that.

        It does not if it has that file too, and uses it with no flake. The two are then merged.
        """
        project, template = self._project, self._template
        own = [path for path in (FLAKE, *LONE_SHELLS) if project.text(path) is not None]
        theirs = [path for path in LONE_SHELLS if path in self._paths]
        if not (own and theirs):
            return
        shared = set(own) & set(theirs)
        if FLAKE in own:  # beside a flake, only a `devenv.nix` is likely to be in use on its own
            shared &= {DEVENV_FILE} - project.reached_from([FLAKE])
        if shared:
            return
        try:
            self._flake_text = flake_around(template, theirs[0])
        except OutOfReachError as reason:
            self._note_no_gain(own[0], reason, theirs[0])
            return
        self._template = template.with_files({FLAKE: self._flake_text})
        self._paths.add(FLAKE)
        self._shell_file, self._taken.replaced = theirs[0], {theirs[0], *STARTERS}

    def _note_no_gain(self, own: str, reason: OutOfReachError, theirs: str) -> None:
        """Tell the user that the tools are not in the project's file, but in the template's."""
        note = f"{own} gained nothing, since {reason}. The tools are in {theirs}."
        self._taken.report.notes.append(note)

    def _settle_devenv_hooks(self) -> None:
        """Move or drop the hooks of the template's devenv that would work against the project's."""
        with suppress(OutOfStepsError, RecursionError):  # the edit itself tells the user of that
            start = Draft.read(self._project.copy(), self._template.copy(), self._choices, {})
            draft = settle_devenv_hooks(start)
            self._project.adopt(draft.project.copy())
            self._template = draft.template.with_files({})
            self._taken.report += draft.report

    def _keep_versions_first(self, before: Folder) -> None:
        """Keep the template's devenv from hiding a tool of the project by another version."""
        project, has_a_flake = self._project, FLAKE in self._paths
        with suppress(OutOfReachError, OutOfStepsError, RecursionError):  # no list is in sight
            added = Draft.read(project.copy(), self._template, self._choices, {})
            if (ordered := keep_versions_first(linked(before), added)) is not added:
                project.adopt(ordered.project)
                # A second `add` would not find the template's tools inside that `mkBefore`.
                path = FLAKE if has_a_flake and project.text(FLAKE) else DEVENV_FILE
                theirs = self._flake_text if has_a_flake else self._template.text(DEVENV_FILE)
                marked = with_marker(project.text(path) or "", self._template, theirs or "")
                project.write(path, marked)

    def _clashes(self) -> Clashes:
        return Clashes(self._project, self._template, self._paths, self._data)

    def _edit_project(self, reached: set[str]) -> Draft | None:
        """Edit the template's flake into the project. None if it is to be taken as a file."""
        project, choices = self._project, self._choices
        if project.text(FLAKE) is None:
            return self._edit_project_with_no_flake()
        if self._is_in_house_style() and choices.shell is None:
            return None
        if not choices.shell and not any(map(self._clashes().clashes, reached & self._paths)):
            return None  # the project began as this template
        draft, notes = self._edit_flake(project), []
        edited = draft.project
        if "devenv" in edited.repositories - project.repositories:
            notes.append(
                "The shell is now made by devenv, which needs `nix develop --impure`, "
                "and `use flake . --impure` in .envrc."
            )
        for lone in map(edited.source, LONE_SHELLS if FLAKE in edited.changed else ()):
            if lone and not is_a_shim(lone) and lone.path not in edited.reached_from([FLAKE]):
                gains = "only the hooks" if lone.path in edited.changed else "nothing"
                notes.append(f"{FLAKE} does not use {lone.path}, which gained {gains}.")
        return draft.reporting(Report(notes=notes))

    def _edit_project_with_no_flake(self) -> Draft | None:
        """Put the tools into `shell.nix` or `devenv.nix`, or else into a new flake.

        None if the template's own flake is to be copied as a file instead.
        """
        project, template = self._project, self._template
        # Only the first of these files that the project has is tried.
        if path := next((path for path in LONE_SHELLS if project.text(path) is not None), None):
            plan = partial(plan_lone_shell, file=path, library=LONE_SHELLS[path])
            try:
                return self._attempt(project, lambda draft: write_plan(draft, plan(draft)), path)
            except OutOfReachError as reason:
                self._note_no_gain(path, reason, self._shell_file)
        if self._shell_file != FLAKE:
            # The flake is one that we have put around the template, which is copied without it.
            self._taken.replaced = set()
            self._paths.remove(FLAKE)
            return None
        # A copy of the flake would bring a second installer of git hooks.
        has_hooks = project.file_of_hooks or hooks_of_devenv_file(linked(project))
        is_a_copy_safe = not has_hooks or template.repositories.isdisjoint(_WITH_HOOKS)
        if is_a_copy_safe and not self._choices.only_dev and self._choices.shell is None:
            return None
        url, with_a_flake = url_of(template.flake, template.nixpkgs) or "nixpkgs", project.copy()
        with_a_flake.write(FLAKE, _FIRST_FLAKE.replace("URL", quoted([url], [])))
        draft = self._edit_flake(with_a_flake)
        if DEVENV_FILE in draft.project.changed:
            draft = draft.reporting(Report(notes=[f"Only the git hooks went into {DEVENV_FILE}."]))
        # The new flake is used if it differs from the template's own: some outputs were left out,
        # the shell has another name, or the template is in one piece. Otherwise the template has
        # only tools, so its own flake will do.
        differs = (
            draft.report.stayed_behind or self._choices.shell or draft.template is not template
        )
        return draft if differs or not is_a_copy_safe else None

    def _edit_flake(self, project: Folder) -> Draft:
        """Take the template's flake apart, or else refer to it in one piece, or else refuse.

        In the second case, `self._template` is the stand-in from then on.
        """
        whole = self._template
        try:
            if project.is_sealed(path_of_piece(whole)):
                raise OutOfReachError("an earlier addition has kept it so")
            return self._attempt(project, lambda draft: write_plan(draft, plan_flake(draft)), FLAKE)
        except OutOfReachError as reason:
            note = f"{excerpt(whole.name)} stays in one piece, since {reason}."
        try:
            self._template = stand_in_for(whole, self._choices.only_dev)
            self._paths.add(path_of_piece(whole))
            draft = self._attempt(project, partial(add_in_one_piece, whole=whole), FLAKE)
        except OutOfReachError as reason:
            raise refusal(project, whole, str(reason)) from None
        return draft.reporting(Report(notes=[note] if path_of_piece(whole) in draft.paths else []))

    def _attempt(self, project: Folder, edit: Step, path: str) -> Draft:
        """Run `edit` on a new draft, unless a comment in the file `path` says that it is done."""
        # For the edit, every file that clashes gets a new name, as if none had a merger.
        clashes, read = self._clashes(), self._template.reached_from([FLAKE], with_folders=True)
        clashes.rename((self._paths - {FLAKE}) | (self._data & read), lambda _: None)
        start = Draft.read(project.copy(), self._template, self._choices, clashes.renamed)
        try:
            return start if is_marked(start.project, path, self._flake_text) else edit(start)
        except (OutOfStepsError, RecursionError):
            raise OutOfReachError("the flakes are too intricate") from None
        finally:
            # Later drafts refer to files that are yet to be copied, so their problems don't count.
            self._taken.report.notes += [
                f"In {excerpt(linker.folder.name)}, {problem}, so it was not followed."
                for linker in (start.own, start.theirs)
                for problem in linker.problems
            ]

    def _is_in_house_style(self) -> bool:
        """Whether both sides have a file such as `nix/env.nix`, which has a merger of its own."""
        return any(
            self._project.text(path) is not None and not self._is_a_module(path)
            for path in self._paths
            if name_for(path) in ("env", "packages", "shells")
        )

    def _is_a_module(self, path: str) -> bool:
        """Whether either side's file is a module of flake-parts, whatever its name."""
        sources = filter(None, (self._project.source(path), self._template.source(path)))
        return any("perSystem" in settings_of(file.root).names for file in sources if file.root)
