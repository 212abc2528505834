"""Parses Nix into a small typed tree, with every name resolved. Only this imports tree-sitter."""
