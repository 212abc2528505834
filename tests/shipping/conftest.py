import fcntl
import os
import subprocess
import sys

import pytest

from tests.support.fixtures import ROOT


@pytest.fixture(scope="session")
def wheels(tmp_path_factory):
    """A folder with the pinned dependencies, which all of xdist's workers fetch only once."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with (shared / "wheels.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / "wheels").exists():
            wanted = "-r", ROOT / "requirements.txt", "setuptools"
            command = [sys.executable, "-m", "pip", "wheel", "-q", "-w", own / "fetched", *wanted]
            subprocess.run(command, check=True, timeout=600)
            (own / "fetched").rename(shared / "wheels")
    return shared / "wheels"


@pytest.fixture
def quick_pip(wheels, monkeypatch):
    """Spare pip its two slow steps: reading the index, and compiling modules that nobody imports."""
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(wheels))
    monkeypatch.setenv("PIP_NO_COMPILE", "0")  # pip reads this as the value of `compile`
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
