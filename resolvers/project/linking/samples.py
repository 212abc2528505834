"""Replaces a template's sample package, in its shell, with the tools that build that package.

A *sample* is a package built from the template's own source. The command `add` copies the shell
into a project but not that source, so the shell must not depend on the sample. Therefore

    mkShell { inputsFrom = [ (buildGoModule { src = ./.; buildInputs = [ sqlite ]; }) ]; }

counts as `mkShell { packages = [ pkgs.go ]; buildInputs = [ sqlite ]; }`. The same goes for the
`checks` of crane's `devShell`. A sample that the shell lists as a tool is left out.

The `linker` evaluates the template without Nix. A *thunk* is a value that is yet to be computed,
and `linker.modelled` makes one of Nix that we write ourselves. A package is an `Opaque` call, of
which only the `function`, its last name (`callee`), the `arguments` and the place (`site`) are
known. A `Symbol` is a value from an input: `pkgs.go` has the path `("nixpkgs", "go")`.
"""

from collections.abc import Hashable

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import (
    PACKAGES,
    SELF,
    Attrs,
    Closure,
    File,
    Opaque,
    Symbol,
    Thunk,
    arguments_to,
)
from resolvers.libraries.rust import CRANE, CRANE_TOOLS
from resolvers.nixpkgs.builders import TOOLS_OF_BUILDERS
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.lists import operands_of_list
from resolvers.project.linking.values import Inline
from resolvers.shells.shell import TOOL_LISTS
from resolvers.syntax.tree import Apply, Expr, Other, Select, last_name
from resolvers.syntax.walk import nodes_in

# Each list of a package, with the list of a shell that gives the same.
_IN_A_SHELL = {
    **dict.fromkeys(("nativeBuildInputs", "nativeCheckInputs", "build-system"), "packages"),
    **dict.fromkeys(("buildInputs", "propagatedBuildInputs", "dependencies"), "buildInputs"),
}
_Tools = tuple[str, Thunk]  # a list, with the name that it has in a shell


def without_samples(linker: Linker, settings: Attrs, has_rust: bool) -> Attrs:
    """Return a shell's settings, with each sample package replaced by the tools that build it.

    They are unchanged unless `linker.leaves_samples` is set. `has_rust` says that the shell brings
    Rust by itself, as crane's does.
    """
    if not linker.leaves_samples:
        return settings
    result, additions = Attrs(settings, settings.sites, settings.is_open), list[_Tools]()
    # Take each sample out of these two settings, and collect the lists that replace it.
    for name in ("inputsFrom", "checks"):
        bases = _items(linker, settings.get(name))
        tools = {base: _tools_of(linker, base, has_rust) for base in bases}
        kept = [base for base in bases if tools[base] is None]
        if len(kept) < len(bases):
            del result[name]
            additions += [listed for base in bases for listed in tools[base] or ()]
            # The check of a formatter or of hooks has no tool that a shell is meant to get.
            if name == "checks":
                kept = [check for check in kept if not _is_check_of_a_library(linker, check)]
            additions += [("inputsFrom", linker.modelled("kept", kept=kept))] if kept else []
    # Then write anew each list that gains something, or that names a sample as a tool.
    with_a_sample = [
        name
        for name in TOOL_LISTS
        if any(_is_built_from_the_root(linker, tool) for tool in _items(linker, settings.get(name)))
    ]
    for name in dict.fromkeys([*(name for name, _ in additions), *with_a_sample]):
        lists = [result.get(name), *(listed for target, listed in additions if target == name)]
        result[name] = _joined(linker, name, list(filter(None, lists)))
    return result


def attributes_of(linker: Linker, call: Opaque) -> Attrs | None:
    """The last argument of a call: a set, or a function from `old` or `finalAttrs` to one."""
    given = linker.value(call.arguments[-1])
    while type(given) is Closure:
        given = linker.call(given, Thunk(value=Opaque()))
    return linker.attributes(given)


def _items(linker: Linker, collection: Thunk | None) -> list[Thunk]:
    """List the items of a list, or the values of a set, which may be under `attrValues`."""
    value = linker.value(collection)
    if isinstance(value, list):
        return value
    named = arguments_to(value, "attrValues")
    entries = linker.set_at(named[0] if named else collection)
    return list(unconditional(entries).values()) if entries else []


def _is_built_from_the_root(linker: Linker, package: Thunk) -> bool:
    """Whether a package's `src` has `./.` or `self`.

    In the project, that would mean the project's source and not the template's.
    """
    call = linker.value(package)
    if type(call) is not Opaque or not call.arguments:
        return False
    given = (attributes_of(linker, call), *map(linker.set_at, call.arguments))
    sources = [linker.definition_of(found["src"]) for found in given if found and "src" in found]
    return any(
        linker.evaluate(node, source.environment) in (File("."), Symbol(SELF))
        for source in sources
        for node in (nodes_in(source.expr) if source.expr else ())
        # Only the paths in `src`, which are `Other` nodes, and `src` as a whole are tried.
        if type(node) is Other or node is source.expr
    )


def _is_check_of_a_library(linker: Linker, check: Thunk) -> bool:
    """Whether a check comes from treefmt-nix or git-hooks.nix."""
    value = linker.value(check)
    symbol = value.function if type(value) is Opaque else value
    return type(symbol) is Symbol and any(symbol.root == use.tool.title for use in linker.tools)


def _tools_of(linker: Linker, package: Thunk, has_rust: bool) -> list[_Tools] | None:
    """List what a package gives a shell. None unless a known function builds it from source."""
    call = linker.value(package)
    if type(call) is not Opaque or not (call.arguments and call.site):
        return None
    implied, given = _implied_tools(linker, call, has_rust), attributes_of(linker, call)
    if implied is None or given is None or given.is_open or "src" not in given:
        return None
    lists = [(new, given[old]) for old, new in _IN_A_SHELL.items() if old in given]
    return [("packages", implied), *lists]


def _implied_tools(linker: Linker, call: Opaque, has_rust: bool) -> Thunk | None:
    """List the tools that the function of a call adds by itself, as `buildGoModule` adds Go."""
    function, site = call.function, call.site
    if type(function) is Symbol and function.root == PACKAGES and call.callee in TOOLS_OF_BUILDERS:
        # `owner` is the set that has the function, such as `pkgs.python3Packages`.
        owner = Symbol(PACKAGES, function.path[:-1], settings=function.settings)
        pkgs = Symbol(PACKAGES, function.path[:1], settings=function.settings)
        return linker.modelled(TOOLS_OF_BUILDERS[call.callee], pkgs=pkgs, owner=owner)
    # Otherwise it may be a function of crane, as in `craneLib.buildPackage`.
    written = site.expr.function if site and type(site.expr) is Apply else None
    if not (site and type(written) is Select and CRANE in linker.folder.repositories):
        return None
    if (tools := CRANE_TOOLS.get(last_name(written))) is None or written.names[1:]:
        return None
    rust = [] if has_rust else ["(craneLib.cargo or pkgs.cargo) (craneLib.rustc or pkgs.rustc)"]
    return linker.modelled(
        f"[ {' '.join([*rust, *(f'pkgs.{tool}' for tool in tools)])} ]",
        pkgs=Symbol(PACKAGES, (linker.folder.nixpkgs,)),
        craneLib=Thunk(written.base, site.environment),
    )


def _joined(linker: Linker, name: str, lists: list[Thunk]) -> Thunk:
    """Join lists into `[ items ] ++ computed`. What several packages share is taken once.

    A sample in a list of tools is left out, and noted in `linker.left_out_samples`.
    """
    items: dict[Hashable, Thunk] = {}
    computed: dict[Expr, Inline] = {}
    for site in (site for listed in lists for site in operands_of_list(linker, listed)):
        if not isinstance(value := linker.evaluate(*site), list):
            computed[site.expr] = Inline(*site)
        for item in value if isinstance(value, list) else ():
            known = linker.value(item)
            if item.expr and name != "inputsFrom" and _is_built_from_the_root(linker, item):
                linker.left_out_samples[item.expr] = item
            else:
                items.setdefault(known if type(known) is Symbol else item.expr, item)
    # Each operand is a variable of the Nix that is made here. An `Inline` is written out in place.
    # The computed ones are named `packages`, `packages1` and so on.
    operands = {"items": Inline(value=list(items.values()))} if items or not computed else {}
    operands |= {f"{name}{index or ''}": rest for index, rest in enumerate(computed.values())}
    return linker.modelled(" ++ ".join(operands), **operands)
