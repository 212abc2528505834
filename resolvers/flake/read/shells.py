"""Finds the shells of one layer's outputs."""

from resolvers.analysis.entries import entries_of
from resolvers.flake.read.form import Form
from resolvers.libraries import SHELL_LIBRARIES
from resolvers.shells.shell import LayerShell, read_settings_as_shell, read_shell


def shells_of(form: Form) -> list[LayerShell]:
    """Read each shell: an output, or a module's option such as `devenv.shells.default`."""
    outputs = [*form.entries("devShells").bindings, *form.outputs.at("devShell")]
    return [read_shell(output.value) for output in outputs] + [
        read_settings_as_shell(library, shell.value)
        for library in SHELL_LIBRARIES
        for option in form.outputs.at(*library.option)
        for shell in entries_of(option.value).bindings
    ]
