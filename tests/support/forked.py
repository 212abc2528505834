"""Runs the command in a fork of a process that has imported it already.

Starting Python and importing take most of a short command's time. A fork still has a folder, an
environment, streams, signals and an exit status of its own.
"""

import atexit
import multiprocessing
import multiprocessing.forkserver
import os
import resource
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

_FORKS = multiprocessing.get_context("forkserver")
# Each fork would import `pytest` anew, since multiprocessing runs the main script in it.
_FORKS.set_forkserver_preload(["pytest", "tests.support.preloaded", __name__])
# Waiting for the forks' parent makes their processor time count towards ours, as `time` shows it.
atexit.register(multiprocessing.forkserver._forkserver._stop)


def run_forked(arguments, cwd, env, timeout):
    """Like `subprocess.run` of the command, with both streams captured and nothing on its input."""
    with TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = _FORKS.Process(target=_become_the_command, args=(arguments, cwd, env, out, err))
        process.start()
        try:
            process.join(timeout)
            if (status := process.exitcode) is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, out.read_bytes(), err.read_bytes())


class Forked:
    """Like `subprocess.Popen` of the command, with its standard error in `log`."""

    def __init__(self, arguments, cwd, env, log, memory_cap):
        given = arguments, cwd, env, Path(os.devnull), log, memory_cap
        self._process = _FORKS.Process(target=_become_the_command, args=given)
        self._process.start()
        self.pid, self.terminate, self.kill = (
            self._process.pid,
            self._process.terminate,
            self._process.kill,
        )

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, timeout):
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired("the command", timeout)
        return self._process.exitcode


def _become_the_command(arguments, cwd, env, out, err, memory_cap=None):
    from app.main import main

    # A server's workers run its main module again, which has to be the command's and not pytest's.
    sys.modules["__main__"] = import_module("app.__main__")
    if memory_cap:
        resource.setrlimit(resource.RLIMIT_AS, (memory_cap, memory_cap))
    os.chdir(cwd or ".")
    os.environ.clear()
    os.environ.update(env)
    for number, path, mode in ((0, Path(os.devnull), "rb"), (1, out, "wb"), (2, err, "wb")):
        with path.open(mode) as file:
            os.dup2(file.fileno(), number)
    sys.exit(main(arguments))
