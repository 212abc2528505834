"""Has the user's own Nix compare a merged flake with the flakes that it was made from.

`add` and `check` share it. Nix only evaluates, and nothing is built.

- `demands`: says what must hold, and runs the comparison. Start here.
- `sides`: describes a flake that went into the merge.
- `snapshots`: commits each flake to a scratch repository.
- `evaluation`, with `probe.nix`: has Nix evaluate a flake's outputs.
- `derivations`: reads `.drv` files, and compares how packages are built.
- `shells`, `shell_losses`: read what a shell gives its user, and find what the merged one lacks.
"""
