"""Merges the `inputs` and the `outputs` of flakes, however each is written.

A *style* is a way to give outputs for each system, such as flake-utils or flake-parts. The layers'
outputs are rewritten in the style of one layer, the *host*, and then merged like any other Nix
value. Start at `outputs.py`, which lists the steps.

- `read/`: takes each layer's outputs apart.
- `normalise/`: edits the layers so that they can be merged without a loss.
- `hosts.py`: chooses the host.
- `styles/`, with `write/`: reads each style, and writes the other layers in it.
- `schema.py`, `sharing.py`, `shell_sets.py`: say how outputs and `let` bindings then merge.
- `composed.py`: prepares outputs that can only be joined when Nix evaluates them.
- `inputs.py`: merges `inputs`.
- `arguments.py`, `imports.py`: give `outputs`, and the files it imports, their arguments.
"""
