import os
from pathlib import Path

import pytest

from tests.support.command import run, write

BINARY = bytes(range(256))


@pytest.fixture
def here(tmp_path):
    write(tmp_path, {"base/nix/env.nix": "a = [ x ];", "web/nix/env.nix": "a = [ y ];"})
    return tmp_path


def merge(here, *flags):
    return run("merge", "base", "web", "-o", "out", *flags, cwd=here)


def test_folders_merge_path_by_path(here):
    files = {"base/logo": b"old", "web/logo": BINARY, "base/flake.nix": "{a=1;}", "web/run": ""}
    write(here, {**files, "web/.git/HEAD": "", "out/mine": "stays"})
    (here / "web/run").chmod(0o750)
    (here / "web/link").symlink_to("../nowhere")
    (here / "base/empty").mkdir()
    assert merge(here).returncode == 0
    out = here / "out"
    assert (out / "nix/env.nix").read_text().split() == "{ a = [ x y ]; }".split()
    assert (out / "logo").read_bytes() == BINARY
    assert (out / "flake.nix").read_text() == "{a=1;}"
    assert (out / "run").stat().st_mode & 0o777 == 0o750
    assert (out / "link").readlink() == Path("../nowhere")
    names = {each.name for each in out.iterdir()}
    assert names == {"empty", "flake.nix", "link", "logo", "mine", "nix", "run"}

    assert merge(here, "--check").returncode == 0
    (out / "run").chmod(0o644)
    assert "out/run would get the mode 750" in merge(here, "--diff").out


def test_a_refused_merge_lists_every_refusal_and_writes_nothing(here):
    write(here, {"base/flake.nix": "{", "web/flake.nix": "{ }", "web/nix/env.nix": "a = ;"})
    write(here, {"base/x": "file", "web/x/y": "", "base/fine": ""})
    os.mkfifo(here / "web/pipe")
    done = merge(here)
    assert done.returncode == 1
    for words in ("flake.nix: base", "nix/env.nix: web", "x is a folder in web", "web/pipe"):
        assert words in done.err
    assert not (here / "out").exists()


def test_a_link_never_makes_us_write_outside(here):
    write(here, {"outside/env.nix": "untouched", "web/note": "new", "out/keep": ""})
    (here / "out/note").symlink_to("../outside/env.nix")
    (here / "out/nix").symlink_to("../outside")
    assert "out/nix is a link" in merge(here).err
    (here / "out/nix").unlink()
    assert run("merge", "base", "web", "-o", "out", "--force", cwd=here).returncode == 0
    assert (here / "out/note").read_text() == "new"

    (here / "base/escape").symlink_to(here / "outside")
    write(here, {"web/escape/env.nix": "through the link"})
    assert merge(here).returncode == 1
    assert (here / "outside/env.nix").read_text() == "untouched"


def test_a_link_is_merged_only_if_it_stays_in_its_layer(here):
    (here / "web/nix/env.nix").rename(here / "web/real.nix")
    (here / "web/nix/env.nix").symlink_to("../real.nix")
    assert merge(here).returncode == 0
    assert "x\n    y" in (here / "out/nix/env.nix").read_text()
    (here / "web/real.nix").unlink()
    (here / "web/real.nix").symlink_to("../base/nix/env.nix")
    assert "a link to no file of its layer" in merge(here).err


def test_a_file_is_replaced_and_not_written_into(here):
    write(here, {"out/nix/env.nix": "old"})
    with (here / "out/nix/env.nix").open() as reader:
        assert run("merge", "base", "web", "-o", "out", "--force", cwd=here).returncode == 0
        assert reader.read() == "old"
    assert [each.name for each in (here / "out/nix").iterdir()] == ["env.nix"]


def test_explain_covers_each_merged_path(here):
    assert "nix/env.nix (env)\n└── a (set)" in run("explain", "base", "web", cwd=here).out
