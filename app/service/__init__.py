"""The HTTP service. It knows no Nix."""
