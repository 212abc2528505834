"""The life-sized fixtures. Run this module, as `make snapshots` does, to record them anew.

A fixture is a folder with a folder for each layer, such as `0-go`, and the merged flake in each
layout: `sorted.nix` and `keep.nix`.
"""

from resolvers import Layer, resolve
from tests.support.fixtures import ROOT

FOLDERS = sorted(each for each in (ROOT / "fixtures/life-sized").iterdir() if each.is_dir())
LAYOUTS = ("sorted", "keep")


def layers_in(folder):
    files = sorted(folder.glob("*/flake.nix"))
    return [Layer(x.parent.name.partition("-")[2], n, x.read_text()) for n, x in enumerate(files)]


def merged(folder, layout):
    return resolve("flake.nix", layers_in(folder), {"layout": layout})


def snapshot(folder, layout):
    return folder / f"{layout}.nix"


if __name__ == "__main__":
    for each in FOLDERS:
        for name in LAYOUTS:
            snapshot(each, name).write_text(merged(each, name))
