"""The rules and layouts that several mergers have."""

from resolvers.model.schema import Computed, Dialect, Reader, Schema
from resolvers.rules import Rule
from resolvers.syntax.tree import Style

BY_PATH: dict[tuple[str, ...], str] = {
    ("flake.nix",): "flake",
    **{("nix", f"{name}.nix"): name for name in ("env", "fmt", "packages", "shells", "pre-commit")},
}

UNION = Schema(Rule.SET)
COLLECTION = Schema(computed=Computed.JOINS)
MAIN_STYLE = Style(braces=True, spaced=True, expanded=True)

FIELDS = {
    "enable": Schema(Rule.ANY),
    **dict.fromkeys(("excludes", "includes", "stages", "types_or", "exclude_types"), UNION),
    "extraPackages": UNION,
    **dict.fromkeys(("overlays", "imports"), Schema(Rule.UNIQUE)),
}
PLAIN = Dialect(Reader.NIX, FIELDS)
OPTIONS = Dialect(Reader.OPTIONS, FIELDS)
