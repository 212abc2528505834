"""Locks and flake references, with the real Nix on local flakes."""

import json

import pytest

from tests.support.placeholders import fill

pytestmark = pytest.mark.usefixtures("with_all")


def flake(shop, outputs="{ }", more="", **inputs):
    urls = "".join(
        f'inputs.{name}.url = "path:{shop.root}/{folder}"; ' for name, folder in inputs.items()
    )
    text = "{ INPUTS outputs = { self, ... }@all: OUTPUTS; }\n"
    return {"flake.nix": fill(text, INPUTS=urls + more, OUTPUTS=outputs)}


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
    listing = '{ templates.go = { path = ./go; description = "Go"; welcomeText = "Run go."; }; }'
    shop.write(templates=flake(shop, listing) | {"go/go.mod": "module x"})
    said = shop.add(f"path:{shop.root}/templates#go").out
    assert "Added go." in said and "welcome     Run go." in said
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


def test_an_input_that_the_project_reads_as_plain_files_stays_so(shop):
    locked(shop, base=flake(shop, '{ lib = "base"; }'))
    locked(shop, dep=flake(shop, "{ lib = all.base.lib; }", base="base"))
    own = flake(shop, "{ lib.mine = 1; }", "inputs.dep.flake = false;", dep="dep")
    locked(shop, project=own, web=flake(shop, "{ lib.theirs = all.dep.lib; }", dep="dep"))
    shop.add_twice(web={})
    assert shop.nix("eval", "--file", "flake.nix", "inputs.dep.flake").strip() == "false"
    assert shop.gives("lib") == {"mine": 1, "theirs": "base"}


def test_the_pin_of_another_address_is_not_taken(shop):
    shop.write(fork=flake(shop, '{ lib = "fork"; }'), upstream=flake(shop, '{ lib = "upstream"; }'))
    locked(shop, web=flake(shop, "{ lib.a = all.dep.lib; }", dep="upstream", new="upstream"))
    shop.write(project=flake(shop, dep="fork"))
    shop.add_twice(web=flake(shop, "{ lib.a = all.dep.lib; }", dep="upstream", new="fork"))
    assert "upstream" not in shop.files().get("flake.lock", "")


def with_followers(shop, own, follows):
    locked(shop, base=flake(shop, '{ lib = "base"; }'))
    locked(
        shop, dep=flake(shop, "{ lib = all.base.lib; }", base="base"), kit=flake(shop, core="base")
    )
    line = f'inputs.dep.inputs.base.follows = "{follows}";'
    locked(
        shop,
        project=flake(shop, **own),
        web=flake(shop, "{ lib = all.dep.lib; }", line, dep="dep", base="base", kit="dep"),
    )


def test_an_input_that_follows_one_with_no_pin_is_left_for_nix_to_lock(shop):
    with_followers(shop, {"kit": "kit"}, "base")
    shop.write(project=flake(shop, kit="kit", base="base"))
    shop.add_twice(web={})
    assert shop.gives("lib") == "base"


def test_a_follows_that_leads_nowhere_in_the_project_is_refused(shop):
    with_followers(shop, {"kit": "kit"}, "kit/base")
    follower = 'inputs.base.follows = "kit/base";'
    locked(shop, web=flake(shop, "{ lib = all.base.lib; }", follower, kit="dep"))
    assert "follows `kit/base`" in shop.add("../web", status=1).err
