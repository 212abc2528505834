"""The merged tree, and its text in nixfmt's layout. No merge decision is made here."""
