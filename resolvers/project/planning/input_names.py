"""Matches a template's inputs with the project's, and writes the declaration of a new one.

If the template calls flake-utils `utils` and the project calls it `flake-utils`, the template's
code is written with the project's name, and the project gains no second input.

An argument `theirs` is the template's name for an input. A folder's `nixpkgs` is the name of its
main nixpkgs input. An input's *address* is the owner and the repository in its URL.
"""

from collections.abc import Collection, Hashable, Iterator
from functools import cached_property, lru_cache

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import address_of, declared_inputs, followed, inputs_of, url_of
from resolvers.analysis.lookup import constant, is_global, resolved
from resolvers.analysis.origin import input_uses
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.flake.inputs import follows_in
from resolvers.libraries import identity_of
from resolvers.project.folders import FLAKE, Folder, slug
from resolvers.request.errors import RequestError
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.tree import Expr, SetLit, Source, name_text

_LOCAL = ("path:", "git+file:", "/", ".")


class InputNames:
    """The names that one template's inputs have in the project."""

    def __init__(self, project: Folder, template: Folder) -> None:
        self._project, self._template = project, template
        self._theirs = template.flake
        self.from_the_registry = project.registry_inputs  # these need no declaration
        self._names: dict[str, str] = {}

    def name_for(self, theirs: str) -> str:
        """The name that one of the template's inputs has in the project, or will get."""
        if theirs not in self._names:
            self._names[theirs] = self._match(followed(self._theirs, theirs))
        return self._names[theirs]

    def in_the_template(self, name: str) -> str:
        """The template's name for an input that the project is to gain under this name."""
        named = (theirs for theirs in inputs_of(self._theirs) if self.name_for(theirs) == name)
        own = (theirs for theirs in named if followed(self._theirs, theirs) == theirs)
        return self._template.nixpkgs if name == self._project.nixpkgs else next(own, name)

    @cached_property
    def unnamed(self) -> set[str]:
        """The project's names for the inputs that the template's code never names.

        The template can reach those only through the set of all inputs.
        """
        paths = (path for path in self._template.reached_from([FLAKE]) if path.endswith(".nix"))
        files = filter(None, map(self._template.source, paths))
        named = {use.input for file in files for use in input_uses(file)}
        declared = declared_inputs(self._theirs.root).bindings if self._theirs.root else []
        named |= {path[0] for _, (path, _) in follows_in(declared) if path}
        names = inputs_of(self._theirs).keys() - named - {self._template.nixpkgs, "self"}
        return set(map(self.name_for, names))

    def declaration(self, theirs: str, present: Collection[str]) -> tuple[list[str], list[str]]:
        """Write the settings of an input, such as `url = "...";`, and list the inputs they follow.

        `present` are the inputs that the project has, or gains with it. A line such as
        `inputs.nixpkgs.follows = "nixpkgs";` is dropped unless its target is one of those. It is
        also dropped if its target is nested, as `"crane/nixpkgs"` is. The input's own
        `follows = "...";` is always kept, even with a nested target.
        """
        declared = inputs_of(self._theirs).get(theirs)
        if declared is None:  # the registry knows it, by that name alone
            is_renamed = self.name_for(theirs) != theirs
            return ([f"url = {quoted([theirs], [])};"] if is_renamed else []), []
        lines, needed = [], []
        for path, value in _leaves(declared, ()):
            if not path:
                raise RequestError(
                    f"The template's input `{excerpt(theirs)}` is not written as a set, such as "
                    '`{ url = "..."; }`, so it cannot be copied.'
                )
            text = value.text
            if path[-1] == "follows" and (target := constant(value)):
                first, slash, rest = target.partition("/")
                name = self.name_for(first)
                # The project's input of that name may have other inputs than the template's.
                if path[1:] and (rest or name not in present):
                    continue
                text = quoted([name + slash + rest], [])
                needed.append(name)
            elif (known := constant(value)) is not None:
                text = quoted([known], [])
            lines.append(f"{'.'.join(map(attribute_name, path))} = {text};")
        return lines, needed

    def _match(self, theirs: str) -> str:
        """Find the project's input of the same name, or else of the same source, or a new name.

        The template's main nixpkgs is always the project's. Otherwise the project's input of the
        same name, the *namesake*, decides:

            the namesake                              the name, if no input has the same source
            is missing                                `theirs`
            is plainly another repository             `theirs`, with the template's name appended
            has `flake = false`, unlike `theirs`      `theirs`, with the template's name appended

        Any other namesake is taken at once, even if it is a fork or its URL shows no owner.
        """
        own = self._project.flake
        if theirs == self._template.nixpkgs:
            return self._project.nixpkgs
        address = address_of(self._theirs, theirs)
        is_a_flake = not _is_plain_files(self._theirs, theirs)
        # First try the project's input of the same name. It will not do if it is plainly another
        # repository, or has `flake = false` where the template needs a flake.
        namesake = address_of(own, theirs)
        # Two folders on this machine may be two versions of one thing, whatever their names.
        is_remote = not url_of(self._theirs, theirs).startswith(_LOCAL)
        is_same_or_a_fork = namesake.repository == address.repository
        is_alike = is_same_or_a_fork or identity_of(namesake) == identity_of(address)
        is_another = bool(is_remote and address.owner and namesake.owner) and not is_alike
        is_unusable = is_another or (is_a_flake and _is_plain_files(own, theirs))
        if self._project.has_input(theirs) and not is_unusable:
            return theirs
        # Else look for the same source under another name.
        by_url, by_identity = _inputs_by_source(own, is_a_flake)
        if address.is_nixpkgs or not address.owner:  # another branch has other packages
            url = url_of(self._theirs, theirs).lower()
            same = by_url.get(url) if url else None
        else:
            same = by_identity.get(identity_of(address))
        return same or (f"{theirs}-{slug(self._template.name)}" if is_unusable else theirs)


@lru_cache(maxsize=2)
def _inputs_by_source(
    flake: Source, only_flakes: bool
) -> tuple[dict[str, str], dict[Hashable, str]]:
    """Index a flake's inputs by their URL, and by their repository. Of two, the first counts."""
    by_url, by_identity = dict[str, str](), dict[Hashable, str]()
    for name in inputs_of(flake):
        if not (only_flakes and _is_plain_files(flake, name)):
            by_url.setdefault(url_of(flake, name).lower(), name)
            by_identity.setdefault(identity_of(address_of(flake, name)), name)
    return by_url, by_identity


def _is_plain_files(flake: Source, name: str) -> bool:
    """Whether an input has `flake = false`, so that it has no outputs."""
    declared = inputs_of(flake).get(name)
    settings = entries_of(declared).at("flake") if declared else []
    return any(is_global(resolved(setting.value), "false") for setting in settings)


def _leaves(value: Expr, path: Path) -> Iterator[tuple[Path, Expr]]:
    """Yield the path and the value of each setting in a set, through all the sets inside it."""
    if type(core := resolved(value)) is not SetLit:
        yield path, core
    for entry in core.fields.values() if type(core) is SetLit else ():
        yield from _leaves(entry.value, (*path, name_text(entry.name)))
