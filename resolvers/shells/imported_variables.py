"""Gives a variable of devenv a priority, where another layer's imported module may set it too.

    modules = [ { env.MODE = "a"; } ];    and, above it,    modules = [ ./devenv.nix ];

give `env.MODE = lib.mkOverride 900 "a";`, since the module system rejects two plain values.

A *layer* is one of the files that are merged, and a `LayerShell` is what the text shows of one
layer's shell. Of two priorities the lower number wins, and a plain value has 100.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from resolvers.analysis.lookup import resolved
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.marking import mk_override
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.engine.ranking import priority_against
from resolvers.nixpkgs.fields import variable_named
from resolvers.shells.shell import LayerShell
from resolvers.shells.tools import edit_shell
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding


def rank_variables(shells: Mapping[Definition, LayerShell], context: Context) -> None:
    """Edit the shells, so that the stronger layer wins a variable that a file may set too."""
    if context.run.sources[0].policy.is_project:  # `add` reads the files that are imported
        return
    importers = [side.source for side, shell in shells.items() if _imports_modules(shell)]

    def ranked(priority: int, variable: Binding) -> list[Binding]:
        value = mk_override(priority, variable.value, list(shells), context)
        return [replace(variable, value=value, inherits=False)]

    for side, shell in shells.items():
        rivals = [source for source in importers if source is not side.source]
        edits, is_strongest = Edits(), all(map(side.source.outranks, rivals))
        for variable in filter(_can_be_ranked, shell.variables if rivals else ()):
            priority = priority_against(variable, is_strongest)
            edits.change_binding(variable, partial(ranked, priority))
        if edits:
            edit_shell(side, edits)


def _imports_modules(shell: LayerShell) -> bool:
    """Whether the shell is a library's, and has modules that the text does not show."""
    return bool(shell.library) and (
        not shell.settings.complete or "imports" in shell.settings.names
    )


def _can_be_ranked(variable: Binding) -> bool:
    """Whether the variable holds one value, has no priority yet, and is read by no sibling.

    A priority on a search path or on flags would drop one side's in silence.
    """
    is_plain = peek_priority(variable) == NORMAL_PRIORITY and not is_property(
        resolved(variable.value)
    )
    return is_plain and not (variable.is_read or variable_named(str(variable.name)))
