"""A shell has every layer's tools and scripts, whichever library makes it and however it is spelt."""

import pytest

from resolvers import explain, resolve
from tests.support.flakes import (
    ARM,
    PATH,
    UTILS,
    X86,
    default_shell,
    given_by,
    outputs,
    parts,
    plain,
    shell,
    with_shell,
    written,
)
from tests.support.merging import flat, layers, merge, merged_value, refusal
from tests.support.placeholders import fill

FLASK, RICH = (f"(pkgs.python3.withPackages (ps: [ ps.{name} ]))" for name in ("flask", "rich"))
ON_LINUX = f'(pkgs.system == "{X86}")'


def devenv(module):
    return with_shell(
        fill("devenv.lib.mkShell { inherit inputs pkgs; modules = [ { MODULE } ]; }", MODULE=module)
    )


def with_input(text, name, url):
    return text.replace("{", fill('{ inputs.NAME.url = "URL";', NAME=name, URL=url), 1)


def codes(*texts, path=PATH):
    return {x.code for x in explain(path, layers(*texts)).diagnostics if x.severity != "note"}


@pytest.mark.parametrize("url", ["github:numtide/devshell", "git+https://example.org/me/shells"])
def test_a_devshell_is_known_under_any_name_and_a_fork_is_not_taken_for_nixpkgs(url):
    theirs = with_shell("numtide.legacyPackages.${system}.mkShell { packages = [ pkgs.jq ]; }")
    theirs = with_input(with_input(theirs, "numtide", url), "nixpkgs", "github:NixOS/nixpkgs")
    shell = default_shell(theirs, plain("packages = [ pkgs.hugo ];"))
    assert (shell["script"], shell["tools"]) == (["use jq"], ["hugo"])


def test_a_plain_shells_variables_become_entries_of_a_devshells_env():
    theirs = with_shell("pkgs.devshell.mkShell { packages = [ pkgs.jq ]; }")
    merged = flat(merge(PATH, theirs, with_shell('pkgs.mkShellNoCC { A = "1"; env.B = "2"; }')))
    assert 'env = [ { name = "A"; value = "1"; } { name = "B"; value = "2"; } ];' in merged


def test_a_devshell_keeps_only_the_stronger_version_of_a_tool():
    one = with_shell("pkgs.devshell.mkShell { packages = [ pkgs.jdk17 pkgs.jq ]; }")
    other = with_shell("pkgs.devshell.mkShell { packages = [ pkgs.jdk21 ]; }")
    assert "packages = [ pkgs.jq pkgs.jdk21 ];" in flat(merge(PATH, one, other))


def test_devshells_two_names_for_one_setting_compete():
    one, other = (with_shell(fill('pkgs.devshell.mkShell { SETTING; }', SETTING=setting)) for setting in ('name = "a"', 'devshell.name = "b"'))  # fmt: skip
    assert default_shell(one, other)["variables"]["NAME"] == "b"
    assert default_shell(other, one)["variables"]["NAME"] == "a"


@pytest.mark.parametrize("more", ["", 'MODE = "plain";'])
def test_devenvs_python_does_not_hide_that_of_a_plain_shell(more):
    shell = default_shell(
        devenv(f"packages = [ {FLASK} ];"), plain(f"packages = [ {RICH} ]; {more}")
    )
    assert shell["tools"] == ["python3 flask rich"]


@pytest.mark.parametrize("more", ["", 'MODE = "plain";'])
def test_devenvs_exec_cuts_off_no_other_script(more):
    shell = default_shell(devenv('enterShell = "exec zsh";'), plain(f'shellHook = "hi"; {more}'))
    assert shell["script"] == ["hi", "exec zsh"]


@pytest.mark.parametrize("layout", ["sorted", "keep"])
def test_a_shell_under_if_is_joined_in_each_branch(layout):
    then = fill(
        'pkgs.mkShell { packages = [ FLASK ]; shellHook = "exec zsh"; env.A = "1"; }', FLASK=FLASK
    )
    texts = (
        with_shell(
            fill(
                "if ON_LINUX then THEN else pkgs.mkShell { packages = [ pkgs.jq ]; }",
                ON_LINUX=ON_LINUX,
                THEN=then,
            )
        ),
        plain(f'packages = [ {RICH} ]; shellHook = "hi"; A = "2";'),
    )
    (given,) = given_by(resolve(PATH, layers(*texts), {"layout": layout}))
    linux, darwin = (given["devShells"][each]["default"] for each in (X86, ARM))
    assert (linux["tools"], linux["script"]) == (["python3 flask rich"], ["hi", "exec zsh"])
    assert (darwin["tools"], darwin["variables"]) == (["jq", "python3 rich"], {"A": "2"})


@pytest.mark.parametrize("order", [list, reversed])
def test_a_python_under_optionals_joins_while_its_condition_holds(order):
    texts = [plain(f"packages = pkgs.lib.optionals {ON_LINUX} [ {FLASK} ];"), plain(f"packages = [ {RICH} ];")]  # fmt: skip
    shells = outputs(*order(texts))["devShells"]
    assert sorted(shells[X86]["default"]["tools"][0].split()) == ["flask", "python3", "rich"]
    assert shells[ARM]["default"]["tools"] == ["python3 rich"]


def test_a_shell_under_mk_if_joins_while_its_condition_holds():
    shell = "pkgs.mkShell { packages = [ pkgs.%s ]; }"
    lower = parts(per_system=f"devShells.default = pkgs.lib.mkIf {ON_LINUX} ({shell % 'gdb'});")
    higher = parts(per_system=f"devShells.default = {shell % 'jq'};")
    assert default_shell(lower, higher)["tools"] == ["gdb", "jq"]
    assert f"else {shell % 'jq'}" in flat(merge(PATH, lower, higher))


def test_shells_that_would_include_each_other_each_get_the_tools_of_both():
    def layer(own, alias, tool):
        shell = fill("OWN = pkgs.mkShell { packages = [ pkgs.TOOL ]; };", OWN=own, TOOL=tool)
        return written(UTILS, {"devShells": fill('{ SHELL ALIAS = self.devShells.${system}.OWN; }', SHELL=shell, ALIAS=alias, OWN=own)})  # fmt: skip

    shells = outputs(layer("ci", "default", "jq"), layer("default", "ci", "go"))["devShells"][X86]
    assert shells["ci"]["tools"] == shells["default"]["tools"] == ["jq", "go"]


def test_two_overlays_that_define_one_toolchain_each_serve_their_own_layer():
    def layer(version):
        overlay = fill('(final: prev: { rustToolchain = "rust VERSION"; })', VERSION=version)
        pkgs = fill("import nixpkgs { inherit system; overlays = [ OVERLAY ]; }", OVERLAY=overlay)
        return with_shell("pkgs.mkShell { packages = [ pkgs.rustToolchain ]; }", pkgs=pkgs)

    assert default_shell(layer(1), layer(2))["tools"] == ["rust 1", "rust 2"]


def test_a_predicate_that_is_dotted_in_one_layer_and_nested_in_another_gives_a_final_file():
    def layer(config):
        pkgs = fill("_module.args.pkgs = import nixpkgs { inherit system; CONFIG };", CONFIG=config)
        shell = 'devShells.default = pkgs.mkShell { packages = map pkgs.unfreeNamed [ "a" "b" ]; };'
        return parts(per_system=pkgs + shell).replace("{ pkgs,", "{ pkgs, system,")

    dotted = layer('config.allowUnfreePredicate = pkg: builtins.elem (nixpkgs.lib.getName pkg) [ "a" ];')  # fmt: skip
    nested = layer('config = { allowUnfreePredicate = pkg:\n builtins.elem (nixpkgs.lib.getName pkg) [ "b" ];\n };')  # fmt: skip
    assert default_shell(dotted, nested)["tools"] == default_shell(nested, dotted)["tools"] == ["a", "b"]  # fmt: skip


@pytest.mark.parametrize(
    ("lower", "higher", "wanted"),
    [
        ('shellHook = "export PYTHONPATH=a:$PYTHONPATH";', 'PYTHONPATH = "b";', set()),
        ("shellHook = \"trap 'a' EXIT\";", 'shellHook = "# trap b EXIT\\ntrap c INT";', set()),
        ("packages = [ pkgs.rust-bin.stable.latest.default ];", "packages = [ pkgs.rustc ];", {"two-versions"}),
        ("packages = [ pkgs.rust-bin.beta.latest.default ];", "packages = [ pkgs.rust-bin.beta.latest.default pkgs.jq ];", set()),
        ("packages = let java = pkgs.jdk17; in [ java ];", "packages = [ pkgs.jdk21 ];", {"two-versions"}),
    ],
)  # fmt: skip
def test_a_warning_is_given_where_and_only_where_something_is_at_risk(lower, higher, wanted):
    assert codes(plain(lower), plain(higher)) == wanted


def test_one_stdenv_and_one_input_under_two_names_lose_nothing():
    one = with_shell("(pkgs.mkShell.override { stdenv = pkgs.clangStdenv; }) { }")
    other = with_shell("with pkgs; mkShell.override { stdenv = clangStdenv; } { A = 1; }", pkgs="edge.legacyPackages.${system}")  # fmt: skip
    assert codes(one, other.replace("{", '{ inputs.edge.follows = "nixpkgs";', 1)) == set()


@pytest.mark.parametrize(
    ("lower", "higher", "wanted"),
    [
        ("nixfmt.enable = true;", "alejandra.enable = true;", {"two-formatters"}),
        ("nixfmt.enable = true;", "shfmt.enable = true;", set()),
        ("black.enable = true; ruff-format.enable = true;", "black.enable = true;", set()),
    ],
)
def test_two_formatters_for_the_same_files_are_said(lower, higher, wanted):
    assert (
        codes(
            *(fill("programs = { PROGRAMS };", PROGRAMS=programs) for programs in (lower, higher)),
            path="nix/fmt.nix",
        )
        == wanted
    )


def test_a_programs_includes_add_to_the_defaults_that_another_layer_relies_on():
    texts = "programs.shfmt.enable = true;", 'programs.shfmt = { enable = true; includes = [ "bin/*" ]; };'  # fmt: skip
    merged = flat(merge("nix/fmt.nix", *texts))
    assert 'programs = { shfmt.enable = true; }; settings.formatter.shfmt.includes = [ "bin/*" ];' in merged  # fmt: skip


def test_a_module_is_imported_once_however_it_is_reached():
    texts = (parts(f"imports = [ devenv.{x} ];") for x in ("flakeModule", "flakeModules.default"))
    assert merge(PATH, *texts).count("devenv.flakeModule") == 1


def test_a_list_of_systems_may_be_in_a_file_of_any_name():
    lower = plain("packages = [ pkgs.jq ];").replace("eachDefaultSystem", "eachSystem (import ./a.nix)")  # fmt: skip
    assert "packages = [ pkgs.jq pkgs.go ];" in flat(merge(PATH, lower, plain("packages = [ pkgs.go ];")))  # fmt: skip


FORCED = '\n# merge: force\nMODE = "lower";'
YIELDING = '\n# merge: default\nMODE = "higher";'


def from_a_file(arguments):
    return with_shell(fill("pkgs.callPackage ./shell.nix { ARGUMENTS }", ARGUMENTS=arguments))


@pytest.mark.parametrize(
    ("lower", "higher"),
    [
        (plain(FORCED), from_a_file('MODE = "higher";')),
        (plain('MODE = pkgs.lib.mkForce "lower";'), from_a_file('MODE = "higher";')),
        (plain(FORCED), devenv('env.MODE = "higher";')),
        (from_a_file('MODE = "lower";'), plain(YIELDING)),
    ],
)
def test_a_mark_on_a_variable_counts_in_a_shell_that_is_extended(lower, higher):
    assert default_shell(lower, higher)["variables"]["MODE"] == "lower"


def test_a_default_variable_is_set_where_the_extended_shell_lacks_it():
    assert default_shell(from_a_file(""), plain(YIELDING))["variables"]["MODE"] == "higher"


@pytest.mark.parametrize(
    ("lower", "higher", "why"),
    [
        (FORCED, 'MODE = "higher";', "reads no mark on `MODE`"),
        ('MODE = "lower";', YIELDING, "reads no mark on `MODE`"),
        ('shellHook = "trap a EXIT";', 'shellHook = "trap b EXIT";', "each `trap` EXIT"),
    ],
)
def test_outputs_that_nix_joins_are_refused_if_it_would_undo_a_shells_setting(lower, higher, why):
    flakes = (
        parts(
            fill("imports = [ ./NAME.nix ];", NAME=name),
            fill("devShells.default = pkgs.mkShell { ARGUMENTS };", ARGUMENTS=arguments),
        )
        for name, arguments in {"lower": lower, "higher": higher}.items()
    )
    assert why in str(refusal(PATH, *flakes))


def test_a_mark_of_order_does_not_choose_the_package_set():
    text = """{ outputs = { nixpkgs, edge, utils, ... }: utils.lib.eachDefaultSystem (system:
      let
        pkgs = INPUT.legacyPackages.${system}; MARK
      in { packages.NAME = pkgs.go; }); }"""
    lower = fill(text, INPUT="nixpkgs", MARK="# merge: after", NAME="api")
    merged = merge(PATH, lower, fill(text, INPUT="edge", MARK="", NAME="web"))
    assert "pkgs = edge.legacyPackages" in merged and "nixpkgs.legacyPackages" not in merged


def test_a_file_of_treefmts_settings_keeps_its_package_set_beside_flake_parts():
    owner = parts("imports = [ treefmt.flakeModule ];", "treefmt.programs.gofmt.enable = true;")
    unfree = "import nixpkgs { inherit system; config.allowUnfree = true; }"
    caller = written(UTILS, {"formatter": "treefmt.lib.mkWrapper pkgs ./treefmt.nix"}, pkgs=unfree)
    merged = flat(merge(PATH, owner, caller))
    assert "let pkgs = import nixpkgs" in merged and "[ ./treefmt.nix ]; pkgs = pkgs;" in merged
    with_its_own = parts(
        "imports = [ treefmt.flakeModule ];",
        "_module.args.pkgs = import ./pkgs.nix; treefmt.imports = [ ./go.nix ];",
    )
    assert "sets up treefmt in ways" in str(refusal(PATH, with_its_own, caller))


def test_hooks_that_a_layers_files_may_install_are_refused_beside_devenvs():
    importer = with_input(parts("imports = [ ./nix ];"), "hooks", "github:cachix/git-hooks.nix")
    with_hooks = devenv("git-hooks.hooks.shellcheck.enable = true;")
    assert "sets up git-hooks.nix in ways" in str(refusal(PATH, importer, with_hooks))


@pytest.mark.parametrize("order", [list, reversed])
def test_a_bare_interpreter_does_not_hide_another_layers_environment(order):
    texts = list(order([plain("packages = [ pkgs.python3 ];"), plain(f"buildInputs = [ {FLASK} ];")]))  # fmt: skip
    assert f"packages = [ {FLASK} pkgs.python3 ];" in flat(merge(PATH, *texts))
    assert codes(*texts) == set()


@pytest.mark.parametrize(
    "higher",
    [
        '(pkgs.writeShellScriptBin "dev" "b")',
        '(pkgs.writeShellApplication { name = "dev"; text = "b"; })',
    ],
)
def test_of_two_scripts_of_one_name_the_stronger_comes_first(higher):
    lower = '(pkgs.writeShellScriptBin "dev" "a")'
    merged = merge(PATH, plain(f"packages = [ {lower} ];"), plain(f"packages = [ {higher} ];"))
    assert f"packages = [ {higher} {lower} ];" in flat(merged)


def test_another_librarys_mk_flake_is_not_taken_for_that_of_flake_parts():
    module = parts(per_system="packages.a = pkgs.go;")
    other = with_input(module.replace("parts.lib", "edge.lib"), "edge", "github:acme/frame")
    merged = merge(PATH, other, parts(per_system="packages.b = pkgs.jq;"))
    assert "edge.lib.mkFlake" in merged
    assert "parts.lib.mkFlake" in merged


def test_a_hook_that_two_layers_enable_runs_at_the_default_stages_of_both():
    texts = "hooks.a.enable = true;", 'default_stages = [ "pre-push" ]; hooks.a.enable = true;'
    for ordered in (texts, texts[::-1]):
        hook = merged_value("nix/pre-commit.nix", *ordered)["hooks"]["a"]
        assert hook["stages"] == ["pre-commit", "pre-push"]


@pytest.mark.parametrize("wrapper", [UTILS, "opaque"])
@pytest.mark.parametrize("name", ["RUBYLIB", "GIO_EXTRA_MODULES"])
def test_the_search_path_of_a_language_or_a_toolkit_adds_up(name, wrapper):
    texts = (with_shell(shell("mkShell", tool, name), wrapper) for tool in ("go", "jq"))
    assert default_shell(*texts)["variables"] == {name: "jq:go"}


_OPTION = parts("imports = [ devenv.flakeModule ];", "devenv.shells.default.git-hooks.hooks.a.enable = true;")  # fmt: skip


@pytest.mark.parametrize("order", [list, reversed])
def test_a_call_of_devenv_joins_its_option_so_that_there_is_one_set_of_hooks(order):
    merged = flat(merge(PATH, *order([_OPTION, devenv("git-hooks.hooks.b.enable = true;")])))
    assert "hooks = { a.enable = true; b.enable = true; };" in merged
    assert "devenv.lib.mkShell" not in merged


@pytest.mark.parametrize(
    "call",
    [
        devenv("git-hooks.hooks.b.enable = true; } {"),
        devenv("git-hooks.hooks.b.enable = true;").replace("nixpkgs.legacyPackages.${system}", "import nixpkgs { inherit system; config.allowUnfree = true; }"),
    ],
)  # fmt: skip
def test_a_call_of_devenv_that_cannot_join_its_option_is_refused_if_both_have_hooks(call):
    assert "only one would take effect" in str(refusal(PATH, _OPTION, call))


def test_a_treefmt_whose_config_is_computed_is_left_to_the_module_system():
    texts = (
        parts("imports = [ treefmt.flakeModule ];", settings)
        for settings in ("treefmt.config = import ./a.nix;", "treefmt.programs.b.enable = true;")
    )
    merged = flat(merge(PATH, *texts))
    assert "imports = [ { config = import ./a.nix; } ];" in merged
    assert "b.enable = nixpkgs.lib.mkOverride 90 true;" in merged


@pytest.mark.parametrize("more", ["", 'env = { } // { A = "a"; };'])
def test_the_stronger_version_comes_first_also_from_attr_values(more):
    higher = plain("packages = builtins.attrValues { inherit (pkgs) go_1_24; };" + more)
    assert default_shell(plain('packages = [ pkgs.go ]; B = "b";'), higher)["tools"][0] == "go_1_24"
