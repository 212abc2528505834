"""One scaffold: a request for each merger, of the size and style of real templates."""

import json
from pathlib import Path


def _names(tag: str, count: int, indent: int) -> str:
    names = ["git", "jq", *(f"tool-{tag}-{n}" for n in range(count - 2))]
    return "".join(f"{' ' * indent}{name}\n" for name in names)


def env(tag: str, size: int) -> str:
    lists = "\n".join(
        f"  {name} = [\n{_names(tag + name, size, 4)}  ];\n" for name in ("dev", "lint", "main")
    )
    return f"{{ pkgs, packages }}:\nwith packages;\n{{\n{lists}}}\n"


def fmt(tag: str, size: int) -> str:
    programs = "".join(f"      format-{tag}-{n}.enable = true;\n" for n in range(size))
    return f"""{{ pkgs, treefmt-nix, ... }}:
let
  fmt = {{
    projectRootFile = "flake.nix";

    # Each formatter is enabled by the template that needs it.
    programs = {{
      nixfmt.enable = true;
{programs}    }};
  }};
in
(treefmt-nix.lib.evalModule pkgs fmt).config.build.wrapper
"""


def packages(tag: str, size: int) -> str:
    blocks = "\n".join(
        f"    {name} = (\n      with pkgs-{name};\n      {{\n        inherit\n"
        f"{_names(tag + name, size + 2, 10).split(maxsplit=2)[2]}          ;\n      }}\n    );\n"
        for name in ("stable", "edge")
    )
    head = "{\n  pkgs,\n  pkgs-stable,\n  pkgs-edge,\n}:"
    return f"{head}\nlet\n  all = rec {{\n{blocks}  }};\nin\nwith all;\nstable // edge\n"


def shells(tag: str, size: int) -> str:
    entries = "\n".join(
        f"  {name} = pkgs.mkShell {{\n    buildInputs = system ++ main ++ lint ++ extra-{tag};\n"
        "    inherit shellHook;\n  };\n"
        for name in ["default", "ci", *(f"shell-{tag}-{n}" for n in range(size - 2))]
    )
    return f"{{\n  pkgs,\n  packages,\n  env,\n  shellHook,\n}}:\nwith env;\n{{\n{entries}}}\n"


def pre_commit(tag: str, size: int) -> str:
    hooks = "\n".join(
        f"""    check-{tag}-{n} = {{
      enable = true;
      name = "Check number {n}";
      description = "Finds the faults of kind {n} before they are committed";
      entry = "${{packages.checker}}/bin/checker --kind {n} --staged";
      files = ".*\\\\.(nix|sh|yaml)$";
      language = "system";
      pass_filenames = false;
    }};
"""
        for n in range(size)
    )
    return f"""{{
  packages,
  formatter,
  pre-commit-lib,
}}:
pre-commit-lib.run {{
  src = ./.;

  hooks = {{
    # Formats all that treefmt knows.
    treefmt = {{
      enable = true;
      package = formatter;
      excludes = [ "generated/{tag}/.*" ];
    }};

{hooks}  }};
}}
"""


def flake(tag: str, _: int) -> str:
    return f"""{{
  description = "Service {tag}";

  inputs = {{
    # util
    flake-utils.url = "github:numtide/flake-utils";
    treefmt-nix.url = "github:numtide/treefmt-nix";
    git-hooks.url = "github:cachix/git-hooks.nix";

    # registry
    nixpkgs.url = "github:NixOS/nixpkgs/nixos-25.11";
    extra-{tag}.url = "github:example/extra-{tag}";
  }};

  outputs =
    {{
      self,
      flake-utils,
      treefmt-nix,
      git-hooks,
      nixpkgs,
      extra-{tag},
    }}@inputs:
    flake-utils.lib.eachDefaultSystem (
      system:
      let
        pkgs = nixpkgs.legacyPackages.${{system}};
        pkgs-{tag} = extra-{tag}.packages.${{system}};
        pre-commit-lib = git-hooks.lib.${{system}};
      in
      with rec {{
        hooks = import ./nix/pre-commit.nix {{ inherit packages pre-commit-lib formatter; }};
        formatter = import ./nix/fmt.nix {{ inherit treefmt-nix pkgs; }};
        packages = import ./nix/packages.nix {{ inherit pkgs pkgs-{tag}; }};
        env = import ./nix/env.nix {{ inherit pkgs packages; }};
        devShells = import ./nix/shells.nix {{
          inherit pkgs env packages;
          shellHook = hooks.shellHook;
        }};
        checks = {{
          inherit hooks;
          format = formatter;
        }};
      }};
      {{
        inherit checks formatter packages devShells;
      }}
    );
}}
"""


def partial_flake(tag: str, _: int) -> str:
    """A layer that adds one input, and uses a name that only another layer defines."""
    return f"""{{
  inputs = {{
    # registry
    extra-{tag}.url = "github:example/extra-{tag}";
  }};

  outputs =
    {{ self, flake-utils, extra-{tag} }}:
    flake-utils.lib.eachDefaultSystem (
      system:
      let
        pkgs-{tag} = extra-{tag}.packages.${{system}};
      in
      with rec {{
        # `pkgs` comes from the layer below.
        packages = import ./nix/packages.nix {{ inherit pkgs pkgs-{tag}; }};
      }};
      {{
        inherit packages;
      }}
    );
}}
"""


def partial_env(tag: str, size: int) -> str:
    return f"dev = [\n  # What {tag} needs to build\n{_names(tag, size, 2)}];\n"


def partial_fmt(tag: str, size: int) -> str:
    programs = "".join(f"programs.format-{tag}-{n}.enable = true;\n" for n in range(size))
    return f"# The formatters of {tag}.\n{programs}"


def partial_pre_commit(tag: str, _: int) -> str:
    return f"""hooks.lint-{tag} = {{
  enable = true;
  # Only staged files, so that a commit stays quick.
  entry = "${{packages.lint-{tag}}}/bin/lint --staged";
}};
"""


# For each path, what writes each layer, and its size.
_SCAFFOLD = {
    "flake.nix": ((flake, 0), (flake, 0), (partial_flake, 0)),
    "nix/env.nix": ((env, 6), (env, 3), (partial_env, 4), (partial_env, 3)),
    "nix/fmt.nix": ((fmt, 4), (fmt, 2), (partial_fmt, 2)),
    "nix/packages.nix": ((packages, 8), (packages, 2), (packages, 2), (packages, 2)),
    "nix/shells.nix": ((shells, 3), (shells, 2), (shells, 2)),
    "nix/pre-commit.nix": ((pre_commit, 7), (pre_commit, 2), (partial_pre_commit, 0)),
}


def scaffold(number: int) -> dict[str, list[str]]:
    """The layers of each path. No text is the same for two numbers."""
    return {
        path: [write(f"r{number}l{layer}", size) for layer, (write, size) in enumerate(layers)]
        for path, layers in _SCAFFOLD.items()
    }


def request(path: str, texts: list[str], **config: str) -> bytes:
    files = [
        {"path": path, "content": text, "origin": {"template": f"t{layer}", "layer": layer}}
        for layer, text in enumerate(texts)
    ]
    return json.dumps({"config": config, "files": files}).encode()


def life_sized_flakes(count: int) -> list[str]:
    """Flakes in the common styles, from the fixtures. Each has a name of its own in its text."""
    folder = Path(__file__).parents[1] / "fixtures/life-sized/four-styles"
    texts = [flake.read_text() for flake in sorted(folder.glob("*/flake.nix"))]
    return [
        texts[n % len(texts)].replace("packages = [", f"packages = [ pkgs.tool-{n}", 1) + f"# {n}\n"
        for n in range(count)
    ]
