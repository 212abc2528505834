"""nix/shells.nix: named calls of `mkShell`."""

from dataclasses import replace

from resolvers.meaning.lookup import callee, own_value
from resolvers.mergers.common import COLLECTION, MAIN_STYLE, PLAIN, UNION
from resolvers.model.schema import Call, Computed, Merger, Schema
from resolvers.rules import Rule
from resolvers.syntax.tree import Apply, Select, last_name

PACKAGE_LISTS = dict.fromkeys(("buildInputs", "nativeBuildInputs", "packages", "inputsFrom"), UNION)
_SHELL = Schema(
    computed=Computed.JOINS,
    dialect=PLAIN,
    fields={
        **PACKAGE_LISTS,
        "shellHook": Schema(Rule.LINES),
        "env": COLLECTION,
    },
)


def _builder(call: Apply) -> str:
    """`mkShell` or `mkShellNoCC`, called directly or after `.override { }`; else empty."""
    function, count = own_value(call.function), len(call.arguments)
    if type(function) is Apply:
        count += len(function.arguments)
        function = function.function
    name = last_name(function) if count == 1 and callee(call) != "override" else ""
    if isinstance(function, Select) and function.names[-1] == "override" and count == 2:
        name = str(function.names[-2]) if function.names[1:] else last_name(function.base)
    return name if name in ("mkShell", "mkShellNoCC") else ""


MK_SHELL = Call(
    identify=lambda call: bool(_builder(call)) or None,
    arguments=(_SHELL,),
    preference=lambda call: _builder(call) == "mkShell",  # a compiler is never lost
)

_SHELLS = Schema(
    main=True,
    computed=Computed.JOINS,
    style=MAIN_STYLE,
    calls=(MK_SHELL,),
    others=Schema(calls=(replace(MK_SHELL, absorbs_sets=True),)),
)

MERGER = Merger("shells", Schema(body=_SHELLS, dialect=PLAIN))
