"""Merges the files of a Nix project that are not Nix: `flake.lock`, `.gitignore` and `devenv.yaml`.

Each merge takes one file as the owner's, changes it as little as it can, and adds what the others
have. `add` calls these modules itself. A request to the service reaches them through `mergers`.
"""
