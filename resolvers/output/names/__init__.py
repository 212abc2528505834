"""Capture-avoiding renaming: every name means in the output what it meant in its layer."""
