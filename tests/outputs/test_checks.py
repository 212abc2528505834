"""Two checks of one name both stay, and an app still runs its own layer's package."""

from resolvers import resolve
from tests.support.flakes import (
    PATH,
    UTILS,
    X86,
    flake,
    outputs,
    parts,
    plain,
    written,
)
from tests.support.merging import layers, merge


def test_an_app_still_runs_its_own_layers_package():
    app = '{ a = { type = "app"; program = self.packages.${system}.default; }; }'
    lower = written(UTILS, {"packages": "{ default = pkgs.go; }", "apps": app})
    given = outputs(lower, written(UTILS, {"packages": "{ default = pkgs.bun; }"}))
    assert (given["apps"][X86]["a"]["program"], given["packages"][X86]["default"]) == ("go", "bun")


def test_a_rec_sibling_still_gets_its_own_layers_package():
    lower = written(UTILS, {"packages": 'rec { default = pkgs.go; image = "with ${default}"; }'})
    given = outputs(lower, written(UTILS, {"packages": "{ default = pkgs.bun; }"}))
    assert given["packages"][X86] == {"default": "bun", "default-base": "go", "image": "with go"}


def test_two_checks_of_one_name_both_stay():
    texts = (written(UTILS, {"checks": "{ a = pkgs." + tool + "; }"}) for tool in ("go", "bun"))
    assert outputs(*texts)["checks"][X86] == {"a": "bun", "a-base": "go"}


def test_a_check_keeps_its_name_and_its_readers_where_no_imported_module_has_it():
    own = written(
        UTILS, {"checks": "{ a = pkgs.go; }", "packages": "{ p = self.checks.${system}.a; }"}
    )
    merged = [outputs(parts(f"imports = [ ./{file}.nix ];"), own) for file in ("empty", "check")]
    assert [given["checks"][X86]["a"] for given in merged] == ["go", "from a file"]
    assert [given["packages"][X86]["p"] for given in merged] == ["go", "go"]


def test_many_apps_get_their_priority_from_one_call():
    apps = written(UTILS, {"apps": "{ a = pkgs.go; b = pkgs.bun; c = pkgs.jq; }"})
    texts = parts("imports = [ ./empty.nix ];"), apps
    assert merge(PATH, *texts).count("mkOverride") == 1
    assert outputs(*texts)["apps"][X86] == {"a": "go", "b": "bun", "c": "jq"}


def test_an_app_that_flake_parts_completes_stays_with_flake_parts():
    texts = plain(""), parts(per_system="apps.a.program = pkgs.go;")
    assert "mkFlake" in resolve(PATH, layers(*texts), {"layout": "keep"})


def test_a_check_that_a_bound_set_of_outputs_reads_runs_beside_an_imported_module():
    own = flake("""utils.lib.eachDefaultSystem (system:
      let
        pkgs = nixpkgs.legacyPackages.${system};
        checks = { a = pkgs.go; };
        rest = { packages.p = checks.a; };
      in { inherit checks; } // rest)""")
    given = outputs(parts("imports = [ ./check.nix ];"), own)
    assert given["checks"][X86] == {"a": "from a file", "a-web": "go"}
    assert given["packages"][X86]["p"] == "go"
