"""Keeps what is dead out of a flake that has to be merged whole."""

from collections.abc import Sequence

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import (
    address_of,
    arguments_of_outputs,
    declared_inputs,
    inputs_of,
    is_flake,
)
from resolvers.analysis.lookup import resolved
from resolvers.analysis.origin import input_uses, origin_of
from resolvers.flake.inputs import follows_in
from resolvers.libraries.flake_utils import FLAKE_UTILS
from resolvers.output.keep import edit_file
from resolvers.output.keep.page import Page
from resolvers.project.editing.dead_comments import without_dead_comments
from resolvers.project.folders import FLAKE
from resolvers.request.layers import NamedLayer
from resolvers.request.policy import KEPT_TEMPLATE
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Binding, Lambda, SetLit, Source
from resolvers.syntax.walk import nodes_in


def without_its_own_words(name: str, template: str, project: Source | None) -> str:
    """Take a template's header off its flake, and its description if the project has none."""
    source = _read(name, template)
    if type(root := source.root) is not SetLit or source.is_bare or not is_flake(source):
        return template
    text = "\n" * source.text.count("\n", 0, root.start) + source.text[root.start :]
    if project and project.root and "description" in entries_of(project.root).names:
        return text
    source = _read(name, text)
    return _without(source, entries_of(source.root or root).at("description"))


def without_dead_inputs(merged: str, project: Source | None, template: Source | None) -> str:
    """Remove each input that the template's outputs used, and that the merged ones do not."""
    if project is None or template is None or project.root is None:
        return merged
    source = _read("", merged)
    brought = (
        _used_inputs(template) - inputs_of(project).keys() - arguments_of_outputs(project.root)
    )
    if source.root is None:
        return merged
    if _passes_all_inputs(source):
        # A library may look for an input there by itself, but none looks for flake-utils.
        loops = {each for each in brought if address_of(template, each).repository == FLAKE_UTILS}
        brought = set() if _passes_all_inputs(template) else loops
    followed = {
        path[0] for _, (path, _) in follows_in(declared_inputs(source.root).bindings) if path
    }
    dead = brought - _used_inputs(source) - followed
    entries = [each for each in declared_inputs(source.root).bindings if each.name in dead]
    return _without(source, entries) if entries else merged


def without_dead_code(merged: str, project: Source | None) -> str:
    """Remove the commented-out code that the project did not have."""
    source = _read("", merged)
    own = {each.text for each in project.comments} if project else set()
    nodes = nodes_in(source.root) if source.root else ()
    edits = (x for each in nodes for x in without_dead_comments(each))
    new = [(start, end, "") for start, end, _ in edits if source.text[start:end].strip() not in own]
    return Page(source).with_edits(new) if new else merged


def _read(name: str, text: str) -> Source:
    return read(Source(FLAKE, NamedLayer(name, 0, text), 0, KEPT_TEMPLATE))


def _used_inputs(source: Source) -> set[str]:
    return {each.input for each in input_uses(source) if each.input}


def _passes_all_inputs(source: Source) -> bool:
    """Whether code out of sight may use any input."""
    return any(not each.selected and origin_of(each).is_all_inputs for each in source.variables)


def _without(source: Source, entries: Sequence[Binding]) -> str:
    """Remove entries from a flake, and the arguments of `outputs` that have their names."""
    if source.root is None or not entries:
        return source.layer.content
    edits, names = Edits(), {each.name for each in entries}
    for each in entries:
        edits.remove(each)
    for outputs in (resolved(each.value) for each in entries_of(source.root).at("outputs")):
        if type(outputs) is Lambda and any(x.binder.name in names for x in outputs.formals or ()):
            formals = [each for each in outputs.formals or () if each.binder.name not in names]
            edits.replace(outputs, build.rebuilt(outputs, formals=formals))
    return edit_file(edits.apply(source.root), source.dangling, source.root)
