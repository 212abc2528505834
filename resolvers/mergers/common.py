"""What several mergers have."""

from resolvers.syntax.tree import Style

MAIN_STYLE = Style(braces=True, spaced=True, expanded=True)
