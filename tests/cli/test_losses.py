"""The command drops nothing in silence: not a layer, a setting, or a part of its output."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from tests.support.command import environment, run, write
from tests.support.merging import flat
from tests.support.placeholders import fill
from tests.support.server import COMMAND, eventually

LOWER, HIGHER, MERGED = "{ a = [ y ]; }\n", "{ a = [ x ]; }\n", "{ a = [ x y ]; }"
FILES = ["base/nix/env.nix", "web/nix/env.nix"]


@pytest.fixture
def here(tmp_path):
    write(tmp_path, dict(zip(FILES, (LOWER, HIGHER), strict=True)))
    return tmp_path


def in_bash(line, cwd):
    """`nr` is the command."""
    script = fill(
        'nr() { COMMAND "$@"; }; set -o pipefail; LINE', COMMAND=" ".join(COMMAND), LINE=line
    )
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=cwd,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert "Traceback" not in done.stderr
    assert "Exception" not in done.stderr
    return done


@pytest.mark.parametrize(
    "line",
    [
        "nr merge base/nix web/nix -o out && cat out/env.nix",
        "cd base/nix && nr merge . ../../web/nix/ -o ../../out && cat ../../out/env.nix",
        "nr merge low high --path env.nix",
        "nr merge low high --merger env",
        "mv base/nix base/a; mv web/nix web/b; nr merge base/a/env.nix web/b/env.nix",
        "nr merge <(cat low) <(cat high) --merger env",
        "nr merge <(cat low) web/nix/env.nix",
        "nr merge <(cat low) <(cat high) -o nix/env.nix && cat nix/env.nix",
        "nr merge - high --path nix/env.nix -o - < low",
        "mkdir a b; cp low a/x.nix; cp high b/x.nix; nr merge a b --merger env -o out && cat out/x.nix",
    ],
)
def test_the_merger_is_found_wherever_it_can_be(here, line):
    write(here, {"low": LOWER, "high": HIGHER})
    done = in_bash(line, here)
    assert (done.returncode, flat(done.stdout)) == (0, MERGED)
    assert "replaced" not in done.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("nr merge <(echo a) <(echo b)", "Give --merger or --path"),
        ("nr merge - - < /dev/null", "Only one layer"),
        ("nr merge - web/nix/env.nix <&-", "standard input"),
        ("nr merge base/nix/env.nix --merger evn", "Choose one of flake, env"),
        ("nr merge base web -o -", "-o OUT"),
    ],
)
def test_what_cannot_be_told_is_wrong_usage(here, line, words):
    done = in_bash(line, here)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize("command", [["merge", "-o", "out"], ["explain"]])
def test_each_path_where_a_different_file_is_replaced_is_named(here, command):
    write(here, {"base/.gitignore": "a", "web/.gitignore": "b", "base/same": "x", "web/same": "x"})
    write(here, {"base/logo": b"\xff", "web/logo": b"\xfe"})
    for layer in ("base", "web"):
        (here / layer / "link").symlink_to(layer)
    lines = [x for x in run(*command, "base", "web", cwd=here).err.splitlines() if "replaced" in x]
    assert lines == [
        f"nix-resolver: warning: {path}: The file of base is replaced by that of web."
        for path in (".gitignore", "link", "logo")
    ]


@pytest.mark.parametrize(
    ("key", "patterns", "is_merged"),
    [
        ("ref", ["**/*.nix"], True),
        ("ref", ["*.nix"], False),
        ("ref", ["{flake.nix,nix/{env,fmt}.nix}"], True),
        ("ref", ["nix/[d-f]n?.nix"], True),
        ("ref", ["!*.md"], True),
        ("ref", ["flake.nix"], False),
        ("resolver", ["*.nix"], True),
        ("resolver", ["nix/**/env.nix"], True),
        ("resolver", ["nix/{env,fmt}.nix"], True),
        ("resolver", ["flake.nix"], False),
    ],
)
def test_a_manifest_chooses_files_as_its_cyanprint_does(here, key, patterns, is_merged):
    entry = {key: "me/nix", "config": {"layout": "keep"}, "files": patterns}
    write(here, {"cyan.yaml": json.dumps({"name": "base", "resolvers": [entry]})})
    done = run("merge", "base", "web", "-o", "out", "--config", "cyan.yaml", cwd=here)
    assert (here / "out/nix/env.nix").read_text() == (MERGED + "\n" if is_merged else HIGHER)
    assert ("cyan.yaml does not send it" in done.err) != is_merged
    assert ("braces as text" in done.err) == (key == "resolver" and "{" in patterns[0])


@pytest.mark.parametrize(
    "manifest",
    [
        "name: base",
        "resolvers: [{ref: me/text, files: ['**']}, {ref: me/nix, files: ['**']}]",
    ],
)
def test_a_file_that_no_entry_or_an_earlier_one_takes_is_not_merged(here, manifest):
    write(here, {"cyan.yaml": manifest})
    done = run("merge", *FILES, "--config", "cyan.yaml", cwd=here)
    assert done.out == HIGHER
    assert "cyan.yaml does not send it to a Nix resolver" in done.err


def test_bare_settings_count_in_a_file_of_any_name(here):
    write(here, {"cyan.yaml": "types: {a: list}"})
    assert flat(run("merge", *FILES, "--config", "cyan.yaml", cwd=here).out) == "{ a = [ y x ]; }"


@pytest.mark.parametrize(
    "command",
    ["merge big --merger env", "explain big --merger env", "explain big --merger env --json", "resolve < request", "--help", "--version"],
)  # fmt: skip
@pytest.mark.parametrize("stream", ["> /dev/full", ">&-"])
def test_output_that_cannot_be_written_is_a_failure(here, command, stream):
    file = {"path": "a", "content": "", "origin": {"template": "t", "layer": 0}}
    write(here, {"big": "a = [ 1 ];", "request": json.dumps({"files": [file]})})
    done = in_bash(f"nr {command} {stream}", here)
    assert done.returncode == 2
    assert "standard output" in done.stderr


@pytest.mark.parametrize("place", ["> out", "-o out"])
def test_output_that_is_cut_short_is_a_failure(here, place):
    write(here, {"big": "x" * 2**20})
    done = in_bash(f"ulimit -f 1; PYTHONUNBUFFERED=1 nr merge big {place}", here)
    assert done.returncode == 2
    assert "File too large" in done.stderr
    assert not list(here.glob(".nix-resolver*"))


def test_a_closed_pipe_ends_the_command_quietly(here):
    write(here, {"big": "x" * 2**20})
    done = in_bash("nr merge big | head -c 1", here)
    assert (done.returncode, done.stdout, done.stderr) == (2, "x", "")


@pytest.mark.parametrize(
    ("layers", "out"), [(FILES, FILES[0]), (FILES, "base/../base/nix/env.nix"), (["base", "web"], "base")]
)  # fmt: skip
def test_a_merge_in_place_says_so(here, layers, out):
    write(here, {FILES[0]: "\ufeff{ a = [ y ]; }\r\n"})
    done = run("merge", *layers, "-o", out, "--layout", "keep", cwd=here)
    assert f"{layers[0]} is a layer, and now holds the result." in done.err
    assert (here / FILES[0]).read_bytes().decode() == "{ a = [ x y ]; }\r\n"


def test_a_layer_is_not_overwritten_for_lack_of_a_merger(here):
    write(here, {"a.nix": LOWER, "b.nix": HIGHER})
    done = run("merge", "a.nix", "b.nix", "-o", "a.nix", cwd=here)
    assert (done.returncode, (here / "a.nix").read_text()) == (2, LOWER)


WITH_ANOTHER_THREAD = """
import sys, threading, time
from nix_resolver.main import main
threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
sys.exit(main())
"""


@pytest.mark.parametrize("command", [COMMAND, [sys.executable, "-c", WITH_ANOTHER_THREAD]])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_leaves_out_as_it_was(here, command, number):
    write(here, {"out/nix/env.nix": "old", "web/z/sparse": ""})
    os.truncate(here / "web/z/sparse", 2**34)
    with subprocess.Popen(
        [*command, "merge", "base", "web", "-o", "out", "--force"],
        cwd=here,
        env=environment(),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: (
            signal.signal(number, signal.SIG_DFL),
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**31, 2**31)),
        ),
    ) as process:
        eventually(lambda: list(here.glob("out/z/.nix-resolver*")))
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode in (130, -number)
    assert [each.name for each in (here / "out").rglob("*")] == ["nix", "env.nix"]
    assert (here / "out/nix/env.nix").read_text() == "old"


def test_a_folder_keeps_the_mode_of_its_highest_layer(here):
    write(here, {"web/secrets/key": "1", "base/fixed/a": "1"})
    modes = {"web": 0o750, "web/secrets": 0o700, "web/nix": 0o711, "base/fixed": 0o555}
    for path, mode in modes.items():
        (here / path).chmod(mode)
    for content in "12":
        write(here, {"base/fixed/a": content})
        assert run("merge", "base", "web", "-o", "out", "--force", cwd=here).returncode == 0
        for path, mode in modes.items():
            assert (here / "out" / path.partition("/")[2]).stat().st_mode & 0o777 == mode
    (here / "out/secrets").chmod(0o755)
    assert (
        "secrets would get the mode 700"
        in run("merge", "base", "web", "-o", "out", "--diff", cwd=here).out
    )
