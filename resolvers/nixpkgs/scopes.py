"""Tells which of nixpkgs' sets for one language, such as `python3Packages`, an overlay affects."""

_SCOPE = "Packages"
_EXTENSIONS = "PackagesExtensions"


def is_made_from(name: str, other: str) -> bool:
    """Whether an overlay that changes `other` thereby changes `name`.

    It does if they are one name, or if `name` is a set of packages for the language of `other`.
    `python3Packages` is made from `python3`, and every Python from `pythonPackagesExtensions`.
    """
    is_a_source = other.endswith(_EXTENSIONS) or (name.endswith(_SCOPE) and _SCOPE not in other)
    return name == other or (is_a_source and _language(name) == _language(other))


def _language(name: str) -> str:
    """Reduce a name to its language: `python312Packages` and `python3` both give `python`."""
    return name.partition(_SCOPE)[0].rstrip("0123456789_")
