"""Helpers that know nothing of Nix: combining orders, matching patterns, and quoting text."""
