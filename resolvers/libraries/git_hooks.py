"""git-hooks.nix: `run SETTINGS`, and its module of flake-parts."""

from resolvers.analysis.lookup import resolved
from resolvers.engine.model.schema import Opaque, Schema
from resolvers.libraries.tool import Tool, is_from_an_input
from resolvers.nixpkgs.fields import COLLECTION, MAIN_STYLE, OPTIONS
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, SetLit

HOOKS = Schema(opaque=Opaque.JOINS, style=MAIN_STYLE, others=COLLECTION)
SETTINGS = Schema(main=True, opaque=Opaque.JOINS, style=MAIN_STYLE, fields={"hooks": HOOKS})


def _is_run(call: Apply) -> bool:
    """Tell git-hooks' `run` from another library's: it takes `hooks`, or comes from an input."""
    given = resolved(call.arguments[-1])
    if type(given) is SetLit:
        return "hooks" in given.fields or ("src" in given.fields and is_from_an_input(call))
    return is_from_an_input(call)


GIT_HOOKS = Tool(
    title="git-hooks.nix",
    gives="hook",
    words=("git-hooks", "pre-commit", "precommit", "githooks"),
    file="nix/pre-commit.nix",
    binding_name="gitHooks",
    settings=Schema(body=SETTINGS, dialect=OPTIONS),
    arity=1,
    functions={"run": ()},
    is_function=_is_run,
    single={},
    option=("pre-commit", "settings"),
    check="pre-commit",
    check_from=lambda config: build.select(config, "pre-commit", "settings", "run"),
    exposed={"enabledPackages": ("pre-commit", "settings"), "shellHook": ("pre-commit",)},
    result="run",
)
