"""Programs that tests need. CI installs them, and fails without them."""

import os
import shutil

import pytest


def need(program, debian_package):
    if not (path := shutil.which(program)):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"this test needs `{program}`: on Debian, `apt-get install {debian_package}`")
    return path
