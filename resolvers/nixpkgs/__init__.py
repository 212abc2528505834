"""What the merge knows of nixpkgs: how package sets, overlays, `config` and modules merge.

It also has the rules for names that mean the same in any file, such as `enable` and `PATH`, and a
few facts about packages and the functions that build them.
"""
