"""The types that the steps of a merge hand each other."""
