"""Which of a flake's helpers are shared between layers. All others are private."""

from dataclasses import replace

from resolvers.meaning.lookup import own_value
from resolvers.merge.rules.lists import names_systems
from resolvers.mergers.common import UNION
from resolvers.mergers.flake.registries import IMPORT_FILE, REGISTRY, imported_file, registry_of
from resolvers.mergers.flake.systems import LOCAL_WRAPPER, local_wrapper
from resolvers.model.place import Place
from resolvers.model.row import Row
from resolvers.model.run import Moves
from resolvers.model.schema import Schema, Share, Shares
from resolvers.syntax import build
from resolvers.syntax.scope import opened_set, resolve_variables
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Lambda,
    Name,
    Role,
    Scope,
    SetLit,
    Var,
    With,
    joined_sets,
    unparenthesised,
    unwrapped,
)

_IMPORT = Schema(calls=(IMPORT_FILE,))


def share_helpers(rows: list[Row], place: Place) -> Shares:
    """Registries, imports of the files that we merge, per-system wrappers and system lists."""
    shares = _registries(rows, place) | _imports(rows, place)
    wrappers: dict[object, list[Binding]] = {}
    for binding in (binding for row in rows for binding in row.bindings if binding not in shares):
        path = (*place.path, str(binding.name))
        if names_systems(binding.value):
            shares[binding] = Share(("systems", binding.name), path, UNION, may_go=True)
        elif type(binding.value) is not Var and (wrapper := local_wrapper(binding.value)):
            # Its callbacks have to accept more than before, so all of them must be in sight.
            is_open = wrapper.form != "set" or _callbacks(binding) is not None
            key = "wrapper", binding.name, wrapper.form, is_open or _passed_names(binding)
            shares[binding] = Share(key, path, LOCAL_WRAPPER, may_go=True)
            wrappers.setdefault(key, []).append(binding)
    for namesakes in wrappers.values():
        _widen_callbacks(namesakes, place.run.moves)
    return shares


def share_outputs(rows: list[Row], place: Place) -> Shares:
    """Beside those, each helper that is exported under its own name."""
    if len(rows) > 1:
        for row in rows:
            _open_held_sets(row, place)
        parts = {b.name for row in rows for b in _exported(row)}
        files = {file for row in rows for b in row.bindings if (file := _file_of(b))}
        for row in rows:
            _make_parts(row, parts, files)
    shares = share_helpers(rows, place)
    for binding in (binding for row in rows for binding in _exported(row)):
        child = place.child(str(binding.name))
        share = shares.get(binding)
        if share is None or share.schema is not _IMPORT:
            share = Share(("part", binding.name), child.path, child.schema)
        shares[binding] = replace(share, path=child.path, schema=child.schema)
    return shares


def _registries(rows: list[Row], place: Place) -> Shares:
    found = {b: each for row in rows for b in row.bindings if (each := registry_of(b.value))}
    systems: dict[Name, set[str]] = {}
    for binding, registry in found.items():
        systems.setdefault(binding.name, set()).update(filter(None, [registry.system]))
    spellings: dict[object, dict[str, int]] = {}
    shares = {}
    for binding, registry in found.items():
        # Outputs for one fixed system must not get the packages of another.
        system = registry.system if len(systems[binding.name]) > 1 else None
        # A layer has a row for each output that moved here, and those may disagree.
        texts = spellings.setdefault((binding.value.source, binding.name), {})
        key = "registry", binding.name, system, texts.setdefault(binding.value.text, len(texts))
        shares[binding] = Share(key, (*place.path, str(binding.name)), REGISTRY)
    return shares


def _file_of(binding: Binding) -> tuple[str, ...] | None:
    call = unparenthesised(binding.value)
    return imported_file(call) if type(call) is Apply else None


def _imports(rows: list[Row], place: Place) -> Shares:
    """A merged file takes the arguments of all its layers, so every import has to pass them."""
    firsts: dict[tuple[str, ...], dict[Row, Binding]] = {}
    imports = [(row, b, file) for row in rows for b in row.bindings if (file := _file_of(b))]
    for row, binding, file in imports:
        firsts.setdefault(file, {}).setdefault(row, binding)
    shares = {}
    for row, binding, file in imports:
        if firsts[file][row] is binding:
            name, borrowed = next(iter(firsts[file].values())).name, []
        else:
            name = binding.name
            having = {other for other, b, _ in imports if b.name == name}
            borrowed = [first for other, first in firsts[file].items() if other not in having]
        shares[binding] = Share(("part", name), (*place.path, str(name)), _IMPORT, borrowed)
    return shares


def _exported(row: Row) -> list[Binding]:
    operands = joined_sets(row.definition.value)
    literals = [literal for each in operands if type(literal := unwrapped(each)) is SetLit]
    helpers = set(row.bindings)
    return [
        value.binder.binding
        for literal in literals
        for name, entry in literal.fields.items()
        if type(value := unparenthesised(entry.value)) is Var
        if value.binder
        and value.binder.name == name
        and value.binder.binding
        and value.binder.binding in helpers
    ]


def _open_held_sets(row: Row, place: Place) -> None:
    """`let out = rec { ... }; in with out;` is `with rec { ... };`."""
    for index, wrapper in enumerate(row.wrappers):
        if type(wrapper) is With and type(name := wrapper.environment) is Var:
            literal = opened_set(wrapper.scope)
            if literal and literal.scope and name.binder and name.binder.uses == 1:
                place.run.moves.inlined.add(name.binder)
                row.wrappers[index] = replace(wrapper, environment=literal)
                wrapper.scope.environment = literal
                wrapper.scope.names = literal.scope.names
                for binder in literal.scope.names.values():
                    binder.role, binder.holder = Role.HELPER, None
                resolve_variables(wrapper.source, place.run.budget)


def _make_parts(row: Row, parts: set[Name], files: set[tuple[str, ...]]) -> None:
    """Where other layers have helpers for outputs, so must a layer whose outputs use each other."""
    result = row.definition.value
    if type(result) is not SetLit:
        return
    fields = list(result.fields.values())
    moved = [binding for binding in fields if _file_of(binding) in files]
    if result.scope and (moved or not parts.isdisjoint(result.fields)):
        moved = [binding for binding in fields if not binding.inherits]
    moved = [binding for binding in moved if isinstance(binding.name, str)]
    if not moved:
        return
    helpers = [build.as_helper(binding) for binding in moved]
    literal = build.set_of(result, helpers, Scope(None))
    names = {str(each.name): each.binder for each in helpers if each.binder}
    scope = Scope(None, names=names, environment=literal, known=names)
    row.wrappers.append(With(result.source, result.start, result.start, result, literal, scope))
    entries = result.fields | {
        binding.name: Binding(binding.name, build.use(each), binding.start, inherits=True)
        for binding, each in zip(moved, helpers, strict=True)
    }
    is_recursive = any(binding.binder and binding.binder.uses for binding in entries.values())
    row.definition.value = replace(
        result, fields=entries, scope=result.scope if is_recursive else None
    )


def _passed_names(wrapper: Binding) -> frozenset[object]:
    found = local_wrapper(wrapper.value)
    return frozenset(found.passed_set.fields if found and found.passed_set else ())


def _callbacks(wrapper: Binding) -> list[Lambda] | None:
    """The functions that the wrapper is given; None if it has any other use."""
    given = [
        own_value(call.arguments[0])
        for call in wrapper.value.source.calls
        if type(call.function) is Var and call.function.binder is wrapper.binder
    ]
    functions = [each for each in given if type(each) is Lambda]
    return functions if wrapper.binder and len(functions) == wrapper.binder.uses else None


def _widen_callbacks(wrappers: list[Binding], moves: Moves) -> None:
    """Add `...` to each callback that would refuse what the merged wrapper passes."""
    passed = frozenset().union(*map(_passed_names, wrappers))
    for callback in (each for wrapper in wrappers for each in _callbacks(wrapper) or ()):
        formals = callback.formals
        if formals is None or callback.ellipsis or passed <= {x.binder.name for x in formals}:
            continue
        moves.widened[callback.scope] = callback
