"""Locks, flake references and `--verify`, with the real Nix on local flakes."""

import json

import pytest

SHELL = 'derivation { name = "shell"; system = "any"; builder = "none"; }'


def flake(shop, outputs="{ }", more="", **inputs):
    urls = "".join(f'inputs.{x}.url = "path:{shop.root}/{y}"; ' for x, y in inputs.items())
    return {"flake.nix": f"{{ {urls}{more} outputs = {{ self, ... }}@all: {outputs}; }}\n"}


def locked(shop, **folders):
    shop.write(**folders)
    for name in folders:
        shop.nix("flake", "lock", "path:.", cwd=shop.root / name)


def test_nix_accepts_the_merged_lock_with_the_projects_pins_and_the_templates_new_ones(shop):
    locked(shop, old=flake(shop, '{ lib = "old"; }'), new=flake(shop, '{ lib = "new"; }'))
    locked(shop, deep=flake(shop, '{ lib = "deep"; }'))
    locked(shop, tool=flake(shop, "{ lib = [ all.base.lib all.other.lib ]; }", base="new", other="deep"))  # fmt: skip
    follows = 'inputs.tool.inputs.base.follows = "base";'
    locked(
        shop,
        project=flake(shop, "{ lib.mine = all.other.lib; }", base="old", other="old"),
        web=flake(shop, "{ lib.theirs = all.tool.lib; }", follows, base="new", tool="tool"),
    )
    before = json.loads(shop.files()["flake.lock"])["nodes"]
    shop.add_twice(web={})
    after = json.loads(shop.files()["flake.lock"])["nodes"]
    assert all(after[name] == before[name] for name in ("base", "other"))
    given = shop.nix("eval", "--json", "--no-update-lock-file", "path:.#lib")
    assert json.loads(given) == {"mine": "old", "theirs": ["old", "deep"]}


GOOD = '{"version": 7, "root": "root", "nodes": {"root": {"inputs": {"a": "a"}}, "a": {}}}'


@pytest.mark.parametrize(
    ("lock", "why"),
    [
        ("<<<<<<< HEAD", "is not JSON"),
        (GOOD.replace("7", "8"), "has version 8"),
        (GOOD.replace('"a": {}', '"b": {}'), "is not a flake's lock"),
        ("[]", "is not a flake's lock"),
    ],
)
@pytest.mark.parametrize("whose", ["the project", "web"])
def test_a_lock_that_cannot_be_read_is_left_alone_and_named(shop, lock, why, whose):
    own, theirs = (lock, GOOD) if whose == "the project" else (GOOD, lock)
    shop.write(project={"flake.lock": own})
    assert f"flake.lock: That of {whose} {why}" in shop.add_twice(web={"flake.lock": theirs})
    assert shop.files() == {"flake.lock": own}


def test_a_flake_reference_is_fetched_by_nix_with_no_shell(shop):
    listing = '{ templates.go = { path = ./go; description = "Go"; }; }'
    shop.write(templates=flake(shop, listing) | {"go/go.mod": "module x"})
    assert "Added go." in shop.add(f"path:{shop.root}/templates#go").out
    assert shop.files() == {"go.mod": "module x"}
    failed = shop.add(f"path:{shop.root}/templates#$(touch planted)", status=2)
    assert "Nix could not fetch" in failed.err
    assert shop.files() == {"go.mod": "module x"}


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["templates#go"], "pass its folder"), ([".", "--verify"], "leave the flag out")],
)
def test_without_nix_the_error_says_what_to_do(shop, arguments, advice):
    assert advice in shop.add(*arguments, status=2, PATH=str(shop.root)).err


def with_check(shop, name, value, more=""):
    system = shop.nix("eval", "--impure", "--raw", "--expr", "builtins.currentSystem")
    return flake(shop, f"{{ checks.{system}.{name} = {value}; }}", more)


def test_verify_lets_a_result_that_evaluates_through(shop):
    config = "nixConfig.pure-eval = false;"
    shop.write(project=with_check(shop, "a", SHELL), web=with_check(shop, "b", SHELL, config))
    assert "Nix evaluated" in shop.add("../web", "--verify").out
    assert list(shop.files()) == ["flake.nix"]


def test_verify_writes_nothing_if_only_the_result_fails(shop):
    own = with_check(shop, "a", SHELL)
    shop.write(project=own, web=with_check(shop, "b", 'throw "no good"'))
    assert "no good" in shop.add("../web", "--verify", status=1).err
    assert shop.files() == own


def test_verify_says_when_the_project_did_not_evaluate_either(shop):
    shop.write(project=with_check(shop, "a", 'throw "x"'), web=with_check(shop, "b", SHELL))
    assert "not verified" in shop.add("../web", "--verify").out
