"""The files that a library reads when it is given a project's folder, as in `projectDir = ./.;`."""

# By the name of the argument that takes the folder.
MANIFESTS = {
    "npmRoot": ("package.json", "package-lock.json"),  # importNpmLock
    "projectDir": ("pyproject.toml", "poetry.lock"),  # poetry2nix
    "projectRoot": ("pyproject.toml",),  # pyproject.nix
    "workspaceRoot": ("pyproject.toml", "uv.lock"),  # uv2nix
}
