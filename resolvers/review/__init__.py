"""Finds what a template's author should know, and a merge does not tell. `check` reports it.

- `overrides`: values that one template silently takes from another.
- `wiring`: arguments and packages that one file expects, and no other gives.
"""
