"""Writes and finds the comment that says a template has been added to a file already.

    # Added by nix-resolver: node 3f2a9c41d0

A second `add` must change nothing. It mostly sees in the code that the template is there. Where a
merge has hidden that, this *marker* tells it. It holds the template's name and a digest of the text
that was added.
"""

from hashlib import sha256

from resolvers.project.folders import Folder, slug

# Users' files hold this comment, so its wording never changes.
_ADDED = "# Added by nix-resolver: "
_DIGEST_LENGTH = 10


def with_marker(text: str, template: Folder, added: str) -> str:
    """Append the marker for `added`, a text of the template, to the text of a project's file."""
    newline = "\r\n" if "\r\n" in text else "\n"
    marker = f"{_ADDED}{slug(template.name)} {_digest(added)}"
    return text + ("" if text.endswith("\n") else newline) + marker + newline


def is_marked(project: Folder, path: str, added: str) -> bool:
    """Whether a file of the project has the marker for the text `added`."""
    source = project.source(path)
    comments = (comment.text for comment in source.comments) if source else ()
    return any(text.startswith(_ADDED) and text.endswith(_digest(added)) for text in comments)


def _digest(text: str) -> str:
    return sha256(" ".join(text.split()).encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]
