"""Every layer's script runs, once, and undoes nothing of another layer's."""

import pytest

from tests.support.flakes import (
    PATH,
    UTILS,
    default_shell,
    parts,
    plain,
    shell,
    with_shell,
)
from tests.support.merging import flat, merge, merged_value, refusal
from tests.support.placeholders import fill


def test_an_exec_may_come_before_a_joined_shell_whose_script_it_has_run():
    ending = '{ pkgs, setup }: { a = pkgs.mkShell { shellHook = "${setup}\\nexec zsh"; }; }'
    later = """{ pkgs, setup }:
        let common = { shellHook = SCRIPT; }; in { a = pkgs.mkShell (common // { A = 1; }); }"""
    assert "mergeShells" in merge("nix/shells.nix", ending, fill(later, SCRIPT="setup"))
    assert "`exec`" in str(refusal("nix/shells.nix", ending, fill(later, SCRIPT='"more"')))


def test_a_script_that_both_layers_interpolate_runs_once():
    layer = '{ pkgs, setup }: { a = pkgs.mkShell { shellHook = "${setup}\\nRUN"; }; }'
    merged = merge("nix/shells.nix", layer.replace("RUN", "one"), layer.replace("RUN", "two"))
    assert '"${setup}\\none\\ntwo"' in merged
    with_a_tab = layer.replace("${setup}", "\\t${setup}")
    assert merge("nix/shells.nix", layer, with_a_tab).count("${setup}") == 1


@pytest.mark.parametrize(
    ("before", "after", "count"),
    [
        ("if true; then", "fi", 2),
        ("for a in b; do # done", "done", 2),
        ("case a in b)", ";; esac", 2),
        ("go() {", "}", 2),
        ("cat <<'END'", "END", 2),
        ("echo 'one", "two'", 2),
        ("true &&", "", 2),
        ("if true; then echo for if; fi # don't", "", 1),
        ("case $(go) in a) b;; esac", "", 1),
        ("cat <<END\\nif\\nEND", "", 1),
    ],
)
def test_an_interpolated_script_inside_a_block_of_the_shell_stays(before, after, count):
    layer = '{ pkgs, setup }: { a = pkgs.mkShell { shellHook = "BEFORE\\n${setup}\\nAFTER"; }; }'
    texts = fill(layer, BEFORE="one", AFTER="two"), fill(layer, BEFORE=before, AFTER=after)
    for ordered in (texts, texts[::-1]):
        assert merge("nix/shells.nix", *ordered).count("${setup}") == count


@pytest.mark.parametrize("joined", ['shellHook + "RUN"', '"${shellHook}; RUN"'])
def test_a_shell_hook_that_both_layers_add_to_runs_once(joined):
    layer = '{ shellHook ? "setup\\n", pkgs }: { a = pkgs.mkShell { shellHook = JOINED; }; }'
    texts = (fill(fill(layer, JOINED=joined), RUN=run) for run in ("one", "two"))
    merged = merge("nix/shells.nix", *texts)
    assert merged.count("${shellHook}") == 1
    assert 'one\\ntwo"' in merged


def test_an_exec_in_a_module_of_flake_parts_cuts_off_no_other_script():
    theirs = parts("imports = [ devenv.flakeModule ];", 'devenv.shells.default.enterShell = "exec zsh";')  # fmt: skip
    assert default_shell(theirs, plain('shellHook = "hi"; MODE = "a";'))["script"] == ["hi", "exec zsh"]  # fmt: skip


@pytest.mark.parametrize(
    ("script", "wanted"),
    [
        ("echo hi; exec zsh", ["other", "echo hi; exec zsh"]),
        ("test -t 0 && exec zsh", ["other", "test -t 0 && exec zsh"]),
        ("echo hi; zsh -l; exit", ["other", "echo hi; zsh -l; exit"]),
        ("$SHELL\\nexit", ["other", "$SHELL", "exit"]),
        ("test -f a || { echo no; return; }; b", ["other", "test -f a || { echo no; return; }; b"]),
        ("if test -t 0; then zsh; fi", ["other", "if test -t 0; then zsh; fi"]),
        ("f() { return; }; f", ["f() { return; }; f", "other"]),
        ("cat a | bash", ["cat a | bash", "other"]),
        ("echo 'a; exec b'", ["echo 'a; exec b'", "other"]),
        ("echo hi; exec 3>log", ["echo hi; exec 3>log", "other"]),
    ],
)
def test_a_script_comes_last_if_its_last_command_is_exec(script, wanted):
    assert default_shell(plain(f'shellHook = "{script}";'), plain('shellHook = "other";'))["script"] == wanted  # fmt: skip


@pytest.mark.parametrize(
    ("lower", "higher", "cause"),
    [
        ('shellHook = "export PYTHONPATH=a";', 'PYTHONPATH = "b";', "resets `PYTHONPATH`"),
        ('shellHook = "export PATH=a:$PATH";', 'shellHook = "PATH=b";', "resets `PATH`"),
        ('shellHook = "unset A PYTHONPATH";', 'PYTHONPATH = "b";', "Remove the `unset`"),
        ('RUSTFLAGS = "-g";', 'shellHook = "export RUSTFLAGS=-O";', "resets `RUSTFLAGS`"),
        ('shellHook = "export MODE=a";', 'env.MODE = "b";', "Set `MODE` as a variable"),
        ("shellHook = \"trap 'a' EXIT\";", 'shellHook = "b; trap c INT 0";', "`trap` EXIT"),
        ('shellHook = pkgs.hook + "unset PYTHONPATH";', 'PYTHONPATH = "b";', "Remove the `unset`"),
        ('shellHook = "a\\n" + optionalString c "PATH=a";', 'PATH = "b";', "resets `PATH`"),
        ('shellHook = let db = "trap a 0"; in "b\\n${db}";', 'shellHook = "trap c 0";', "`trap`"),
        ('shellHook = concatLines [ a "trap b 0" ];', 'shellHook = "trap c 0";', "`trap`"),
        ('shellHook = "a || return";', 'shellHook = "b || return";', "may `return`"),
        ('shellHook = "exec a";', 'shellHook = "if b; then exec c; fi";', "ends with `exec`"),
    ],
)
def test_a_script_that_would_undo_another_layers_is_refused(lower, higher, cause):
    error = refusal(PATH, plain(lower), plain(higher))
    assert cause in str(error)
    assert {source.template for source in error.sources} == {"base", "web"}


def test_a_script_resets_nothing_that_it_builds_on_agrees_with_or_outranks():
    variables = plain('CFLAGS = "-g"; CGO_ENABLED = 0; JAVA_HOME = pkgs.jdk; MODE = "a";')
    harmless = 'CFLAGS=-O make; export CFLAGS=\\"$CFLAGS -O\\"; export CGO_ENABLED=0; export JAVA_HOME=${pkgs.jdk}'  # fmt: skip
    assert "CFLAGS=-O make" in merge(PATH, plain(f'shellHook = "{harmless}";'), variables)
    assert "export MODE=b" in merge(PATH, variables, plain('shellHook = "export MODE=b";'))
    for script in ('"PYTHONPATH=tools python"', '"export PYTHONPATH=" + pkgs.a + ":$PYTHONPATH"'):
        assert '"src"' in merge(PATH, plain('PYTHONPATH = "src";'), plain(f"shellHook = {script};"))
    texts = plain('shellHook = "unset PYTHONPATH";'), plain('shellHook = "export PYTHONPATH=a";')
    assert default_shell(*texts)["script"] == ["unset PYTHONPATH", "export PYTHONPATH=a"]


_NODE = 'pkgs.mkShell { npmDeps = "a"; packages = [ (pkgs.linkNodeModulesHook or "hook") ]; MORE }'


@pytest.mark.parametrize(
    ("more", "other", "wrapper"),
    [
        ("", "mkShell", UTILS),
        ("", "file", UTILS),
        ("", "mkShell", "opaque"),
        ('env = { } // { A = "a"; };', "mkShell", UTILS),
    ],
)
def test_a_script_does_not_stop_node_modules_from_being_linked(more, other, wrapper):
    node = with_shell(fill(_NODE, MORE=more), wrapper)
    script = default_shell(node, with_shell(shell(other, "go")))["script"]
    assert script == ["linkNodeModulesHook", "run go"]


def test_a_venv_and_linked_node_modules_are_both_set_up():
    texts = with_shell(fill(_NODE, MORE="")), plain("packages = [ pkgs.venvShellHook ];")
    assert default_shell(*texts)["script"] == ["linkNodeModulesHook", "venvShellHook"]


def test_a_script_of_several_lines_stays_so_before_another_layers_variable():
    merged = merge(PATH, plain("shellHook = ''\n  one\n'';"), plain("shellHook = pkgs.hello;"))
    assert "shellHook = '' one ${pkgs.hello} '';" in flat(merged)


def test_a_script_in_devenvs_option_that_resets_a_plain_shells_flags_is_refused():
    theirs = parts("imports = [ devenv.flakeModule ];", 'devenv.shells.default.enterShell = "export GOFLAGS=-x";')  # fmt: skip
    assert "resets `GOFLAGS`" in str(refusal(PATH, theirs, plain('GOFLAGS = "-v";')))


@pytest.mark.parametrize("other", ["mkShell", "file", "devenv"])
def test_a_script_does_not_switch_the_venv_off(other):
    venv = with_shell('pkgs.mkShell { venvDir = ".venv"; packages = [ pkgs.venvShellHook ]; }')
    assert default_shell(venv, with_shell(shell(other, "go")))["script"] == [
        "venvShellHook",
        "run go",
    ]


@pytest.mark.parametrize(
    ("own", "runs"), [("", "venvShellHook"), ('shellHook = "own";', "own")], ids=["venv", "script"]
)
@pytest.mark.parametrize("more", ["", "inputsFrom = [ (pkgs.mkShell { }) ];"])
def test_a_script_does_not_switch_off_the_venv_of_an_imported_shell(own, runs, more):
    imported = (
        'pkgs.callPackage ./shell.nix { venvDir = "v"; packages = [ pkgs.venvShellHook ]; OWN }'
    )
    other = 'pkgs.mkShell { shellHook = "run go"; MORE }'
    texts = with_shell(fill(imported, OWN=own)), with_shell(fill(other, MORE=more))
    assert default_shell(*texts)["script"] == [runs, "run go"]


def test_a_venvs_scripts_add_up():
    texts = (
        fill('{ pkgs }: { a = pkgs.mkShell { postVenvCreation = "SCRIPT"; }; }', SCRIPT=script)
        for script in "ab"
    )
    assert merged_value("nix/shells.nix", *texts)["a"]["postVenvCreation"].split() == ["a", "b"]


@pytest.mark.parametrize("other", ["mkShell", "file"])
def test_a_script_that_ends_with_exec_comes_last(other):
    lower = with_shell('pkgs.mkShell { shellHook = "exec zsh"; }')
    assert default_shell(lower, with_shell(shell(other, "go")))["script"] == ["run go", "exec zsh"]
