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
