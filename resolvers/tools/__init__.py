"""Recognises the calls of treefmt and git hooks, and merges their settings."""
