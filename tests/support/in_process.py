"""Runs the command in the tests' own process, which takes half the time of a fork.

That suits a test of what the command writes and says. One of signals, limits, streams or the
environment needs a process of its own, from `command.run`.
"""

import os
import subprocess
from contextlib import chdir, redirect_stderr, redirect_stdout
from tempfile import TemporaryFile
from unittest.mock import patch

from app.main import main
from tests.support.command import environment


def run_in_process(*arguments, cwd, **variables):
    """Like `command.run`: `out` and `err` are the two streams as text."""
    with (
        TemporaryFile("w+", encoding="utf-8", errors="replace") as out,
        TemporaryFile("w+", encoding="utf-8", errors="backslashreplace") as err,
        redirect_stdout(out),
        redirect_stderr(err),
        chdir(cwd),
        patch.dict(os.environ, environment(**variables), clear=True),
    ):
        done = subprocess.CompletedProcess(arguments, main([*map(str, arguments)]))
        out.seek(0)
        err.seek(0)
        done.out, done.err = out.read(), err.read()
    assert "Traceback" not in done.err
    return done
