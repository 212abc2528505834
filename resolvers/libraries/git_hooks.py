"""git-hooks.nix: `run SETTINGS`, and its module of flake-parts."""

from resolvers.engine.model.schema import Opaque, Schema
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import COLLECTION, MAIN_STYLE
from resolvers.request.diagnostics import Code

_HOOKS = Schema(opaque=Opaque.JOINS, style=MAIN_STYLE, others=COLLECTION)
_SETTINGS = Schema(main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, fields={"hooks": _HOOKS})


GIT_HOOKS = Tool(
    title="git-hooks.nix",
    gives="hook",
    loss=Code.HOOK_LOST,
    repositories=("git-hooks.nix", "pre-commit-hooks.nix", "git-hooks", "pre-commit-hooks"),
    file="nix/pre-commit.nix",
    binding_name="gitHooks",
    settings=_SETTINGS,
    is_module=False,
    entries="hooks",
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
    check_call=(("pre-commit", "settings", "run"),),
    exposed={
        "enabledPackages": [("pre-commit", "settings", "enabledPackages")],
        # The option `shellHook` exists only since October 2025.
        "shellHook": [("pre-commit", "shellHook"), ("pre-commit", "installationScript")],
    },
    result="run",
)
