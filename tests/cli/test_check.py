"""`check` tells an author which templates do not go together."""

import json
import os
import pty
import select
import signal
import subprocess

import pytest

from tests.support.command import environment, run, write
from tests.support.placeholders import fill
from tests.support.server import COMMAND
from tests.support.tiny_nixpkgs import flake_on, nixpkgs
from tests.support.tools import need

ENV, HOOKS, PACKAGES = "nix/env.nix", "nix/pre-commit.nix", "nix/packages.nix"


def env(text):
    return fill("{ pkgs }:\n{\n  BINDINGS\n}\n", BINDINGS=text)


TEMPLATES = {
    f"go/{ENV}": env("dev = [ pkgs.go ];"),
    f"jvm/{ENV}": env("jdk = pkgs.jdk17;"),
    f"web/{ENV}": env("dev = [ pkgs.bun ];"),
    f"next/{ENV}": env("jdk = pkgs.jdk21;"),
}


@pytest.fixture
def check(tmp_path):
    write(tmp_path, TEMPLATES)

    def check(*arguments, status, **variables):
        done = run("check", *arguments, cwd=tmp_path, **variables)
        assert done.returncode == status, done.out + done.err
        return json.loads(done.out) if "--json" in arguments else done.out + done.err

    return check


def test_templates_that_go_together_have_no_findings(check):
    assert check("go", "jvm", "web", "--json", status=0) == {
        "combinations": 10,
        "files": 3,
        "findings": [],
    }


def test_a_loss_is_reported_once_with_its_place_and_its_combinations(check):
    first, second = check("go", "jvm", "next", "--json", status=1)["findings"]
    assert (first["path"], first["code"], first["severity"]) == (ENV, "value-replaced", "loss")
    assert first["templates"] == [["jvm", "next"], ["go", "jvm", "next"]]
    assert (first["attribute"], second["templates"]) == ("jdk", [["next", "jvm"]])
    said = check("go", "jvm", "next", status=1)
    assert "jvm/nix/env.nix:3:3: loss: value-replaced" in said and "# merge: default" in " ".join(
        said.split()
    )


def test_allow_accepts_a_kind_and_refuses_an_unknown_one(check):
    assert "no findings" in check("jvm", "next", "--allow", "value-replaced", status=0)
    assert "value-overridden" in check("jvm", "--allow", "value-lost", status=2)


def test_the_fault_of_one_template_is_one_finding(check, tmp_path):
    write(tmp_path, {f"bad/{ENV}": "{\n  dev = [;\n}"})
    (only,) = check("go", "bad", "web", "--json", status=1)["findings"]
    assert (only["code"], only["templates"][0], only["sources"][0]["line"]) == (
        "syntax",
        ["bad"],
        2,
    )


def test_the_base_lies_under_every_combination(check):
    (only,) = check("go", "jvm", "next", "--base", "jvm", "--json", status=1)["findings"]
    assert only["templates"][0] == ["jvm", "next"]


def test_a_contested_file_with_no_merger_is_a_finding_unless_something_takes_it(check, tmp_path):
    write(
        tmp_path, {"go/.gitignore": "a\n", "web/.gitignore": "b\n", "go/same": "", "web/same": ""}
    )
    assert "`gitignore` in `config.mergers`" in " ".join(check("go", "web", status=1).split())
    elsewhere = [{"resolver": "a/ignore", "files": [".gitignore"]}, {"resolver": "a/nix"}]
    for config in ({"mergers": {".gitignore": "gitignore"}}, {"resolvers": elsewhere}):
        write(tmp_path, {"config.json": json.dumps(config)})
        assert "no findings" in check("go", "web", "--config", "config.json", status=0)


def test_it_is_never_green_with_nothing_to_check(check, tmp_path):
    write(tmp_path, {"docs/README": ""})
    assert "no Nix file to check" in check("docs", status=2)
    assert "no Nix file to check" in check("docs/README", status=2)
    assert "is not a folder" in check("go", "wbe", status=2)


def test_folders_of_one_name_are_told_apart(check, tmp_path):
    write(tmp_path, {f"a/template/{ENV}": env("x = a.b;"), f"b/template/{ENV}": env("x = a.c;")})
    assert "a/template + b/template" in check("a/template", "b/template", status=1)
    for layers in (["a/template", "b/template"], [f"{x}/template/{ENV}" for x in "ab"]):
        said = run("explain", *layers, cwd=tmp_path).out
        assert "a/template:3" in said and "b/template:3" in said


def hooks(text):
    return "{ pre-commit-lib }:\npre-commit-lib.run {\n  TEXT\n}\n".replace("TEXT", text)


def packages(text, block="tools"):
    file = "{ pkgs }:\nlet all = { BLOCK = with pkgs; {\n  TEXT\n}; }; in with all; BLOCK\n"
    return file.replace("TEXT", text).replace("BLOCK", block)


def found(report):
    return [(finding["code"], finding["attribute"]) for finding in report["findings"]]


@pytest.mark.parametrize(
    ("path", "one", "other", "attribute"),
    [
        (HOOKS, hooks('hooks.a.entry = "go";'), hooks('hooks.a.entry = "bun";'), "hooks.a.entry"),
        (
            HOOKS,
            hooks('hooks.a.args = [ "-v" ];'),
            hooks('hooks.a.args = [ "-q" ];'),
            "hooks.a.args",
        ),
        (PACKAGES, packages("jdk = jdk17;"), packages("jdk = jdk21;"), "jdk"),
        (PACKAGES, packages("jdk = jdk17;"), packages("jdk = jdk21;", "others"), "jdk"),
    ],
)
def test_an_override_is_one_finding_unless_it_is_meant(
    check, tmp_path, path, one, other, attribute
):
    write(tmp_path, {f"one/{path}": one, f"other/{path}": other})
    (only,) = check("one", "other", "--json", status=1)["findings"]
    assert only["code"] == "value-overridden" and only["attribute"].endswith(attribute)
    assert only["templates"] == [["one", "other"], ["other", "one"]]
    check("other", "--base", "one", status=0)
    write(tmp_path, {f"one/{path}": one.replace("\n  ", "\n  # merge: default\n  ")})
    check("one", "other", status=0)


SHELL_FLAKE = """{
  inputs.devenv.url = "github:cachix/devenv";
  outputs = { nixpkgs, ... }@inputs:
    let pkgs = nixpkgs.legacyPackages.x86_64-linux; in
    WRAP { devShells.x86_64-linux.NAME = SHELL; };
}"""


@pytest.mark.parametrize(
    ("wrap", "shell"),
    [
        ("", "pkgs.mkShell ({ VARIABLES } // import ./more.nix)"),
        ("", "inputs.devenv.lib.mkShell { modules = [ { env = { VARIABLES }; } ]; }"),
        ("import ./wrap.nix", "pkgs.mkShell { VARIABLES }"),
    ],
)
def test_a_variable_is_overridden_in_shells_that_nix_joins_too(check, tmp_path, wrap, shell):
    def flake(wrap, shell, variables, name="default"):
        text = fill(SHELL_FLAKE, WRAP=wrap, NAME=name, SHELL=fill(shell, VARIABLES=variables))
        return {"flake.nix": text}

    plain = "pkgs.mkShell { VARIABLES }"
    write(tmp_path / "one", flake("", plain, 'PORT = "1"; CI = "1"; PYTHONPATH = "a";'))
    write(tmp_path / "other", flake(wrap, shell, 'PORT = "2"; CI = "1"; PYTHONPATH = "b";'))
    (only,) = check("one", "other", "--no-verify", "--json", status=1)["findings"]
    assert only["code"] == "value-overridden" and only["attribute"].endswith("default.PORT")
    assert only["templates"] == [["one", "other"], ["other", "one"]]
    check("other", "--base", "one", "--no-verify", status=0)
    write(tmp_path / "other", flake(wrap, shell, 'PORT = "2";', name="web"))
    check("one", "other", "--no-verify", status=0)


def test_words_for_people_and_the_sources_of_inputs_may_differ(check, tmp_path):
    flake = '{ description = "NAME"; inputs.a.url = "github:a/NAME"; outputs = _: { }; }'
    for name in ("one", "other"):
        files = {"flake.nix": flake, HOOKS: hooks('hooks.a.name = "NAME";')}
        write(tmp_path / name, {path: text.replace("NAME", name) for path, text in files.items()})
    check("one", "other", "--no-verify", status=0)


@pytest.mark.parametrize("mark", ["force", "default"])
def test_an_input_that_a_mark_decides_gets_no_warning(tmp_path, mark):
    flake = '{\n  inputs.a.url = "github:a/NAME"; # MARK\n  outputs = _: { };\n}'
    write(tmp_path / "one", {"flake.nix": flake.replace("MARK", f"merge: {mark}")})
    write(tmp_path / "other", {"flake.nix": flake.replace("NAME", "other")})
    assert run("merge", "one/flake.nix", "other/flake.nix", cwd=tmp_path).err == ""


def cyanprint(tool, root="template", entry="{ref: acme/nix@1, files: ['**/*.nix']}"):
    return {
        "cyan.yaml": f"cyanprint: 4\nname: {tool}\nresolvers: [{entry}]\n",
        "cyan.ts": fill("files: [{ root: 'ROOT' }] // TOOL", ROOT=root, TOOL=tool),
        "README.md": tool,
        f"expected/{ENV}": "not Nix",
        f"{root}/{ENV}": env(f"jdk = pkgs.{tool};"),
    }


def test_a_cyanprint_template_gives_only_the_folder_that_its_script_names(check, tmp_path):
    write(tmp_path / "one", cyanprint("jdk17"))
    write(tmp_path / "other", cyanprint("jdk21", "files"))
    write(tmp_path / "group", {"cyan.yaml": "kind: template-group", "README.md": ""})
    assert "other/files/nix/env.nix:3:3" in check("one", "other", "group", status=1)
    check("one", "other", "group", "--allow", "value-replaced", status=0)
    (tmp_path / "one/cyan.ts").unlink()
    assert "there is Nix in expected, template" in check("one", "other", status=2)


@pytest.mark.parametrize(
    "entry",
    [
        "{ref: acme/nix, files: ['**/*.nix']}",
        "{ref: acme/nix@1, files: ['**/*.nix'], config: {layout: keep}}",
        "{ref: acme/nix@1, files: ['*.nix']}",
        "",
    ],
)
def test_entries_that_differ_are_a_finding(check, tmp_path, entry):
    write(tmp_path / "one", cyanprint("jdk17"))
    write(tmp_path / "other", cyanprint("jdk21", entry=entry))
    assert found(check("one", "other", "--json", status=1)) == [("entries-differ", "resolvers")]
    assert "one/cyan.yaml:3:1" in check("one", "other", status=1)


HOUSE = {
    "flake.nix": """{
      outputs = { pkgs, ... }: rec {
        packages = import ./nix/packages.nix { inherit pkgs; };
        env = import ./nix/env.nix { inherit packages; };
      };
    }""",
    PACKAGES: packages("inherit git;"),
    ENV: "{ packages }: with packages; { dev = [ git ]; }",
}


@pytest.mark.parametrize(
    ("path", "text", "findings"),
    [
        (PACKAGES, "{ stable }: { inherit (stable) go; }", [("argument-mismatch", "stable")]),
        (PACKAGES, "{ pkgs, stable ? pkgs }: { inherit (stable) go; }", []),
        (ENV, "{ packages }: with packages; { ci = [ git go ]; }", [("not-exported", "go")]),
        (ENV, "{ packages }: { ci = [ packages.go ]; }", [("not-exported", "go")]),
        (ENV, "{ packages }: { ci = [ (packages.go or null) ]; }", []),
        (
            "flake.nix",
            HOUSE["flake.nix"].replace("pkgs;", "pkgs; a = 1;"),
            [("argument-mismatch", "a")],
        ),
    ],
)
def test_house_files_must_fit_together(check, tmp_path, path, text, findings):
    write(tmp_path / "base", HOUSE)
    write(tmp_path / "top", {path: text})
    report = check("top", "--base", "base", "--no-verify", "--json", status=int(bool(findings)))
    assert found(report) == findings


@pytest.fixture
def verified(check, tmp_path):
    """Write flakes on a local nixpkgs, and check them with a Nix store of the test's own."""
    need("nix", "nix-bin")
    write(tmp_path / "old", nixpkgs())
    write(tmp_path / "new", nixpkgs('bun = make { name = "bun-1"; };'))
    write(tmp_path / "narrow", nixpkgs(drops_variables=True))
    store = {f"NIX_{kind}_DIR": str(tmp_path / kind) for kind in ("STORE", "STATE", "LOG")}
    private = {"HOME": str(tmp_path), "NIX_CONFIG": "build-users-group =", "NIX_REMOTE": ""}

    def verified(*flags, status, **templates):
        for name, (pin, shell) in templates.items():
            write(tmp_path / name, flake_on(tmp_path / pin, shell))
        return check(*templates, *flags, status=status, **store, **private)

    return verified


def test_nix_checks_all_together_and_with_verify_each_pair(verified):
    templates = {"a": ("old", "packages = [ pkgs.go ];"), "b": ("new", "packages = [ pkgs.bun ];")}
    assert "not verified" not in verified(status=0, **templates)
    said = verified("--verify", status=1, **templates)
    assert "attribute 'bun' missing" in said and "in: b + a\n" in said


def test_nix_finds_a_variable_that_the_merged_shell_drops(verified):
    said = verified(status=1, a=("old", 'GOFLAGS = "-v";'), b=("narrow", "packages = [ pkgs.go ];"))
    assert "lost-in-effect" in said and "`GOFLAGS` of a" in said


def test_a_template_that_fails_alone_is_not_verified_and_under_verify_a_finding(verified):
    templates = {"a": ("old", "packages = [ pkgs.bun ];"), "b": ("old", "")}
    assert "not verified: a: devShells.default does not evaluate" in verified(status=0, **templates)
    assert "in: a\n" in verified("--verify", status=1, **templates)


def test_verify_needs_a_flake(check):
    assert "no template has a flake" in check("go", "web", "--verify", status=2)


def test_a_loop_of_links_is_named(check, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    assert "loop is not a folder" in check("go", "loop", status=2)
    (tmp_path / "go/flake.nix").symlink_to("flake.nix")
    assert "unreadable" in check("go", "web", status=1)


@pytest.mark.parametrize(
    ("victim", "how", "status"),
    [
        ("command", signal.SIGTERM, 143),
        ("command", signal.SIGKILL, -9),
        ("worker", signal.SIGKILL, 2),
    ],
)
def test_nothing_outlives_a_check_that_is_stopped(tmp_path, victim, how, status):
    """A slow `nix` names its worker through a pipe, which closes when that `nix` ends."""
    nix = f"""#!/bin/sh
    case "$*" in *currentSystem) exit;; esac
    exec >{tmp_path}/alive; echo $PPID; exec sleep 90"""
    write(tmp_path, {"a/flake.nix": "{ outputs = _: { }; }", "bin/nix": nix})
    os.mkfifo(tmp_path / "alive")
    (tmp_path / "bin/nix").chmod(0o755)
    variables = environment(PATH=f"{tmp_path}/bin:{os.environ['PATH']}", TMPDIR=str(tmp_path))
    options = {"cwd": tmp_path, "env": variables, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "check", "a"], **options) as command:
        with (tmp_path / "alive").open() as alive:
            worker = int(alive.readline())
            os.kill(worker if victim == "worker" else command.pid, how)
            assert select.select([alive], [], [], 30)[0] and alive.read() == ""
        assert command.wait(30) == status and b"Traceback" not in command.stderr.read()


def test_a_terminal_gets_a_grid(check, tmp_path):
    ours, theirs = pty.openpty()
    options = {"cwd": tmp_path, "env": environment(NO_COLOR="1"), "stdout": theirs}
    subprocess.run([*COMMAND, "check", "go", "jvm", "next"], timeout=60, **options)
    os.close(theirs)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    assert "1 go    . . .\r\n2 jvm   . . !\r\n3 next  . ! .\r\n" in shown
    assert ". . ." not in check("go", "jvm", "next", status=1)


def test_explain_shows_what_lies_under_a_set(tmp_path):
    flake = "{ outputs = _: { lib.deep.NAME = 1; other = 2; }; }"
    write(tmp_path, {f"{x}/flake.nix": flake.replace("NAME", x) for x in ("one", "two")})
    for pattern in ("lib", "outputs.lib.deep"):
        said = run("explain", "one", "two", "--attribute", pattern, cwd=tmp_path).out
        assert "lib.deep.one" in said and "lib.deep.two" in said and "other" not in said
