"""Programs that tests need. CI installs them, and fails without them."""

import os
import shutil

import pytest

# pip compiles every module that it installs, and the command imports few of them.
# It reads `PIP_NO_COMPILE` as the value of `compile`.
COMPILE_ON_FIRST_USE = {"PIP_NO_COMPILE": "0", "PYTHONDONTWRITEBYTECODE": ""}


def need(program, debian_package=None):
    if not (path := shutil.which(program)):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        how = f"on Debian, `apt-get install {debian_package}`" if debian_package else "npm has it"
        stop(f"this test needs `{program}`: {how}")
    return path
