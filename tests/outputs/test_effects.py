"""What a layer sets up still takes effect: formatters, hooks, venvs, systems and tools."""

from itertools import product

import pytest

from resolvers import resolve
from tests.support.flakes import (
    ARM,
    PATH,
    UTILS,
    X86,
    default_shell,
    flake,
    given_by,
    outputs,
    parts,
    shell,
    with_shell,
    written,
)
from tests.support.merging import layers, merge, merged_value, refusal, warnings_of
from tests.support.nix import evaluate
from tests.support.placeholders import fill

LAYOUTS = ("sorted", "keep")
_SETTINGS = '{ projectRootFile = "flake.nix"; programs.NAME.enable = true; }'
_PKGS = "nixpkgs.legacyPackages.${system}"
_LOOP = f'nixpkgs.lib.genAttrs [ "{X86}" ]'


def per_system(bindings, body):
    return flake(
        fill(
            "utils.lib.eachDefaultSystem (system: let pkgs = PKGS; BINDINGS in { BODY })",
            PKGS=_PKGS,
            BINDINGS=bindings,
            BODY=body,
        )
    )


TREEFMTS = {
    "bound": per_system(f"fmt = treefmt.lib.evalModule pkgs {_SETTINGS};", "formatter = fmt.config.build.wrapper;"),
    "mkWrapper": written("passes pkgs", {"formatter": f"treefmt.lib.mkWrapper pkgs {_SETTINGS}"}),
    "table": flake(
        fill(
            "let each = LOOP; fmt = each (system: treefmt.lib.evalModule PKGS SETTINGS); "
            "in { formatter = each (system: fmt.${system}.config.build.wrapper); }",
            LOOP=_LOOP, PKGS=_PKGS, SETTINGS=_SETTINGS,
        )
    ),
    "module": parts("imports = [ treefmt.flakeModule ];", f"treefmt = {_SETTINGS};"),
    "long module": parts("imports = [ treefmt.flakeModule ];", f"treefmt.config = {_SETTINGS};"),
}  # fmt: skip
_RUN = "git-hooks.lib.${system}.run { src = ./.; hooks.NAME.enable = true; }"
HOOKS = {
    "bound": per_system(f"hooks = {_RUN};", "devShells.default = pkgs.mkShell { inherit (hooks) shellHook; };"),
    "a check": per_system("", fill('checks.NAME = RUN; devShells.default = pkgs.mkShell { inherit (self.checks.${system}.NAME) shellHook; };', RUN=_RUN)),
    "per output": written("genAttrs", {
        "checks": fill('{ hooks = RUN; }', RUN=_RUN),
        "devShells": "{ default = pkgs.mkShell { shellHook = self.checks.${system}.hooks.shellHook; }; }",
    }),
    "module": parts(
        "imports = [ git-hooks.flakeModule ];",
        "pre-commit.settings.hooks.NAME.enable = true; devShells.default = pkgs.mkShell { shellHook = config.pre-commit.shellHook; };",
    ).replace("{ pkgs,", "{ config, pkgs,"),
}  # fmt: skip


def for_each_pair(ways, layout):
    pairs = list(product(ways, ways))
    texts = [(ways[a].replace("NAME", "one"), ways[b].replace("NAME", "two")) for a, b in pairs]
    merged = [resolve(PATH, layers(*each), {"layout": layout}) for each in texts]
    return dict(zip(pairs, given_by(*merged), strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_there_is_one_treefmt_however_each_layer_writes_it(layout):
    for pair, given in for_each_pair(TREEFMTS, layout).items():
        assert given["formatter"][X86] == "treefmt one two", pair


@pytest.mark.parametrize("layout", LAYOUTS)
def test_there_is_one_set_of_hooks_however_each_layer_writes_it(layout):
    for pair, given in for_each_pair(HOOKS, layout).items():
        assert set(given["devShells"][X86]["default"]["script"]) == {"install one two"}, pair


@pytest.mark.parametrize("other", TREEFMTS)
def test_treefmts_settings_in_a_file_meet_those_in_place(other):
    in_a_file = TREEFMTS["bound"].replace(_SETTINGS, "./treefmt.nix")
    in_place = TREEFMTS[other].replace("NAME", "two").replace("flake.nix", ".git/config")
    assert outputs(in_a_file, in_place)["formatter"][X86] == "treefmt from-a-file two"


def hiding(imports, name):
    """A layer that has the input `name`, and has its settings only in a file."""
    return parts(f"imports = [ {imports} ];").replace(
        "{", fill('{ inputs.NAME.url = "x";', NAME=name), 1
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(("settings", "wanted"), [(_SETTINGS, "NAME hidden"), ("./treefmt.nix", "from-a-file hidden")])  # fmt: skip
def test_a_call_meets_the_module_that_a_file_sets_up(layout, order, settings, wanted):
    hider = hiding("./fmt-module.nix treefmt.flakeModule", "treefmt")
    texts = order([hider, TREEFMTS["bound"].replace(_SETTINGS, settings)])
    (given,) = given_by(resolve(PATH, layers(*texts), {"layout": layout}))
    assert given["formatter"][X86] == f"treefmt {wanted}"


def test_hooks_meet_those_of_the_module_that_a_file_sets_up():
    texts = hiding("./hooks-module.nix git-hooks.flakeModule", "git-hooks"), HOOKS["bound"]
    assert default_shell(*texts)["script"] == ["install NAME hidden"]


@pytest.mark.parametrize(
    ("name", "other"), [("treefmt", TREEFMTS["bound"]), ("git-hooks", HOOKS["bound"])]
)
def test_files_that_may_set_a_tool_up_in_any_way_are_refused_beside_a_call(name, other):
    error = refusal(PATH, hiding("./nix", name), other)
    assert "import its flake-parts module" in str(error)
    assert {source.template for source in error.sources} == {"base", "web"}


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("other", ["bound", "module"])
def test_a_program_stays_on_although_an_imported_file_turns_it_off(order, other):
    in_a_file = TREEFMTS["bound"].replace(_SETTINGS, "./alejandra.nix")
    texts = order([in_a_file, TREEFMTS[other].replace("NAME", "nixpkgs-fmt")])
    assert outputs(*texts)["formatter"][X86] == "treefmt alejandra nixpkgs-fmt"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_plain_formatter_becomes_a_program_of_the_treefmt(layout):
    plain = written(UTILS, {"formatter": "pkgs.nixfmt-rfc-style"})
    pairs = [pair for text in TREEFMTS.values() for pair in ((plain, text), (text, plain))]
    merged = [resolve(PATH, layers(*pair), {"layout": layout}) for pair in pairs]
    assert {given["formatter"][X86] for given in given_by(*merged)} == {"treefmt NAME nixfmt"}


@pytest.mark.parametrize("settings", [_SETTINGS.replace("NAME", "alejandra"), "./alejandra.nix"])
def test_of_a_plain_formatter_and_its_rival_in_the_treefmt_the_stronger_stays(settings):
    plain = written(UTILS, {"formatter": "pkgs.nixfmt"})
    treefmt = TREEFMTS["bound"].replace(_SETTINGS, settings)
    merged = given_by(merge(PATH, treefmt, plain), merge(PATH, plain, treefmt))
    assert [given["formatter"][X86] for given in merged] == ["treefmt nixfmt", "treefmt alejandra"]


def test_a_plain_formatter_turns_off_its_rival_in_the_lower_of_two_treefmts():
    lowest = TREEFMTS["bound"].replace("NAME", "alejandra")
    importer = hiding("./fmt-module.nix treefmt.flakeModule", "treefmt")
    plain = written(UTILS, {"formatter": "pkgs.nixfmt"})
    assert outputs(lowest, importer, plain)["formatter"][X86] == "treefmt hidden nixfmt"


@pytest.mark.parametrize("other", ["pkgs.jq", "pkgs.treefmt.withConfig { }"])
def test_a_formatter_that_cannot_join_the_treefmt_is_refused_until_it_is_marked(other):
    unknown, module = written(UTILS, {"formatter": other}), TREEFMTS["module"]
    assert "cannot be added" in str(refusal(PATH, module, unknown))
    marked = unknown.replace("formatter =", "\n# merge: default\nformatter =")
    assert outputs(module, marked)["formatter"][X86] == "treefmt NAME"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("file", ["shell", "package", "pkgs", "empty"])
@pytest.mark.parametrize("style", [UTILS, "flake-parts", "passes pkgs"])
def test_flake_parts_evaluates_whatever_an_imported_file_defines(layout, file, style):
    hider = parts(f"imports = [ ./{file}.nix ];")
    given = {"devShells": fill("{ default = SHELL; }", SHELL=shell("mkShell", "unfree"))}
    pkgs = "import nixpkgs { inherit system; config.allowUnfree = true; }"
    other = written(style, given | {"packages": "{ default = pkgs.go; }"}, pkgs=pkgs)
    orders = (hider, other), (other, hider)
    merged = given_by(*(resolve(PATH, layers(*x), {"layout": layout}) for x in orders))
    tools = {"unfree", "from a file"} if file == "shell" else {"unfree"}
    assert [set(x["devShells"][X86]["default"]["tools"]) for x in merged] == [tools, tools]
    wanted = ["go", "from a file" if file == "package" else "go"]
    assert [each["packages"][X86]["default"] for each in merged] == wanted


def test_two_environments_of_one_python_are_one():
    made = "pkgs.mkShell { packages = [ (pkgs.python3.withPackages (ps: [ ps.NAME ])) ]; }"
    texts = (with_shell(made.replace("NAME", each)) for each in ("flask", "rich"))
    assert default_shell(*texts)["tools"] == ["python3 flask rich"]


def test_two_unfree_predicates_both_allow():
    def layer(name):
        allowed = f'config.allowUnfreePredicate = p: nixpkgs.lib.getName p == "{name}";'
        made = fill('pkgs.mkShell { packages = [ (pkgs.unfreeNamed "NAME") ]; }', NAME=name)
        return with_shell(
            made, pkgs=fill("import nixpkgs { inherit system; ALLOWED }", ALLOWED=allowed)
        )

    assert default_shell(layer("a"), layer("b"))["tools"] == ["a", "b"]


def test_one_layers_systems_input_takes_no_system_from_another():
    pointed = with_shell(shell("mkShell", "go")).replace(
        "outputs =",
        'inputs.utils.inputs.systems.url = "github:nix-systems/x86_64-linux"; outputs =',
    )
    merged = resolve(PATH, layers(with_shell(shell("mkShell", "bun")), pointed))
    narrow = 'lib = utils.lib // { eachDefaultSystem = utils.lib.eachSystem [ "x86_64-linux" ]; defaultSystems = [ "x86_64-linux" ]; };'
    as_locked = fill(
        "let flake = MERGED; in { outputs = inputs: with inputs; flake.outputs (inputs // { utils = { NARROWED }; }); }",
        MERGED=merged,
        NARROWED=narrow,
    )
    assert "bun" in given_by(as_locked)[0]["devShells"][ARM]["default"]["tools"]


@pytest.mark.parametrize(
    ("library", "name"),
    [(shell("devenv", "go"), "config"), ("pkgs.devshell.mkShell { }", "flakeApp")],
)
@pytest.mark.parametrize("other", ["clang", "file"])
def test_a_joined_shell_keeps_what_its_library_adds(library, name, other):
    has = f"self.devShells.{X86}.default ? {name}"
    lower = with_shell(library, plain={"lib": fill("{ has = HAS; }", HAS=has)})
    assert outputs(lower, with_shell(shell(other, "bun")))["lib"] == {"has": True}


@pytest.mark.parametrize(("value", "wanted"), [("null", "/b"), ('[ "/a" ]', "/b:/a")])
def test_a_search_path_of_an_opaque_shell_may_be_null_or_a_list(value, wanted):
    lower = with_shell(fill("pkgs.callPackage ./shell.nix { PYTHONPATH = VALUE; }", VALUE=value))
    for kind in ("mkShell", "file"):
        higher = with_shell(shell(kind, "go", "PYTHONPATH", "/b"))
        assert default_shell(lower, higher)["variables"]["PYTHONPATH"] == wanted


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_overlay_stays_before_one_that_builds_on_it(layout):
    def layer(overlays, body, tool):
        pkgs = fill(
            "import nixpkgs { inherit system; overlays = [ OVERLAYS self.overlays.default ]; }",
            OVERLAYS=overlays,
        )
        plain = {"overlays": fill("{ default = final: prev: { BODY }; }", BODY=body)}
        return with_shell(shell("mkShell", tool), plain=plain, pkgs=pkgs)

    lower = layer("", 'own = "own";', "own")
    higher = layer(
        '(final: prev: { rust = "rust"; })', 'toolchain = "new " + prev.rust or "";', "toolchain"
    )
    (given,) = given_by(resolve(PATH, layers(lower, higher), {"layout": layout}))
    assert given["devShells"][X86]["default"]["tools"] == ["own", "new rust"]


def test_a_plain_formatter_beside_a_treefmt_that_is_out_of_sight_is_refused():
    hiding = parts("imports = [ ./formatter.nix ];")
    hiding = hiding.replace("{", '{ inputs.treefmt.url = "github:numtide/treefmt-nix";', 1)
    plain = written("opaque", {"formatter": "pkgs.alejandra"}).replace(", treefmt", "")
    assert "cannot be added" in str(refusal(PATH, hiding, plain))


@pytest.mark.parametrize("file", ["package.nix", "empty.nix"])
def test_a_shell_keeps_its_package_whether_or_not_a_file_replaces_it(file):
    own = written(UTILS, {
        "packages": "{ default = pkgs.go; }",
        "devShells": "{ default = pkgs.mkShell { packages = [ self.packages.${system}.default ]; }; }",
    })  # fmt: skip
    merged = resolve(PATH, layers(own, parts(f"imports = [ ./{file} ];")))
    (given,) = given_by(merged)
    assert "go" in given["devShells"][X86]["default"]["tools"]
    assert given["packages"][X86]["default"] == ("from a file" if file == "package.nix" else "go")
    assert merged.count("pkgs.go") == 1


def test_a_module_in_place_that_only_sets_pkgs_contests_no_output():
    module = "({ ... }: { perSystem = { system, ... }: { _module.args.pkgs = import nixpkgs { inherit system; }; }; })"
    texts = (
        written(UTILS, {"packages": "{ default = pkgs.go; }"}),
        parts(f"imports = [ {module} ];"),
    )
    assert "mkOverride" not in resolve(PATH, layers(*texts))
    assert outputs(*texts)["packages"][X86]["default"] == "go"


def _pkgs_with(tool):
    """A module in place, whose `pkgs` has one package more."""
    pkgs = fill(
        'import nixpkgs { inherit system; overlays = [ (_: _: { TOOL = "TOOL"; }) ]; }', TOOL=tool
    )
    return fill("(_: { perSystem = { system, ... }: { _module.args.pkgs = PKGS; }; })", PKGS=pkgs)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("rival", ["./pkgs.nix", _pkgs_with("theirs")], ids=["file", "in place"])
def test_a_layer_keeps_the_pkgs_of_its_module_in_place_beside_another(rival, order, layout):
    texts = (
        parts(f"imports = [ {_pkgs_with('own')} ];", "packages.own = pkgs.own;"),
        parts(f"imports = [ {rival} ];", "packages.go = pkgs.go;"),
    )
    (given,) = given_by(resolve(PATH, layers(*texts[::order]), {"layout": layout}))
    assert given["packages"][X86] == {"own": "own", "go": "go"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_shell_that_is_tied_to_one_system_meets_one_from_a_file(layout):
    tied = with_shell(
        'pkgs.mkShell { packages = [ pkgs.go ]; TARGET = "aarch64-unknown-linux-gnu"; }', "spelled"
    )
    merged = resolve(PATH, layers(tied, parts("imports = [ ./shell.nix ];")), {"layout": layout})
    assert given_by(merged)[0]["devShells"][X86]["default"]["tools"] == ["go", "from a file"]


def test_let_bindings_of_one_name_are_not_equal_for_that():
    def layer(name):
        return flake(
            fill(
                'let overlay = _: _: { NAME = "NAME"; }; in utils.lib.eachDefaultSystem (system: '
                "let pkgs = import nixpkgs { inherit system; overlays = [ overlay ]; }; "
                "in { packages.NAME = pkgs.NAME; })",
                NAME=name,
            )
        )

    assert outputs(layer("a"), layer("b"))["packages"][X86] == {"a": "a", "b": "b"}


def test_an_input_whose_outputs_a_layer_uses_stays_a_flake():
    source = 'inputs.a = { url = "a"; flake = false; };'
    user = 'inputs.a.url = "a"; outputs = { a, ... }: { lib.b = a.lib; };'
    for texts in ((source, user), (user, source)):
        assert evaluate("(x: x.inputs)", [resolve(PATH, layers(*texts))]) == [{"a": {"url": "a"}}]


def test_a_fetch_option_alone_is_no_source():
    lower = 'inputs.a = { type = "git"; url = "a"; };'
    merged = merged_value(PATH, lower, "inputs.a.submodules = true;")
    assert merged["inputs"]["a"] == {"type": "git", "url": "a", "submodules": True}


def merged_module(*texts, merger="module"):
    return resolve("any.nix", layers(*texts), {"mergers": {"*": merger}})


def test_scripts_of_one_line_add_up_in_a_module():
    merged = merged_module('{ enterShell = "a"; }', '{ enterShell = "b"; }')
    asked = "(x: (x { lib.mkMerge = x: x; }).enterShell)"
    assert evaluate(asked, [merged]) == [["a", "b"]]


def test_the_predicates_below_nixpkgs_config_are_joined_in_place():
    texts = (
        fill('{ nixpkgs.config.allowUnfreePredicate = p: p == "PACKAGE"; }', PACKAGE=package)
        for package in "ab"
    )
    asked = '(x: map x.nixpkgs.config.allowUnfreePredicate [ "a" "b" "c" ])'
    assert evaluate(asked, [merged_module(*texts)]) == [[True, True, False]]


def test_a_computed_name_in_a_module_may_be_another_layers_plain_one():
    lower = "{ lib, user, ... }: { users.${user}.a = 1; }"
    merged = merged_module(lower, "{ users.me.b = 2; }")
    asked = '(x: (x { lib.mkMerge = x: x; user = "me"; }).users)'
    assert evaluate(asked, [merged]) == [[{"me": {"a": 1}}, {"me": {"b": 2}}]]


def test_two_overlays_that_extend_one_package_set_both_apply():
    texts = (
        fill("final: prev: { python = prev.python // { PACKAGE = 1; }; }", PACKAGE=package)
        for package in "ab"
    )
    merged = merged_module(*texts, merger="deep")
    assert evaluate("(x: x null { python = { }; })", [merged]) == [{"python": {"a": 1, "b": 1}}]


def test_a_module_of_flake_parts_at_one_of_the_six_paths_is_merged_as_a_module():
    module = "{ perSystem = { ... }: { pre-commit.settings.hooks.NAME.enable = true; }; }"
    merged = resolve("nix/pre-commit.nix", layers(*(module.replace("NAME", x) for x in "ab")))
    asked = "(x: builtins.attrNames (x.perSystem { }).pre-commit.settings.hooks)"
    assert evaluate(asked, [merged]) == [["a", "b"]]


def test_flake_parts_on_every_platform_hosts_a_guest():
    host = parts(per_system="packages.a = pkgs.go;").replace(
        f'[ "{X86}" ]', "nixpkgs.lib.platforms.unix"
    )
    merged = resolve(PATH, layers(host, written("genAttrs", {"packages": "{ b = pkgs.bun; }"})))
    (given,) = given_by(merged.replace("nixpkgs.lib.platforms.unix", "utils.lib.defaultSystems"))
    assert "mergeOutputs" not in merged and "platforms.unix" in merged
    assert given["packages"][X86] == {"a": "go", "b": "bun"}


def test_packages_that_are_partly_optional_fit_into_flake_parts():
    optional = "{ b = pkgs.bun; } // nixpkgs.lib.optionalAttrs true { c = pkgs.jq; }"
    texts = (
        parts("imports = [ treefmt.flakeModule ];", "packages.a = pkgs.go;"),
        written(UTILS, {"packages": optional}),
    )
    assert resolve(PATH, layers(*texts)).count("eachDefaultSystem") == 0
    assert outputs(*texts)["packages"][X86] == {"a": "go", "b": "bun", "c": "jq"}


def test_an_option_that_we_do_not_know_is_named_in_the_note():
    texts = parts(per_system="own-tools = { };"), written(UTILS, {"packages": "{ b = pkgs.bun; }"})
    assert "cannot be checked against `own-tools` of base" in warnings_of(PATH, *texts)


def test_a_formatter_does_not_move_to_systems_that_nixpkgs_lacks():
    host = parts().replace(f'[ "{X86}" ]', "nixpkgs.lib.platforms.unix")
    assert set(outputs(host, written("genAttrs", {"formatter": "pkgs.jq"}))["formatter"]) >= {
        X86,
        ARM,
    }
    assert "mergeOutputs" in resolve(
        PATH, layers(host, written("genAttrs", {"formatter": "pkgs.jq"}))
    )


def test_a_layer_that_reads_one_system_of_an_input_gains_no_open_list_of_systems():
    tied = flake("{ packages.x86_64-linux.a = edge.packages.x86_64-linux.a; }")
    every = flake(
        "{ packages = nixpkgs.lib.genAttrs nixpkgs.lib.systems.flakeExposed (_: { b = 1; }); }"
    )
    assert f"edge.packages.{X86}.a" in resolve(PATH, layers(tied, every))
