"""Takes files of a template into the project: each is copied, merged, or given a new name.

A file is merged where the project has one of the same kind at its path, such as two `shell.nix`.
If the two turn out to conflict, the template's gets a new name instead. A file that is used by its
name, such as `flake.nix`, is not renamed then, so a conflict there raises a `ConflictError`.

A `Folder` holds one side's files in memory. `Clashes` knows which paths hold different files on the
two sides, which *merger* (a named way to merge, such as "flake") suits each, and the new names. A
*layer* is one version of a file in a merge. A *shim* is a file that only calls the flake through
flake-compat. A *marker* is a comment which says that a template's text was added before.
"""

import posixpath
import textwrap
from dataclasses import dataclass, field

from resolvers.analysis.inputs import is_flake
from resolvers.explanation import decisions_of
from resolvers.pipeline import Outcome, merge_with
from resolvers.project.choices import Choices, Report
from resolvers.project.clashes import Clashes
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.kinds import is_a_shim
from resolvers.project.markers import is_marked, with_marker
from resolvers.project.pruning import without_dead_code, without_its_own_words
from resolvers.request.errors import ConflictError
from resolvers.request.layers import Layer, NamedLayer, OwnedLayer
from resolvers.request.rules import Rule
from resolvers.request.settings import Settings


@dataclass
class Taken:
    """What has become of one template's files. Paths are from the project's root."""

    renamed: dict[str, str] = field(default_factory=dict)  # the new path of each that gets one
    copied: set[str] = field(default_factory=set)  # the Nix files that are written as new ones
    needed: set[str] = field(default_factory=set)  # all that the Nix which is taken refers to
    dead: set[str] = field(default_factory=set)  # all that only Nix which stays behind refers to
    replaced: set[str] = field(default_factory=set)  # those whose work the flake now does
    left_alone: list[str] = field(default_factory=list)  # the shims that both sides have
    report: Report = field(default_factory=Report)


def take_files(paths: set[str], clashes: Clashes, choices: Choices, taken: Taken) -> None:
    """Write these Nix files of the template into the project, and note in `taken` how."""
    project, template = clashes.project, clashes.template
    contested = set(filter(clashes.clashes, paths))
    # Where both sides have a shim, the project's stays. A file that was added before is skipped.
    shims = {path for path in contested if is_a_shim(project.source(path))}
    shims = {path for path in shims if is_a_shim(template.source(path))}
    marked = {path for path in contested if is_marked(project, path, template.text(path) or "")}
    paths = paths - shims - marked
    taken.left_alone += sorted(shims)
    taken.report += _merge_or_rename(paths, clashes, choices)
    for path in paths:
        if project.text(new := clashes.renamed.get(path, path)) is None:
            project.write(new, _completed(template, path, clashes.text(path)))
            taken.copied.add(path)
    taken.renamed = clashes.renamed


def _merge_or_rename(paths: set[str], clashes: Clashes, choices: Choices) -> Report:
    """Merge each file that both sides have, or rename the template's if the two conflict.

    A new name changes the files that refer to it, so after a conflict all are merged afresh.
    """
    conflicting: set[str] = set()
    while True:
        # A clashing file is renamed if it has no merger, so give None for those that conflict.
        clashes.rename(paths, lambda path: None if path in conflicting else clashes.merger_of(path))
        report, merged, failed = Report(), dict[str, str](), set()
        for path in sorted(filter(clashes.clashes, paths - clashes.renamed.keys())):
            try:
                so_far = clashes.project.with_files(merged)  # two paths may be links to one file
                merged[so_far.follow(path)] = _merged(so_far, path, clashes, choices, report)
            except ConflictError:
                if posixpath.basename(path) == FLAKE or clashes.is_used_by_its_name(path):
                    raise
                failed.add(path)
        if not failed:
            break
        conflicting.update(failed)
    for path, text in merged.items():
        clashes.project.write(path, text)
    return report


def _merged(project: Folder, path: str, clashes: Clashes, choices: Choices, report: Report) -> str:
    """Merge the template's file into the project's, and return the new text.

    The merge's losses and warnings are added to `report`.
    """
    template = clashes.template
    own_text, own_parsed = project.text(path) or "", project.source(path)
    theirs = clashes.text(path)  # the template's text, with the new names of the files it refers to
    # A file with no merger has been renamed and does not get here, so `or` only rules out None.
    merger = clashes.merger_of(path) or "flake"
    if merger == "flake":
        # Drop the template's header comments, and its `description` if the project has none.
        theirs = without_its_own_words(template.name, theirs, own_parsed)

    def merge_into(text: str) -> Outcome:
        own = OwnedLayer(project.name, 0, text, choices.policy)
        layers: list[Layer] = [own, NamedLayer(template.name, 1, theirs)]
        outcome = merge_with(merger, path, layers, Settings(layout="keep"))
        if merger == "flake":
            outcome.content = without_dead_code(outcome.content, own_parsed)
        return outcome

    outcome = merge_into(own_text)
    report.take(path, outcome.record)
    if (merged := outcome.content) == own_text:
        return merged
    # A marker keeps a second `add` from adding the template again, where it could not see that it
    # is there. That is so if the merge kept both sides' definitions in a list, or wrapped them in
    # generated code. In any other case, merging once more tells.
    rules = {decision.rule for decision in decisions_of(outcome.record) if decision.definitions[1:]}
    if not rules.isdisjoint((Rule.COMPOSED, Rule.LIST)) or merge_into(merged).content != merged:
        return with_marker(merged, template, template.text(path) or "")
    return merged


def _completed(template: Folder, path: str, text: str) -> str:
    """Complete a file that is only bindings, or a flake with no `outputs`, so that Nix reads it."""
    is_a_flake = posixpath.basename(path) == FLAKE
    # A text that starts with `{` is more than bindings, so only a flake then needs parsing.
    source = template.source(path) if is_a_flake or not text.startswith("{") else None
    if source is None or source.root is None:
        return text
    if source.is_bare:
        text = f"{{\n{textwrap.indent(text.strip(), '  ')}\n}}\n"
    if not is_a_flake or is_flake(source):
        return text
    # Merging with an empty flake adds the missing `outputs`.
    layers = [Layer("", 0, text), Layer("", 1, "{ outputs = inputs: { }; }")]
    return merge_with("flake", path, layers, Settings(layout="keep")).content
