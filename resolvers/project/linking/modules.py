"""Reads the modules of a module system, such as flake-parts' or devenv's, through their `imports`.

A module may be a set, a function or a path. It has its settings in a short form or a long one:

    { imports = [ ./a.nix ]; x = 1; }    or    { imports = [ ./a.nix ]; config.x = 1; }

The `linker` evaluates the folder without Nix, and a *thunk* is a value that is yet to be computed.
A value may be a path (`File`), a function (`Closure`) or a set (`Attrs`). A set `is_open` if it may
have more entries than the files show, and its `sites` are the literals that it is written in.
`LOOP` is the one system that stands for all.
"""

from collections.abc import Callable, Sequence

from resolvers.analysis.module_system import NOT_CONFIG
from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import LOOP, Arguments, Attrs, Closure, File, Thunk, arguments_to
from resolvers.project.folders import FLAKE
from resolvers.project.linking.linker import Linker
from resolvers.project.references import Use
from resolvers.syntax.tree import Chain, strip_parens

# Given a module that cannot be read, it may name others to read in its place.
_Instead = Callable[[Thunk], list[Thunk] | None]


def for_the_system(outputs: Attrs) -> Attrs:
    """Turn the outputs for one system into a flake's: `NAME` becomes `NAME.SYSTEM`."""
    entries = {name: Thunk(value=Attrs({LOOP: output})) for name, output in outputs.items()}
    return Attrs(entries, is_open=outputs.is_open, doubtful=entries.keys() - unconditional(outputs))


def called_module(linker: Linker, module: Thunk, arguments: Arguments) -> Attrs | None:
    """The set that a module gives. It may be a set, a function or a path to either.

    One that is a plain set is noted in `linker.bare_modules`, so that the command `add` can turn
    it into `{ pkgs, ... }: { ... }` if it writes code there that needs `pkgs`.
    """
    value = linker.loaded(module)
    if type(value) is Closure:
        return linker.attributes(linker.call(value, Thunk(value=arguments)))
    if type(value) is Attrs and value.sites:
        source = value.sites[0].expr.source
        is_a_file = module.expr is None or module.expr.source is not source
        # The function's head would go before the whole file, or else before the inline module. That
        # needs code with a text of its own, which a node that `is_built` lacks.
        root = source.root if is_a_file else module.expr
        if (
            root
            and not root.is_built
            and not (is_a_file and _is_read_as_a_set(linker, source.path))
        ):
            linker.bare_modules[root] = arguments
    return linker.attributes(value)


def _is_read_as_a_set(linker: Linker, path: str) -> bool:
    """Whether other code imports a module's file too, as in `(import ./treefmt.nix).programs`."""
    folder = linker.folder
    files = folder.reached_from([FLAKE, "default.nix", "shell.nix"])
    uses = [
        found.use for file in files for found in folder.references(file) if found.target == path
    ]
    return Use.IMPORT in uses and len(uses) > 1


def settings_of(linker: Linker, module: Attrs) -> Attrs:
    """The settings of a module, in its long form or its short one."""
    if "config" not in module:
        return module.without(*NOT_CONFIG)
    inner = linker.set_at(module["config"])
    return Attrs({}, is_open=True) if inner is None else inner.without()


def united_settings(linker: Linker, modules: Sequence[Attrs]) -> Attrs:
    """Unite the settings of several modules at every depth, as their module system would."""
    sets = [Thunk(value=module) for module in modules]
    found = linker.attributes(linker.united(sets)) if sets else None
    return Attrs({}) if found is None else found


def with_imports(
    linker: Linker, module: Thunk, arguments: Arguments, instead: _Instead
) -> list[Attrs]:
    """List a module and all that it imports, each file once."""
    seen: set[File] = set()

    def under(module: Thunk) -> list[Attrs]:
        if type(file := linker.value(module)) is File:
            if file in seen:
                return []
            seen.add(file)
        own = called_module(linker, module, arguments)
        if own is None:
            return [found for stand_in in instead(module) or () for found in under(stand_in)]
        imports = _imports(linker, own["imports"]) if "imports" in own else []
        return [own, *(found for imported in imports for found in under(imported))]

    return under(module)


def _imports(linker: Linker, listed: Thunk) -> list[Thunk]:
    """List the modules of `imports`. A computed operand of `++` counts as one."""
    if isinstance(items := linker.value(listed), list):
        return items
    expr = strip_parens(listed.expr) if listed.expr else None
    if type(expr) is not Chain or expr.operator != "++":
        return [listed]
    operands = (Thunk(operand, listed.environment) for operand in expr.operands)
    return [module for operand in operands for module in _imports(linker, operand)]


def without_priority(linker: Linker, thunk: Thunk) -> Thunk:
    """The `value` of `lib.mkForce value`, since only a module system could read the whole."""
    arguments = arguments_to(linker.force(thunk), "mkDefault", "mkForce", "mkOverride")
    return arguments[-1] if arguments else thunk
