"""Text to a small typed tree in which every name is resolved. Only this imports tree-sitter."""
