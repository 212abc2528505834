"""What several mergers have."""

from resolvers.syntax.tree import Style

BY_PATH: dict[tuple[str, ...], str] = {
    ("flake.nix",): "flake",
    **{("nix", f"{name}.nix"): name for name in ("env", "fmt", "packages", "shells", "pre-commit")},
}

MAIN_STYLE = Style(braces=True, spaced=True, expanded=True)
