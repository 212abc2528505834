"""Keeps a template's header, description and commented-out code out of a merged `flake.nix`.

Text such as `description = "A Go template";` or `# gopls` is about the template, and would only be
noise in the project that it is added to.
"""

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import is_flake
from resolvers.output.keep import edit_file
from resolvers.output.keep.page import Page
from resolvers.project.dead_comments import without_dead_comments
from resolvers.project.folders import FLAKE
from resolvers.request.layers import NamedLayer
from resolvers.request.policy import KEPT_TEMPLATE
from resolvers.syntax.edits import Edits
from resolvers.syntax.reader import read
from resolvers.syntax.tree import SetLit, Source
from resolvers.syntax.walk import nodes_in


def without_its_own_words(name: str, template: str, project: Source | None) -> str:
    """Remove the comments above a template's flake, and its `description` too.

    The description stays if the project has one, since the merge then chooses between the two.
    """
    source = _read(name, template)
    if type(root := source.root) is not SetLit or source.is_bare or not is_flake(source):
        return template
    # Blank lines replace the header, so that line numbers in messages stay right.
    text = "\n" * source.text.count("\n", 0, root.start) + source.text[root.start :]
    has_a_rival = project and project.root and "description" in entries_of(project.root).names
    if has_a_rival or "description" not in entries_of(root).names:
        return text
    source, edits = _read(name, text), Edits()
    flake = source.root or root
    for description in entries_of(flake).at("description"):
        edits.remove(description)
    return edit_file(edits.apply(flake), source.dangling, flake)


def without_dead_code(merged: str, project: Source | None) -> str:
    """Remove commented-out code from the merged text, unless the project had it before."""
    source = _read("", merged)
    own = {comment.text for comment in project.comments} if project else set()
    nodes = nodes_in(source.root) if source.root else ()
    edits = (edit for node in nodes for edit in without_dead_comments(node))
    new = [(start, end, "") for start, end, _ in edits if source.text[start:end].strip() not in own]
    return Page(source).with_edits(new) if new else merged


def _read(name: str, text: str) -> Source:
    return read(Source(FLAKE, NamedLayer(name, 0, text), 0, KEPT_TEMPLATE))
