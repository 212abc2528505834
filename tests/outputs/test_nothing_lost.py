"""Where two layers' outputs would undo each other, both are kept, or the merge is refused."""

import pytest

from resolvers import resolve
from tests.support.flakes import (
    PATH,
    UTILS,
    X86,
    default_shell,
    flake,
    outputs,
    parts,
    plain,
    shell,
    with_shell,
    written,
)
from tests.support.merging import flat, layers, merge, merged_value, refusal
from tests.support.nix import evaluate
from tests.support.placeholders import fill


def test_flags_add_up_however_each_layer_writes_them():
    texts = plain('LDFLAGS = "-la";'), plain('env.LDFLAGS = "-lb";')
    assert default_shell(*texts)["variables"] == {"LDFLAGS": "-la -lb"}
    texts = plain('CFLAGS = [ "-I" "a" ];'), plain('CFLAGS = [ "-I" "b" ];')
    assert default_shell(*texts)["variables"] == {"CFLAGS": ["-I", "a", "-I", "b"]}


@pytest.mark.parametrize("other", ["mkShell", "file"])
def test_flags_add_up_with_those_of_a_shell_from_a_file(other):
    texts = with_shell(shell("file", "go", "CFLAGS")), with_shell(shell(other, "jq", "CFLAGS"))
    assert default_shell(*texts)["variables"] == {"CFLAGS": "go jq"}


def test_the_stronger_version_of_a_tool_comes_first():
    texts = plain("packages = [ pkgs.jq pkgs.go ];"), plain("buildInputs = [ pkgs.go_1_24 ];")
    assert default_shell(*texts)["tools"][0] == "go_1_24"


def test_strict_deps_take_no_tool_of_another_layer_off_the_path():
    merged = merge(PATH, plain("buildInputs = [ pkgs.go ];"), plain("strictDeps = true;"))
    assert "packages = [ pkgs.go ];" in merged


_DERIVATION = 'pkgs.stdenv.mkDerivation { name = "a"; buildInputs = [ pkgs.go ]; A = "a"; MODE }'


@pytest.mark.parametrize(
    ("of_the_derivation", "of_the_shell"),
    [
        ("", "strictDeps = true;"),
        ("", "strictDeps = true; packages = [ pkgs.bun ]; inputsFrom = [ ];"),
        ("", "__structuredAttrs = true;"),
        ("strictDeps = true;", ""),
        ("__structuredAttrs = true;", ""),
    ],
)
def test_a_mode_is_not_laid_over_a_shell_that_it_would_cripple(of_the_derivation, of_the_shell):
    derivation = with_shell(fill(_DERIVATION, MODE=of_the_derivation))
    other = plain(fill('buildInputs = [ pkgs.jq ]; env.B = "b"; MODE', MODE=of_the_shell))
    assert "mergeShells [" in merge(PATH, derivation, other)  # which switches both modes off
    shell = default_shell(derivation, other)
    assert {"go", "jq"} <= set(shell["tools"])
    assert shell["variables"].items() >= {("A", "a"), ("B", "b")}


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    ("mode", "needs_it_off"),
    [("strictDeps", "buildInputs = [ pkgs.jq ];"), ("__structuredAttrs", 'B = "b";')],
)
def test_a_mode_of_a_shell_from_a_file_is_switched_off_only_if_it_harms(order, mode, needs_it_off):
    imported = with_shell(fill("builtins.head [ (pkgs.mkShell { MODE = true; }) ]", MODE=mode))
    read = fill("MODE = self.devShells.x86_64-linux.default.MODE;", MODE=mode)
    reader = flake("{ lib." + read + " }")
    for other, is_on in ((needs_it_off, False), ("packages = [ pkgs.jq ];", True)):
        assert outputs(*order([imported, plain(other)]), reader)["lib"] == {mode: is_on}


def test_a_set_of_loops_keeps_its_comments_in_another_style():
    loops = flake("""let each = nixpkgs.lib.genAttrs [ "x86_64-linux" ]; in
      # Before the set.
      {
        packages = each (system: { a = 1; });
        # At its end.
      }""")
    merged = merge(PATH, loops, plain("packages = [ pkgs.jq ];"))
    assert (merged.count("# Before the set."), merged.count("# At its end.")) == (1, 1)


def test_commands_of_one_name_in_a_devshell_are_one():
    made = 'pkgs.devshell.mkShell { commands = [ { name = "a"; command = "RUN"; } ]; }'
    merged = merge(PATH, *(with_shell(made.replace("RUN", run)) for run in ("old", "new")))
    assert ('"old"' in merged, '"new"' in merged) == (False, True)


def test_a_named_shell_keeps_the_tools_that_an_imported_file_gives_it():
    own = written(UTILS, {"devShells": "{ ci = pkgs.mkShell { packages = [ pkgs.go ]; }; }"})
    first = resolve(
        PATH, layers(parts("imports = [ ./ci.nix ];"), plain("packages = [ pkgs.jq ];"))
    )
    shells = outputs(first, own)["devShells"][X86]
    assert (shells["ci"]["tools"], shells["default"]["tools"]) == (["from a file", "go"], ["jq"])


def test_a_shell_file_is_called_twice_only_with_arguments_of_the_same_names():
    def calls(*arguments):
        texts = (with_shell("import ./shell.nix { " + given + " }") for given in arguments)
        return merge(PATH, *texts).count("import ./shell.nix")

    assert (calls("tool = 1;", "tool = 2;"), calls("old = 1;", "new = 1;")) == (2, 1)


def with_checks(checks, wrapper=UTILS):
    return written(wrapper, {"checks": checks})


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    "checks",
    ["{ a = pkgs.go; }", "{ a = pkgs.go; b = pkgs.go; c = pkgs.go; }", "builtins.head [ { a = pkgs.go; } ]"],
)  # fmt: skip
def test_a_check_runs_beside_one_of_its_name_in_an_imported_module(order, checks):
    given = outputs(*order([parts("imports = [ ./check.nix ];"), with_checks(checks)]))
    name = "a-web" if order is list else "a-base"
    assert (given["checks"][X86]["a"], given["checks"][X86][name]) == ("from a file", "go")


@pytest.mark.parametrize(
    "computed",
    [
        with_checks("builtins.head [ { a = pkgs.go; } ]"),
        with_checks("pkgs.lib.optionalAttrs true { a = pkgs.go; }", "genAttrs"),
        with_checks("{ a = pkgs.go; }", "opaque"),
        with_checks("{ a = pkgs.go; }", "opaque loop"),
    ],
)
def test_a_computed_check_runs_beside_one_of_its_name(computed):
    bun, jq = with_checks("{ a = pkgs.bun; }"), with_checks("{ a = pkgs.jq; }")
    assert outputs(computed, bun)["checks"][X86] == {"a": "bun", "a-lower": "go"}
    in_stages = outputs(merge(PATH, bun, computed), jq)["checks"][X86]
    assert (in_stages["a"], sorted(in_stages.values())) == ("jq", ["bun", "go", "jq"])


def test_checks_whose_names_surely_differ_need_no_joining_function():
    optional = with_checks("pkgs.lib.optionalAttrs true { a = pkgs.go; }")
    assert "mergeChecks" not in merge(PATH, optional, with_checks("{ b = pkgs.bun; }"))


def test_the_checks_of_an_input_are_not_taken_for_the_layers_own():
    loop = "utils.lib.eachDefaultSystem (system: let inherit (edge.lib) checks; in { checks.a = checks.a ./.; })"
    assert "a-base = checks.a ./.;" in merge(PATH, flake(loop), with_checks("{ a = pkgs.go; }"))


def test_a_computed_lib_is_joined_with_another_layers():
    texts = flake("{ lib = builtins.head [ { a.b = 1; } ]; }"), flake("{ lib.a.c = 2; }")
    assert outputs(*texts)["lib"] == {"a": {"b": 1, "c": 2}}


def test_a_priority_stays_a_function_in_an_output_that_a_module_system_may_read():
    texts = flake("{ hive.a.b = nixpkgs.lib.mkForce 1; }"), flake("{ hive.a.c = 2; }")
    assert "b = nixpkgs.lib.mkForce 1;" in merge(PATH, *texts)


def test_the_overlay_of_easy_overlay_is_joined_with_another_default():
    lower = parts("imports = [ parts.flakeModules.easyOverlay ];", "overlayAttrs = { };")
    assert "mergeOverlays" in merge(PATH, lower, flake("{ overlays.default = _: _: { }; }"))


def test_two_treefmts_of_nixpkgs_are_one():
    made = "pkgs.treefmt.withConfig { runtimeInputs = [ TOOL ]; }"
    texts = (written(UTILS, {"formatter": made.replace("TOOL", x)}) for x in ("pkgs.a", "pkgs.b"))
    assert "runtimeInputs = [ pkgs.a pkgs.b ];" in flat(merge(PATH, *texts))


def test_a_predicate_does_not_switch_off_a_list_of_insecure_packages():
    def layer(config):
        pkgs = "import nixpkgs { inherit system; config." + config + "; }"
        allowed = 'map (name: pkgs.allowsInsecure { inherit name; }) [ "a-1" "b-1" "c-1" ]'
        return written(UTILS, {"legacyPackages": "{ allowed = " + allowed + "; }"}, pkgs=pkgs)

    listed, tested = 'permittedInsecurePackages = [ "a-1" ]', 'allowInsecurePredicate = p: p.name == "b-1"'  # fmt: skip
    given = outputs(layer(listed), layer(tested))
    assert given["legacyPackages"][X86]["allowed"] == [True, True, False]


def test_computed_categories_and_computed_shells_add_up():
    texts = "_: builtins.head [ { dev = [ 1 ]; } ]", "_: { dev = [ 2 ]; }"
    assert merged_value("nix/env.nix", *texts) == {"dev": [1, 2]}
    texts = "{ more }: more", "{ pkgs }: { a = pkgs.mkShell { }; }"
    assert "mergeEach mergeShells [ more {" in flat(merge("nix/shells.nix", *texts))


def test_the_defaults_of_an_argument_merge():
    merged = merge("nix/env.nix", "{ a ? [ 1 ] }: { dev = a; }", "{ a ? [ 2 ] }: { dev = a; }")
    assert evaluate("(file: (file { }).dev)", [merged]) == [[1, 2]]


_HOOKS = "git-hooks.lib.${system}.run { src = ./.; hooks.a.enable = true; }"
_DEVENV = "devenv.lib.mkShell { inherit inputs pkgs; modules = [ { git-hooks.hooks.b.enable = true; } ]; }"


@pytest.mark.parametrize(
    ("lower", "higher", "cause"),
    [
        ("{ a = [ 1 ]; }", "{ a.b = 1; }", "cannot be combined"),
        ('inputs.a.url = "github:a/b";', 'inputs.a.ref = "c";', "`ref` beside a `url`"),
        ('{ inputs.a.url = "a"; outputs = { a, ... }: a.lib; }', '{\n# merge: force\ninputs = { b.url = "b"; }; }', "drops `a`"),
        (written(UTILS, {"checks": "{ a = " + _HOOKS + "; }"}), with_shell(_DEVENV), "sets up git-hooks.nix"),
        (flake("{ devShells.x86_64-linux.default = import ./shell.nix { }; }"), plain(""), "for Linux or macOS alone"),
        (plain("__structuredAttrs = true;"), with_shell('pkgs.mkShell rec { A = "a"; B = A; }'), "would not be exported"),
    ],
)  # fmt: skip
def test_what_cannot_be_merged_is_refused_with_both_sides(lower, higher, cause):
    error = refusal(PATH, lower, higher)
    assert cause in str(error)
    assert {source.template for source in error.sources} == {"base", "web"}
    assert resolve(PATH, layers(lower, higher), {"conflicts": "highest"})


def test_a_replaced_check_stays_although_it_is_only_a_package_of_its_layer():
    own = written(
        UTILS, {"checks": "{ a = self.packages.${system}.p; }", "packages": "{ p = pkgs.go; }"}
    )
    checks = outputs(own, with_checks("{ a = pkgs.bun; }"))["checks"][X86]
    assert checks == {"a": "bun", "a-base": "go"}


@pytest.mark.parametrize("order", [list, reversed])
def test_joined_sets_of_outputs_merge_with_a_module_in_its_long_form(order):
    joined = flake("""utils.lib.eachDefaultSystem (system:
      let pkgs = nixpkgs.legacyPackages.${system};
      in { packages.a = pkgs.go; } // { checks.b = pkgs.jq; })""")
    long = written("flake-parts, long", {"packages": "{ c = pkgs.bun; }"})
    given = outputs(*order([joined, long]))
    assert given["packages"][X86] == {"a": "go", "c": "bun"}
    assert given["checks"][X86] == {"b": "jq"}


_IMPORTED = flake("import ./outputs.nix inputs")


@pytest.mark.parametrize(("mark", "order"), [("force", 1), ("default", -1)])
@pytest.mark.parametrize(
    ("marked", "computed"),
    [
        (written(UTILS, {"packages": "{ MARK a = pkgs.go; }"}), _IMPORTED),
        (written(UTILS, {"packages": "{ MARK a = pkgs.go; }"}), written(UTILS, {"packages": "edge.all"})),
        (written("genAttrs", {"packages": "{ MARK a = pkgs.go; }"}), flake("{ packages = edge.all; }")),
        (parts(per_system="MARK formatter = pkgs.go;"), _IMPORTED),
        (plain('MARK PORT = "1";'), _IMPORTED),
        (flake("{ MARK lib.a = 1; }"), flake("{ lib = edge.lib; }")),
    ],
)  # fmt: skip
def test_a_mark_beside_a_computed_set_must_agree_with_the_order(mark, order, marked, computed):
    texts = [fill(marked, MARK=f"\n# merge: {mark}\n"), computed][::order]
    error = refusal(PATH, *texts)
    assert "has a mark that cannot count" in str(error)
    assert {source.template for source in error.sources} == {"base", "web"}
    assert f"# merge: {mark}" in merge(PATH, *texts[::-1])


def test_a_forced_shell_is_not_joined_with_one_of_imported_outputs():
    forced = with_shell("pkgs.lib.mkForce (pkgs.mkShell { })")
    assert "has a mark that cannot count" in str(refusal(PATH, _IMPORTED, forced))


@pytest.mark.parametrize(
    "form",
    [
        "NAME = pkgs.lib.mkIf true pkgs.go;",
        "OUTPUT = pkgs.lib.mkIf true { ENTRY = pkgs.go; };",
        "OUTPUT = pkgs.lib.mkMerge [ { ENTRY = pkgs.go; } ];",
    ],
)
def test_an_output_under_a_condition_stands_beside_one_of_an_imported_module(form):
    form = form.replace("NAME", "OUTPUT.ENTRY")
    own = fill(form, OUTPUT="checks", ENTRY="a") + fill(form, OUTPUT="packages", ENTRY="default")
    given = outputs(parts("imports = [ ./check.nix ./package.nix ];"), parts(per_system=own))
    assert given["checks"][X86] == {"a": "from a file", "a-web": "go"}
    assert given["packages"][X86] == {"default": "go"}


def test_shells_under_a_condition_join_those_of_an_imported_module():
    shells = (
        "devShells = pkgs.lib.mkIf true { default = pkgs.mkShell { packages = [ pkgs.go ]; }; };"
    )
    texts = parts("imports = [ ./shell.nix ];"), parts(per_system=shells)
    assert default_shell(*texts)["tools"] == ["from a file", "go"]
    assert "is computed in one layer" in str(refusal(PATH, *texts, plain("")))
    assert "is computed in one layer" in str(refusal(PATH, merge(PATH, *texts), plain("")))


def test_a_mark_counts_against_an_imported_module():
    importing = parts("imports = [ ./package.nix ];")
    yielding = parts(per_system="packages.default = pkgs.go; # merge: default\n")
    assert outputs(importing, yielding)["packages"][X86] == {"default": "from a file"}
    only_shell = with_shell("pkgs.lib.mkDefault (pkgs.mkShell { packages = [ pkgs.go ]; })")
    assert default_shell(importing, only_shell)["tools"] == ["go"]


_EXEC, _FILE = plain('shellHook = "exec zsh";'), with_shell(shell("file", "go"))
_DEVSHELL = 'pkgs.devshell.mkShell { env = [ { name = "NAME"; value = "b"; } ]; }'
_HOOKS_IN_A_FILE = parts("imports = [ git-hooks.flakeModule ./hooks.nix ];")


@pytest.mark.parametrize(
    ("lower", "higher", "cause"),
    [
        (_EXEC, _IMPORTED, "ends with `exec`"),
        (plain('CFLAGS = "a";'), with_shell(fill(_DEVSHELL, NAME="CFLAGS")), "resets another layer's `CFLAGS`"),
        (with_shell(fill(_DEVSHELL, NAME="PORT")), plain('PORT = "a";'), "resets another layer's `PORT`"),
        (_HOOKS_IN_A_FILE, with_checks("{ a = " + _HOOKS.replace("enable = true", 'stages = [ "manual" ]') + "; }"), "may be enabled out of sight"),
        (with_checks("{ a = import ./a.nix { inherit git-hooks; }; }").replace("{", '{ inputs.git-hooks.url = "github:cachix/git-hooks.nix";', 1), with_checks("{ a = " + _HOOKS + "; }"), "sets up git-hooks.nix"),
    ],
)  # fmt: skip
def test_what_would_undo_a_part_out_of_sight_is_refused(lower, higher, cause):
    error = refusal(PATH, lower, higher)
    assert cause in str(error)
    assert {source.template for source in error.sources} == {"base", "web"}


def test_a_script_that_was_added_to_an_imported_shell_counts_at_a_later_stage():
    script = default_shell(merge(PATH, _EXEC, _FILE), plain('shellHook = "late";'))["script"]
    assert script[-1] == "exec zsh"
    assert sorted(script) == ["exec zsh", "late", "run go"]
    trapping = [plain(fill('shellHook = "trap RUN EXIT";', RUN=run)) for run in ("a", "b")]
    assert "`trap` EXIT" in str(refusal(PATH, merge(PATH, trapping[0], _FILE), trapping[1]))


def test_packages_that_give_the_same_commands_are_versions_of_one_tool():
    merged = merge(PATH, plain("packages = [ pkgs.jdk17 ];"), plain("packages = [ pkgs.zulu21 ];"))
    assert "[ pkgs.zulu21 pkgs.jdk17 ]" in flat(merged)


@pytest.mark.parametrize(
    ("made", "option"),
    [
        ("devenv.lib.mkShell { inherit inputs pkgs; modules = [ { SETTING } ]; }", "languages"),
        ("pkgs.devshell.mkShell { SETTING }", "devshell.startup"),
    ],
)
def test_a_computed_set_of_a_shells_module_is_left_to_the_module_system(made, option):
    settings = option + " = edge.lib.all;", option + ".a.b = [ ];"
    merged = merge(PATH, *(with_shell(fill(made, SETTING=setting)) for setting in settings))
    assert "mkMerge [ edge.lib.all { a.b = [ ]; } ]" in flat(merged)


@pytest.mark.parametrize(
    ("default", "stage"), [("", "pre-commit"), ('default_stages = [ "pre-push" ];', "pre-push")]
)
def test_a_hook_and_those_of_an_imported_module_keep_their_stages(default, stage):
    own = with_checks("{ a = " + _HOOKS.replace("hooks.a", default + " hooks.a") + "; }")
    merged = flat(merge(PATH, _HOOKS_IN_A_FILE, own))
    assert f'stages = [ "{stage}" ];' in merged
    assert ("default_stages" in merged, merged.count("./hooks.nix")) == (False, 1)


def test_what_a_layer_says_of_its_hooks_in_the_flake_counts_for_its_imported_modules_too():
    settings = 'pre-commit.settings = { default_stages = [ "pre-push" ]; hooks.a.enable = true; };'
    importing = parts("imports = [ git-hooks.flakeModule ./hooks.nix ];", settings)
    own = with_checks("{ a = " + _HOOKS.replace("enable = true", 'stages = [ "manual" ]') + "; }")
    merged = flat(merge(PATH, importing, own))
    assert 'default_stages = [ "pre-push" ];' in merged
    assert 'stages = [ "manual" "pre-push" ];' in merged
