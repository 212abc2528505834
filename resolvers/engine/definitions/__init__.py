"""Takes one layer's definitions out of their enclosing scopes, variables and marks."""
