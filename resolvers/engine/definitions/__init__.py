"""Takes one layer's value apart, down to what a rule can merge.

In `let a = 1; in lib.mkForce ({ inherit a; } //
extra)`, that means taking off the `let` and the `mkForce`, and splitting the rest at `//`.
"""
