"""Tells whether a template's formatter for Nix is a rival of the project's.

Two such formatters, as `alejandra` and `nixfmt` are, would undo each other's work. So the
template's stays behind, whether it is its `formatter`, a program of treefmt or a git hook.

`sides.own` is the project and `sides.theirs` is the template, both evaluated without Nix by a
`Linker`. A `Thunk` is a value that is computed on demand. A `Tool` is treefmt or git-hooks.nix, and
its `entries` are `programs` or `hooks`. `PROGRAM_OF` maps a formatter's package, such as
`nixfmt-rfc-style`, to the program of treefmt that runs it. `RIVALS["Nix"]` has those for Nix.
"""

from resolvers.analysis.values import BUILTINS, NO_ENTRIES, PACKAGES, SYSTEM, Attrs, Symbol, Thunk
from resolvers.libraries import TOOLS
from resolvers.libraries.formatters import PROGRAM_OF, RIVALS
from resolvers.libraries.tool import Tool
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.modules import united_settings
from resolvers.project.linking.settings import setups_of
from resolvers.project.planning.sides import Sides


def is_a_rival(sides: Sides, name: str) -> bool:
    """Whether this package, program or hook formats Nix, and the project has another for that."""
    if PROGRAM_OF.get(name) not in RIVALS["Nix"] or sides.choices.prefers_template:
        return False
    own = [name for tool in TOOLS if sides.has_tool(tool) for name in enabled_by(sides.own, tool)]
    own.append(package_name(sides.own, sides.own_output("formatter", SYSTEM)))
    programs = set(map(PROGRAM_OF.get, own)) & set(RIVALS["Nix"])
    return bool(programs) and PROGRAM_OF[name] not in programs


def rivals_in(sides: Sides, tool: Tool) -> dict[str, Thunk]:
    """Map each rival among the template's programs or hooks to its `enable`.

    One that the project has under another name counts too, as `nixfmt-rfc-style` beside `nixfmt`.
    """
    return {
        name: switch
        for name, switch in enabled_by(sides.theirs, tool).items()
        if is_a_rival(sides, name) or _has_under_another_name(sides, tool, name)
    }


def _has_under_another_name(sides: Sides, tool: Tool, name: str) -> bool:
    """Whether the project lacks this program or hook, but has another that runs its formatter."""
    own = enabled_by(sides.own, tool) if name in RIVALS["Nix"] and sides.has_tool(tool) else {}
    return name not in own and any(PROGRAM_OF.get(other) == PROGRAM_OF[name] for other in own)


def package_name(linker: Linker, package: Thunk | None) -> str:
    """The name of a package of nixpkgs, such as `alejandra`. It is empty for any other value."""
    value = linker.value(package)
    return value.path[-1] if type(value) is Symbol and value.root == PACKAGES else ""


def enabled_by(linker: Linker, tool: Tool) -> dict[str, Thunk]:
    """Map each program or hook that a flake switches on to its `enable`."""
    modules = [module for setup in setups_of(linker, tool) for module in setup.unfolded]
    return enabled_in(linker, tool, united_settings(linker, modules))


def enabled_in(linker: Linker, tool: Tool, settings: Attrs) -> dict[str, Thunk]:
    """Map each program or hook that these settings switch on to its `enable`."""
    entries = linker.set_at(settings.get(tool.entries)) or NO_ENTRIES
    return {
        name: switch
        for name, entry in entries.items()
        if (switch := linker.thunk_at(entry, "enable"))
        and linker.value(switch) != Symbol(BUILTINS, ("false",))
    }
