"""Moves outputs into another layer's wrapper: flake-utils' callback, or a module of flake-parts."""

from collections.abc import Iterator
from dataclasses import replace

from resolvers.libraries.flake_parts import (
    ALWAYS_GIVEN,
    MODULE_ENTRIES,
    MODULE_OUTPUTS,
    PER_SYSTEM,
)
from resolvers.libraries.registries import registry_of
from resolvers.meaning.identity import link
from resolvers.meaning.lookup import look, own_value
from resolvers.meaning.usage import names_used
from resolvers.merge.rules.composed import Group
from resolvers.mergers.flake.forms import Part, Way, bindings_at, entries_of, is_pointer
from resolvers.mergers.flake.imported_modules import contested_modules, warn_of_files
from resolvers.mergers.flake.module_shells import shells_of_modules
from resolvers.mergers.flake.per_system import callback_of, can_take_off, result_of, systems_of
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.run import Moves
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Formal,
    Lambda,
    Let,
    Name,
    Role,
    SetLit,
    led,
    opened,
    unwrapped,
)

_HOLDS_PACKAGES = ("checks", "devShells", "packages")


def moved_output(output: Binding, place: Place) -> tuple[Expr, Lambda]:
    """Takes a plain output out of its set. Gives its systems, and `system: { output = ...; }`."""
    call = own_value(output.value)
    systems = systems_of(call)
    if type(call) is not Apply or systems is None:
        raise ValueError("only a known wrapper can be taken off")
    place.run.moves.withdrawn.add(output)
    callback = callback_of(call)
    notes = replace(output.notes, before=output.notes.before + call.lead + callback.lead)

    def named(value: Expr) -> Expr:
        return build.set_of(value, [Binding(output.name, value, output.start, notes)])

    return systems, build.function(callback.whole, build.inside_lets(callback.body, named))


def can_enter_flake_parts(layers: dict[Definition, list[Part]], place: Place) -> bool:
    moves = place.run.moves
    parts = [part for own in layers.values() for part in own]
    hosts = [part for part in parts if part.way is Way.FLAKE_PARTS]
    guests = [part for part in parts if part.way is not Way.FLAKE_PARTS]
    if any(
        _may_clash(x, guest, host, moves)
        for guest in guests
        for x in guest.outputs
        for host in hosts
    ):
        return False
    plain = {name for part in parts for name in part.plain.names}
    for part in parts:
        for output in part.outputs:
            if output.name not in PER_SYSTEM:
                continue
            if output in part.plain.bindings and not _can_move(output, part):
                if not _is_apart(output, part, parts, moves):
                    return False
            elif part.way is not Way.FLAKE_PARTS and _may_hold_others(output, part, moves):
                return False
        if part.way is Way.EACH_SYSTEM:
            left = [each for each in part.per_system.bindings if each.name not in PER_SYSTEM]
            if not _can_split(part, left) or any(x.name in plain | ALWAYS_GIVEN for x in left):
                return False
    return True


def _may_clash(output: Binding, guest: Part, host: Part, moves: Moves) -> bool:
    """Whether a module may define one of its entries too, which flake-parts would reject."""
    if output.name not in ALWAYS_GIVEN:
        return False
    if type(look(output.value)) is Lambda:
        return True  # with the empty set that `mkFlake` gives
    own = guest.entries(output, moves)
    seen = [host.entries(each, moves).names for each in host.outputs if each.name == output.name]
    if seen and (output.name == "formatter" or (own.complete and own.names <= set().union(*seen))):
        return False  # no module can have what the host has
    added = (MODULE_OUTPUTS[str(x)] for x in host.per_system.names if x in MODULE_OUTPUTS)
    taken: set[Name] = {name for holder, name in added if holder == output.name}
    for option in host.per_system.bindings:
        if output.name in MODULE_ENTRIES.get(str(option.name), ()):
            named = entries_of(option.value, moves)
            taken |= named.names if named.complete else {"default", *own.names}
    return not host.shows_all or bool(taken & own.names or (taken and not own.complete))


def _can_move(output: Binding, part: Part) -> bool:
    return part.way is Way.PLAIN and part.is_bare and can_take_off(own_value(output.value))


def _is_apart(output: Binding, part: Part, parts: list[Part], moves: Moves) -> bool:
    """Whether it can stand under `flake`, since no other part has any of its names."""
    own = part.entries(output, moves)
    others = [
        other.entries(each, moves)
        for other in parts
        for each in other.outputs
        if other is not part and each.name == output.name
    ]
    has_modules = output.name == "devShells" and any(x.has_module_shells for x in parts)
    return (
        type(look(output.value)) is SetLit
        and not (has_modules or _may_hold_others(output, part, moves))
        and all(each.complete for each in (own, *others))
        and all(own.names.isdisjoint(each.names) for each in others)
    )


def _can_split(part: Part, left: list[Binding]) -> bool:
    """`left` has to stay with flake-utils, where it cannot see what a `rec` set had beside it."""
    result = unwrapped(result_of(part.core)) if type(part.core) is Apply else None
    if type(result) is not SetLit or not part.is_bare:
        return False
    siblings = {each.binder for each in result.fields.values() if each.binder}
    is_used = any(each.binder and each.binder.uses for each in left)
    return not is_used and all(siblings.isdisjoint(names_used(each.value)) for each in left)


def _may_hold_others(output: Binding, part: Part, moves: Moves) -> bool:
    """Whether it may have more than packages, which is all that `perSystem` takes there."""
    if output.name not in _HOLDS_PACKAGES:
        return False
    entries = part.entries(output, moves)
    is_unseen = not entries.complete and output.name != "devShells"
    return is_unseen or any(type(look(each.value)) is SetLit for each in entries.bindings)


def enter_flake_parts(layers: dict[Definition, list[Part]], host: Part, place: Place) -> Group:
    """Makes each part a call of `mkFlake`. A layer's first stays under its wrappers."""
    if type(mk_flake := host.core) is not Apply:
        raise TypeError(type(mk_flake))
    has_plain_pkgs = all(
        _keeps_pkgs(part, place.run.moves) for own in layers.values() for part in own
    )

    def called(module: Expr) -> Expr:
        return build.call(led(mk_flake.function, ()), mk_flake.arguments[0], module, like=module)

    warn_of_files(layers, place)
    modules = *contested_modules(layers, place), *shells_of_modules(layers, place)
    guests = [layer.part(called(module)) for layer, module in modules]
    for layer, parts in layers.items():
        stay = [part.operand for part in parts if part.way is Way.FLAKE_PARTS]
        calls: list[Expr] = []
        for part in parts:
            if part.way is Way.EACH_SYSTEM:
                module, left = _split(part, has_plain_pkgs, place)
                calls.append(called(module))
                stay += left
            elif part.way is Way.PLAIN:
                calls += map(called, _modules(part, has_plain_pkgs, place))
        if calls or len(stay) < len(parts):
            is_host = any(part.way is Way.FLAKE_PARTS for part in parts)
            own = stay if is_host or not calls else [calls.pop(0), *stay]
            layer.value = _in_place_of(layer.value, build.chain("//", own))
            guests += map(layer.part, calls)
    return guests


def _in_place_of(value: Expr, new: Expr) -> Expr:
    return build.inside_wrappers(value, lambda old: led(new, distinct([old.lead, new.lead])))


def _modules(part: Part, has_plain_pkgs: bool, place: Place) -> Iterator[Expr]:
    for output in part.plain.bindings:
        if output.name in PER_SYSTEM and _can_move(output, part):
            yield _module(*moved_output(output, place), has_plain_pkgs)
    if type(part.core) is SetLit and (place.run.moves.entries(part.core) or part.core.tail):
        yield build.set_of(part.core, [build.field("flake", led(opened(part.operand), ()))])


def _split(part: Part, has_plain_pkgs: bool, place: Place) -> tuple[Expr, list[Expr]]:
    """The module, and a call of flake-utils for whatever `perSystem` does not take."""
    call = part.core
    callback = own_value(call.arguments[-1]) if type(call) is Apply else None
    if type(call) is not Apply or type(callback) is not Lambda or part.systems is None:
        raise TypeError(part.way)
    left = [each for each in part.per_system.bindings if each.name not in PER_SYSTEM]
    if not left:
        return _module(part.systems, callback, has_plain_pkgs), []
    place.run.moves.withdrawn.update(left)
    rest = build.set_of(callback, [replace(each, binder=None) for each in left])
    are_pointers = all(map(is_pointer, left))
    body = rest if are_pointers else build.inside_wrappers(callback.body, lambda _: rest)
    staying = build.call(call.function, *call.arguments[:-1], build.function(callback.whole, body))
    return _module(part.systems, callback, has_plain_pkgs and are_pointers), [staying]


def _module(systems: Expr, callback: Lambda, has_plain_pkgs: bool) -> Expr:
    """`system: outputs`, as a module. Where it takes nixpkgs as it is, it gets `pkgs` instead."""
    near, body = callback.body, opened(callback.body)
    arguments = {"system": [callback.whole]}
    if has_plain_pkgs and type(body) is Let:
        fields = body.helpers.fields
        given = {key: x.binder for key, x in fields.items() if x.binder and _is_plain_nixpkgs(x)}
        if given:
            arguments["pkgs"] = list(given.values())
            helpers = build.rebuilt(
                body.helpers, fields={k: x for k, x in fields.items() if k not in given}
            )
            body = build.rebuilt(body, helpers=helpers)
    used = names_used(body)
    formals = [
        Formal(link([*binders, build.parameter(name, near, Role.ARGUMENT)]))
        for name, binders in arguments.items()
        if any(binder.symbol in used for binder in binders)
    ]
    function = build.function(build.parameter("", near), led(body, callback.lead + body.lead))
    per_system = replace(function, formals=formals, ellipsis=True)
    return build.set_of(
        near, [build.field("systems", systems), build.field("perSystem", per_system)]
    )


def _is_plain_nixpkgs(helper: Binding) -> bool:
    found = registry_of(helper.value)
    is_nixpkgs = found and found[:3] == ("nixpkgs", "legacyPackages", None)
    return bool(found and is_nixpkgs and found.settings == {} and not helper.notes.has_comments)


def _keeps_pkgs(part: Part, moves: Moves) -> bool:
    """Whether the `pkgs` that `perSystem` is given is still nixpkgs, for this system."""
    for pkgs in bindings_at(part.per_system, ("_module", "args", "pkgs"), moves):
        found = registry_of(pkgs.value)
        if not found or found.input != "nixpkgs" or "crossSystem" in (found.settings or ()):
            return False
    return True
