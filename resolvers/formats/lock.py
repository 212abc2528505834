"""Merges `flake.lock` files: the project's pins stay, and a template's are taken for new inputs.

A lock is a graph. Each *node* pins one source to a revision, and has an *edge* for each of its own
inputs. The root node stands for the flake itself. An edge is either the name of another node, or a
path of inputs from the root, which is what `follows` becomes:

    "root":  { "inputs": { "nixpkgs": "nixpkgs", "crane": "crane" } },
    "crane": { "inputs": { "nixpkgs": ["nixpkgs"] }, "original": { ... }, "locked": { ... } }

`original` is the address that the flake asked for, and `locked` is the revision that Nix found.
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
# Words for the kind of an address, which one spelling has and another leaves out.
_NO_PART_OF_AN_ADDRESS = {"", "file", "flake", "git", "indirect", "path", "tarball"}
# Attributes of an address that are on or off. One that is on counts as a word, by its name.
_FLAGS = {"allRefs", "exportIgnore", "lfs", "shallow", "submodules", "unpack", "verifyCommit"}
_BOOLEANS = {"true": True, "false": False}
_MOST_FOLLOWS = 100  # in a row; a longer chain is taken for a cycle
# An empty lock, to start from where the project has none.
NO_PINS = b'{"nodes": {"root": {}}, "root": "root", "version": 7}'

Node = dict[str, Any]
Edge = str | list[str]


class LockError(Exception):
    """A lock that we cannot read. The message completes a sentence that begins with its name."""


class Lock:
    """A parsed `flake.lock`, in which every node that an edge names exists. `data` is its bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        try:
            self.document: dict[str, Any] = json.loads(data)
            # Fail now on what could not be copied or written later, such as `NaN` or deep nesting.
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
        """The edges of the root, by the names of the flake's inputs."""
        return self.edges(self.root)

    def edges(self, node: str) -> dict[str, Edge]:
        """Return the edges of the node with this name, by the names of its inputs."""
        edges: dict[str, Edge] = self.nodes[node].get("inputs", {})
        return edges

    def reached(self, edge: Edge) -> set[str]:
        """Name the nodes that an edge leads to, however indirectly, but through no `follows`."""
        found, waiting = set(), [edge]
        while waiting:
            if isinstance(name := waiting.pop(), str) and name not in found:
                found.add(name)
                waiting += self.edges(name).values()
        return found

    def leads_nowhere(self, edge: Edge) -> bool:
        """Whether the edge follows an input that the lock lacks, or follows itself in the end."""
        at, path, follows_left = self.root, [] if isinstance(edge, str) else [*edge], _MOST_FOLLOWS
        while path:
            found = self.edges(at).get(path.pop(0))
            if isinstance(found, str):
                at = found
            elif found is None or not follows_left:
                return True
            else:
                at, path, follows_left = self.root, found + path, follows_left - 1
        return False


class Input(NamedTuple):
    """What `flake.nix` says of one input: its address, and whether it is a flake or plain files."""

    words: frozenset[str] | None = None  # those of its address; None stands for any address
    is_flake: bool | None = None


class Inputs(NamedTuple):
    """What the merged `flake.nix` says of its inputs.

    `new` names those that a template has brought. `follows` has `("a", "b"): ("c",)` for a line
    `inputs.a.inputs.b.follows = "c";`.
    """

    declared: Mapping[str, Input]
    new: Collection[str]
    follows: Mapping[Path, Path] | None = None  # None trusts those of the locks


def inputs_after(before: Source | None, after: Source | None) -> Inputs:
    """Read the inputs of the merged flake. One is new if the flake `before` had no such address."""
    if after is None or after.root is None:
        return Inputs({}, (), {})
    old, declared = _declared(before), _declared(after)
    new = {name for name in declared if name not in old or old[name].words != declared[name].words}
    follows = {path: to for path, (to, _) in follows_in(declared_inputs(after.root).bindings)}
    return Inputs(declared, new, follows)


def _declared(flake: Source | None) -> dict[str, Input]:
    """Read a flake's inputs. One that is only an argument of `outputs` has its name as its address.

    `flake` is the parsed `flake.nix`. An attribute whose value is not a constant is not counted.
    """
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
        if name in _FLAGS:
            words.update([name] if value in (True, "1") else [])
        elif isinstance(value, str | int):
            place, _, query = str(value).partition("?")
            words.update(re.split(r"[/:=+ ]", unquote(place).lower()))
            words |= _words(dict(parse_qsl(query)))
    return frozenset(words - _NO_PART_OF_AN_ADDRESS)


def merged_lock(own: Lock, others: Sequence[Lock], wanted: Inputs) -> bytes:
    """Return the bytes of `own`, with a pin for each new input.

    `own` is the project's lock, and `others` are the templates'. The pin comes from the last of
    those that has it. `wanted` is what the merged `flake.nix` says of its inputs.

    Nodes that no input leads to are dropped. If nothing changes, the bytes are exactly those of
    `own`.
    """
    merged = deepcopy(own)
    inputs = merged.nodes[own.root].setdefault("inputs", {})
    for name, declared in wanted.declared.items():
        givers = [lock for lock in others if _has_matching_pin(lock, name, wanted)]
        if name in wanted.new and givers and not _has_matching_pin(own, name, wanted):
            inputs[name] = _copied(givers[-1].inputs[name], (name,), givers[-1], merged, wanted)
        if declared.is_flake:
            _make_flake(name, merged, others, wanted)
    # Nix trusts each `follows` of a lock, even one that leads nowhere. So drop a new pin that has
    # such a `follows`, and Nix will lock that input anew. Dropping one may break another.
    new = [name for name in inputs if inputs[name] != own.inputs.get(name)]
    while broken := [name for name in new if name in inputs and _follows_nothing(name, merged)]:
        for name in broken:
            del inputs[name]
    # Keep only the nodes that the root still leads to.
    kept = {name: merged.nodes[name] for name in merged.reached(own.root)}
    if inputs == own.inputs and all(node == own.nodes.get(name) for name, node in kept.items()):
        return own.data
    text = json.dumps(own.document | {"nodes": kept}, ensure_ascii=False, indent=2, sort_keys=True)
    newline = "\r\n" if b"\r\n" in own.data else "\n"
    return (text + "\n").replace("\n", newline).encode()


def broken_follows(lock: Lock, wanted: Inputs) -> list[Path]:
    """List the targets of new `follows` that lead nowhere.

    `follows = "crane/nixpkgs"` is broken if the project's pin of `crane` has no input `nixpkgs`.
    """
    return [
        target
        for path, target in (wanted.follows or {}).items()
        # A new input follows an input of an old one, and the old one has a pin of its own.
        if path[0] in wanted.new and len(target) > 1 and target[0] not in wanted.new
        if isinstance(lock.inputs.get(target[0]), str)
        if lock.leads_nowhere(list(target))
    ]


def _has_matching_pin(lock: Lock, name: str, wanted: Inputs) -> bool:
    """Whether the lock pins this input with the address and the `follows` that the flake has."""
    edge, follows = lock.inputs.get(name), wanted.follows
    if edge is None or follows is None:
        return edge is not None
    # If the input is itself a `follows` on either side, both must follow the same path.
    if isinstance(edge, list) or (name,) in follows:
        return isinstance(edge, list) and tuple(edge) == follows.get((name,))
    original = lock.nodes[edge].get("original")
    if not isinstance(original, dict) or _words(original) != wanted.declared[name].words:
        return False
    # Each `follows` below the input must stay within that input, or be one that the flake has too.
    inner = lock.edges(edge).items()
    return all(
        isinstance(to, str) or to[:1] == [name] or (name, key) in follows for key, to in inner
    )


def _make_flake(name: str, merged: Lock, others: Sequence[Lock], wanted: Inputs) -> None:
    """If an input that is now a flake was pinned with `flake = false`, make its node a flake's.

    A flake's node lists its own inputs, so those are copied from a template's lock.
    """
    pin = merged.inputs.get(name)
    if isinstance(pin, str) and merged.nodes[pin].get("flake") is False:
        del merged.nodes[pin]["flake"]
        for other in others:
            if isinstance(edge := other.inputs.get(name), str) and (inner := other.edges(edge)):
                merged.nodes[pin]["inputs"] = {
                    key: _copied(inner[key], (name, key), other, merged, wanted) for key in inner
                }


def _copied(edge: Edge, path: Path, other: Lock, merged: Lock, wanted: Inputs) -> Edge:
    """Copy into `merged` the nodes that an edge of `other` leads to. Return the edge to the copy.

    `path` is the edge's path of inputs from the root. A node whose name is taken gets a number, as
    in `nixpkgs_2`. Where the merged flake has a `follows`, that replaces the node.
    """
    copy_names: dict[str, str] = {}
    waiting: list[tuple[str, Path]] = []

    def copy(edge: Edge, path: Path) -> Edge:
        """Copy the one node that an edge names, and leave its own edges `waiting`."""
        if wanted.follows and path in wanted.follows:
            return list(wanted.follows[path])
        if isinstance(edge, list) or edge == other.root:  # the empty path is the root
            return edge if isinstance(edge, list) else []
        if edge not in copy_names:
            numbered = (path[-1] if n == 1 else f"{path[-1]}_{n}" for n in count(1))
            copy_names[edge] = next(free for free in numbered if free not in merged.nodes)
            merged.nodes[copy_names[edge]] = deepcopy(other.nodes[edge])
            waiting.append((copy_names[edge], path))
        return copy_names[edge]

    new = copy(edge, path)
    while waiting:
        node, path = waiting.pop()
        for name, inner in merged.edges(node).items():
            merged.edges(node)[name] = copy(inner, (*path, name))
    return new


def _follows_nothing(name: str, lock: Lock) -> bool:
    """Whether an input, or any input below it, follows one that the lock lacks."""
    edge = lock.inputs[name]
    below = (inner for node in lock.reached(edge) for inner in lock.edges(node).values())
    return any(map(lock.leads_nowhere, (edge, *below)))


def _is_graph(document: dict[str, Any]) -> bool:
    """Whether the JSON has a root and nodes, and each edge is a path or names an existing node."""
    nodes, root = document.get("nodes"), document.get("root")
    if not (isinstance(nodes, dict) and isinstance(root, str) and root in nodes):
        return False

    def is_edge(edge: object) -> bool:
        if isinstance(edge, list):
            return all(isinstance(step, str) for step in edge)
        return isinstance(edge, str) and edge in nodes

    inputs = [node.get("inputs", {}) if isinstance(node, dict) else None for node in nodes.values()]
    return all(isinstance(edges, dict) and all(map(is_edge, edges.values())) for edges in inputs)
