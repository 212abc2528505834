"""Facts about treefmt-nix, a library that runs all of a project's formatters as one command.

    treefmt-nix.lib.evalModule pkgs { programs.shfmt.enable = true; }

Under flake-parts, the same settings go into `treefmt`. `Tool` explains each field of the table. The
old names and the defaults are those of the options at revision ae79109.
"""

from dataclasses import replace

from resolvers.engine.model.schema import OnOpaque, Schema
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import ENTRIES, MAIN_STYLE
from resolvers.syntax.tree import Style

WRAPPER = ("config", "build", "wrapper")  # the `treefmt` command, with the settings built in
# The programs whose default package, which has their name, is unfree. `terraform` runs OpenTofu.
UNFREE_PROGRAMS = ("packer",)

_SETTINGS = Schema(
    main=True,
    opaque=OnOpaque.JOINS,
    style=MAIN_STYLE,
    fields={
        "programs": replace(ENTRIES, style=Style(braces=True)),
        "settings": replace(ENTRIES, others=None, fields={"formatter": ENTRIES}),
    },
)
_GO_PROGRAMS = ("gofmt", "gofumpt", "goimports", "golangci-lint", "golines")

TREEFMT = Tool(
    title="treefmt",
    repositories=("treefmt-nix",),
    file="nix/fmt.nix",
    binding_name="treefmtEval",
    settings=_SETTINGS,
    is_module=True,
    entries="programs",
    old_names={
        "settings.global.excludes": "settings.excludes",
        "settings.global.on-unmatched": "settings.on-unmatched",
        "programs.ruff.enable": "programs.ruff-check.enable",
        "programs.ruff.check": "programs.ruff-check.enable",
        "programs.ruff.format": "programs.ruff-format.enable",
        "settings.formatter.*.priority": "programs.*.priority",
    },
    defaults={"excludes": dict.fromkeys(_GO_PROGRAMS, ("vendor/*",))},
    entry_point=("lib", "evalModule"),
    arity=2,
    functions={
        "evalModule": (),
        "mkWrapper": WRAPPER,
        "mkConfigFile": ("config", "build", "configFile"),
    },
    own_setting=None,
    overrides=(),
    single={"projectRootFile": "flake.nix"},
    option=("treefmt",),
    module_options=("flakeCheck", "flakeFormatter", "pkgs", "projectRoot"),
    call_defaults={"projectRootFile": '"flake.nix"'},
    check="treefmt",
    exposed={},
    result=None,
)
