"""Fuzzes a server of its own with schemathesis. Arguments are those of `schemathesis run`."""

import subprocess
import sys
from tempfile import TemporaryDirectory

from tests.support.server import serving


def main():
    with serving("--log-level", "error") as server, TemporaryDirectory() as folder:
        # A request that fits the schema may still have two paths, or text that is not Nix.
        checks = ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        return subprocess.run([*command, *checks, *sys.argv[1:]], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main())
