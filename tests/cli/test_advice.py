"""The commands say what a person needs to know, and no more."""

import subprocess

from tests.support.command import run, write
from tests.support.tools import need

LAYERS = {
    "base/nix/env.nix": '{ p }: with p; { dev = [ git jq ]; jdk = jdk17; shell = "sh"; }',
    "go/nix/env.nix": '{ p }: with p; { dev = [ git go ] ++ more; jdk = jdk21; shell = "sh"; }',
}


def test_merge_replaces_a_file_that_no_layer_had_only_by_force(tmp_path):
    write(tmp_path, {"go/a": "new", "go/b": "same", "go/c": "", "out/a": "mine", "out/b": "same"})
    done = run("merge", "go", "-o", "out", cwd=tmp_path)
    assert (done.returncode, done.err.count("came from no layer")) == (1, 1)
    assert "out/a" in done.err and "--force" in done.err and "nix-resolver add" in done.err
    assert (tmp_path / "out/a").read_text() == "mine" and not (tmp_path / "out/c").exists()
    assert run("merge", "go", "-o", "out", "--force", cwd=tmp_path).returncode == 0
    assert run("merge", "go", "-o", "out", cwd=tmp_path).err == ""


def test_merge_warns_of_an_empty_layer(tmp_path):
    write(tmp_path, {"flake.nix": "", "other.nix": "{ }"})
    done = run("merge", "flake.nix", "other.nix", cwd=tmp_path)
    assert (done.returncode, "The layer flake.nix is empty" in done.err) == (0, True)
    assert ">" not in run("merge", "--help").out


def test_explain_shows_who_brought_each_item_and_which_values_are_equal(tmp_path):
    write(tmp_path, LAYERS)
    shown = " ".join(run("explain", "base", "go", cwd=tmp_path).out.split())
    assert "merged base:1 + git jq" in shown and "merged go:1 + go more" in shown
    assert 'equal base:1 "sh"' in shown and 'equal go:1 "sh"' in shown


def test_explain_can_show_only_what_is_overridden(tmp_path):
    write(tmp_path, LAYERS)
    shown = run("explain", "base", "go", "--overridden", cwd=tmp_path).out
    assert "jdk17" in shown and "jdk21" in shown and "dev" not in shown


def test_completion_knows_the_commands_and_their_flags(tmp_path):
    write(tmp_path, {x: run("completion", x).out for x in ("bash", "zsh", "fish")})
    asking = "source ./bash; COMP_WORDS=(nix-resolver add --v); COMP_CWORD=2; _shtab_nix_resolver; echo $COMPREPLY"
    done = subprocess.run([need("bash", "bash"), "-c", asking], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"--verify"]
    assert all("overridden" in (tmp_path / each).read_text() for each in ("zsh", "fish"))
