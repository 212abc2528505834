"""Small parts that know nothing of Nix."""
