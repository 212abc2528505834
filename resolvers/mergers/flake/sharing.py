"""Which of a flake's helpers are shared between layers. All others are private."""

from dataclasses import replace

from resolvers.dispatch import BY_PATH
from resolvers.libraries.fields import PLAIN, UNION
from resolvers.libraries.registries import REGISTRY, can_share, import_target, registry_of
from resolvers.meaning.systems import names_systems
from resolvers.mergers.flake.following import widen_tables
from resolvers.mergers.flake.wrappers import classes, shared_wrappers
from resolvers.model.place import Place
from resolvers.model.row import Row
from resolvers.model.run import Moves
from resolvers.model.schema import Call, Computed, Schema, Share, Shares
from resolvers.patterns import file_segments
from resolvers.syntax import build
from resolvers.syntax.scope import opened_set, resolve_variables
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Name,
    Other,
    Role,
    Scope,
    SetLit,
    Var,
    With,
    joined_sets,
    unparenthesised,
    unwrapped,
)


def _imported_file(call: Apply) -> tuple[str, ...] | None:
    """The file that the call imports, if it is one that we merge."""
    path = import_target(call)
    if type(path) is Other and path.kind == "path":
        segments = file_segments(path.text)
        return segments if segments[-2:] in BY_PATH else None
    return None


IMPORT_FILE = Call(
    _imported_file, (Schema(computed=Computed.JOINS, dialect=PLAIN),), takes_suffix=True
)
_IMPORT = Schema(calls=(IMPORT_FILE,))


def share_helpers(rows: list[Row], place: Place) -> Shares:
    """Registries, imports of the files that we merge, per-system wrappers and system lists."""
    helpers = [binding for row in rows for binding in row.bindings]
    if not helpers:
        return {}
    shares = _registries(helpers, place) | _imports(rows, place)
    for binding in helpers:
        if binding not in shares and names_systems(binding.value):
            path = (*place.path, str(binding.name))
            shares[binding] = Share(("systems", binding.name), path, UNION, may_go=True)
    return shares | shared_wrappers([each for each in helpers if each not in shares], place)


def share_all(rows: list[Row], place: Place) -> Shares:
    """For the wrappers around all of the outputs."""
    shares = share_outputs(rows, place)
    if len(rows) > 1:
        widen_tables(rows, shares, place)
    return shares


def share_outputs(rows: list[Row], place: Place) -> Shares:
    """Beside those, each helper that is exported under its own name."""
    if len(rows) > 1:
        for row in rows:
            _open_held_sets(row, place)
        parts = {b.name for row in rows for b in _exported(row, place.run.moves)}
        files = {file for row in rows for b in row.bindings if (file := _file_of(b))}
        for row in rows:
            _make_parts(row, parts, files, place.run.moves)
    shares = share_helpers(rows, place)
    for binding in (binding for row in rows for binding in _exported(row, place.run.moves)):
        child = place.child(str(binding.name))
        share = shares.get(binding)
        if share is None or share.schema is not _IMPORT:
            share = Share(("part", binding.name), child.path, child.schema)
        shares[binding] = replace(share, path=child.path, schema=child.schema)
    return shares


def _registries(helpers: list[Binding], place: Place) -> Shares:
    found = {each: registry for each in helpers if (registry := registry_of(each.value))}

    def are_one(lower: Binding, higher: Binding) -> bool:
        # A layer has a row for each output that moved here, and those may disagree.
        if lower.value.source is higher.value.source:
            return lower.value.text == higher.value.text
        return can_share(found[lower], found[higher])

    namesakes: dict[Name, list[Binding]] = {}
    for each in found:
        namesakes.setdefault(each.name, []).append(each)
    return {
        each: Share(alike[-1], (*place.path, str(name)), REGISTRY)
        for name, same in namesakes.items()
        for alike in classes(same, are_one)
        for each in alike
    }


def _file_of(binding: Binding) -> tuple[str, ...] | None:
    call = unparenthesised(binding.value)
    return _imported_file(call) if type(call) is Apply else None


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


def _exported(row: Row, moves: Moves) -> list[Binding]:
    operands = joined_sets(row.definition.value)
    literals = [literal for each in operands if type(literal := unwrapped(each)) is SetLit]
    helpers = set(row.bindings)
    return [
        value.binder.binding
        for literal in literals
        for entry in moves.entries(literal)
        if type(value := unparenthesised(entry.value)) is Var
        if value.binder
        and value.binder.name == entry.name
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
                row.wrappers[index] = build.rebuilt(wrapper, environment=literal)
                wrapper.scope.environment = literal
                wrapper.scope.names = literal.scope.names
                for binder in literal.scope.names.values():
                    binder.role, binder.holder = Role.HELPER, None
                resolve_variables(wrapper.source, place.run.budget)


def _make_parts(row: Row, parts: set[Name], files: set[tuple[str, ...]], moves: Moves) -> None:
    """Where other layers have helpers for outputs, so must a layer whose outputs use each other."""
    result = row.definition.value
    if type(result) is not SetLit:
        return
    fields = [
        x for x in result.fields.values() if x not in moves.withdrawn and x not in moves.replaced
    ]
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
    row.definition.value = build.rebuilt(
        result, fields=entries, scope=result.scope if is_recursive else None
    )
