"""Asks the real Nix."""

import json
import subprocess
from pathlib import Path

from tests.support.tools import need

WORLD = Path(__file__).with_name("world.nix")


def _instantiate(*arguments, text):
    command = [
        need("nix-instantiate", "nix-bin"),
        "--store",
        "dummy://",
        "--readonly-mode",
        *arguments,
        "-",
    ]
    return subprocess.run(command, input=text.encode(), capture_output=True, timeout=60)


def parses(text):
    """Whether Nix accepts the text, given that every name is defined."""
    return _instantiate("--parse", text=f"with {{ }}; (\n{text}\n)").returncode == 0


def evaluate(function, files):
    """`function` applied to each file. `{}` in it stands for this folder."""
    listed = " ".join(f"(\n{file}\n)" for file in files)
    text = f"map {function.format(WORLD.parent)} [ {listed} ]"
    done = _instantiate("--eval", "--strict", "--json", text=text)
    assert done.returncode == 0, f"{done.stderr.decode()}\n{listed}"
    return json.loads(done.stdout)


def values_of(*files):
    """What the files give when they are called with the stand-ins of world.nix."""
    return evaluate("(import {}/world.nix).valueOf", files)


def value_of(file):
    return values_of(file)[0]
