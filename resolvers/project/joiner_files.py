"""Moves each joining function that an edit wrote out of the owner's file, into a file of its own.

A joining function, such as `mergeShells`, has dozens of lines that the owner never needs to read.
Their file keeps one line of it:

    mergeShells = import ./nix/mergeShells.nix;
"""

import textwrap

from resolvers.engine.compose.joiners import joiner_named_by
from resolvers.output.keep.page import Page
from resolvers.project.folders import SEALED, Folder, numbered
from resolvers.project.references import relative_path
from resolvers.syntax.printer.slices import line_up_to
from resolvers.syntax.tree import Binding, Source


def move_joiners_out(project: Folder) -> None:
    """Move each joining function that the planned changes would put into a file of the owner."""
    for path in list(project.changed):
        text, source = project.original(path), project.source(path)
        if text is None or source is None or not (joiners := _joiners_in(source)):
            continue
        before = Folder(project.name, project.original).source(path)
        had = set(_joiners_in(before).values()) if before else set()
        edits = []
        for binding, name in joiners.items():
            if name not in had:
                file = relative_path(_write_file(project, name, binding), path)
                equals = source.text.index("=", binding.start)
                edits.append((equals, binding.value.end, f"= import {file}"))
        project.write(path, Page(source).with_edits(edits))


def _joiners_in(source: Source) -> dict[Binding, str]:
    """Map the `let` binding of each joining function that the file calls to its usual name."""
    return {
        variable.binder.binding: name
        for variable in source.variables
        if variable.binder and variable.binder.binding and (name := joiner_named_by(variable))
    }


def _write_file(project: Folder, name: str, binding: Binding) -> str:
    """Write the function under a path that is free or already holds it, and return that path."""
    function = binding.value
    code = textwrap.dedent(line_up_to(function.source, function.start) + function.text)
    code = textwrap.indent(code, "    ")
    text = f"{SEALED} {name}.\nlet\n  {binding.name} =\n{code};\nin\n{binding.name}\n"
    paths = (f"nix/{stem}.nix" for stem in numbered(name))
    path = next(path for path in paths if project.text(path) in (None, text))
    project.write(path, text)
    return path
