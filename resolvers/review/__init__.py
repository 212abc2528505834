"""Finds what a template's author should know and a merge does not tell. `check` reports it."""
