"""A template with modules that only Nix can read is imported, or stays in a file of its own."""

from tests.support.fixtures import ROOT
from tests.support.flakes import ARM, X86
from tests.support.projects import flake_of, given_by

PARTS = """{
  inputs.nixpkgs.url = "github:NixOS/nixpkgs";
  inputs.flake-parts.url = "github:hercules-ci/flake-parts";
  INPUTS
  outputs = inputs: inputs.flake-parts.lib.mkFlake { inherit inputs; } {
    systems = [ "x86_64-linux" ];
    MODULE
  };
}"""
HIDDEN = {
    "flake.nix": PARTS.replace("INPUTS", "").replace("MODULE", "imports = [ (builtins.head [ ./module.nix ]) ];"),
    "module.nix": """{ perSystem = { pkgs, ... }: {
      devShells.default = pkgs.mkShell { packages = [ pkgs.bun ]; MODE = "web"; shellHook = "bun i"; };
    }; }""",
}  # fmt: skip
READS_A_MODULE = PARTS.replace("INPUTS", 'inputs.tasks.url = "github:a/tasks";').replace(
    "MODULE",
    """imports = [ inputs.tasks.flakeModule ];
    perSystem = { config, pkgs, ... }: {
      tasks.lint = "ruff";
      devShells.default = pkgs.mkShell { inputsFrom = [ config.tasks.devShell ]; MODE = "web"; };
    };""",
)
GO = "pkgs.mkShell { packages = [ pkgs.go ]; }"


def shell_of(shop):
    return given_by(shop.project, "devShells", X86, "default")


def test_a_shell_out_of_sight_gives_its_tools_variables_and_script(shop):
    shop.write(project={"flake.nix": flake_of(GO)})
    assert "web stays in one piece" in shop.add_twice(web=HIDDEN)
    shell = shell_of(shop)
    assert (sorted(shell["tools"]), shell["variables"]) == (["bun", "go"], {"MODE": "web"})
    assert shell["script"] == ["bun i"]
    assert given_by(shop.project, "devShells", ARM, "default")["tools"] == ["go"]
    assert "mkFlake" in shop.files()["flake-web.nix"] and "mkFlake" not in shop.files()["flake.nix"]


def test_a_joining_function_goes_into_a_file_of_its_own(shop):
    shop.write(project={"flake.nix": flake_of(f"builtins.head [ ({GO}) ]")})
    shop.add_twice(web=HIDDEN)
    assert "mergeShells = import ./nix/mergeShells.nix;" in shop.files()["flake.nix"]
    assert sorted(shell_of(shop)["tools"]) == ["bun", "go"]


def test_a_project_of_flake_parts_imports_the_module_that_the_shell_reads(shop):
    own = "perSystem = { pkgs, ... }: { devShells.default = SHELL; };".replace("SHELL", GO)
    shop.write(project={"flake.nix": PARTS.replace("INPUTS", "").replace("MODULE", own)})
    shop.add_twice(web={"flake.nix": READS_A_MODULE})
    assert list(shop.files()) == ["flake.nix"]
    wanted = (
        "imports = [ inputs.tasks.flakeModule ];",
        'tasks.lint = "ruff";',
        "[ config.tasks.devShell ]",
    )
    assert all(code in shop.files()["flake.nix"] for code in wanted)


def test_another_project_refers_to_the_piece_as_the_manual_shows(shop):
    shop.write(project={"flake.nix": flake_of(GO)})
    shop.add_twice(web={"flake.nix": READS_A_MODULE})
    text, manual = (
        " ".join(shop.files()["flake.nix"].split()),
        (ROOT / "docs/adding.md").read_text(),
    )
    for code in ("web = import ./flake-web.nix {", "inputsFrom = [ web.devShells.${"):
        assert code in text and code in manual
    assert '.default.MODE or "";' in text


def test_a_piece_that_would_install_hooks_over_the_projects_is_refused(shop):
    hooks = 'inputs.git-hooks.url = "github:cachix/git-hooks.nix"; outputs ='
    template = HIDDEN | {"flake.nix": HIDDEN["flake.nix"].replace("outputs =", hooks)}
    shop.write(
        project={"flake.nix": flake_of(GO), ".pre-commit-config.yaml": "repos: []"}, web=template
    )
    assert "would replace the project's" in " ".join(shop.add("../web", status=1).err.split())


def test_so_is_a_piece_that_imports_its_hooks_from_a_shared_input(shop):
    template = """{
      inputs.parts.url = "github:hercules-ci/flake-parts";
      inputs.shared.url = "github:acme/shared";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.shared.flakeModules.git-hooks inputs.shared.flakeModules.go ];
        systems = [ "x86_64-linux" ];
      };
    }"""
    shop.write(
        project={"flake.nix": flake_of(GO), "lefthook.yml": "{}"}, web={"flake.nix": template}
    )
    assert "would replace the project's" in " ".join(shop.add("../web", status=1).err.split())


def test_so_is_a_piece_whose_hook_would_undo_the_projects_formatter(shop):
    template = """{
      inputs.parts.url = "github:hercules-ci/flake-parts";
      inputs.git-hooks.url = "github:cachix/git-hooks.nix";
      inputs.shared.url = "github:acme/shared";
      outputs = inputs: inputs.parts.lib.mkFlake { inherit inputs; } {
        imports = [ inputs.git-hooks.flakeModule inputs.shared.flakeModules.go ];
        systems = [ "x86_64-linux" ];
        perSystem.pre-commit.settings.hooks.nixfmt.enable = true;
      };
    }"""
    own = flake_of(GO, "formatter = each (pkgs: pkgs.alejandra);")
    shop.write(project={"flake.nix": own}, web={"flake.nix": template})
    assert "undo the project's formatter" in " ".join(shop.add("../web", status=1).err.split())


def test_the_comment_at_the_top_of_a_piece_keeps_add_out_of_it(shop):
    shop.write(project={"flake.nix": flake_of("import ./shell.nix pkgs")})
    shop.write(project={"shell.nix": f"# Kept whole by nix-resolver: ops.\npkgs: {GO}\n"})
    before = shop.files()["shell.nix"]
    shop.add_twice(web={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.jq ]; }")})
    assert shop.files()["shell.nix"] == before and shell_of(shop)["tools"] == ["go", "jq"]


def test_a_devshell_of_flake_parts_becomes_an_input_of_a_shell_with_a_compiler(shop):
    own = """imports = [ inputs.numtide.flakeModule ];
    perSystem = { pkgs, ... }: { devshells.default.packages = [ pkgs.jq ]; };"""
    project = PARTS.replace("INPUTS", 'inputs.numtide.url = "github:numtide/devshell";')
    shop.write(project={"flake.nix": project.replace("MODULE", own)})
    shop.add_twice(web={"flake.nix": flake_of(GO)})
    shop.add_twice(ops={"flake.nix": flake_of("pkgs.mkShell { packages = [ pkgs.bun ]; }")})
    wanted = """devShells.default = lib.mkForce (pkgs.mkShell {
      inputsFrom = [ config.devshells.default.devshell.shell ]; packages = [ pkgs.go pkgs.bun ]; });"""
    assert " ".join(wanted.split()) in " ".join(shop.files()["flake.nix"].split())


def test_a_project_that_computes_its_shells_of_devenv_gains_the_tools(shop):
    own = """imports = [ inputs.devenv.flakeModule ];
    perSystem = { pkgs, ... }: { devenv.shells = builtins.head [ { default.packages = [ pkgs.jq ]; } ]; };"""
    project = PARTS.replace("INPUTS", 'inputs.devenv.url = "github:cachix/devenv";')
    shop.write(project={"flake.nix": project.replace("MODULE", own)})
    shop.add_twice(web={"flake.nix": flake_of(GO)})
    assert sorted(shell_of(shop)["tools"]) == ["go", "jq"]
