"""Asks the real Nix."""

import atexit
import json
import shutil
import subprocess
import threading
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.placeholders import fill
from tests.support.tools import need

WORLD = Path(__file__).with_name("world.nix")
_SECONDS = 60
_NO_STORE = "--store", "dummy://"


class _Repl:
    """One `nix repl` for all tests, since to start Nix takes far longer than most evaluations."""

    def __init__(self):
        self._folder, self._numbers = TemporaryDirectory(), count()
        self._process = subprocess.Popen(
            [need("nix", "nix-bin"), "--extra-experimental-features", "nix-command", "repl", *_NO_STORE],
            env={"HOME": self._folder.name},  # it keeps a history there
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )  # fmt: skip
        atexit.register(self._process.communicate)

    def copy_of(self, file):
        """Copy a file's folder to a new path, where Nix has read none of it before."""
        folder = Path(self._folder.name, str(next(self._numbers)))
        shutil.copytree(file.parent, folder, symlinks=True, ignore=shutil.ignore_patterns(".git"))
        return folder / file.name

    def json_of(self, text):
        """The value of an expression as JSON, or None if Nix gives none."""
        if self._process.poll() is not None:
            return None
        # Nix remembers each file that it has read, so every question gets a new one.
        file = Path(self._folder.name, f"{next(self._numbers)}.nix")
        file.write_bytes(text.encode())
        question = f'builtins.trace ("answer " + (it: builtins.deepSeq it (builtins.toJSON it)) (import {file})) 0\n'
        with suppress(BrokenPipeError):  # this Nix has no `repl`
            self._process.stdin.write(f'{question}builtins.trace "end" 0\n'.encode())
            self._process.stdin.flush()
        answer, watchdog = None, threading.Timer(_SECONDS, self._process.kill)
        watchdog.start()
        while (line := self._process.stderr.readline()) not in (b"trace: end\n", b""):
            if line.startswith(b"trace: answer "):
                answer = line.removeprefix(b"trace: answer ")
        watchdog.cancel()
        return answer


_repl = cache(_Repl)


def _instantiate(*arguments, text):
    command = [need("nix-instantiate", "nix-bin"), *_NO_STORE, "--readonly-mode", *arguments, "-"]
    return subprocess.run(command, input=text.encode(), capture_output=True, timeout=_SECONDS)


def parses(text):
    """Whether Nix accepts the text, given that every name is defined."""
    enclosed = fill("with { }; (\nTEXT\n)", TEXT=text)
    if _repl().json_of(f"let unused = {enclosed}; in true"):
        return True
    return _instantiate("--parse", text=enclosed).returncode == 0


def evaluate(function, files):
    """`function` applied to each file, which is Nix or a `Path`. In it, SUPPORT is this folder.

    If the evaluation fails, a new Nix says why.
    """

    def applied_to(files):
        listed = " ".join(f"(\n{file}\n)" for file in files)
        return f"map {function.replace('SUPPORT', str(WORLD.parent))} [ {listed} ]"

    copies = [_repl().copy_of(file) if isinstance(file, Path) else file for file in files]
    if answer := _repl().json_of(applied_to(copies)):
        return json.loads(answer)
    done = _instantiate("--eval", "--strict", "--json", text=applied_to(files))
    assert done.returncode == 0, f"{done.stderr.decode()}\n{applied_to(files)}"
    return json.loads(done.stdout)


def values_of(*files):
    """What the files give when they are called with the stand-ins of world.nix."""
    return evaluate("(import SUPPORT/world.nix).valueOf", files)


def value_of(file):
    return values_of(file)[0]
