"""Merges the files beside the Nix: `flake.lock`, `.gitignore` and `devenv.yaml`."""
