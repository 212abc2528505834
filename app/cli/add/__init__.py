"""The command `add`, which adds templates to a project that a person owns.

This package deals with files and git, and leaves the Nix to `resolvers.project`. `command` runs the
steps: `templates` and `project` read both sides, `planning` works out the `changes`, `verify` has
Nix check them, `writing` makes them, and `summary` reports them.
"""
