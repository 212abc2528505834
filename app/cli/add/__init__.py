"""`add`: adds templates to a project that a person owns."""
