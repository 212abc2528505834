"""What the fuzzer holds `add` to: its merge of locks, and its edits of a project's Nix files."""

import json
from itertools import permutations

from resolvers import InternalError, ResolveError
from resolvers.formats.lock import Input, Inputs, Lock, LockError, merged_lock
from resolvers.project.choices import Choices
from resolvers.project.file_choice import NixTemplate
from resolvers.project.folders import Folder
from resolvers.project.nix_files import PROJECT, plan_nix_files
from resolvers.request.limits import under_limits
from tests.support.projects import FOLDERS, files_in, flake_of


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
_SPREAD_OUT = {
    "flake.nix": flake_of(
        "inputs.devenv.lib.mkShell { inherit inputs pkgs; modules = [ { imports = [ ./env.nix ]; } ]; }",
        "formatter = each (pkgs: inputs.treefmt.lib.mkWrapper pkgs { imports = [ ./fmt.nix ]; });",
        inputs={"devenv": "cachix/devenv", "treefmt": "numtide/treefmt-nix"},
    ),
    "env.nix": '{ pkgs, ... }: { env.MODE = "a"; packages = [ pkgs.go ]; }',
    "fmt.nix": '{ lib, ... }: { programs = lib.genAttrs [ "shfmt" ] (_: { enable = true; }); }',
}
_CONDITIONAL = {
    "flake.nix": flake_of(
        'pkgs.mkShell ({ MODE = self.rev or "b"; } // pkgs.lib.optionalAttrs c { packages = [ ]; })',
        "formatter = each (pkgs: inputs.treefmt.lib.mkWrapper pkgs { programs.shfmt.indent = 2; });",
        inputs={"treefmt": "numtide/treefmt-nix"},
    )
}
_PAIRS = [
    *permutations((_SPREAD_OUT, _CONDITIONAL)),
    *((files_in(x / "project"), files_in(y / "template")) for x in FOLDERS for y in FOLDERS[-2:]),
]
# The first line of each text says whose file it is, such as `template/flake.nix`.
PROJECT_SEEDS = [
    [
        f"{side}/{path}\n{text}"
        for side, files in zip(("project", "template"), pair, strict=True)
        for path, text in files.items()
    ]
    for pair in _PAIRS
]


def check_locks(texts):
    """The project's pins stay, the result is a lock, and adding the same again takes none away."""
    try:
        own, *others = [Lock(each.encode()) for each in texts]
    except LockError:
        return
    names = [x for each in others for x in each.inputs]
    wanted = Inputs(dict.fromkeys(names, Input()), names)
    merged = Lock(merged_lock(own, others, wanted))
    assert own.inputs.items() <= merged.inputs.items()
    pins = (x for x in own.inputs.values() if isinstance(x, str) and x != own.root)
    assert all(merged.nodes[name] == own.nodes[name] for name in pins)
    assert Lock(merged_lock(merged, others, wanted)).inputs.items() >= merged.inputs.items()


def check_addition(path, texts, limits):
    _check({path: texts[0]}, [{path: each} for each in texts[1:]], limits)


def check_project(texts, limits):
    """Add a template to a project, both of several files that import each other."""
    files = dict(each.partition("\n")[::2] for each in texts)
    project, template = (
        {
            x.removeprefix(side): y
            for x, y in files.items()
            if x.startswith(side) and x.endswith(".nix")
        }
        for side in ("project/", "template/")
    )
    _check(project, [template], limits)


def _folder(name, files):
    return Folder(name, files.get, lambda top: [x for x in files if x.startswith(f"{top}/")])


def _check(project, templates, limits):
    """Adding the same templates again changes nothing."""

    def changes():
        folder = _folder(PROJECT, project)
        nix = [NixTemplate(_folder(f"t{n}", x), x) for n, x in enumerate(templates)]
        plan_nix_files(folder, nix, Choices())
        return folder.changed

    try:
        project |= under_limits(limits, changes)
        again = under_limits(limits, changes)
    except InternalError:
        raise
    except ResolveError:
        return
    assert not again, project
