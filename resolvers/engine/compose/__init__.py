"""Joins values in Nix, at evaluation, where their text cannot be blended."""
