"""Outputs that the layers wrap in different ways: flake-parts, flake-utils, or none.

They are joined with `//`, which is shallow. So an output that two ways define moves into the more
general wrapper, and is a conflict where it cannot.
"""

from dataclasses import dataclass, replace

from resolvers.define.calls import find_call
from resolvers.define.properties import peek_priority
from resolvers.meaning.lookup import look, own_value
from resolvers.mergers.flake.systems import spread_of, systems_of
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Call, Invocation, Operand
from resolvers.ordering import numbered
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Binding,
    Chain,
    Expr,
    Formal,
    Lambda,
    Role,
    SetLit,
    opened,
)

Rows = list[list[Operand]]


@dataclass(frozen=True)
class Mixer:
    each_system: Call
    mk_flake: Call

    def __call__(self, rows: Rows, place: Place) -> None:
        self._drop_outranked(rows, place)
        # Twice for flake-parts: what it gains from flake-utils may draw plain outputs after it.
        for host in (self.mk_flake, self.mk_flake, self.each_system):
            for row in list(rows):
                hosts = [x for other in rows if other is not row for x in other if x.call is host]
                if hosts:
                    self._move_into(hosts, row, rows, place)
        rows.sort(key=lambda row: row[0].definition.rank if row else -1)
        self._refuse_overlaps(rows, place)

    def _outputs(self, operand: Operand, place: Place) -> dict[object, Binding]:
        """Those that can be seen, even in the argument of a function that we do not know."""
        value = look(operand.definition.value)
        if operand.invocation:
            value = operand.invocation.arguments[0]
        elif type(value) is Apply:
            value = value.arguments[-1]
        found = _fields(value)
        if operand.call is self.mk_flake:
            parts = [_fields(found[name].value) for name in ("flake", "perSystem") if name in found]
            found = {name: binding for part in parts for name, binding in part.items()}
        return {name: each for name, each in found.items() if each not in place.run.moves.withdrawn}

    def _overlaps(self, rows: Rows, place: Place) -> dict[object, list[Binding]]:
        """The outputs that several layers define, in operands that will not merge."""
        found: dict[object, list[tuple[object, Binding]]] = {}
        for row in rows:
            for operand, key in zip(row, numbered(each.key for each in row), strict=True):
                for name, binding in self._outputs(operand, place).items():
                    found.setdefault(name, []).append((operand.literal is None and key, binding))
        return {
            name: [binding for _, binding in sides]
            for name, sides in found.items()
            if len({key for key, _ in sides}) > 1
            and len({binding.value.source for _, binding in sides}) > 1
            and not _agree(sides)
        }

    def _drop_outranked(self, rows: Rows, place: Place) -> None:
        for bindings in self._overlaps(rows, place).values():
            best = min(map(peek_priority, bindings))
            for binding in bindings:
                if peek_priority(binding) > best:
                    place.withdraw(binding)

    def _refuse_overlaps(self, rows: Rows, place: Place) -> None:
        for name, bindings in self._overlaps(rows, place).items():
            place.child(str(name)).conflict(
                [Definition.of(binding) for binding in bindings],
                "is an output that the layers build in ways that cannot be combined.",
                "Wrap it the same way in each layer, or mark the one that should win with "
                "`# merge: force`.",
            )
            for binding in bindings:
                if binding.value.source is not bindings[-1].value.source:
                    place.withdraw(binding)

    def _move_into(
        self, hosts: list[Operand], row: list[Operand], rows: Rows, place: Place
    ) -> None:
        host = hosts[-1]
        taken = {name for each in hosts for name in self._outputs(each, place)}
        for operand in list(row):
            shared = [b for name, b in self._outputs(operand, place).items() if name in taken]
            if operand.literal:
                for binding in shared:
                    if arguments := self._rehoused(binding, hosts, place):
                        place.run.moves.withdrawn.add(binding)
                        rows.append([_guest(host, operand.definition, arguments)])
            elif shared and operand.invocation and operand.call is self.each_system:
                systems = systems_of(operand.invocation) if host.call is self.mk_flake else None
                module = systems and _module(systems, operand.invocation.arguments[0])
                if module:
                    row.remove(operand)
                    rows.append([_guest(host, operand.definition, [module])])

    def _rehoused(self, output: Binding, hosts: list[Operand], place: Place) -> list[Expr] | None:
        """The arguments with which the hosts' wrapper gives this plain output."""
        is_parts = hosts[-1].call is self.mk_flake
        value = opened(output.value)
        found = find_call(value, place.child(str(output.name)).schema)
        spread = spread_of(found.apply) if found else None
        callback = own_value(spread.callback) if spread else None
        if spread and type(callback) is Lambda:
            body = build.inside_lets(
                callback.body, lambda inner: build.set_of(value, [replace(output, value=inner)])
            )
            callback = replace(callback, body=body)
            if not is_parts:
                return [callback, spread.systems]
            module = _module(spread.systems, callback)
            return [module] if module else None
        plain = [_fields(x.invocation.arguments[0]).get("flake") for x in hosts if x.invocation]
        if is_parts and any(each and output.name in _fields(each.value) for each in plain):
            flake = build.field("flake", build.set_of(value, [replace(output)]))
            return [build.set_of(value, [flake])]
        return None


def _agree(sides: list[tuple[object, Binding]]) -> bool:
    """Whether every layer has the overlap itself, as each of two copies of one flake would."""
    keys: dict[object, list[object]] = {}
    for key, binding in sides:
        keys.setdefault(binding.value.source, []).append(key)
    return len(set(map(tuple, keys.values()))) == 1


def _fields(expr: Expr, steps: int = 8) -> dict[object, Binding]:
    """The entries of a set, or of the set that a function gives."""
    core = look(expr)
    if type(core) is SetLit:
        return dict(core.fields.items())
    parts = [core.body] if type(core) is Lambda else core.operands if type(core) is Chain else []
    return {n: b for part in parts if steps for n, b in _fields(part, steps - 1).items()}


def _guest(host: Operand, near: Definition, arguments: list[Expr]) -> Operand:
    definition = near.part(arguments[0])
    return Operand(definition, host.key, None, host.call, Invocation(definition, arguments))


def _module(systems: Expr, callback: Expr) -> SetLit | None:
    """`system: outputs`, as a module of flake-parts."""
    function = own_value(callback)
    if type(function) is not Lambda or function.formals is not None:
        return None
    system = function.whole
    system.name, system.role = "system", Role.ARGUMENT
    whole = Binder("", Role.PARAMETER, system.source, system.start, system.scope)
    per_system = replace(function, whole=whole, formals=[Formal(system)], ellipsis=True)
    fields = [build.field("systems", systems), build.field("perSystem", per_system)]
    return build.set_of(function, fields)
