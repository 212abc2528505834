"""Facts about git-hooks.nix, a library that installs and runs a project's git hooks.

    git-hooks.lib.${system}.run { src = ./.; hooks.typos.enable = true; }

Under flake-parts, the same settings go into `pre-commit.settings`. `Tool` explains each field of
the table. The old names and the defaults are those of the options at revision 43b3c1a.
"""

from dataclasses import replace

from resolvers.engine.model.schema import OnOpaque, Schema
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import ENTRIES, MAIN_STYLE

HOOKS_CONFIG = ".pre-commit-config.yaml"  # the installer makes this link, and replaces no file
_HOOKS = replace(ENTRIES, style=MAIN_STYLE)
_SETTINGS = Schema(main=True, opaque=OnOpaque.JOINS, style=MAIN_STYLE, fields={"hooks": _HOOKS})

# When a hook runs if it has no `stages`, and its project no `default_stages`.
DEFAULT_STAGES = ("pre-commit",)
# The hooks that have `stages` of their own by default.
_STAGES = {
    **dict.fromkeys(("commitizen", "conform", "convco", "gitlint"), ("commit-msg",)),
    **dict.fromkeys(
        (
            "check-added-large-files",
            "check-executables-have-shebangs",
            "check-shebang-scripts-are-executable",
            "trim-trailing-whitespace",
        ),
        ("pre-commit", "pre-push", "manual"),
    ),
    "gptcommit": ("prepare-commit-msg",),
}
_JAVASCRIPT = ("javascript", "jsx", "ts", "tsx")
_C = ("c", "c++", "c#", "objective-c")
# The hooks that have a `types_or` by default.
_FILE_TYPES = {
    **dict.fromkeys(("biome", "rome"), (*_JAVASCRIPT, "json")),
    **dict.fromkeys(("denolint", "oxfmt", "oxlint"), _JAVASCRIPT),
    **dict.fromkeys(("cljfmt", "zprint"), ("clojure", "clojurescript", "edn")),
    "bats": ("bats", "bash"),
    "clang-format": (*_C, "cuda", "java", "javascript", "json", "proto"),
    "clang-tidy": _C,
    "denofmt": (*_JAVASCRIPT, "markdown", "json"),
}

GIT_HOOKS = Tool(
    title="git-hooks.nix",
    repositories=("git-hooks.nix", "pre-commit-hooks.nix", "git-hooks", "pre-commit-hooks"),
    file="nix/pre-commit.nix",
    binding_name="gitHooks",
    settings=_SETTINGS,
    is_module=False,
    entries="hooks",
    old_names={
        **{
            f"settings.{hook}.config": f"hooks.{hook}.settings.configuration"
            for hook in ("lua-ls", "markdownlint", "typos", "vale")
        },
        "settings.rome.*": "hooks.biome.settings.*",
        "settings.*.package": "hooks.*.package",
        "settings.*.*": "hooks.*.settings.*",
    },
    defaults={
        "after": {"cabal-fmt": ("hpack",)},
        "excludes": {"terraform-validate": (r"\.terraform/.*$",)},
        "stages": _STAGES,
        "types_or": _FILE_TYPES,
    },
    entry_point=("lib", "${system}", "run"),
    arity=1,
    functions={"run": ()},
    own_setting="hooks",
    overrides=("tools",),
    single={},
    option=("pre-commit", "settings"),
    module_options=("rootSrc",),
    call_defaults={"src": "self"},
    check="pre-commit",
    exposed={
        "enabledPackages": [("pre-commit", "settings", "enabledPackages")],
        # The option `shellHook` exists only since October 2025.
        "shellHook": [("pre-commit", "shellHook"), ("pre-commit", "installationScript")],
    },
    result="run",
)
