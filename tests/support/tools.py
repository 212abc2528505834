"""Programs that tests need. CI installs them, and fails without them."""

import os
import shutil

import pytest


def need(program, debian_package=None):
    if not (path := shutil.which(program)):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        how = f"on Debian, `apt-get install {debian_package}`" if debian_package else "npm has it"
        stop(f"this test needs `{program}`: {how}")
    return path
