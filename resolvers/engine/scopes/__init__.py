"""Merges the `let`, `with` and `assert` that layers put around a value.

`enclosing.py` is the way in. `bindings.py` decides which `let` bindings become one, and
`nesting.py` decides the order in which the scopes enclose the merged value.
"""
