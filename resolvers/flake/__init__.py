"""A flake's inputs, and its outputs in whichever style they are written."""
