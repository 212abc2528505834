"""devenv: `devenv.lib.mkShell { inputs, pkgs, modules }`, and its flake-parts module."""

from resolvers.engine.model.schema import Opaque, Schema
from resolvers.libraries.shell_library import ShellLibrary, Variables
from resolvers.nixpkgs.fields import IN_ORDER, SCRIPT, VARIABLES

DEVENV = ShellLibrary(
    repositories=("devenv",),
    entry_points=(),
    own_arguments=("modules",),
    modules_at="modules",
    option=("devenv", "shells"),
    plain_call="input.lib.mkShell {\n  inherit inputs pkgs;\n  modules = [ module ];\n}",
    settings=Schema(
        opaque=Opaque.JOINS,
        fields={
            **dict.fromkeys(("packages", "inputsFrom"), IN_ORDER),
            **dict.fromkeys(("enterShell", "enterTest"), SCRIPT),
            "env": VARIABLES,
        },
    ),
    tools=(("packages",),),
    scripts=(("enterShell",),),
    variables=Variables.APART,
    has_compiler=True,
    can_be_overridden=True,
)
