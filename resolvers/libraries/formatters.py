"""Facts about code formatters, under the names that treefmt-nix and git-hooks.nix give them."""

# The formatters that rewrite each language's files. Two of one language would undo each other.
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


def rivals_of(program: str) -> list[str]:
    """List the other programs of treefmt that format the same files as this one."""
    names = {name for family in RIVALS.values() if program in family for name in family}
    return sorted(names.intersection(PROGRAM_OF.values()) - {program})
