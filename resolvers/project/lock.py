"""Merges `flake.lock` files: the project's pins stay, and a template's are taken for new inputs.

A lock is a graph. Each *node* pins one source, and its `inputs` lead to other nodes: by a node's
name, or by a path of inputs from the root, which is what `follows` becomes.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from itertools import count
from typing import Any, NamedTuple

from resolvers.analysis.inputs import arguments_of_outputs, declared_inputs
from resolvers.common.patterns import Path
from resolvers.flake.inputs import follows_in
from resolvers.project.folders import read_if_valid
from resolvers.request.limits import Limits

_VERSIONS = range(5, 8)  # those that Nix reads; they differ only in what a node may say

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


class Inputs(NamedTuple):
    """What the merged flake says of its inputs."""

    names: Collection[str]
    follows: Mapping[Path, Path]


def inputs_of(flake: str, limits: Limits) -> Inputs:
    """Read the names of a flake's inputs, and which of them follow others."""
    source = read_if_valid("flake.nix", flake, limits)
    if source is None or source.root is None:
        return Inputs((), {})
    declared = declared_inputs(source.root)
    follows = {path: target for path, (target, _) in follows_in(declared.bindings)}
    return Inputs(declared.names | arguments_of_outputs(source.root), follows)


def merged_lock(own: Lock, others: Sequence[Lock], wanted: Inputs) -> bytes:
    """Return `own`, with a pin for each wanted input that it lacks. The last of `others` wins."""
    nodes, inputs = deepcopy(own.nodes), dict(own.inputs)
    for other in reversed(others):
        for name, edge in other.inputs.items():
            if name in wanted.names and name not in inputs:
                inputs[name] = _copied(edge, (name,), other, nodes, wanted.follows)
    if inputs == own.inputs:
        return own.data
    nodes[own.root]["inputs"] = inputs
    _drop_loose_follows(nodes, own)
    text = json.dumps(own.document | {"nodes": nodes}, ensure_ascii=False, indent=2, sort_keys=True)
    newline = "\r\n" if b"\r\n" in own.data else "\n"
    return (text + "\n").replace("\n", newline).encode()


def _copied(
    edge: Edge, path: Path, other: Lock, nodes: dict[str, Node], follows: Mapping[Path, Path]
) -> Edge:
    """Copy what the edge leads to into `nodes`, under free names, and return the new edge."""
    names: dict[str, str] = {}
    waiting: list[tuple[Node, Path]] = []

    def copy(edge: Edge, path: Path) -> Edge:
        if path in follows:
            return list(follows[path])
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


def _drop_loose_follows(nodes: dict[str, Node], own: Lock) -> None:
    """Unpin each new input that follows one that the project's pins lack. Nix then locks it."""
    for name, node in nodes.items():
        present = _edges(own.nodes.get(name, {}))
        for key, edge in list(_edges(node).items()):
            if key not in present and _target(edge, nodes, own.root, len(nodes) + 1) is None:
                del node["inputs"][key]


def _target(edge: Edge, nodes: Mapping[str, Node], root: str, steps: int) -> str | None:
    """The name of the node that an edge leads to, through at most so many `follows`."""
    if isinstance(edge, str):
        return edge
    at, path = root, list(edge)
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
