"""Turns the merged tree into checked text: renaming, the layout `keep`, and the self-check."""
