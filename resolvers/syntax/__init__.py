"""Nix as a syntax tree: how it is parsed, built, edited and printed. Nothing here merges.

- `tree` has the nodes, `comments` what hangs on them, and `scope` finds what a variable means.
- `reader` parses a layer's text into a tree. Only it imports tree-sitter.
- `build`, `edits` and `walk` make, change and search trees.
- `printer` turns a tree back into text.
"""
