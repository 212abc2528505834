"""Composes values whose text cannot be merged: it writes a call that has Nix join them.

import ./a.nix    and    import ./b.nix
give    mergeShells [ (import ./a.nix) (import ./b.nix) ]
"""
