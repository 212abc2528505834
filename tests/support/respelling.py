"""Respells a flake without changing what it means, and compares what two merges give."""

import re

from resolvers import Layer, ResolveError, explain
from resolvers.analysis.inputs import declared_inputs
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Role, Source

NAMES_LIBRARIES = (
    "# Not here yet: treefmt, pre-commit, git-hooks, devshell, a naked shell, x86_64-darwin, "
    "perSystem, systems."
)
# These are Nix's or flake-parts' own, or are what a neighbouring file takes as its arguments.
_FIXED = {"self", "nixpkgs"}


def parsed(text):
    return read(Source("flake.nix", Layer("", 0, text), 0))


def with_comments(text):
    """Put a comment that names libraries at the top of the flake, and into its first `let`."""
    source = parsed(text)
    lets = [x.binder.start for x in source.variables if x.binder and x.binder.role is Role.LET]
    lets = [at for at in lets if source.text[:at].rstrip().endswith("let")]
    at = min(lets, default=0)
    return f"{NAMES_LIBRARIES}\n{source.text[:at]}{NAMES_LIBRARIES}\n{source.text[at:]}"


def declared_in(text):
    root = parsed(text).root
    return declared_inputs(root).names - _FIXED if root else set()


def with_other_names(text, names):
    """Rename inputs or bindings. Return the text, and the old name of each new one."""
    old = {f"q7{number}x": name for number, name in enumerate(sorted(names))}
    for new, name in old.items():
        # After a dot or a slash it is part of an attribute path or an address, unless it is an input's.
        text = re.sub(rf"(?:(?<![\w./:'-])|(?<=inputs\.)|(?<=inputs'\.)){re.escape(name)}(?![\w/:'-])", new, text)  # fmt: skip
    return text, old


def outcome(texts, old=None, config=None):
    """What a merge gives, less all that respelling may rightly change: comments, names and order."""
    try:
        merged = explain("flake.nix", [Layer(f"t{n}", n, x) for n, x in enumerate(texts)], config)
    except ResolveError as error:
        return error.code
    source, code = parsed(merged.content), merged.content
    for comment in sorted(source.comments, key=lambda each: -each.start):
        code = code[: comment.start] + code[comment.start + len(comment.text) :]
    code = re.sub(r'description = "[^"]*";', "", code)
    found = " ".join(f"{x.code}:{x.attribute}" for x in merged.diagnostics)
    for new, name in (old or {}).items():
        code, found = code.replace(new, name), found.replace(new, name)
    return sorted(re.findall(r"[\w'-]+", code.replace("inherit", ""))), sorted(found.split())
