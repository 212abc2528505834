"""Merges `flake.lock` files: the project's pins stay, and a template's are taken for new inputs.

A lock is a graph. Each *node* pins one source, and its `inputs` lead to other nodes: by a node's
name, or by a path of inputs from the root, which is what `follows` becomes.
"""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import arguments_of_outputs, declared_inputs, inputs_of
from resolvers.analysis.lookup import constant, resolved
from resolvers.common.patterns import Path
from resolvers.flake.inputs import follows_in
from resolvers.syntax.tree import Source, name_text

_VERSIONS = range(5, 8)  # those that Nix reads; they differ only in what a node may say
_NO_PART_OF_AN_ADDRESS = {"", "file", "flake", "git", "indirect", "path", "tarball"}
_BOOLEANS = {"true": True, "false": False}
_MOST_FOLLOWS = 100  # in a row; a longer chain is taken for a cycle
NO_PINS = b'{"nodes": {"root": {}}, "root": "root", "version": 7}'

Node = dict[str, Any]
Edge = str | list[str]


class LockError(Exception):
    """A lock that we cannot read. The message completes "It ..."."""


class Lock:
    """A `flake.lock` that has been checked: each name of a node leads to one."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        try:
            self.document: dict[str, Any] = json.loads(data)
            json.dumps(self.document, ensure_ascii=False, allow_nan=False, indent=2).encode()
            deepcopy(self.document)
        except (ValueError, RecursionError):
            raise LockError("is not JSON") from None
        version = self.document.get("version") if isinstance(self.document, dict) else None
        if type(version) is int and version not in _VERSIONS:
            raise LockError(f"has version {version}, which is not known")
        if type(version) is not int or not _is_graph(self.document):
            raise LockError("is not a flake's lock")
        self.nodes: dict[str, Node] = self.document["nodes"]
        self.root: str = self.document["root"]

    @property
    def inputs(self) -> dict[str, Edge]:
        return _edges(self.nodes[self.root])


class Input(NamedTuple):
    """What a flake says of one input."""

    words: frozenset[str] | None = None  # those of its address; None stands for any address
    is_flake: bool | None = None


class Inputs(NamedTuple):
    """What the merged flake says of its inputs. `new` names those that a template has brought."""

    declared: Mapping[str, Input]
    new: Collection[str]
    follows: Mapping[Path, Path] | None = None  # None trusts those of the locks


def inputs_after(before: Source | None, after: Source | None) -> Inputs:
    """Read the inputs of the merged flake, and tell which of them it did not have so before."""
    if after is None or after.root is None:
        return Inputs({}, (), {})
    old, declared = _declared(before), _declared(after)
    new = {x for x, each in declared.items() if x not in old or old[x].words != each.words}
    follows = {x: y for x, (y, _) in follows_in(declared_inputs(after.root).bindings)}
    return Inputs(declared, new, follows)


def _declared(flake: Source | None) -> dict[str, Input]:
    if flake is None or flake.root is None:
        return {}
    found = {name: Input(_words({"id": name}), True) for name in arguments_of_outputs(flake.root)}
    for name, value in inputs_of(flake).items():
        attributes = {
            name_text(entry.name): constant(entry.value)
            or _BOOLEANS.get(resolved(entry.value).text)
            for entry in entries_of(value).bindings
            if entry.name != "follows"
        }
        is_flake = attributes.pop("flake", True) is not False
        found[name] = Input(_words(attributes) or _words({"id": name}), is_flake)
    return found


def _words(address: Mapping[str, object]) -> frozenset[str]:
    """Collect the words of an input's address, which are the same however it is spelt.

    `{ url = "git+https://a.org/b?submodules=1"; }` and the lock's `{"type": "git", "url":
    "https://a.org/b", "submodules": true}` both have `https`, `a.org`, `b` and `submodules`.
    """
    words: set[str] = set()
    for name, value in address.items():
        if value in (True, "1"):
            words.add(name.lower())
        elif isinstance(value, str | int) and value not in (False, "0"):
            place, _, query = str(value).partition("?")
            words.update(re.split(r"[/:=+ ]", unquote(place).lower()))
            words |= _words(dict(parse_qsl(query)))
    return frozenset(words - _NO_PART_OF_AN_ADDRESS)


def merged_lock(own: Lock, others: Sequence[Lock], wanted: Inputs) -> bytes:
    """Return `own`, with a pin for each new input from the last of `others` that fits it."""
    nodes = deepcopy(own.nodes)
    inputs = nodes[own.root]["inputs"] = dict(own.inputs)
    for name, declared in wanted.declared.items():
        givers = [x for x in reversed(others) if _fits(x, name, declared, wanted)]
        is_pinned = name in inputs and _fits(own, name, declared, wanted)
        if name in wanted.new and givers and not is_pinned:
            inputs[name] = _copied(givers[0].inputs[name], (name,), givers[0], nodes, wanted)
        if isinstance(edge := inputs.get(name), str):
            _set_flake(nodes[edge], name, declared, others, nodes, wanted)
    # Nix trusts each `follows` of a lock. An input with no pin, it locks anew.
    while loose := [
        x for x in inputs if inputs[x] != own.inputs.get(x) and _is_loose(x, nodes, own.root)
    ]:
        for name in loose:
            del inputs[name]
    live = {own.root, *(x for each in inputs.values() for x in _reached(each, nodes))}
    kept = {name: node for name, node in nodes.items() if name in live}
    if inputs == own.inputs and all(node == own.nodes.get(x) for x, node in kept.items()):
        return own.data
    text = json.dumps(own.document | {"nodes": kept}, ensure_ascii=False, indent=2, sort_keys=True)
    newline = "\r\n" if b"\r\n" in own.data else "\n"
    return (text + "\n").replace("\n", newline).encode()


def broken_follows(lock: Lock, wanted: Inputs) -> list[Path]:
    """List what new inputs follow, though a pinned input has no input of that name."""
    return [
        target
        for path, target in (wanted.follows or {}).items()
        if path[0] in wanted.new and target[1:] and target[0] not in wanted.new
        if isinstance(lock.inputs.get(target[0]), str)
        if _target(list(target), lock.nodes, lock.root) is None
    ]


def _fits(lock: Lock, name: str, declared: Input, wanted: Inputs) -> bool:
    """Whether the lock pins the input at the address that the flake has, and as that says."""
    edge, follows = lock.inputs.get(name), wanted.follows
    if edge is None or follows is None:
        return edge is not None
    if isinstance(edge, list) or (name,) in follows:
        return isinstance(edge, list) and tuple(edge) == follows.get((name,))
    original = lock.nodes[edge].get("original")
    if not isinstance(original, dict) or _words(original) != declared.words:
        return False
    inner = _edges(lock.nodes[edge]).items()
    return all(isinstance(y, str) or y[:1] == [name] or (name, x) in follows for x, y in inner)


def _set_flake(
    node: Node,
    name: str,
    declared: Input,
    others: Sequence[Lock],
    nodes: dict[str, Node],
    wanted: Inputs,
) -> None:
    """Make a pin that was of plain files one of a flake, with the inputs that a template's has."""
    if declared.is_flake and node.get("flake") is False:
        del node["flake"]
        for other in others:
            if isinstance(edge := other.inputs.get(name), str) and _edges(other.nodes[edge]):
                inner = _edges(other.nodes[edge]).items()
                node["inputs"] = {x: _copied(y, (name, x), other, nodes, wanted) for x, y in inner}


def _copied(edge: Edge, path: Path, other: Lock, nodes: dict[str, Node], wanted: Inputs) -> Edge:
    """Copy what the edge leads to into `nodes`, under free names, and return the new edge."""
    names: dict[str, str] = {}
    waiting: list[tuple[Node, Path]] = []

    def copy(edge: Edge, path: Path) -> Edge:
        if wanted.follows and path in wanted.follows:
            return list(wanted.follows[path])
        if isinstance(edge, list) or edge == other.root:
            return edge if isinstance(edge, list) else []
        if edge not in names:
            numbered = (path[-1] if n == 1 else f"{path[-1]}_{n}" for n in count(1))
            names[edge] = next(each for each in numbered if each not in nodes)
            nodes[names[edge]] = deepcopy(other.nodes[edge])
            waiting.append((nodes[names[edge]], path))
        return names[edge]

    new = copy(edge, path)
    while waiting:
        node, path = waiting.pop()
        for name, inner in _edges(node).items():
            node["inputs"][name] = copy(inner, (*path, name))
    return new


def _reached(edge: Edge, nodes: Mapping[str, Node]) -> set[str]:
    """Name the nodes that an edge leads to, however indirectly, but through no `follows`."""
    found, waiting = set(), [edge]
    while waiting:
        if isinstance(name := waiting.pop(), str) and name not in found:
            found.add(name)
            waiting += _edges(nodes[name]).values()
    return found


def _is_loose(name: str, nodes: Mapping[str, Node], root: str) -> bool:
    """Whether an input, or any input below it, follows one that the lock lacks."""
    edge = _edges(nodes[root])[name]
    edges = [edge, *(x for each in _reached(edge, nodes) for x in _edges(nodes[each]).values())]
    return any(_target(each, nodes, root) is None for each in edges)


def _target(edge: Edge, nodes: Mapping[str, Node], root: str) -> str | None:
    """The name of the node that an edge leads to, through any `follows` on the way."""
    if isinstance(edge, str):
        return edge
    at, path, steps = root, list(edge), _MOST_FOLLOWS
    while path:
        found = _edges(nodes[at]).get(path.pop(0))
        if found is None or (isinstance(found, list) and not steps):
            return None
        if isinstance(found, list):
            at, path, steps = root, found + path, steps - 1
        else:
            at = found
    return at


def _edges(node: Node) -> dict[str, Edge]:
    edges: dict[str, Edge] = node.get("inputs", {})
    return edges


def _is_graph(document: dict[str, Any]) -> bool:
    nodes, root = document.get("nodes"), document.get("root")
    if not (isinstance(nodes, dict) and isinstance(root, str) and root in nodes):
        return False

    def is_edge(edge: object) -> bool:
        if isinstance(edge, list):
            return all(isinstance(each, str) for each in edge)
        return isinstance(edge, str) and edge in nodes

    return all(
        isinstance(node, dict)
        and isinstance(_edges(node), dict)
        and all(map(is_edge, _edges(node).values()))
        for node in nodes.values()
    )
