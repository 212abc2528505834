"""The last steps of a merge, which turn the merged tree into checked text.

- `names` renames and qualifies variables, so that each means what it did in its layer.
- `keep` writes the result as an edit of one layer's text, in place of printing it anew.
- `selfcheck` parses the result again, and compares it with the tree.
- `reporting` writes losses into the file as comments, if the settings ask for that.
"""
