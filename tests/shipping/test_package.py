"""Each way to install gives a working command, in a new environment outside the checkout."""

import shutil
import subprocess
import sys

import pytest

from tests.support.fixtures import FIXTURES, ROOT
from tests.support.merging import layers
from tests.support.server import request, serving

_NOT_SOURCE = shutil.ignore_patterns(".*cache", ".git", ".venv", "__pycache__", "*.egg-info")


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_an_installed_package_works(form, tmp_path, monkeypatch, quick_pip):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=_NOT_SOURCE)
    if form == "git":
        author = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        for step in (["init"], ["add", "."], [*author, "commit", "-m", "all"]):
            call("git", *step, cwd=source)
        package = f"git+{source.as_uri()}"
    else:
        call(sys.executable, "-m", "build", f"--{form}", "--outdir", tmp_path / "dist", cwd=source)
        (package,) = (tmp_path / "dist").iterdir()
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    pip = sys.executable, "-m", "pip", "--python", "env/bin/python"
    call(*pip, "install", "-c", ROOT / "requirements.txt", package, cwd=tmp_path)
    shutil.rmtree(source)
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    (site / "app").mkdir()  # another project's
    (site / "app/__init__.py").write_text("name = 'theirs'")
    assert call("env/bin/python", "-c", "import app; print(app.name)", cwd=tmp_path) == "theirs\n"

    command, fixture = tmp_path / "env/bin/nix-resolver", FIXTURES[0]
    files = [folder / fixture.path for folder in fixture.folders]
    assert call(command, "merge", *files, cwd=tmp_path) == fixture.expected
    assert call(command, "--version", cwd=tmp_path).startswith("nix-resolver 1.")
    assert (site / "resolvers/py.typed").exists()
    assert (site / "nix_resolver/cli/verifier/probe.nix").exists()
    with serving(command=[command], cwd=tmp_path) as server:
        heavy = "#" * 2**20 + "\n{ }\n"
        assert server.send(request(fixture.path, layers(heavy))).json["content"] == heavy
        assert server.children()
