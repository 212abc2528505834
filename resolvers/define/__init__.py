"""From one layer to its definitions: through wrappers, variables, marks and `mkMerge`."""
