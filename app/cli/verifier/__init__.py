"""Has the user's own Nix compare a merged flake with the flakes that it was made from.

`add` and `check` share it. `snapshots` commits each flake to a scratch repository, `evaluation`
has Nix evaluate its outputs, and `demands` compares them. Nothing is built.
"""
