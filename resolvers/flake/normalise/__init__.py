"""Edits each layer's outputs before they merge, so that the merge loses and breaks nothing.

- `priorities`: drops an output that another layer outranks.
- `old_names`: renames `devShell` to `devShells.default`, and the like.
- `shell_cycles`: keeps two shells from including each other.
- `replaced`: keeps a replaced package or check under a new name.
- `systems`: gives each layer the systems of all.
- `platforms`: keeps a layer's Linux-only packages out of the shell on macOS, and the reverse.
- `guests`: brings a layer that will be written in another's style into one shape.
- `out_of_modules`: does the part of that which is particular to flake-parts.
- `tables`: moves such a layer's `pkgsFor` and its like into the code for one system.
- `scopes`: helps to move `let` bindings along with the outputs that use them.
"""
