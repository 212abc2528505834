"""The life-sized projects. Run this module, as `make snapshots` does, to record them anew.

Each has the folders `project` and `template`, and `expected`: the project after `add`.
"""

import shutil

from tests.support.command import run
from tests.support.fixtures import ROOT
from tests.support.nix import evaluate
from tests.support.placeholders import fill

FOLDERS = sorted((ROOT / "fixtures/projects").iterdir())
PLAIN = "nixpkgs.legacyPackages.${system}"


def flake_of(shell, more="", pkgs=PLAIN, inputs=()):
    urls = "".join(f'inputs.{name}.url = "github:{where}";' for name, where in dict(inputs).items())
    return fill(
        """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs"; URLS
  outputs = { self, nixpkgs, ... }@inputs:
    let each = f: nixpkgs.lib.genAttrs [ "x86_64-linux" "aarch64-darwin" ] (system: f (PKGS)); in
    {
      devShells = each (pkgs: { default = SHELL; });
      MORE
    };
}
""",
        URLS=urls,
        PKGS=pkgs,
        SHELL=shell,
        MORE=more,
    )


def files_in(folder):
    found = (each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_text() for each in sorted(found)}


def given_by(project, *path):
    """The outputs of the flake in a folder, with its real files and the stand-ins for its inputs."""
    selected = "".join(f".{name}" for name in path)
    function = fill("(file: (import SUPPORT/flake_world.nix file)SELECTED)", SELECTED=selected)
    return evaluate(function, [project / "flake.nix"])[0]


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    for each in FOLDERS:
        with TemporaryDirectory() as scratch:  # outside our own repository
            shutil.copytree(each / "project", scratch, dirs_exist_ok=True)
            print(run("add", each / "template", "--into", scratch, "--all", "--no-verify").out)
            shutil.rmtree(each / "expected", ignore_errors=True)
            shutil.copytree(scratch, each / "expected")
            (each / "expected").chmod(0o755)
