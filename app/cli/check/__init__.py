"""`check`: tells an author which of their templates do not go together."""
