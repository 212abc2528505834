"""Answers questions about Nix code without running Nix, and without changing the code.

`lookup`, `origin`, `shapes` and `entries` read one expression's text: what it is bound to, which
input it comes from, what kind of value it is. `identity` tells which expressions are equal.
`evaluator` goes further and calls functions. It gives the types of `values`, with the help of
`functions`, `paths` and `sets`.
"""
