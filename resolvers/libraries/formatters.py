"""Formatters that rewrite the same files, by their names in treefmt-nix and git-hooks.nix."""

RIVALS = {
    "Nix": ("alejandra", "nixfmt", "nixfmt-classic", "nixfmt-rfc-style", "nixpkgs-fmt"),
    "Python": ("autopep8", "black", "ruff-format", "yapf"),
    "JavaScript": ("biome", "deno", "denofmt", "prettier"),
    "Haskell": ("brittany", "fourmolu", "hindent", "ormolu", "stylish-haskell"),
    "Markdown": ("deno", "denofmt", "mdformat", "prettier"),
    "shell": ("beautysh", "shfmt"),
    "YAML": ("prettier", "yamlfmt"),
}

# For a package that a flake may give as its `formatter`, the program of treefmt-nix that runs it.
PROGRAM_OF = {
    **dict.fromkeys(("nixfmt", "nixfmt-classic", "nixfmt-rfc-style", "nixfmt-tree"), "nixfmt"),
    **{
        name: name
        for name in (
            *("alejandra", "beautysh", "biome", "black", "deadnix", "dprint", "fourmolu"),
            *("gofumpt", "mdformat", "nixpkgs-fmt", "ormolu", "prettier", "rustfmt", "shfmt"),
            *("statix", "stylua", "taplo", "yamlfmt", "yapf"),
        )
    },
}
