"""Facts about numtide's devshell, a library that makes a development shell from one module.

    pkgs.devshell.mkShell { packages = [ pkgs.jq ]; env = [ { name = "A"; value = "b"; } ]; }

Under flake-parts, the same module goes into `devshells.NAME`. `ShellLibrary` explains each field of
the table.
"""

from dataclasses import replace

from resolvers.engine.model.schema import OnOpaque, Schema
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.fields import ENTRIES, IN_ORDER, SCRIPT
from resolvers.request.rules import Rule

_LISTS = dict.fromkeys(("packages", "packagesFrom"), IN_ORDER)
_SCRIPTS = replace(ENTRIES, others=Schema(fields={"text": SCRIPT}))

DEVSHELL = ShellLibrary(
    repositories=("devshell",),
    entry_points=(("devshell", "mkShell"),),
    own_arguments=("imports", "commands", "devshell", "packagesFrom", "motd"),
    modules_at=None,
    option=("devshells",),
    shell_option=("devshell", "shell"),
    plain_call="input.legacyPackages.${system}.mkShell module",
    settings=Schema(
        opaque=OnOpaque.JOINS,
        fields={
            **_LISTS,
            **dict.fromkeys(("commands", "env"), Schema(Rule.NAMED)),
            "devshell": Schema(fields={**_LISTS, "startup": _SCRIPTS, "interactive": _SCRIPTS}),
            "bash": Schema(others=SCRIPT),
        },
    ),
    tools=(("packages",), ("devshell", "packages")),
    scripts=(("devshell", "startup", "shellHook", "text"), ("bash", "extra")),
    variables=Variables.PAIRS,
    has_compiler=False,
    can_be_overridden=False,
    needs_only_its_script=True,
    takes_two_versions=False,
    old_names={"name": "devshell.name", "motd": "devshell.motd"},
)
