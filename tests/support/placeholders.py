"""Lets a test write its input as plain Nix, with an UPPER-CASE word where a part varies."""

import re


def fill(text, /, **parts):
    """Put each part where its name stands in the text, which must have every name.

        fill("{ dev = [ pkgs.TOOL ]; }", TOOL="go")  ->  "{ dev = [ pkgs.go ]; }"

    A name does not count inside a longer run of capitals, so `PATH` leaves `PYTHONPATH` alone.
    What is put in is not searched for further names.
    """
    placeholder = re.compile(f"(?<![A-Z])(?:{'|'.join(parts)})(?![A-Z])")
    assert set(placeholder.findall(text)) == set(parts), f"{text!r} lacks one of {list(parts)}"
    return placeholder.sub(lambda found: str(parts[found[0]]), text)
