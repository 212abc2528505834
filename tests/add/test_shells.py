"""A template's shell goes into the project's, however that is made and wherever it is written."""

import pytest

from tests.support.flakes import ARM, X86
from tests.support.placeholders import fill
from tests.support.projects import PLAIN, flake_of, given_by

BUN = flake_of('pkgs.mkShell { packages = [ pkgs.bun ]; shellHook = "bun i"; }')
FROM_AN_INPUT = flake_of(
    "pkgs.mkShell { packages = [ pkgs.jq inputs.edge.legacyPackages.${pkgs.system}.bun ]; }",
    inputs={"edge": "example/edge"},
)
PACKAGE = 'pkgs.buildGoModule { pname = "app"; src = ./.; MORE }'


def added(shop, project, template=BUN, system=X86):
    """Add a template, and give the default shell. No joining code or marker may come with it."""
    files = project if isinstance(project, dict) else {"flake.nix": project}
    shop.write(project=files)
    shop.said = shop.add_twice(web={"flake.nix": template})
    before, after = "".join(files.values()), "".join(shop.files().values())
    assert all(after.count(x) == before.count(x) for x in ("overrideAttrs", "nix-resolver"))
    return given_by(shop.project)["devShells"][system]["default"]


@pytest.mark.parametrize(
    "shell",
    [
        'pkgs.stdenv.mkDerivation { name = "shell"; buildInputs = [ pkgs.go ]; }',
        'pkgs.clangStdenv.mkDerivation { name = "shell"; nativeBuildInputs = [ pkgs.go ]; }',
        fill(
            '(PACKAGE).overrideAttrs (old: { nativeBuildInputs = old.nativeBuildInputs ++ [ ]; shellHook = ""; })',
            PACKAGE=PACKAGE.replace("MORE", ""),
        ),
        f"({PACKAGE.replace('MORE', 'passthru.dev = pkgs.mkShell { packages = [ pkgs.go ]; };')}).dev",
        'if pkgs.system == "x86_64-linux" then pkgs.mkShell { packages = [ pkgs.go ]; } else pkgs.mkShellNoCC { buildInputs = [ pkgs.go ]; }',
    ],
)
@pytest.mark.parametrize("system", [X86, ARM])
def test_the_tools_go_where_the_shell_has_its_own(shop, shell, system):
    result = added(shop, flake_of(shell), system=system)
    assert (result["tools"], result["script"]) == (["go", "bun"], ["bun i"])
    assert result["stdenv"] == ("clang" if "clang" in shell else "gcc")


@pytest.mark.parametrize(
    "package",
    [
        'pkgs.stdenv.mkDerivation { name = "app"; buildInputs = [ pkgs.go ]; }',
        fill(
            '(PACKAGE).overrideAttrs (_: { buildInputs = [ ]; shellHook = ""; })',
            PACKAGE=PACKAGE.replace("MORE", ""),
        ),
    ],
)
def test_a_shell_that_is_a_package_too_ships_as_it_was(shop, package):
    packages = fill("packages = each (pkgs: { default = PACKAGE; });", PACKAGE=package)
    shop.write(project={"flake.nix": flake_of("self.packages.${pkgs.system}.default", packages)})
    before = given_by(shop.project)["packages"]
    shop.add_twice(web={"flake.nix": BUN})
    after = given_by(shop.project)
    assert after["packages"] == before
    assert set(after["devShells"][X86]["default"]["tools"]) == {"go", "bun"}


def test_a_file_that_nix_shell_reads_too_is_passed_the_tools_that_need_an_input(shop):
    text = "{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { packages = [ pkgs.go ]; }"
    project = {"flake.nix": flake_of("import ./shell.nix { inherit pkgs; }"), "shell.nix": text}
    assert added(shop, project, FROM_AN_INPUT)["tools"] == ["go", "jq", "bun"]
    assert "extraPackages ? [ ]" in shop.files()["shell.nix"]


def test_it_is_passed_such_variables_and_scripts_too(shop):
    text = '{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { shellHook = "go env"; }'
    project = {"flake.nix": flake_of("import ./shell.nix { inherit pkgs; }"), "shell.nix": text}
    bun = "inputs.edge.legacyPackages.${pkgs.system}.bun"
    made = fill('pkgs.mkShell { env.TOOL = BUN; shellHook = "${BUN} i"; }', BUN=bun)
    result = added(shop, project, flake_of(made, inputs={"edge": "example/edge"}))
    assert (result["variables"], result["script"]) == ({"TOOL": "bun"}, ["go env", "bun i"])
    assert "TOOL ? null" in shop.files()["shell.nix"]


def test_a_file_that_takes_only_the_packages_gets_its_own_copy_of_an_overlay(shop):
    project = {
        "flake.nix": flake_of("import ./dev.nix pkgs"),
        "dev.nix": "pkgs: pkgs.mkShell { packages = [ pkgs.go ]; }",
    }
    overlay = 'overlays.default = _: prev: { bun = "new " + prev.bun; };'
    template = flake_of(
        "pkgs.mkShell { packages = [ pkgs.bun ]; }",
        overlay,
        f"{PLAIN}.extend self.overlays.default",
    )
    assert added(shop, project, template)["tools"] == ["go", "new bun"]


def test_arguments_that_two_calls_share_gain_nothing(shop):
    more = "packages = each (pkgs: { default = import ./app.nix (given pkgs); });"
    flake = flake_of("import ./dev.nix (given pkgs)", more)
    project = {
        "flake.nix": flake.replace("let each", "let given = pkgs: { inherit pkgs; }; each"),
        "dev.nix": "{ pkgs }: pkgs.mkShell { packages = [ pkgs.go ]; }",
        "app.nix": "{ pkgs }: pkgs.hello",
    }
    assert added(shop, project, FROM_AN_INPUT)["tools"] == ["go", "jq", "bun"]
    assert given_by(shop.project)["packages"][X86] == {"default": "hello"}


OVERLAID = flake_of(
    "pkgs.mkShell { packages = with pkgs; [ bun ]; }",
    pkgs=fill('PLAIN.extend (_: prev: {\n bun = toString [\n "new" prev.bun ]; })', PLAIN=PLAIN),
)
EXTENDED = flake_of(
    "pkgs.mkShell { packages = [ pkgs.bun ]; }",
    pkgs=fill('PLAIN.extend (builtins.head [ (_: _: { bun = "new bun"; }) ])', PLAIN=PLAIN),
)


@pytest.mark.parametrize("template", [OVERLAID, EXTENDED])
@pytest.mark.parametrize(
    "text",
    [
        "{ mkShell, go }: mkShell { packages = [ go ]; }",
        "{ pkgs }: pkgs.mkShell { packages = with pkgs; [ go ]; }",
    ],
)
def test_a_new_binding_hides_no_name_that_its_value_needs(shop, text, template):
    project = {"flake.nix": flake_of("pkgs.callPackage ./dev.nix { }"), "dev.nix": text}
    assert added(shop, project, template)["tools"] == ["go", "new bun"]


def test_a_callback_takes_what_it_is_passed_and_names_no_one_system(shop):
    passed = fill("rec { pkgs = PLAIN; inherit (pkgs) mkShell; }", PLAIN=PLAIN)
    own = flake_of("mkShell { }", pkgs=passed).replace("(pkgs:", "({ mkShell, ... }:")
    template = flake_of("pkgs.mkShell { HERE = pkgs.system; }", "formatter = each (x: x.jq);")
    assert added(shop, own, template, ARM)["variables"] == {"HERE": ARM}
    assert "formatter = each ({ pkgs, ... }: pkgs.jq);" in shop.files()["flake.nix"]


def test_a_loop_that_passes_no_system_is_not_taken_for_one_system(shop):
    own = flake_of("pkgs.mkShell { }", pkgs=fill("{ inherit (PLAIN) mkShell; }", PLAIN=PLAIN))
    shop.write(
        project={"flake.nix": own},
        web={"flake.nix": flake_of("pkgs.mkShell { HERE = pkgs.system; }")},
    )
    assert "no name for its system" in " ".join(shop.add("../web", status=1).err.split())


def test_under_strict_deps_a_build_input_is_both_on_the_path_and_linked(shop):
    own = flake_of("pkgs.mkShell { strictDeps = true; nativeBuildInputs = [ pkgs.go ]; }")
    added(shop, own, flake_of("pkgs.mkShell { buildInputs = [ pkgs.ruby ]; }"))
    text = " ".join(shop.files()["flake.nix"].split())
    assert "nativeBuildInputs = [ pkgs.go pkgs.ruby ]" in text
    assert " buildInputs = [ pkgs.ruby ]" in text and "warning" not in shop.said


def test_a_templates_strict_deps_takes_no_tool_off_the_path(shop):
    own = flake_of("pkgs.mkShell { buildInputs = [ pkgs.go ]; }")
    added(shop, own, flake_of("pkgs.mkShell { strictDeps = true; packages = [ pkgs.ruby ]; }"))
    assert "strictDeps" not in shop.files()["flake.nix"]


def test_a_nested_list_arrives_flat_for_code_that_reads_the_list(shop):
    own = flake_of("pkgs.mkShell rec { packages = [ pkgs.go ]; ALL = builtins.length packages; }")
    template = flake_of("pkgs.mkShell { packages = [ (with pkgs; [ bun jq ]) ]; }")
    assert added(shop, own, template)["variables"] == {"ALL": 3}


def test_numtides_devshell_is_one_more_of_the_shells_inputs(shop):
    made = "inputs.numtide.legacyPackages.${pkgs.system}.mkShell { packages = [ pkgs.bun ]; }"
    template = flake_of(made, inputs={"numtide": "numtide/devshell"})
    result = added(shop, flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }"), template)
    assert (result["tools"], result["script"]) == (["go"], ["use bun"])


def test_crane_makes_the_shell_and_its_empty_list_stays_behind(shop):
    made = "(inputs.crane.mkLib pkgs).devShell { packages = [ ]; }"
    template = flake_of(made, inputs={"crane": "ipetkov/crane"})
    result = added(shop, flake_of("pkgs.mkShell { buildInputs = [ pkgs.go ]; }"), template)
    assert result["tools"] == ["cargo", "go"] and "[ ]" not in shop.files()["flake.nix"]


def test_a_shell_that_is_out_of_sight_gains_the_compiler_of_an_empty_one(shop):
    shop.write(project={"flake.nix": flake_of("builtins.head [ (pkgs.mkShellNoCC { }) ]")})
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ ]; }")})
    assert given_by(shop.project)["devShells"][X86]["default"]["stdenv"] == "gcc"


@pytest.mark.parametrize(
    "linux",
    [f'"{X86}"', f"nixpkgs.legacyPackages.{X86}", 'import nixpkgs { system = "x86_64-linux"; }'],
)
@pytest.mark.parametrize("passed", ["system", PLAIN])
def test_a_name_for_one_system_is_not_used_in_a_loop(shop, linux, passed):
    own = flake_of("(import nixpkgs { system = x.system or x; }).mkShell { }", pkgs=passed)
    own = own.replace("let each", f"let linux = {linux}; each").replace("(pkgs:", "(x:")
    template = flake_of("pkgs.mkShell { HERE = pkgs.system; TOOL = pkgs.stdenv.hostPlatform; }")
    result = added(shop, own, template, ARM)
    assert result["variables"] == {
        "HERE": ARM,
        "TOOL": {"system": ARM, "isDarwin": True, "isLinux": False},
    }


def test_a_system_that_a_template_spells_out_beside_its_loop_stays(shop):
    template = flake_of("pkgs.mkShell { TARGET = linux.stdenv.hostPlatform; NAME = name; }")
    names = f'let name = "{X86}"; linux = nixpkgs.legacyPackages.{X86}; each'
    result = added(shop, flake_of("pkgs.mkShell { }"), template.replace("let each", names), ARM)
    assert result["variables"] == {
        "TARGET": {"system": X86, "isDarwin": False, "isLinux": True},
        "NAME": X86,
    }


def test_crane_becomes_an_input_of_a_shell_whose_list_it_would_drop(shop):
    made = '(inputs.crane.mkLib pkgs).devShell { packages = [ pkgs.jq ]; MODE = "rust"; }'
    template = flake_of(made, inputs={"crane": "ipetkov/crane"})
    result = added(shop, flake_of("pkgs.mkShell { nativeBuildInputs = [ pkgs.go ]; }"), template)
    assert (result["tools"], result["variables"]) == (["go", "cargo", "jq"], {"MODE": "rust"})


def test_a_second_template_adds_to_the_list_that_the_file_is_passed(shop):
    text = "{ pkgs ? import <nixpkgs> { } }: pkgs.mkShell { packages = [ pkgs.go ]; }"
    project = {"flake.nix": flake_of("import ./shell.nix { inherit pkgs; }"), "shell.nix": text}
    added(shop, project, FROM_AN_INPUT)
    once = shop.files()["shell.nix"]
    shop.add_twice(more={"flake.nix": FROM_AN_INPUT.replace(".bun", ".ruby")})
    tools = given_by(shop.project)["devShells"][X86]["default"]["tools"]
    assert tools == ["go", "jq", "bun", "ruby"] and shop.files()["shell.nix"] == once


def test_no_tool_goes_into_packages_where_only_mk_shell_would_read_it(shop):
    overrides = '_: { packages = [ ]; buildInputs = [ ]; shellHook = ""; }'
    own = flake_of(fill("(pkgs.mkShell { }).overrideAttrs (OVERRIDES)", OVERRIDES=overrides))
    assert added(shop, own)["tools"] == ["bun"]


LOOPS = {
    "listToAttrs": "builtins.listToAttrs (map (name: { inherit name; value = f (on name); }) all)",
    "a variable": "builtins.mapAttrs (_: x: x) (nixpkgs.lib.genAttrs all (name: f (on name)))",
    "a function": "nixpkgs.lib.genAttrs all (name: builtins.head [ (f (on name)) ])",
}


@pytest.mark.parametrize("loop", LOOPS)
def test_no_edit_goes_into_the_function_that_all_outputs_loop_with(shop, loop):
    own = fill(
        """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      outputs = { self, nixpkgs }:
        let all = [ "x86_64-linux" ]; on = system: PLAIN; each = f: LOOP; in
        {
          packages = each (pkgs: builtins.head [ { own = pkgs.go; } ]);
          checks = each (pkgs: builtins.head [ { own = pkgs.git; } ]);
          devShell = each (pkgs: builtins.head [ (pkgs.mkShell { packages = [ pkgs.go ]; }) ]);
        };
    }""",
        PLAIN=PLAIN,
        LOOP=LOOPS[loop],
    )
    shop.write(project={"flake.nix": own})
    more = "packages = each (pkgs: { site = pkgs.hugo; });"
    shop.write(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.bun ]; }", more)})
    if loop == "a function":
        assert "changes what its callback gives" in " ".join(
            shop.add("../web", status=1).err.split()
        )
        return
    shop.add_twice("--all", web={})
    result = given_by(shop.project)
    assert result["packages"][X86] == {"own": "go", "site": "hugo"}
    assert result["checks"][X86] == {"own": "git"}
    shells = result.get("devShells", {X86: {"default": result["devShell"][X86]}})
    assert set(shells[X86]["default"]["tools"]) == {"go", "bun"}


def test_a_shell_in_a_loop_of_list_to_attrs_is_edited_in_place(shop):
    loop = fill(
        "builtins.listToAttrs (map (system: { name = system; value = f PLAIN; }) all)", PLAIN=PLAIN
    )
    own = flake_of("import ./dev.nix pkgs")
    start, end = own.index("nixpkgs.lib.genAttrs"), own.index("; in")
    own = f'{own[:start]}{loop}; all = [ "{X86}" ]{own[end:]}'
    project = {
        "flake.nix": own,
        "dev.nix": "pkgs: pkgs.mkShell { packages = [ pkgs.go ]; }",
    }
    assert added(shop, project)["tools"] == ["go", "bun"]


def test_a_file_gets_the_hooks_of_a_module_from_that_and_not_from_its_check(shop):
    own = """{
      inputs.nixpkgs.url = "github:NixOS/nixpkgs";
      inputs.flake-parts.url = "github:hercules-ci/flake-parts";
      outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
        systems = [ "x86_64-linux" ];
        perSystem = { pkgs, ... }: {
          devShells.default = pkgs.callPackage ./dev.nix { inherit inputs; };
        };
      };
    }"""
    project = {"flake.nix": own, "dev.nix": "{ pkgs, inputs }: pkgs.mkShell { }"}
    run = "inputs.git-hooks.lib.${pkgs.system}.run { src = ./.; hooks.typos.enable = true; }"
    made = fill("pkgs.mkShell { inherit (RUN) shellHook; }", RUN=run)
    template = flake_of(made, inputs={"git-hooks": "cachix/git-hooks.nix"})
    assert added(shop, project, template)["script"] == ["install typos"]
    assert "checks" not in shop.files()["dev.nix"]  # the real one has no `shellHook`


@pytest.mark.parametrize(
    "settings",
    ["common", "(common // { })", "(common // { packages = [ ]; })", '({ A = "a"; } // common)'],
)
def test_settings_that_a_package_has_too_stay_as_they_are(shop, settings):
    package = "packages = each (pkgs: { default = pkgs.stdenv.mkDerivation (common pkgs); });"
    own = flake_of(f"pkgs.mkShell {settings.replace('common', '(common pkgs)')}", package)
    common = 'let common = pkgs: { buildInputs = [ pkgs.go ]; shellHook = "go env"; }; each'
    shop.write(project={"flake.nix": own.replace("let each", common)})
    before = given_by(shop.project)["packages"]
    shop.add_twice(web={"flake.nix": BUN.replace("shellHook", 'MODE = "web"; shellHook')})
    after = given_by(shop.project)
    shell = after["devShells"][X86]["default"]
    assert after["packages"] == before
    assert (set(shell["tools"]), shell["script"]) == ({"go", "bun"}, ["go env", "bun i"])
    assert shell["variables"]["MODE"] == "web"


@pytest.mark.parametrize(
    "settings",
    [
        "{ packages = [ pkgs.go ]; } // nixpkgs.lib.optionalAttrs true { A = 1; }",
        'builtins.head [ { A = 1; } ] // { packages = [ pkgs.go ]; shellHook = ""; }',
    ],
)
def test_a_shell_of_several_sets_gains_the_tools_in_its_own(shop, settings):
    result = added(shop, flake_of(f"pkgs.mkShell ({settings})"))
    assert (result["tools"], result["variables"]) == (["go", "bun"], {"A": 1})


@pytest.mark.parametrize("settings", ["OPAQUE // { A = 1; }", "{ A = 1; } // OPAQUE"])
def test_a_new_setting_hides_none_that_is_out_of_sight(shop, settings):
    opaque = 'builtins.head [ { packages = [ pkgs.go ]; shellHook = "go env"; } ]'
    shop.write(
        project={"flake.nix": flake_of(f"pkgs.mkShell ({settings})".replace("OPAQUE", opaque))}
    )
    shop.add_twice(web={"flake.nix": BUN})
    result = given_by(shop.project)["devShells"][X86]["default"]
    assert (set(result["tools"]), result["script"]) == ({"go", "bun"}, ["go env", "bun i"])


def test_a_template_is_known_again_under_the_overrides_of_a_later_one(shop):
    added(shop, flake_of("pkgs.mkShell { packages = [ pkgs.git ]; }"))
    shop.add_twice(other={"flake.nix": flake_of("builtins.head [ (pkgs.mkShell { }) ]")})
    assert "overrideAttrs" in shop.files()["flake.nix"]
    assert "Nothing to add" in shop.add("../web").out


@pytest.mark.parametrize(
    "settings",
    [
        '{ env = { A = "a"; } // (nixpkgs.lib.optionalAttrs true { MODE = "own"; PYTHONPATH = "/own"; }); }',
        "{ env = import ./env.nix; }",
        "{ env = builtins.head [ (import ./env.nix) ]; }",
        '(nixpkgs.lib.recursiveUpdate { env = import ./env.nix; } { env.A = "a"; })',
    ],
)
def test_the_project_keeps_the_variables_of_a_computed_env(shop, settings):
    own = {"env.nix": '{ MODE = "own"; PYTHONPATH = "/own"; }'}
    shop.write(project=own | {"flake.nix": flake_of(f"pkgs.mkShell {settings}")})
    theirs = 'pkgs.mkShell { env = { MODE = "theirs"; PYTHONPATH = "/theirs"; }; }'
    shop.add_twice(web={"flake.nix": flake_of(theirs)})
    variables = given_by(shop.project)["devShells"][X86]["default"]["variables"]
    assert (variables["MODE"], variables["PYTHONPATH"]) == ("own", "/own:/theirs")


def test_a_package_that_only_a_variable_names_is_still_added_as_a_tool(shop):
    own = '(pkgs.mkShell { }).overrideAttrs (_: { RUNTIME = "${pkgs.bun}"; })'
    shop.write(project={"flake.nix": flake_of(own)})
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShellNoCC { packages = [ pkgs.bun ]; }")})
    assert given_by(shop.project)["devShells"][X86]["default"]["tools"] == ["bun"]


def test_tools_go_into_the_operand_that_has_the_shells_own(shop):
    own = 'let common = { packages = [ pkgs.go ]; }; in pkgs.mkShell (common // { name = "x"; })'
    assert added(shop, flake_of(own))["tools"] == ["go", "bun"]


@pytest.mark.parametrize(
    "own", ["{ default = pkgs.go; }", "removeAttrs { default = pkgs.go; } [ ]"]
)
def test_computed_packages_of_a_template_replace_none_of_the_projects(shop, own):
    def flake(packages):
        return {"flake.nix": flake_of("pkgs.mkShell { }", f"packages = each (pkgs: {packages});")}

    shop.write(project=flake(own))
    shop.add_twice("--all", web=flake("builtins.head [ { default = pkgs.bun; cli = pkgs.jq; } ]"))
    assert given_by(shop.project)["packages"][X86] == {"default": "go", "cli": "jq"}


NEVER = "pkgs.lib.optionalAttrs false"
IN_BUN = 'packages = [ pkgs.bun ]; MODE = "a"; shellHook = "bun i";'


@pytest.mark.parametrize(
    "own",
    [
        fill("{ default = pkgs.mkShell ({ } // NEVER { IN_BUN }); }", NEVER=NEVER, IN_BUN=IN_BUN),
        fill('{ default = pkgs.mkShell { env = NEVER { MODE = "a"; }; }; }', NEVER=NEVER),
    ],
)
def test_what_the_project_has_under_a_condition_does_not_count_as_there(shop, own):
    shop.write(project={"flake.nix": flake_of("SHELL").replace("{ default = SHELL; }", own)})
    shop.add_twice(web={"flake.nix": flake_of(fill("pkgs.mkShell { IN_BUN }", IN_BUN=IN_BUN))})
    assert given_by(shop.project)["devShells"] == given_by(shop.root / "web")["devShells"]


def test_a_project_whose_condition_chooses_between_two_shells_is_refused(shop):
    own = "{ default = pkgs.mkShell { }; } // pkgs.lib.optionalAttrs false { default = pkgs.mkShell { }; }"
    shop.write(project={"flake.nix": flake_of("SHELL").replace("{ default = SHELL; }", own)})
    shop.write(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.bun ]; }")})
    assert "has no one place" in " ".join(shop.add("../web", status=1).err.split())


def test_under_strict_deps_a_propagated_library_is_no_tool(shop):
    own = "pkgs.mkShell { strictDeps = true; propagatedBuildInputs = [ pkgs.bun ]; }"
    assert added(shop, flake_of(own))["tools"] == ["bun"]


def test_a_mark_after_a_bracket_stays_with_the_shell_that_is_extended(shop):
    shell = "builtins.head [ # merge: after\n (pkgs.mkShell { packages = [ pkgs.go ]; }) ]"
    shop.write(project={"flake.nix": flake_of(shell)})
    assert "merged whole" not in shop.add_twice(web={"flake.nix": BUN})
    assert given_by(shop.project)["devShells"][X86]["default"]["tools"] == ["go", "bun"]
    assert shop.files()["flake.nix"].count("# merge: after") == 1


def test_one_of_the_shells_that_a_function_makes_is_changed_alone(shop):
    made = "builtins.mapAttrs (_: packages: pkgs.mkShell { inherit packages; }) { default = [ pkgs.go ]; ci = [ pkgs.jq ]; }"
    shop.write(project={"flake.nix": flake_of("OWN").replace("{ default = OWN; }", made)})
    shop.add_twice(web={"flake.nix": BUN})
    shells = given_by(shop.project, "devShells")[X86]
    assert (shells["default"]["tools"], shells["ci"]["tools"]) == (["go", "bun"], ["jq"])


def test_two_shells_that_a_function_makes_each_gain_only_their_own(shop):
    made = "builtins.mapAttrs (_: packages: pkgs.mkShell { inherit packages; }) { default = [ pkgs.go ]; ci = [ pkgs.jq ]; }"
    shop.write(project={"flake.nix": flake_of("OWN").replace("{ default = OWN; }", made)})
    both = (
        "pkgs.mkShell { packages = [ pkgs.bun ]; }; ci = pkgs.mkShell { packages = [ pkgs.hugo ]; }"
    )
    assert "warning" not in shop.add_twice(web={"flake.nix": flake_of(both)})
    shells = given_by(shop.project, "devShells")[X86]
    assert (shells["default"]["tools"], shells["ci"]["tools"]) == (["go", "bun"], ["jq", "hugo"])


@pytest.mark.parametrize(
    "own", ["packages = pkgs.lib.mkForce [ pkgs.go ];", "\n# merge: force\npackages = [ pkgs.go ];"]
)
def test_a_forced_list_of_tools_stays_as_it_is(shop, own):
    shop.write(project={"flake.nix": flake_of(fill("pkgs.mkShell { OWN }", OWN=own))})
    shop.add_twice(web={"flake.nix": BUN})
    assert given_by(shop.project, "devShells")[X86]["default"]["tools"] == ["go"]


def test_a_forced_script_is_added_once(shop):
    shell = 'pkgs.mkShell { shellHook = with pkgs.lib; mkForce "SCRIPT"; }'
    shop.write(project={"flake.nix": flake_of(fill(shell, SCRIPT="run go"))})
    shop.add_twice(web={"flake.nix": flake_of(fill(shell, SCRIPT="run bun"))})
    assert given_by(shop.project, "devShells")[X86]["default"]["script"] == ["run go", "run bun"]


def test_a_refusal_gives_no_line_that_is_not_the_files(shop):
    shop.write(
        project={"flake.nix": flake_of('pkgs.mkShell { PYTHONPATH = "src"; }')},
        web={"flake.nix": flake_of('pkgs.mkShell { shellHook = "export PYTHONPATH=lib"; }')},
    )
    said = shop.add("../web", status=1).err
    assert 'the project, line 6: "src"' in said and 'web: "export PYTHONPATH=lib"' in said


def with_variable(kind, name, value):
    shells = {
        "plain": 'pkgs.mkShell { NAME = "VALUE"; }',
        "devshell": 'pkgs.devshell.mkShell { env = [ { name = "NAME"; value = "VALUE"; } ]; }',
    }
    return {"flake.nix": flake_of(fill(shells[kind], NAME=name, VALUE=value))}


@pytest.mark.parametrize(
    ("own", "theirs", "name"),
    [
        ("plain", "devshell", "PORT"),
        ("plain", "devshell", "CFLAGS"),
        ("devshell", "plain", "PYTHONPATH"),
    ],
)
def test_a_devshell_that_would_replace_a_variable_of_the_other_shell_is_refused(
    shop, own, theirs, name
):
    shop.write(project=with_variable(own, name, "1"), web=with_variable(theirs, name, "2"))
    assert f"has `{name}` from both" in " ".join(shop.add("../web", status=1).err.split())


def test_a_strict_shell_goes_into_the_file_of_devenv(shop):
    shop.write(project={"devenv.nix": "{ pkgs, ... }: { packages = [ pkgs.go ]; }"})
    shop.add_twice(
        web={"flake.nix": flake_of("pkgs.mkShell { strictDeps = true; packages = [ pkgs.bun ]; }")}
    )
    assert shop.files() == {"devenv.nix": "{ pkgs, ... }: { packages = [ pkgs.go pkgs.bun ]; }"}


def test_a_devshell_that_would_hide_the_projects_version_of_a_tool_is_refused(shop):
    shop.write(
        project={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.go ]; }")},
        web={"flake.nix": flake_of("pkgs.devshell.mkShell { packages = [ pkgs.go_1_24 ]; }")},
    )
    assert "`go_1_24` before your `go`" in " ".join(shop.add("../web", status=1).err.split())
    shop.add("../web", "--prefer", "template")
    assert "go_1_24" in shop.files()["flake.nix"]
