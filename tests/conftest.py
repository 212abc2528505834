import compileall
import gc
import sys

import pytest
from hypothesis import HealthCheck, settings

# Under PYTHONDONTWRITEBYTECODE, pytest would rewrite the assertions of every test at every run.
sys.dont_write_bytecode = False
pytest.register_assert_rewrite("tests.support")

from tests.support.fixtures import ROOT  # noqa: E402
from tests.support.server import COMMAND, serving  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile anew."""
    for package in ("app", "resolvers"):
        compileall.compile_dir(ROOT / package, quiet=1)


def pytest_collection_finish():
    """Spare the garbage collector the modules and the tests, which live to the end."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def server():
    with serving(command=COMMAND) as running:
        yield running
