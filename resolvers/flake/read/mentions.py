"""Recognises a *mention*: a place where a flake refers to one of its own outputs.

    self.packages.${system}.a        self'.packages.a        config.packages.a

all mention the *entry* `a` of the output `packages`. The last two are how flake-parts spells it.

`origin_of` follows a value back through variables. Its `path` is the names that lead to the value,
and starts with its `root`, if that is `self` or an argument such as `config`. `input` names the
flake input that it comes from, and `is_all_inputs` says that it is the set of them all. `is_called`
says that a call or an `or` was on the way.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.origin import origin_of
from resolvers.analysis.systems import is_system
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.syntax import build
from resolvers.syntax.tree import Expr, Name, Select, Var

# The paths that may stand before an output's name, as `self'` does in `self'.packages.a`.
_OWN_OUTPUTS = ((), ("self",), ("self'",), ("config",), ("self", "outputs"))


class Mention(NamedTuple):
    """A reference to one of the flake's own outputs, such as `self.packages.${system}.a`.

    There `output` is "packages" and `name` is "a". `at` is 2, the index of that name among the
    names that the node selects. `self.defaultPackage.${system}` has the `name` "default" but does
    not spell it, so there `at` is the index of `defaultPackage`.
    """

    node: Expr
    output: str
    name: str | None = None  # None where the whole output is used
    at: int = 0

    @property
    def rest(self) -> Sequence[Name]:
        """The names that are selected from the entry, as `shellHook` is in `.ci.shellHook`."""
        return self.node.names[self.at + 1 :] if isinstance(self.node, Select) else ()


def mention_of(node: Expr, outputs: Sequence[str] = ("packages", "checks")) -> Mention | None:
    """Return the mention that the node is, if it is one of these `outputs`."""
    if not isinstance(node, Select):
        return None
    # Spell out the whole path, less each system such as `x86_64-linux` and any computed name, be it
    # `${system}` or `${name}`. Each name is paired with its index in `node.names`. That is negative
    # if it comes from the base, where it cannot be rewritten.
    start = _path_to(node.base, outputs)
    path = [
        (at, step)
        for at, step in enumerate((*start, *node.names), -len(start))
        if isinstance(step, str) and not is_system(step)
    ]
    for index, (at, output) in enumerate(path):
        if tuple(name for _, name in path[:index]) not in _OWN_OUTPUTS:
            return None
        # `defaultPackage.${system}` is an old name for `packages.${system}.default`.
        if OLD_PER_SYSTEM.get(output) in outputs and 0 <= at < len(node.names) - 1:
            return Mention(node, OLD_PER_SYSTEM[output], "default", at)
        if output in outputs:
            if not path[index + 1 :]:
                return Mention(node, output)
            at, name = path[index + 1]
            return Mention(node, output, name, at) if at >= 0 else None
    return None


def _path_to(base: Expr, outputs: Sequence[str]) -> Sequence[str]:
    """Return the attribute path of a value. It starts with `""` unless it is from an argument.

    A binding with the name of an output, as in `rec { packages = ...; }`, is taken for that output,
    unless its value comes from another flake.
    """
    origin = origin_of(base)
    is_bound = type(base) is Var and base.name in outputs and base.binder and base.binder.binding
    if type(base) is Var and is_bound and (origin.is_called or origin.input in (None, "self")):
        return [base.name]
    return origin.path if origin.root or origin.is_all_inputs else ("", *origin.path)


def renamed_mention(name: str, mention: Mention, node: Select) -> Expr:
    """Rewrite a mention so that it refers to the entry of this name. For the name `b`:

    - `self'.packages.a` becomes `self'.packages.b`.
    - `self.defaultPackage.${system}` becomes `self.packages.${system}.b`.
    """
    names = list(node.names)
    if names[mention.at] != mention.name:  # `defaultPackage.${system}`
        names[mention.at : mention.at + 2] = mention.output, names[mention.at + 1], name
    else:
        names[mention.at] = name
    return replace(build.select(node.base, *names, default=node.default), leading=node.leading)
