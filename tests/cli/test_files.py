"""`merge` and `explain` on files."""

import json
import os
import pty
import subprocess

import pytest

from tests.support.command import environment, run, write
from tests.support.placeholders import fill
from tests.support.server import COMMAND

LOWER, HIGHER = '{\n  a = "é";\n  b = 1;\n}\n', "{\n  b = 2;\n}\n"
MERGED = '{\n  a = "é";\n\n  b = 2;\n}\n'
FILES = ["base/nix/fmt.nix", "web/nix/fmt.nix"]
SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16, big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16, no mark": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
}


@pytest.fixture
def here(tmp_path):
    write(tmp_path, dict(zip(FILES, (LOWER, HIGHER), strict=True)))
    return tmp_path


def on_a_terminal(*arguments, cwd, **variables):
    ours, theirs = pty.openpty()
    settings = environment(TERM="xterm", **variables)
    with subprocess.Popen(
        [*COMMAND, *arguments], cwd=cwd, env=settings, stdout=theirs, stderr=theirs
    ):
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:
            os.close(ours)
    return shown.decode()


def test_explain_fits_the_terminal(tmp_path):
    tools = " ".join(f"tool-{n}" for n in range(30))
    write(
        tmp_path,
        {
            "a/env.nix": fill(
                '{ p }: with p; { a = [ TOOLS ]; b = "LONG"; }', TOOLS=tools, LONG="x" * 99
            )
        },
    )
    write(tmp_path, {"b/env.nix": "{ a = [ 1 ]; }"})
    shown = on_a_terminal(
        "explain", "a/env.nix", "b/env.nix", cwd=tmp_path, COLUMNS="50", NO_COLOR="1"
    )
    assert max(map(len, shown.splitlines())) <= 50
    assert "tool-29" in shown


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("config.json", '{\n"mergers": {"a.nix": "deep"}\n}\n'),
        ("cyan.yaml", "resolvers:\n  - resolver: me/nix:1\n    config: {mergers: {a.nix: deep}}\n"),
    ],
)
def test_files_as_people_save_them_give_the_clean_result(tmp_path, saved, name, config):
    texts = {"mon modèle/a.nix": LOWER, "wéb app/a.nix": HIGHER, name: config}
    write(tmp_path, {path: SAVED_AS[saved](text) for path, text in texts.items()})
    done = run("merge", "mon modèle/a.nix", "wéb app/a.nix", "--config", name, cwd=tmp_path)
    assert (done.returncode, done.out, done.err) == (0, MERGED, "")


def test_an_ambiguous_encoding_is_named(here):
    write(here, {FILES[0]: LOWER.encode("cp1252")})
    done = run("merge", *FILES, cwd=here)
    assert done.returncode == 1
    assert "base/nix/fmt.nix, line 2: byte 0xe9" in done.err
    assert "Save it as UTF-8" in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.nix"], "missing.nix: No such file"),
        (["loop.nix"], "loop.nix: Too many levels"),
        ([*FILES, "--config", "missing.json"], "missing.json: No such file"),
        ([*FILES, "--config", "base"], "base: Is a directory"),
        ([*FILES, "--config", "broken.json"], "broken.json is not JSON"),
        ([*FILES, "--config", "broken.yaml"], "broken.yaml is not YAML"),
        ([*FILES, "--config", "typo.json"], "Did you mean `types`?"),
        ([*FILES, "--check"], "-o OUT"),
        (["base", FILES[1]], "all files or all folders"),
        (["base", "web"], "-o OUT"),
        ([FILES[0], "flake.nix"], "different kinds"),
    ],
)
def test_wrong_usage_gets_one_line_and_status_2(here, arguments, words):
    write(
        here,
        {"broken.json": "{", "broken.yaml": "a: [", "typo.json": '{"type": 1}', "flake.nix": ""},
    )
    (here / "loop.nix").symlink_to("loop.nix")
    done = run("merge", *arguments, cwd=here)
    assert (done.returncode, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err


def test_path_chooses_the_merger_and_its_lack_gets_a_warning(tmp_path):
    write(tmp_path, {"low.nix": LOWER, "high.nix": HIGHER})
    assert run("merge", "low.nix", "high.nix", "--path", "nix/fmt.nix", cwd=tmp_path).out == MERGED
    unmerged = run("merge", "low.nix", "high.nix", cwd=tmp_path)
    assert unmerged.out == HIGHER
    assert "has no merger" in unmerged.err


def test_a_cyan_yaml_gives_each_path_its_own_settings(here):
    entries = [
        {"resolver": "me/json:1", "config": {"conflicts": "nonsense"}},
        {"resolver": "me/nix:1", "config": {}, "files": ["flake.nix"]},
        {"resolver": "me/nix:1", "config": {"conflicts": "error"}, "files": ["**/*.nix"]},
    ]
    write(here, {"cyan.yaml": json.dumps({"name": "base", "resolvers": entries})})
    done = run("merge", *FILES, "--config", "cyan.yaml", cwd=here)
    assert (done.returncode, done.out) == (1, "")
    assert "base (layer 0), line 3: 1" in done.err


def test_check_and_diff_compare_and_write_nothing(here):
    write(here, {"out.nix": MERGED.replace("2", "3")})
    assert run("merge", *FILES, "-o", "out.nix", "--check", cwd=here).returncode == 1
    diff = run("merge", *FILES, "-o", "out.nix", "--diff", cwd=here)
    assert diff.returncode == 1
    assert "-  b = 3;\n+  b = 2;\n" in diff.out
    assert "3" in (here / "out.nix").read_text()
    run("merge", *FILES, "-o", "out.nix", cwd=here)
    assert run("merge", *FILES, "-o", "out.nix", "--diff", cwd=here).returncode == 0


def test_explain_shows_the_winner_first(here):
    assert run("explain", *FILES, "--attribute", "b", cwd=here).out.splitlines() == [
        "nix/fmt.nix (fmt)",
        "└── b (last)",
        "    ├── kept        web:2   2",
        "    └── overridden  base:3  1",
    ]
    document = json.loads(run("explain", *FILES, "--json", cwd=here).out)
    assert (document["content"], len(document["decisions"])) == (MERGED, 2)


def test_colour_is_only_for_a_terminal_and_never_with_no_color(here):
    assert "\x1b[32m" in on_a_terminal("explain", *FILES, cwd=here)
    assert "\x1b" not in on_a_terminal("explain", *FILES, cwd=here, NO_COLOR="1")
    assert "\x1b" not in run("explain", *FILES, cwd=here, FORCE_COLOR="1").out


def test_a_folder_merge_shows_progress_only_on_a_terminal(here):
    assert "Merging" in on_a_terminal("merge", "base", "web", "-o", "out", cwd=here)
    assert run("merge", "base", "web", "-o", "out", cwd=here).err == ""


@pytest.mark.parametrize("command", ["merge", "explain"])
def test_a_files_text_cannot_drive_the_terminal(here, command):
    write(here, {FILES[0]: 'a = "[red]\x1b[2J";'})
    assert "[red]\\x1b[2J" in on_a_terminal(command, *FILES, cwd=here, NO_COLOR="1")


@pytest.mark.parametrize("command", [[], ["merge"], ["explain"], ["resolve"], ["serve"]])
def test_help_has_examples(command):
    assert "examples:\n  nix-resolver " in run(*command, "--help").out


@pytest.mark.parametrize(("columns", "is_wrapped"), [("50", True), ("0", False), ("wide", False)])
def test_the_help_fits_the_columns(columns, is_wrapped):
    lines = run("resolve", "--help", COLUMNS=columns).out.splitlines()
    assert any("answer one request on each line" in line for line in lines) != is_wrapped
