"""Words the error for a template that cannot be added safely, with the Nix to add by hand.

go cannot be added, since the project's outputs are not in sight. Add this by hand, ...
  inputs.gomod2nix.url = "github:nix-community/gomod2nix";
  devShells.default = pkgs.mkShell { packages = [ pkgs.go ]; }; # from flake.nix
"""

import textwrap

from resolvers.analysis.inputs import inputs_of, url_of
from resolvers.analysis.values import SYSTEM
from resolvers.common.text import excerpt, printable
from resolvers.project.editing.code import margin_of
from resolvers.project.folders import Folder
from resolvers.project.linking.models import linked
from resolvers.project.linking.outputs import shells_of
from resolvers.request.errors import RequestError
from resolvers.syntax.printer.quoting import attribute_name, quoted

_MOST_LINES = 40
_STYLES = ("flake-parts", "flake-utils")  # these only shape the template's own flake


def refusal(project: Folder, template: Folder, reason: str) -> RequestError:
    """Say why the template cannot be added, and show its new inputs, shells and formatter."""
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
    for name, thunk in values.items():
        value = linker.definition_of(thunk).expr
        if value and value.source.path and not value.is_built:
            code = textwrap.dedent(margin_of(value) + value.text)
            lines += f"{name} = {code}; # from {value.source.path}".splitlines()
    shown = [f"  {printable(line)}" for line in lines[:_MOST_LINES]]
    shown += ["  ..."] if lines[_MOST_LINES:] else []
    advice = "Add this by hand, with the `let` bindings that it uses:"
    if not any(line.startswith("devShells") for line in lines):
        advice = "Copy its shell and its tools by hand" + (". It also has:" if shown else ".")
    said = f"{excerpt(template.name)} cannot be added, since {reason}. {advice}"
    return RequestError("\n".join([said, *shown]))
