"""Matches a template's inputs with the project's, and writes the declaration of a new one."""

from collections.abc import Iterator
from functools import cached_property

from resolvers.analysis.inputs import address_of, declared_inputs, followed, inputs_of, url_of
from resolvers.analysis.lookup import constant, resolved
from resolvers.analysis.origin import input_uses
from resolvers.common.patterns import Path
from resolvers.flake.inputs import follows_in
from resolvers.libraries import SHELL_LIBRARIES, TOOLS
from resolvers.libraries.shell_library import ShellLibrary
from resolvers.libraries.tool import Tool
from resolvers.project.folders import FLAKE, Folder
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.tree import Expr, SetLit, name_text


class InputNames:
    def __init__(self, project: Folder, template: Folder) -> None:
        self._project, self._template = project, template
        self._theirs = template.source(FLAKE) or template.nothing
        self._names: dict[str, str] = {}

    def name_for(self, theirs: str) -> str:
        """The name that one of the template's inputs has in the project, or will get."""
        if theirs not in self._names:
            self._names[theirs] = self._match(followed(self._theirs, theirs))
        return self._names[theirs]

    @cached_property
    def unnamed(self) -> set[str]:
        """The template's inputs that it can reach only through the set of them all."""
        paths = (each for each in self._template.reached_from([FLAKE]) if each.endswith(".nix"))
        files = filter(None, map(self._template.source, paths))
        named = {use.input for each in files for use in input_uses(each)}
        declared = declared_inputs(self._theirs.root).bindings if self._theirs.root else []
        named |= {path[0] for _, (path, _) in follows_in(declared) if path}
        names = inputs_of(self._theirs).keys() - named - {self._template.nixpkgs, "self"}
        return set(map(self.name_for, names))

    def declaration(self, theirs: str) -> tuple[list[str], list[str]]:
        """The lines that declare an input, from its name on, and the inputs that those follow.

        A `follows` of one of its own inputs is dropped unless the project has what it follows.
        """
        declared = inputs_of(self._theirs).get(theirs)
        if declared is None:  # the registry knows it, by that name alone
            is_renamed = self.name_for(theirs) != theirs
            return [f"url = {quoted([theirs], [])};"] * is_renamed, []
        lines, needed = [], []
        for path, value in _leaves(declared, ()):
            text = value.text
            if path[-1] == "follows" and (target := constant(value)):
                first, slash, rest = target.partition("/")
                name = self.name_for(first)
                # The project's input of that name may have other inputs than the template's.
                if path[1:] and (rest or not self._project.has_input(name)):
                    continue
                text = quoted([name + slash + rest], [])
                needed.append(name)
            elif (known := constant(value)) is not None:
                text = quoted([known], [])
            lines.append(f"{'.'.join(map(attribute_name, path))} = {text};")
        return lines, needed

    def _match(self, theirs: str) -> str:
        own = self._project.source(FLAKE) or self._project.nothing
        if theirs == self._template.nixpkgs:
            return self._project.nixpkgs
        if self._project.has_input(theirs):
            return theirs
        address = address_of(self._theirs, theirs)
        libraries: list[Tool | ShellLibrary] = [*TOOLS, *SHELL_LIBRARIES]
        names = next(
            (x.repositories for x in libraries if address.repository in x.repositories), ()
        )
        for name in inputs_of(own):
            other = address_of(own, name)
            if address.is_nixpkgs:  # another branch of it is another set of packages
                is_same = url_of(own, name).lower() == url_of(self._theirs, theirs).lower()
            else:
                is_same = other.repository in names or (other == address and bool(address.owner))
            if is_same:
                return name
        return theirs


def _leaves(value: Expr, path: Path) -> Iterator[tuple[Path, Expr]]:
    if type(core := resolved(value)) is not SetLit:
        yield path, core
    for entry in core.fields.values() if type(core) is SetLit else ():
        yield from _leaves(entry.value, (*path, name_text(entry.name)))
