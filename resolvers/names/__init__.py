"""The scopes of the output: every name means there what it meant in its layer."""
