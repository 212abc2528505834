"""numtide's devshell: `pkgs.devshell.mkShell`, and its flake-parts module. Both take a module."""

from resolvers.analysis.lookup import names_on, reached
from resolvers.engine.model.schema import Call, Opaque, Schema
from resolvers.libraries import devenv
from resolvers.nixpkgs.fields import IN_ORDER, OPTIONS, SCRIPT
from resolvers.nixpkgs.modules import module_of
from resolvers.shells.mkshell import takes_module
from resolvers.syntax.tree import Apply

_LISTS = dict.fromkeys(("packages", "packagesFrom"), IN_ORDER)
_SCRIPTS = Schema(others=Schema(fields={"text": SCRIPT}))

SHELL = module_of(
    Schema(
        opaque=Opaque.JOINS,
        fields={
            **_LISTS,
            **dict.fromkeys(("commands", "env"), IN_ORDER),
            "devshell": Schema(fields={**_LISTS, "startup": _SCRIPTS, "interactive": _SCRIPTS}),
            "bash": Schema(others=SCRIPT),
        },
    ),
    OPTIONS,
)


def _identify(call: Apply) -> bool | None:
    function, arguments = reached(call)
    path = names_on(function)
    is_ours = any("devshell" in each for each in path[:-1]) or (
        takes_module(call) and not devenv.MK_SHELL.identify(call)
    )
    return (len(arguments) == 1 and path[-1:] == ["mkShell"] and is_ours) or None


MK_SHELL = Call(_identify, (SHELL,))
