import json
import os
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.command import environment, run, write
from tests.support.in_process import run_in_process
from tests.support.server import COMMAND
from tests.support.tools import need


def offline(arguments):
    """Most flakes here name inputs on GitHub, which Nix would fetch in order to verify."""
    return arguments if "--verify" in arguments else (*arguments, "--no-verify")


class Workshop:
    """A folder that holds a project and its templates, and a Nix store of its own."""

    def __init__(self, root):
        self.root, self.project = root, root / "project"
        self.project.mkdir()
        self.flags = []  # for each run of `add`
        self.variables = {
            "HOME": str(root / "home"),
            "XDG_CACHE_HOME": str(root / "home/cache"),
            "NIX_STORE_DIR": str(root / "nix/store"),
            "NIX_STATE_DIR": str(root / "nix/state"),
            "NIX_LOG_DIR": str(root / "nix/log"),
            "NIX_REMOTE": "",
            "NIX_CONFIG": f"substituters =\nbuild-users-group =\nflake-registry = {root}/registry.json",
        }
        write(root, {"registry.json": '{"version": 2, "flakes": []}'})

    def write(self, **folders):
        for name, files in folders.items():
            write(self.root / name, files)

    def add(self, *arguments, status=0, **variables):
        words = self._flagged(arguments)
        runner = run if variables or status or "--verify" in words else run_in_process
        done = runner("add", *words, cwd=self.project, **(self.variables | variables))
        assert done.returncode == status, done.err
        return done

    def _flagged(self, arguments):
        return offline(arguments if "--only" in arguments else (*arguments, *self.flags))

    def add_twice(self, *flags, **templates):
        """Add the templates, and see that adding them again changes nothing."""
        self.write(**templates)
        folders = [f"../{name}" for name in templates]
        done, once = self.add(*folders, *flags), self.files()
        for again in dict.fromkeys([tuple(folders), *zip(folders)]):  # all, and each alone
            assert "Nothing to add" in self.add(*again, *flags).out
        assert self.files() == once
        return " ".join(done.out.split())

    def files(self):
        found = (x for x in self.project.rglob("*") if x.is_file() and ".git" not in x.parts)
        return {x.relative_to(self.project).as_posix(): x.read_bytes().decode() for x in found}

    def program(self, *command, cwd=None):
        need(command[0], {"nix": "nix-bin"}.get(command[0], command[0]))
        environment = {"PATH": os.environ["PATH"], **self.variables}
        command = [need(command[0], ""), *command[1:]]
        done = subprocess.run(
            command, cwd=cwd or self.project, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def commit(self, folder="project"):
        who = "-c", "user.name=A", "-c", "user.email=a@example.org"
        for step in (
            ["init", "-qb", "main"],
            ["add", "-A"],
            ["commit", "-qm", "-", "--allow-empty"],
        ):
            self.program("git", *who, *step, cwd=self.root / folder)

    def gives(self, attribute):
        """What Nix makes of an output of the project, of which it sees only what git knows."""
        return json.loads(self.nix("eval", "--json", "--no-write-lock-file", f".#{attribute}"))

    @contextmanager
    def started(self, *arguments, **variables):
        command = [*COMMAND, "add", *self._flagged(arguments)]
        options = {"cwd": self.project, "env": environment(**(self.variables | variables))}
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
            try:
                yield process
                process.wait(60)
            finally:
                process.kill()

    def nix(self, *arguments, cwd=None):
        features = "--extra-experimental-features", "nix-command flakes"
        return self.program("nix", *features, *arguments, cwd=cwd)


@pytest.fixture
def shop(tmp_path):
    return Workshop(tmp_path.resolve())


@pytest.fixture
def with_all(shop):
    """Each `add` of the test takes everything, as `--all` has it do."""
    shop.flags = ["--all"]
