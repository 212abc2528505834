"""The programs that install git hooks from a file which is written by hand, with no Nix.

A repository has one folder of hooks, so two such programs keep replacing each other's. The
installer of git-hooks.nix does too: it takes `core.hooksPath`, which is how husky's hooks are run.
"""

from resolvers.libraries.git_hooks import HOOKS_CONFIG

# The files that a program may read its hooks from, by the program. `PROGRAM install` installs them.
HOOK_FILES = {
    **dict.fromkeys(("pre-commit", "prek"), (HOOKS_CONFIG,)),
    "lefthook": ("lefthook.yml", "lefthook.yaml", "lefthook.toml", ".lefthook.yml"),
    "husky": (".husky/pre-commit", ".husky/commit-msg", ".husky/pre-push"),
}
