"""Takes one layer's value apart, down to what a rule can merge.

    lib.mkForce ({ a = 1; } // mkShell { })

Here that means taking off the `mkForce`, splitting the rest at `//`, and finding the known call.
"""
