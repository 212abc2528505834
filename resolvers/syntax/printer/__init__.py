"""Turns a syntax tree into text. It decides only the layout, and nothing of the merge.

`layout` is the way in. It lays out the nodes that the merge has built, and has `slices` copy the
text of those that were parsed.
"""
