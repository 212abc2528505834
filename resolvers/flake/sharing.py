"""Decides which `let` bindings of a flake's layers merge into one.

    let pkgs = import nixpkgs { overlays = [ a ]; };    # one layer
    let pkgs = import nixpkgs { overlays = [ b ]; };    # another

These two are *shared*: the result has one `pkgs`, with both overlays. So are lists of systems,
calls of treefmt or git hooks, imports of the files that we merge, and bindings that are exported as
outputs. Any other binding stays private to its layer. Bindings whose `Share` has the same key
merge.
"""

from dataclasses import replace

from resolvers.analysis.lookup import resolved
from resolvers.analysis.systems import names_systems
from resolvers.engine.model.run import Rewrites
from resolvers.engine.model.schema import Call, Context, OnOpaque, Schema, Share, Shares
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.read.loops import loop_calls, loop_of
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import PLAIN, UNION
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

IMPORT_FILE = Call(
    imported_file, (Schema(opaque=OnOpaque.JOINS, dialect=PLAIN),), takes_suffix=True
)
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
    if not context.run.sources[0].policy.wins:
        for binding in (binding for binding in others if names_systems(binding.value)):
            path = (*context.path, str(binding.name))
            shares[binding] = Share(("systems", binding.name), path, UNION, may_go=True)
    return shares | (_tools(others, context) if layers[1:] else {})


def _tools(bindings: list[Binding], context: Context) -> Shares:
    """Share the bindings that hold a call of one tool, for this system or in a table for all."""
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
    """Share what `share_bindings` does, and each binding that is exported under its own name."""
    if len(layers) > 1:
        for scoped in layers:
            _inline_bound_sets(scoped, context)
        exported = {b.name for scoped in layers for b in _exported(scoped, context.run.rewrites)}
        files = {file for scoped in layers for b in scoped.bindings if (file := _file_of(b))}
        for scoped in layers:
            _bind_outputs(scoped, exported, files, context.run.rewrites)
    shares = share_bindings(layers, context)
    for binding in (
        binding for scoped in layers for binding in _exported(scoped, context.run.rewrites)
    ):
        child = context.child(str(binding.name))
        share = shares.get(binding)
        if share is None and _is_a_helper_too(binding, context):
            continue
        if share is None or share.schema is not _IMPORT:
            share = Share(("output", binding.name), child.path, child.schema)
        shares[binding] = replace(share, path=child.path, schema=child.schema)
    return shares


def _is_a_helper_too(binding: Binding, context: Context) -> bool:
    """Whether an exported binding is no standard output, and its layer's other code uses it.

    It then stays private, so that another layer's value does not replace it in that code.
    """
    is_standard = binding.name in context.schema.fields or binding.name in PER_SYSTEM
    is_read = binding.binder is not None and binding.binder.uses > 1
    return is_read and not is_standard and isinstance(resolved(binding.value), Apply | Select)


def _package_sets(bindings: list[Binding], context: Context) -> Shares:
    """Share the imports of nixpkgs that have the same name and compatible settings."""
    found = {
        binding: package_set
        for binding in bindings
        if (package_set := package_set_of(binding.value))
    }
    classes: dict[Name, list[list[Binding]]] = {}
    for binding in reversed(found):
        namesakes = classes.setdefault(binding.name, [])
        for alike in namesakes:
            if all(can_share(found[binding], found[higher], context.run) for higher in alike):
                alike.append(binding)
                break
        else:
            namesakes.append([binding])
    shares = {
        member: Share(alike[0], (*context.path, str(name)), PACKAGE_SET)
        for name, namesakes in classes.items()
        for alike in namesakes
        for member in alike
    }
    return {binding: shares[binding] for binding in found}


def _file_of(binding: Binding) -> tuple[str, ...] | None:
    """Return the file that the binding imports, if it is one of those that we merge."""
    call = strip_parens(binding.value)
    return imported_file(call) if type(call) is Apply else None


def _imports(layers: list[ScopedDefinition], context: Context) -> Shares:
    """Share the imports of each file that we merge, since it takes the arguments of all layers."""
    firsts: dict[tuple[str, ...], dict[ScopedDefinition, Binding]] = {}
    imports = [
        (scoped, b, file) for scoped in layers for b in scoped.bindings if (file := _file_of(b))
    ]
    for scoped, binding, file in imports:
        firsts.setdefault(file, {}).setdefault(scoped, binding)
    shares = {}
    for scoped, binding, file in imports:
        if firsts[file][scoped] is binding:
            name, borrowed = next(iter(firsts[file].values())).name, []
        else:
            name = binding.name
            having = {other for other, b, _ in imports if b.name == name}
            borrowed = [first for other, first in firsts[file].items() if other not in having]
        shares[binding] = Share(("output", name), (*context.path, str(name)), _IMPORT, borrowed)
    return shares


def _exported(scoped: ScopedDefinition, rewrites: Rewrites) -> list[Binding]:
    """List the bindings that the layer exports under their own name, as in `inherit checks;`."""
    operands = joined_sets(scoped.definition.value)
    literals = [literal for operand in operands if type(literal := strip_scopes(operand)) is SetLit]
    let_bindings = set(scoped.bindings)
    return [
        value.binder.binding
        for literal in literals
        for entry in rewrites.entries(literal)
        if type(value := strip_parens(entry.value)) is Var
        if value.binder
        and value.binder.name == entry.name
        and value.binder.binding
        and value.binder.binding in let_bindings
    ]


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
                for binder in literal.scope.names.values():
                    binder.role, binder.holder = Role.LET, None
                resolve_variables(enclosing.source)


def _bind_outputs(
    scoped: ScopedDefinition, exported: set[Name], files: set[tuple[str, ...]], rewrites: Rewrites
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
    let_bindings = [build.as_let_binding(binding) for binding in moved]
    literal = build.set_of(result, let_bindings, Scope(None))
    names = {str(binding.name): binding.binder for binding in let_bindings if binding.binder}
    scope = Scope(None, names=names, environment=literal, known=names)
    scoped.scopes.append(With(result.source, result.start, result.start, result, literal, scope))
    entries = result.fields | {
        binding.name: Binding(binding.name, build.use(let_binding), binding.start, inherits=True)
        for binding, let_binding in zip(moved, let_bindings, strict=True)
    }
    binders = (entry.binder for entry in entries.values() if not entry.inherits)
    is_recursive = any(binder and binder.uses for binder in binders)
    scoped.definition.value = build.rebuilt(
        result, fields=entries, scope=result.scope if is_recursive else None
    )
