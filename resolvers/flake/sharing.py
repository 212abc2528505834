"""Decides which `let` bindings of a flake's layers merge into one.

    let pkgs = import nixpkgs { overlays = [ a ]; };    # one layer
    let pkgs = import nixpkgs { overlays = [ b ]; };    # another

These two are *shared*: the result has one `pkgs`, with both overlays. So are lists of systems,
calls of treefmt or git hooks, imports of the files that we merge, and bindings that are exported as
outputs. Any other binding stays private to its layer. Bindings whose `Share` has the same key
merge.

Words used below:

- A `Binder` is the place that defines a variable: a parameter, or a name in a `let` or `rec` set.
  Binders that are *linked* print as one name, and share one `symbol`.
- A `ScopedDefinition` is one layer's value with the `let` and `with` around it, its `scopes`.
- `Share(key, path, schema)` says that a binding merges as the attribute at `path` would, by the
  rules in `schema`. With `may_go`, it is left out once nothing uses it.
- The *files that we merge* are the usual ones that a flake imports, such as `nix/packages.nix`.
- `Rewrites` records changes to the layers that take effect when the result is built: entries that
  are `withdrawn` or `replaced`, and variables that are `inlined` or `substituted` by a value.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.analysis.systems import names_systems
from resolvers.engine.model.run import Rewrites
from resolvers.engine.model.schema import Call, Context, Schema, Share, Shares
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.imports import ARGUMENTS
from resolvers.flake.normalise.scopes import exported_by
from resolvers.flake.read.loops import loop_calls, loop_of
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import UNION
from resolvers.nixpkgs.imports import imported_file
from resolvers.nixpkgs.package_sets import PACKAGE_SET, can_share, package_set_of
from resolvers.syntax import build
from resolvers.syntax.scope import resolve_variables, set_of_with
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Name,
    Role,
    Scope,
    Select,
    SetLit,
    Var,
    With,
    joined_sets,
    strip_parens,
    strip_scopes,
)
from resolvers.tools.calls import function_of
from resolvers.tools.settings import TOOL_CALLS

IMPORT_FILE = Call(imported_file, (ARGUMENTS,), takes_suffix=True)
_IMPORT = Schema(calls=(IMPORT_FILE,))


def _tool_in_a_table(tool: Tool) -> Schema:
    """Make the schema of a binding that calls the tool, directly or once for each system."""
    value = Schema(calls=(TOOL_CALLS[tool],))
    return Schema(calls=(TOOL_CALLS[tool], *loop_calls(value)))


_TOOLS = {tool: _tool_in_a_table(tool) for tool in TOOLS}


def share_bindings(layers: list[ScopedDefinition], context: Context) -> Shares:
    """Share package sets, imports of the files that we merge, tools, and lists of systems."""
    bindings = [binding for scoped in layers for binding in scoped.bindings]
    if not bindings:
        return {}
    shares = _package_sets(bindings, context) | _imports(layers, context)
    others = [binding for binding in bindings if binding not in shares]
    # Under the command `add`, the existing project wins and keeps its own list of systems.
    if not context.run.sources[0].policy.wins:
        for binding in (binding for binding in others if names_systems(binding.value)):
            path = (*context.path, str(binding.name))
            shares[binding] = Share(("systems", binding.name), path, UNION, may_go=True)
    return shares | (_tools(others, context) if layers[1:] else {})


def _tools(bindings: list[Binding], context: Context) -> Shares:
    """Share the bindings that hold a call of one tool, for this system or in a table for all."""
    # Group the bindings by the tool, by its function, and by whether the call stands in a loop. A
    # group is shared only if it has several bindings, each from a different layer.
    found: dict[tuple[Tool, str, bool], list[Binding]] = {}
    for binding in bindings:
        value = strip_scopes(binding.value)
        loop = loop_of(value)
        if type(call := strip_scopes(loop.body) if loop else value) is Apply:
            for tool in TOOLS:
                if function := function_of(tool, call):
                    found.setdefault((tool, function, bool(loop)), []).append(binding)
    return {
        binding: Share(key, (*context.path, str(alike[0].name)), _TOOLS[key[0]], may_go=True)
        for key, alike in found.items()
        if 1 < len(alike) == len({binding.value.source for binding in alike})
        for binding in alike
    }


def share_outputs(layers: list[ScopedDefinition], context: Context) -> Shares:
    """Share what `share_bindings` does, and each binding that is exported under its own name.

    In `let checks = ...; in { inherit checks; }`, the binding merges as the output `checks` does.
    With several layers, this first rewrites them in place so that they bind such outputs alike.
    """
    rewrites = context.run.rewrites
    if len(layers) > 1:
        for scoped in layers:
            _inline_bound_sets(scoped, context)
        exported = {bound.name for bound in _exported(layers, rewrites)}
        files = {_file_of(bound) for scoped in layers for bound in scoped.bindings} - {None}
        for scoped in layers:
            _bind_outputs(scoped, exported, files, rewrites)
    shares = share_bindings(layers, context)
    for binding in _exported(layers, rewrites):
        child = context.child(str(binding.name))
        share = shares.get(binding)
        if share is None and _is_a_helper_too(binding, context):
            continue
        # An import keeps its key, so that it still merges with other imports of its file.
        if share is None or share.schema is not _IMPORT:
            share = Share(("output", binding.name), child.path, child.schema)
        shares[binding] = replace(share, path=child.path, schema=child.schema)
    return shares


def _is_a_helper_too(binding: Binding, context: Context) -> bool:
    """Whether an exported binding is no standard output, and its layer's other code uses it.

    It then stays private, so that another layer's value does not replace it in that code.
    """
    is_standard = binding.name in context.schema.fields or binding.name in PER_SYSTEM
    # One use is the export itself.
    is_read = binding.binder is not None and binding.binder.uses > 1
    return is_read and not is_standard and isinstance(resolved(binding.value), Apply | Select)


def _package_sets(bindings: list[Binding], context: Context) -> Shares:
    """Share the imports of nixpkgs that have the same name and compatible settings."""
    found = {binding: own for binding in bindings if (own := package_set_of(binding.value))}
    # For each name, form groups that can all share one import. Go from the highest layer down, and
    # put each binding into the first group that it fits.
    groups: dict[Name, list[list[Binding]]] = {}
    shares = {}
    for binding in reversed(found):
        namesakes = groups.setdefault(binding.name, [])
        for alike in namesakes:
            if all(can_share(found[binding], found[higher], context.run) for higher in alike):
                break
        else:
            namesakes.append(alike := [])
        alike.append(binding)
        shares[binding] = Share(alike[0], (*context.path, str(binding.name)), PACKAGE_SET)
    return dict(reversed(shares.items()))


def _file_of(binding: Binding) -> tuple[str, ...] | None:
    """Return the file that the binding imports, if it is one of those that we merge."""
    call = strip_parens(binding.value)
    return imported_file(call) if type(call) is Apply else None


def _imports(layers: list[ScopedDefinition], context: Context) -> Shares:
    """Share the imports of each file that we merge, since it takes the arguments of all layers.

    Each layer's first import of a file merges with the other layers' first, whatever their names. A
    further import of that file merges only with those of its own name. It gets the other arguments
    after the merge, from `imports.py`.
    """
    firsts: dict[tuple[str, ...], dict[ScopedDefinition, Binding]] = {}
    imports = []
    for scoped in layers:
        for binding in scoped.bindings:
            if file := _file_of(binding):
                firsts.setdefault(file, {}).setdefault(scoped, binding)
                imports.append((scoped, binding, file))
    shares = {}
    for scoped, binding, file in imports:
        is_first = firsts[file][scoped] is binding
        name = next(iter(firsts[file].values())).name if is_first else binding.name
        shares[binding] = Share(("output", name), (*context.path, str(name)), _IMPORT)
    return shares


def _exported(layers: list[ScopedDefinition], rewrites: Rewrites) -> Iterator[Binding]:
    """Yield the bindings that the layers export under their own name, as in `inherit checks;`."""
    for scoped in layers:
        let_bindings = set(scoped.bindings)
        for literal in map(strip_scopes, joined_sets(scoped.definition.value)):
            for entry in rewrites.entries(literal) if type(literal) is SetLit else ():
                if (bound := exported_by(entry)) in let_bindings:
                    yield bound


def _inline_bound_sets(scoped: ScopedDefinition, context: Context) -> None:
    """Rewrite `let out = rec { ... }; in with out;` as `with rec { ... };`."""
    for index, enclosing in enumerate(scoped.scopes):
        if type(enclosing) is With and type(name := enclosing.environment) is Var:
            literal = set_of_with(enclosing.scope)
            if literal and literal.scope and name.binder and name.binder.uses == 1:
                context.run.rewrites.inlined.add(name.binder)
                scoped.scopes[index] = build.rebuilt(enclosing, environment=literal)
                enclosing.scope.environment = literal
                enclosing.scope.names = literal.scope.names
                # The set's names now act as `let` bindings, so the variables are resolved anew.
                for binder in literal.scope.names.values():
                    binder.role, binder.holder = Role.LET, None
                resolve_variables(enclosing.source)


def _bind_outputs(
    scoped: ScopedDefinition, exported: set[Name], files: Collection[object], rewrites: Rewrites
) -> None:
    """Move outputs into a `with rec`, if other layers bind theirs there and they must merge.

    rec { checks = X; }    becomes    with rec { checks = X; }; { inherit checks; }
    """
    result = scoped.definition.value
    if type(result) is not SetLit:
        return
    fields = [
        field
        for field in result.fields.values()
        if field not in rewrites.withdrawn and field not in rewrites.replaced
    ]
    # An import of a file that some layer binds has to move. In a `rec` set, the entries may read
    # each other, so all of them move if any must, or if some layer exports one of their names.
    moved = [binding for binding in fields if _file_of(binding) in files]
    if result.scope and (moved or not exported.isdisjoint(result.fields)):
        moved = [binding for binding in fields if not binding.inherits]
        # An `inherit` stays, so the values that move read what it inherits.
        rewrites.substituted |= {
            field.binder: field.value for field in fields if field.inherits and field.binder
        }
    moved = [binding for binding in moved if isinstance(binding.name, str)]
    if not moved:
        return
    # Put `with rec { MOVED };` around the set, and leave `inherit NAME;` for each moved entry.
    let_bindings = [build.as_let_binding(binding) for binding in moved]
    literal = build.set_of(result, let_bindings, Scope(None))
    names = {str(binding.name): binding.binder for binding in let_bindings if binding.binder}
    scope = Scope(None, names=names, environment=literal, known=names)
    scoped.scopes.append(With(result.source, result.start, result.start, result, literal, scope))
    entries = result.fields | {
        binding.name: Binding(binding.name, build.use(let_binding), binding.start, inherits=True)
        for binding, let_binding in zip(moved, let_bindings, strict=True)
    }
    # The set stays `rec` only if something still reads an entry that did not move.
    is_recursive = any(entry.is_read and not entry.inherits for entry in entries.values())
    scope_left = result.scope if is_recursive else None
    scoped.definition.value = build.rebuilt(result, fields=entries, scope=scope_left)
