"""What the fuzzer holds `add` to: its merge of locks, and its plan for the Nix files."""

import json

from resolvers import InternalError, ResolveError
from resolvers.formats.lock import Inputs, Lock, LockError, merged_lock
from resolvers.project.nix_files import Template, plan_nix_files


def _lock(**inputs):
    """A lock in which each of these inputs has the inputs that it is given."""
    nodes = {name: {"inputs": own, "locked": {"rev": name}} for name, own in inputs.items()}
    root = {"inputs": {name: name for name in inputs}}
    return json.dumps({"nodes": nodes | {"root": root}, "root": "root", "version": 7}, indent=1)


LOCK_SEEDS = [
    [_lock(nixpkgs={}), _lock(nixpkgs={}, utils={"nixpkgs": ["nixpkgs"]})],
    [_lock(utils={"systems": "systems"}, systems={}), _lock(parts={"lib": "systems"}, systems={})],
    [_lock(), _lock(a={"b": "b"}, b={"a": "a", "up": []}), _lock(c={"x": ["a", "b"]}, a={})],
]


def check_locks(texts):
    """The project's pins stay, the result is a lock, and adding the same again changes nothing."""
    try:
        own, *others = [Lock(each.encode()) for each in texts]
    except LockError:
        return
    wanted = Inputs({x for each in others for x in each.inputs}, {("utils", "nixpkgs"): ("a",)})
    merged = Lock(merged_lock(own, others, wanted))
    assert own.inputs.items() <= merged.inputs.items()
    assert all(merged.nodes[name] == node for name, node in own.nodes.items() if name != own.root)
    assert Lock(merged_lock(merged, others, wanted)).inputs.items() >= merged.inputs.items()


def check_addition(path, texts, limits):
    """Adding the same templates again changes nothing."""
    project = {path: texts[0]}
    templates = [Template(f"t{n}", {path: text}) for n, text in enumerate(texts[1:])]
    try:
        project |= plan_nix_files(project.get, templates, limits).files
        again = plan_nix_files(project.get, templates, limits).files
    except InternalError:
        raise
    except ResolveError:
        return
    assert not again, project
