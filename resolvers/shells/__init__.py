"""Reads a development shell of any library into one `Shell`, and joins several."""
