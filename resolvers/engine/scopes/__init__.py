"""Merges the `let`, `with` and `assert` around values, and what they bind."""
