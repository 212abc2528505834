"""`add` loses no work, and never calls a broken project a success."""

import os
import resource
import shutil
import signal
import subprocess
import time

import pytest

from tests.support.command import environment, write
from tests.support.placeholders import fill
from tests.support.server import COMMAND, eventually
from tests.support.tools import need

pytestmark = pytest.mark.usefixtures("with_all")


def flake(outputs):
    return {
        "flake.nix": fill(
            "{\n  outputs = { self, ... }: {\n    OUTPUTS\n  };\n}\n", OUTPUTS=outputs
        )
    }


OWN, THEIRS = flake('lib.own = "own";'), flake('lib.theirs = "theirs";')
BOTH = {"own": "own", "theirs": "theirs"}


def reading(code):
    return flake(f"lib.theirs = {code};")


def committed(shop, project, web):
    shop.write(project=project, web=web)
    shop.commit()


def with_a_step_before_nix(shop, script):
    """Return a PATH whose `nix` first runs the script."""
    real = need("nix", "nix-bin")
    write(shop.root, {"bin/nix": f'#!/bin/sh\n(cd "{shop.project}"; {script})\nexec {real} "$@"\n'})
    (shop.root / "bin/nix").chmod(0o755)
    return f"{shop.root}/bin:{os.environ['PATH']}"


@pytest.mark.parametrize("path", ["flake.nix", "new"])
def test_an_edit_that_is_saved_meanwhile_stays(shop, path):
    committed(shop, OWN, THEIRS | {"new": "theirs", "other": ""})
    path_with_nix = with_a_step_before_nix(shop, f"echo '# mine' > {path}")
    assert (
        "has changed meanwhile" in shop.add("../web", "--verify", status=1, PATH=path_with_nix).err
    )
    assert shop.files() == OWN | {path: "# mine\n"}


def test_of_two_runs_at_once_the_second_waits(shop):
    committed(shop, OWN, THEIRS)
    shop.write(other=flake('lib.other = "other";'))
    wait = "touch ../began; for n in $(seq 600); do [ -e ../go ] || sleep 0.05; done"
    with shop.started("../web", "--verify", PATH=with_a_step_before_nix(shop, wait)) as first:
        eventually((shop.root / "began").exists)
        options = {"cwd": shop.project, "env": environment(), "stderr": subprocess.PIPE}
        command = [*COMMAND, "add", "../other", "--all", "--no-verify"]
        with subprocess.Popen(command, **options) as second:
            assert b"Waiting" in second.stderr.readline()
            (shop.root / "go").touch()
    assert (first.returncode, second.returncode) == (0, 0)
    assert shop.gives("lib") == BOTH | {"other": "other"}


MANY = {f"many/{n}": "" for n in range(500)}


def stopped_midway(shop, number, has_begun):
    committed(shop, OWN, THEIRS | MANY)
    with shop.started("../web") as process:
        while not has_begun() and process.poll() is None:
            time.sleep(0.0005)
        process.send_signal(number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("sign", ["many", "many/0"])
def test_a_signal_leaves_the_project_as_it_was_or_whole_and_marked(shop, number, sign):
    stopped_midway(shop, number, (shop.project / sign).exists)
    marked = set(shop.program("git", "ls-files").split())
    assert shop.files() == OWN or marked == shop.files().keys() == (OWN | MANY).keys()


@pytest.mark.parametrize("sign", ["many", "many/0"])
def test_the_next_run_tidies_up_after_a_kill(shop, sign):
    stopped_midway(shop, signal.SIGKILL, (shop.project / sign).exists)
    shop.add("../web")
    assert (
        set(shop.program("git", "ls-files").split()) == shop.files().keys() == (OWN | MANY).keys()
    )
    assert shop.gives("lib") == BOTH


def test_nothing_is_written_if_git_cannot_mark_it(shop):
    committed(shop, OWN, THEIRS | {"new/file": ""})
    (shop.project / ".git/index.lock").touch()
    assert "index.lock" in shop.add("../web", status=1).err
    assert shop.files() == OWN and not (shop.project / "new").exists()


def test_a_checkout_brings_no_file_that_git_ignores_there(shop):
    shop.write(
        all={".gitignore": ".env\nbuild/\n", "web/.env": "secret", "web/build/a": "", "web/b": ""}
    )
    shop.commit("all")
    shop.write(all={"web/untracked": ""})
    shop.add("../all/web")
    assert shop.files().keys() == {"b", "untracked"}


@pytest.mark.parametrize("code", ["./data/a.txt", '"${self}/data/a.txt"', '"${./data}/a.txt"'])
def test_a_new_file_that_nix_reads_and_the_project_ignores_is_refused(shop, code):
    web = reading(f"builtins.readFile {code}") | {"data/a.txt": "theirs", "unread.txt": ""}
    committed(shop, OWN | {".gitignore": "*.txt\n"}, web)
    assert "read data/a.txt, which git ignores" in shop.add("../web", status=1).err
    assert shop.program("git", "status", "--porcelain", "--ignored") == ""


def test_an_ignored_file_of_the_project_is_never_marked_for_a_template(shop):
    web = reading("builtins.readFile ./.env") | {".env": "secret"}
    committed(shop, OWN | {".gitignore": ".env\n", ".env": "secret"}, web)
    assert "read .env, which git ignores" in shop.add("../web", status=1).err


def test_a_data_file_that_both_have_comes_in_under_a_new_name(shop):
    web = reading("builtins.readFile ./name.txt") | {"name.txt": "theirs"}
    committed(shop, OWN | {"name.txt": "mine"}, web)
    assert "name.txt as name-web.txt" in shop.add_twice(web={})
    assert shop.gives("lib") == BOTH and shop.files()["name.txt"] == "mine"


def test_a_first_flake_reads_the_projects_own_data(shop):
    web = reading("builtins.readFile ./name.txt") | {"name.txt": "theirs"}
    committed(shop, {"name.txt": "mine"}, web)
    shop.add_twice(web={})
    assert shop.gives("lib") == {"theirs": "mine"}


def test_an_untracked_file_that_nix_has_to_read_is_marked(shop):
    committed(shop, OWN, reading("builtins.readFile ./name") | {"name": "theirs"})
    shop.write(project={"name": "theirs"})
    shop.add("../web")
    assert shop.gives("lib") == BOTH


@pytest.mark.parametrize(
    ("own", "why"),
    [
        ({"lib": ""}, "folder that is a file"),
        ({"lib/.git": ""}, "submodule"),
        ({"lib/Name.nix": "1"}, "case"),
    ],
)
def test_a_file_that_nix_reads_and_that_cannot_be_written_refuses_the_addition(shop, own, why):
    committed(shop, OWN, reading("import ./lib/name.nix") | {"lib/name.nix": '"theirs"'})
    shop.write(project=own)
    assert why in shop.add("../web", status=1).err
    assert shop.files()["flake.nix"] == OWN["flake.nix"]


def test_a_path_in_a_submodule_does_not_keep_the_others_from_being_marked(shop):
    shop.write(project={"vendor/README": ""})
    shop.commit("project/vendor")
    committed(shop, OWN, reading("import ./name.nix") | {"name.nix": '"theirs"', "vendor/a": ""})
    assert "vendor/a: It lies in a submodule" in " ".join(shop.add("../web").out.split())
    assert "name.nix" in shop.program("git", "ls-files")


def test_a_sparse_checkout_gains_files_outside_it_and_keeps_its_own_there(shop):
    web = reading("import ./nix/name.nix") | {"nix/name.nix": '"theirs"', "docs/a": "theirs"}
    committed(shop, OWN | {"src/a": "", "docs/a": "mine"}, web)
    shop.program("git", "sparse-checkout", "set", "--cone", "src")
    assert "left alone  docs/a" in shop.add("../web").out
    assert "nix/name.nix" in shop.program("git", "ls-files") and "docs/a" not in shop.files()


@pytest.mark.parametrize(
    "target",
    ['"${self}/a.nix"', '(./. + "/a.nix")', '"${./.}/a.nix"', "./link.nix", "./sub/link.nix"],
)
def test_a_reference_follows_a_renamed_file_however_it_is_spelt(shop, target):
    own = flake("lib.own = import ./a.nix;") | {"a.nix": '"own"'}
    committed(shop, own, reading(f"import {target}") | {"a.nix": '"theirs"', "sub/x": ""})
    (shop.root / "web/link.nix").symlink_to("a.nix")
    (shop.root / "web/sub/link.nix").symlink_to("../a.nix")
    shop.add("../web")
    assert shop.gives("lib") == BOTH


def test_a_module_that_the_project_has_under_two_names_gets_both_of_the_templates(shop):
    def module(name):
        return fill("{\n  imports = [ ];\n  NAME = 1;\n}\n", NAME=name)

    shop.write(project={"a.nix": module("own")}, web={"a.nix": module("x"), "b.nix": module("y")})
    (shop.project / "b.nix").symlink_to("a.nix")
    shop.add("../web")
    assert (shop.project / "b.nix").is_symlink()
    assert all(f"{each} = 1" in shop.files()["a.nix"] for each in ("own", "x", "y"))


def test_a_templates_byte_order_mark_is_dropped(shop):
    committed(shop, OWN, reading("import ./name.nix") | {"name.nix": '\ufeff"theirs"'})
    shop.add("../web")
    assert shop.gives("lib") == BOTH


def test_a_templates_script_keeps_its_value_in_a_project_with_crlf(shop):
    committed(
        shop,
        {"flake.nix": OWN["flake.nix"].replace("\n", "\r\n")},
        reading("''\n      a\n      b\n    ''"),
    )
    shop.add("../web")
    assert shop.gives("lib.theirs") == "a\nb\n"


@pytest.mark.parametrize(
    "comment", [b"# Ren\xe9\n", "# \U0010fee9 \u00e9\n".encode() + b"# \xff\n"]
)
def test_bytes_that_are_not_utf_8_stay(shop, comment):
    committed(shop, {"flake.nix": comment + OWN["flake.nix"].encode()}, THEIRS)
    shop.add("../web")
    assert (shop.project / "flake.nix").read_bytes().startswith(comment)
    assert shop.gives("lib") == BOTH


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_root_leaves_the_files_to_their_owner_with_their_mode(shop):
    shop.write(project=OWN, web=THEIRS | {"new/file": ""})
    for each in (shop.project, shop.project / "flake.nix"):
        os.chown(each, 1234, 1235)
    (shop.project / "flake.nix").chmod(0o640)
    shop.add("../web")
    assert {(x.stat().st_uid, x.stat().st_gid) for x in shop.project.rglob("*")} == {(1234, 1235)}
    assert (shop.project / "flake.nix").stat().st_mode & 0o777 == 0o640


def test_two_names_that_macos_takes_for_one_are_not_both_written(shop):
    shop.write(
        project={"README.md": "mine"},
        one={"Readme.md": "", "caf\u00e9": ""},
        two={"CAFE\u0301": ""},
    )
    assert shop.add("../one", "../two").out.count("differs only in case") == 2
    assert shop.files().keys() == {"README.md", "caf\u00e9"}


def test_into_makes_the_folder(shop):
    committed(shop, {"README": ""}, THEIRS)
    shop.add("../web", "--into", "new/deep")
    assert "new/deep/flake.nix" in shop.program("git", "ls-files")


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('inputs.a.url = "path:/a";', 'a.url = "path:/a"'),
        ("devShells.go = pkgs.mkShell { };", "pkgs.mkShell"),
    ],
)
@pytest.mark.parametrize("own", [{}, OWN])
def test_a_snippet_becomes_part_of_a_valid_flake(shop, text, wanted, own):
    shop.write(project=own, loose={"more.nix": text})
    shop.add("../loose/more.nix")
    assert shop.files().keys() == {"flake.nix"}
    assert wanted in shop.files()["flake.nix"] and "outputs" in shop.files()["flake.nix"]
    shop.program("nix-instantiate", "--parse", "flake.nix")


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--max-files", "2"], "--max-files"), (["--max-nix-bytes", "40"], "--max-nix-bytes")],
)
def test_the_limits_hold(shop, flags, words):
    shop.write(project=OWN, web=THEIRS, other=flake("lib.other = 1;"))
    assert words in shop.add("../web", "../other", *flags, status=1).err


@pytest.mark.parametrize(
    ("path", "flags", "status"),
    [
        ("a.nix", [], 1),
        (".gitignore", [], 1),
        ("flake.lock", [], 1),
        ("new.nix", ["--diff"], 1),
        ("data", [], 0),
    ],
)
def test_a_file_that_is_larger_than_memory_gets_an_answer(shop, path, flags, status):
    own = dict.fromkeys(("a.nix", ".gitignore", "flake.lock", "data"), "1")
    shop.write(project=own, web={path: "1"})
    os.truncate(shop.root / "web" / path, 2**30)
    done = subprocess.run(
        [*COMMAND, "add", "../web", "--no-verify", *flags],
        cwd=shop.project,
        env=environment(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29)),
        capture_output=True,
        text=True,
    )
    shutil.rmtree(shop.root / "web")
    assert done.returncode == status and path in done.stdout + done.stderr
    assert "memory" not in done.stderr.lower() and shop.files() == own


def test_many_clashing_files_each_get_a_new_name(shop):
    def files(side):
        return {
            f"pkgs/p{n}/default.nix": fill('{ src = ./a.patch; name = "SIDE"; }', SIDE=side)
            for n in range(200)
        }

    shop.write(project=files("own"))
    shop.add_twice(web=files("web"))
    renamed = {path.replace(".nix", "-web.nix"): text for path, text in files("web").items()}
    assert shop.files() == files("own") | renamed


@pytest.mark.parametrize(
    ("first", "step", "settings"),
    [
        ('"echo hello"', '"${@}${@}"', "{ shellHook = a40; }"),
        ("{ packages = [ pkgs.git ]; }", "@ // @", "a40"),
        ("{ packages = [ pkgs.git ]; }", "pkgs.lib.recursiveUpdate @ @", "a40"),
    ],
)
def test_a_value_that_doubles_forty_times_takes_little_memory(shop, first, step, settings):
    text = """{ outputs = { nixpkgs, ... }: let pkgs = nixpkgs.legacyPackages.x86_64-linux; CHAIN
      in { devShells.x86_64-linux.default = pkgs.mkShell SETTINGS; }; }"""
    chain = f"a0 = {first};" + "".join(
        f"a{n + 1} = {step.replace('@', f'a{n}')};" for n in range(40)
    )
    shop.write(
        project={"flake.nix": text.replace("CHAIN", "").replace("SETTINGS", "{ }")},
        web={"flake.nix": text.replace("CHAIN", chain).replace("SETTINGS", settings)},
    )
    done = subprocess.run(
        [*COMMAND, "add", "../web", "--no-verify"],
        cwd=shop.project,
        env=environment(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29)),
        capture_output=True,
        text=True,
    )
    assert done.returncode in (0, 1) and "memory" not in done.stderr
    assert "Traceback" not in done.stderr and "time limit" not in done.stderr
