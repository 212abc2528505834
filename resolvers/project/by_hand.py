"""Words the error for a template that cannot be added safely, with the Nix to add by hand.

go cannot be added, since the project's outputs are not in sight. Add this by hand, ...
  inputs.gomod2nix.url = "github:nix-community/gomod2nix";
  devShells.default = pkgs.mkShell { packages = [ pkgs.go ]; }; # from flake.nix
"""

import textwrap
from collections.abc import Iterable, Iterator

from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import SYSTEM, Thunk
from resolvers.common.patterns import dotted
from resolvers.common.text import excerpt, printable
from resolvers.engine.model.definition import text_of
from resolvers.libraries import SHELL_LIBRARIES, TOOLS
from resolvers.project.editing.code import margin_of
from resolvers.project.folders import Folder
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import linked
from resolvers.project.linking.outputs import note_tools_of, shells_of
from resolvers.project.linking.settings import setups_of
from resolvers.request.errors import RequestError
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.tree import Expr

_MOST_LINES, _MOST_LINES_OF_A_VALUE = 100, 30
_SHELLS = ("devShells", *(library.option[0] for library in SHELL_LIBRARIES))
_STYLES = ("flake-parts", "flake-utils")  # these only shape the template's own flake


def refusal(project: Folder, template: Folder, reason: str) -> RequestError:
    """Say why the template cannot be added, and show its new inputs, shells and tools."""
    flake, linker = template.flake, linked(template)
    lines = [
        f"inputs.{attribute_name(name)}.url = {quoted([url_of(flake, name)], [])};"
        for name in inputs_of(flake)
        if url_of(flake, name)
        and not project.has_input(name)
        and template.address(name).repository not in {*project.repositories, *_STYLES}
        and template.address(name).owner != "nix-systems"
    ]
    values = {
        f"devShells.{attribute_name(name)}": shell for name, shell in shells_of(linker).items()
    }
    if formatter := linker.thunk_at(linker.own_outputs, "formatter", SYSTEM):
        values["formatter"] = formatter
    # A shell that an option such as `devenv.shells.default` makes is written as its modules.
    modules = [
        (dotted((*library.option, name)), module)
        for name, shell in shells_of(linker).items()
        for library, found in filter(None, [linker.option_shells.get(shell)])
        for module in found
    ]
    for name, thunk in (*modules, *values.items(), *_hooks_and_programs(linker, values.values())):
        value = linker.definition_of(thunk).expr
        if value and value.source.path:
            lines += _binding(name, value)
    shown = [f"  {printable(line)}" for line in lines[:_MOST_LINES]]
    shown += ["  ..."] if lines[_MOST_LINES:] else []
    advice = "Add this by hand, with the `let` bindings that it uses:"
    if not any(line.startswith(_SHELLS) for line in lines):
        advice = "Copy its shell and its tools by hand" + (". It also has:" if shown else ".")
    said = f"{excerpt(template.name)} cannot be added, since {reason}. {advice}"
    return RequestError("\n".join([said, *shown]))


def _hooks_and_programs(linker: Linker, outputs: Iterable[Thunk]) -> Iterator[tuple[str, Thunk]]:
    """Yield each git hook and each program of treefmt that these outputs use, as `hooks.typos`."""
    note_tools_of(linker, outputs)
    for tool in TOOLS:
        modules = [module for setup in setups_of(linker, tool) for module in setup.unfolded]
        for listed in linker.each_at(modules, tool.entries):
            for name, settings in (linker.set_at(listed) or {}).items():
                yield f"{tool.entries}.{attribute_name(name)}", settings


def _binding(name: str, value: Expr) -> list[str]:
    """Write the lines of `name = value;`, with the file that the value is from."""
    code = textwrap.dedent(margin_of(value) + text_of(value))
    lines = f"{name} = {code}; # from {value.source.path}".splitlines()
    is_long = len(lines) > _MOST_LINES_OF_A_VALUE
    return [*lines[: _MOST_LINES_OF_A_VALUE - 2], "  ...", lines[-1]] if is_long else lines
