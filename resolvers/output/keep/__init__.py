"""The layout `keep`: writes a merge as a small edit of the lowest layer's text, the *kept layer*.

The merged tree is compared with the kept layer's own tree. What is the same keeps its bytes, and
what is new is written like its neighbours:

    packages = [ git jq ];    becomes    packages = [ git go jq ];

`editor` does the comparing, and hands each kind of node to a function in `sets`, `lists`,
`functions` or `expressions`. They return `TextEdit`s: a start, an end, and the text to put there.
"""

from resolvers.output.keep import expressions, functions, lists, sets
from resolvers.output.keep.editor import Editor, NodeEditors
from resolvers.output.keep.page import Page
from resolvers.syntax import tree
from resolvers.syntax.comments import Comments
from resolvers.syntax.printer.layout import print_file
from resolvers.syntax.printer.lines import comments_at_end
from resolvers.syntax.printer.slices import TextEdit

_NODE_EDITORS: NodeEditors = {
    tree.Apply: expressions.edit_call,
    tree.Assert: expressions.edit_children,
    tree.Chain: expressions.edit_chain,
    tree.If: expressions.edit_children,
    tree.Lambda: functions.edit_function,
    tree.Let: sets.edit_let,
    tree.ListLit: lists.edit_list,
    tree.Select: expressions.edit_selection,
    tree.SetLit: sets.edit_set,
    tree.With: expressions.edit_children,
}


def edit_file(root: tree.Expr, dangling: Comments, kept: tree.Expr) -> str:
    """Edit the text of the layer whose tree is `kept`, until it says what the tree `root` does.

    `dangling` has the comments that the merged file should end with. A *bare* file, which has
    bindings with no braces around them, is printed anew if anything changes.
    """
    page = Page(kept.source)
    editor = Editor(page, _NODE_EDITORS)
    edits = _edits(editor, root, dangling, kept)
    if edits and kept.source.is_bare:  # a file that needs braces around it has no layout to keep
        return print_file(root, dangling)
    content = page.with_edits(edits)
    # The editor does not write (it *spares*) a comment that the file already has. If the edits have
    # removed the text that had it, the comment is lost, so edit once more and write it this time.
    if lost := [line for line in editor.spared if line.text.partition("\n")[0] not in content]:
        content = page.with_edits(_edits(Editor(page, _NODE_EDITORS, lost), root, dangling, kept))
    return content


def _edits(editor: Editor, root: tree.Expr, dangling: Comments, kept: tree.Expr) -> list[TextEdit]:
    """Make the edits for the whole file, with any comments at its end that it lacks."""
    edits, page = editor.patch(root, kept), editor.page
    if added := editor.unsaid(dangling):
        end = page.previous_end(len(page.text))
        edits.append((end, end, "\n" + comments_at_end(added, page.edge)))
    return edits
