"""`check` tells an author which templates do not go together."""

import json
import os
import pty
import subprocess

import pytest

from tests.support.command import environment, run, write
from tests.support.server import COMMAND
from tests.support.tools import need

ENV = "nix/env.nix"


def env(text):
    return f"{{ pkgs }}:\n{{\n  {text}\n}}\n"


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
    assert "formatter-lost" in check("jvm", "--allow", "value-lost", status=2)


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


def test_verify_finds_a_pair_that_fails_though_its_members_evaluate(check, tmp_path):
    need("nix", "nix-bin")

    def flake(name, value):
        systems = ("x86_64-linux", "aarch64-linux")
        checks = " ".join(f"checks.{each}.{name} = {value};" for each in systems)
        return {f"{name}/flake.nix": f"{{ outputs = {{ self }}: {{ {checks} }}; }}"}

    picky = 'if builtins.pathExists ./other then throw "no good" else { }'
    write(
        tmp_path, flake("a", picky) | flake("b", "{ }") | flake("c", 'throw "x"') | {"b/other": ""}
    )
    store = {f"NIX_{x.upper()}_DIR": str(tmp_path / x) for x in ("store", "state", "log")}
    variables = store | {
        "HOME": str(tmp_path),
        "NIX_CONFIG": "build-users-group =",
        "NIX_REMOTE": "",
    }
    said = check("a", "b", "c", "--verify", status=1, **variables)
    assert said.count("does-not-evaluate") == 1 and "in: a + b, b + a\n" in said
    assert "c does not evaluate alone" in said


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
