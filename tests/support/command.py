"""Runs the real command."""

import os
import subprocess

from tests.support.fixtures import ROOT
from tests.support.forked import run_forked
from tests.support.server import COMMAND

# A fork is too late for these variables, so a test that sets one gets a new Python.
_READ_AT_START_UP = ("PYTHON", "LC_", "LANG", "TMPDIR")


def environment(**more):
    inherited = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    return {**inherited, "PYTHONPATH": str(ROOT), **more}


def run(*arguments, cwd=None, **variables):
    """`out` and `err` are the two streams as text. No failure may show a traceback."""
    words, env = [*map(str, arguments)], environment(**variables)
    if any(name.startswith(_READ_AT_START_UP) for name in variables):
        done = subprocess.run([*COMMAND, *words], cwd=cwd, env=env, capture_output=True, timeout=60)
    else:
        done = run_forked(words, cwd, env, timeout=60)
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode()
    assert "Traceback" not in done.err
    return done


def write(root, files):
    for path, content in files.items():
        file = root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
