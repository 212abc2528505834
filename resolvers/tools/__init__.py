"""Recognises how a layer sets up treefmt-nix or git-hooks.nix, and merges their settings.

These two are called *tools*: libraries that a project sets up once, so that all layers' formatters,
or all their hooks, have to end up in one call or one module.
"""
