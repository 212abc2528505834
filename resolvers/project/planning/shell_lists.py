"""Finds the tools of a template's shell that the project's lacks, and the list that each goes into.

If the project has `nativeBuildInputs = [ just ]` and the template `packages = [ just go ]`, then
`new_parts` gives `go` for `nativeBuildInputs`.

Words:

- A *part* of a list is an item (`is_item`), or a computed operand of `++`. Its `only_on` is
  `isLinux` or `isDarwin`, if it has to stand under that test.
- `sides.guard` is that test if only the template is written for one platform, and else empty.
- A `Linker` evaluates a flake without Nix. `sides.own` is that of the project, and `sides.theirs`
  that of the template. Likewise `own` is the project's shell, and `shell` mostly the template's.
- A shell's `settings` are the arguments of its `mkShell`. A shell of a `library`, such as devenv,
  has them in `modules`. `takes` is `SHELL` if the settings go to a function such as `mkShell`, and
  not to `mkDerivation` or `overrideAttrs`.
- A *site* is an expression in a file, with the variables that it can see. A `Thunk` is a value that
  is computed on demand.
- A `Symbol` is a value that any flake can name, such as `pkgs.go`. An `Opaque` value is one that
  the linker cannot compute. If it is a call, its `function` and `arguments` are known.
"""

from collections.abc import Sequence
from itertools import product

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import BUILTINS, Attrs, Opaque, Symbol, Thunk
from resolvers.common.patterns import dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import NORMAL_PRIORITY
from resolvers.libraries.treefmt import TREEFMT, WRAPPER
from resolvers.nixpkgs.portable import PORTABLE
from resolvers.project.choices import Report
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.shells import LinkedShell, Takes
from resolvers.project.linking.values import priority_of
from resolvers.project.planning.rivals import package_name
from resolvers.project.planning.shell_parts import ListPart, parts_of, tools_of
from resolvers.project.planning.sides import Sides
from resolvers.shells.builders import CRANES
from resolvers.shells.modes import list_on_path
from resolvers.shells.shell import ENTRY_HOOKS, PACKAGE_LISTS, WITH_PACKAGES
from resolvers.shells.tools import family_of
from resolvers.syntax.tree import ListLit, last_name
from resolvers.syntax.walk import nodes_in

# Maps the name of a list, such as `packages`, to the parts that it is to gain.
PartsByList = dict[str, list[ListPart]]


def new_parts(sides: Sides, own: LinkedShell, shell: LinkedShell) -> PartsByList:
    """Find the parts of the template's lists that the project lacks, by the list each goes into."""
    is_strict = _is_strict(sides.own, own)
    present = _Present(sides, is_strict)
    # Note what the project's shell has. A list under a condition such as `mkIf` does not count.
    paths = own.library.tools if own.library else [(key,) for key in PACKAGE_LISTS]
    for module, path in product(own.modules, paths):
        listed = sides.own.thunk_at(Thunk(value=Attrs(unconditional(module))), *path)
        for part in parts_of(sides.own, listed, sides.guard):
            present.add(sides.own, path[-1], part)

    # Map the template's lists to the project's. One that is not in `targets` keeps its name.
    on_path = _list_on_path(own, is_strict)
    targets: dict[str, Sequence[str]] = {"packages": (on_path,), "nativeBuildInputs": (on_path,)}
    if is_strict and not _is_strict(sides.theirs, shell):
        # The template has its `buildInputs` on `PATH`, and the project would not. Each may be a
        # tool or a library, so it goes into both lists.
        targets["buildInputs"] = on_path, "buildInputs"

    new: PartsByList = {}
    for name in (key for key in shell.settings if key in PACKAGE_LISTS):
        for part in parts_of(sides.theirs, shell.settings[name], sides.guard):
            # A tool that is known to exist on both Linux and macOS needs no test of the platform.
            is_portable = family_of(package_name(sides.theirs, part.thunk)) in PORTABLE
            only_on = "" if is_portable else sides.guard
            for target in targets.get(name, (name,)):
                if present.add(sides.theirs, target, part):
                    new.setdefault(target, []).append(part._replace(only_on=only_on))
    return new


def _is_strict(linker: Linker, shell: LinkedShell) -> bool:
    """Whether the shell may have `strictDeps`, which takes its `buildInputs` off `PATH`."""
    value = linker.value(shell.settings.get("strictDeps"))
    return value not in (None, Symbol(BUILTINS, ("false",)))


def _list_on_path(shell: LinkedShell, is_strict: bool) -> str:
    """Choose the list for a new tool: the first that the shell has of those that fill `PATH`."""
    # `mkDerivation` and `overrideAttrs` know no `packages`.
    usual = "packages" if shell.takes is Takes.SHELL else "nativeBuildInputs"
    # A `devShell` of the Rust library crane always gets the usual list.
    settable = [] if shell.builder in CRANES else list(filter(shell.can_set, shell.settings))
    return list_on_path(settable, is_strict) or usual


class _Present:
    """The tools that a shell has, in whichever of its lists and however they are spelt."""

    def __init__(self, sides: Sides, is_strict: bool) -> None:
        # A fingerprint is a number that is equal for two values that mean the same.
        self._fingerprint = sides.fingerprints.of_thunk
        libraries = ("buildInputs", "propagatedBuildInputs") if is_strict else ()
        self._apart = ("inputsFrom", *libraries)  # the lists that do not fill `PATH`
        # Each tool as its list and its fingerprint. All lists that fill `PATH` count as one,
        # "PATH".
        self._tools: set[tuple[str, int]] = set()
        # The names in each call of `withPackages`, such as `{"python3.withPackages", "numpy"}`.
        self._package_choices: list[set[str]] = []

    def add(self, linker: Linker, name: str, part: ListPart) -> bool:
        """Note a part of the list of this name, and say whether it has anything new."""
        expr, environment = part.site
        exprs = [expr]
        if type(expr) is ListLit and not part.is_item:
            exprs = [item.value for item in expr.items]
        kind = name if name in self._apart else "PATH"
        tools = {(kind, self._fingerprint(linker, Thunk(value, environment))) for value in exprs}
        names = _names_in_with_packages(linker, part)
        # A `withPackages` is not new if an earlier one has the same interpreter and all its
        # packages.
        is_covered = names and any(names <= known for known in self._package_choices)
        is_new = not (tools <= self._tools or is_covered)
        self._tools |= tools
        self._package_choices.append(names)
        return is_new


def needs_the_whole_shell(sides: Sides, own: LinkedShell, lists: PartsByList) -> bool:
    """Whether the lists must be merged with all other settings in view, not each on its own.

    That is so for two `python3.withPackages`, and for `venvShellHook`, which a script can disable.
    It is also so if the project's list has a mark, which stands on its binding.
    """
    if any(
        priority_of(own.settings[name]) != NORMAL_PRIORITY for name in lists.keys() & own.settings
    ):
        return True
    theirs = {_kind(sides.theirs, part) for parts in lists.values() for part in parts}
    mine = {_kind(sides.own, part) for part in tools_of(sides.own, own.settings)}
    return not (theirs | mine).isdisjoint(ENTRY_HOOKS) or bool(theirs & mine & WITH_PACKAGES)


def hidden_treefmt(sides: Sides, own: LinkedShell, lists: PartsByList) -> Report:
    """Warn if the project's `pkgs.treefmt` would hide the template's, which has its settings."""
    new = (sides.theirs.evaluate(*part.site) for parts in lists.values() for part in parts)
    present = (sides.own.evaluate(*part.site) for part in tools_of(sides.own, own.settings))
    report, bare = Report(), default_packages(sides.own).then("treefmt")
    if Symbol(TREEFMT.title, WRAPPER) in new and bare in present:
        report.warn(
            own.settings.sites[0].expr.source.path,
            "Your shell has `treefmt`, which hides the formatter of "
            f"{excerpt(sides.template.name)} on `PATH`. "
            "Remove yours to have the command do what `nix fmt` does.",
        )
    return report


def _kind(linker: Linker, part: ListPart) -> str:
    """Give the last name of a part, or of the function that it calls, such as `withPackages`.

    A part that mentions a tool such as `venvShellHook` gives that name. An unknown part gives "".
    """
    for node in nodes_in(part.site.expr):
        if (name := last_name(node)) in ENTRY_HOOKS:
            return name
    value = linker.evaluate(*part.site)
    named = value.function if type(value) is Opaque else value
    return named.path[-1] if type(named) is Symbol and named.path else ""


def _names_in_with_packages(linker: Linker, part: ListPart) -> set[str]:
    """Give the names in a call of `withPackages`. Any other part has none.

    `python3.withPackages (p: [ p.numpy ])` gives `python3.withPackages` and `numpy`. A call whose
    packages are not written as a list has none either.
    """
    value = linker.evaluate(*part.site)
    if not (
        type(value) is Opaque and value.callee in WITH_PACKAGES and type(value.function) is Symbol
    ):
        return set()
    chosen = linker.definition_of(value.arguments[0]).expr
    lists = [node for node in nodes_in(chosen) if type(node) is ListLit] if chosen else []
    names = {last_name(item.value) or item.value.text for listed in lists for item in listed.items}
    # A package's path starts with the name of its input, which is left off.
    return {dotted(value.function.path[1:]), *names} if names else set()
