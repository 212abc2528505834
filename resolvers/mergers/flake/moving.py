"""Moves outputs into another layer's wrapper: flake-utils' callback, or a module of flake-parts."""

from collections.abc import Iterator
from dataclasses import replace

from resolvers.libraries.flake_parts import (
    ALWAYS_GIVEN,
    MODULE_ENTRIES,
    MODULE_OUTPUTS,
    PER_SYSTEM,
)
from resolvers.libraries.package_sets import package_set_of
from resolvers.meaning.identity import link
from resolvers.meaning.lookup import resolved, resolved_in_layer
from resolvers.meaning.usage import names_used
from resolvers.merge.rules.additive import Group
from resolvers.mergers.flake.forms import Part, Way, bindings_at, entries_of, is_pointer
from resolvers.mergers.flake.imported_modules import contested_modules, warn_of_files
from resolvers.mergers.flake.module_shells import shells_of_modules
from resolvers.mergers.flake.per_system import callback_of, can_take_off, result_of, systems_of
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.run import Rewrites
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
    strip_scopes,
    unwrap_parens,
    with_leading,
)

_HOLDS_PACKAGES = ("checks", "devShells", "packages")


def moved_output(output: Binding, context: Context) -> tuple[Expr, Lambda]:
    """Takes a plain output out of its set. Gives its systems, and `system: { output = ...; }`."""
    call = resolved_in_layer(output.value)
    systems = systems_of(call)
    if type(call) is not Apply or systems is None:
        raise ValueError("only a known wrapper can be taken off")
    context.run.rewrites.withdrawn.add(output)
    callback = callback_of(call)
    notes = replace(output.notes, before=output.notes.before + call.leading + callback.leading)

    def named(value: Expr) -> Expr:
        return build.set_of(value, [Binding(output.name, value, output.start, notes)])

    return systems, build.function(callback.whole, build.inside_lets(callback.body, named))


def can_enter_flake_parts(layers: dict[Definition, list[Part]], context: Context) -> bool:
    rewrites = context.run.rewrites
    parts = [part for own in layers.values() for part in own]
    hosts = [part for part in parts if part.way is Way.FLAKE_PARTS]
    guests = [part for part in parts if part.way is not Way.FLAKE_PARTS]
    if any(
        _may_clash(x, guest, host, rewrites)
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
                if not _is_apart(output, part, parts, rewrites):
                    return False
            elif part.way is not Way.FLAKE_PARTS and _may_hold_others(output, part, rewrites):
                return False
        if part.way is Way.EACH_SYSTEM:
            left = [each for each in part.per_system.bindings if each.name not in PER_SYSTEM]
            if not _can_split(part, left) or any(x.name in plain | ALWAYS_GIVEN for x in left):
                return False
    return True


def _may_clash(output: Binding, guest: Part, host: Part, rewrites: Rewrites) -> bool:
    """Whether a module may define one of its entries too, which flake-parts would reject."""
    if output.name not in ALWAYS_GIVEN:
        return False
    if type(resolved(output.value)) is Lambda:
        return True  # with the empty set that `mkFlake` gives
    own = guest.entries(output, rewrites)
    seen = [host.entries(each, rewrites).names for each in host.outputs if each.name == output.name]
    if seen and (output.name == "formatter" or (own.complete and own.names <= set().union(*seen))):
        return False  # no module can have what the host has
    added = (MODULE_OUTPUTS[str(x)] for x in host.per_system.names if x in MODULE_OUTPUTS)
    taken: set[Name] = {name for holder, name in added if holder == output.name}
    for option in host.per_system.bindings:
        if output.name in MODULE_ENTRIES.get(str(option.name), ()):
            named = entries_of(option.value, rewrites)
            taken |= named.names if named.complete else {"default", *own.names}
    return not host.shows_all or bool(taken & own.names or (taken and not own.complete))


def _can_move(output: Binding, part: Part) -> bool:
    return part.way is Way.PLAIN and part.is_bare and can_take_off(resolved_in_layer(output.value))


def _is_apart(output: Binding, part: Part, parts: list[Part], rewrites: Rewrites) -> bool:
    """Whether it can stand under `flake`, since no other part has any of its names."""
    own = part.entries(output, rewrites)
    others = [
        other.entries(each, rewrites)
        for other in parts
        for each in other.outputs
        if other is not part and each.name == output.name
    ]
    has_modules = output.name == "devShells" and any(x.has_module_shells for x in parts)
    return (
        type(resolved(output.value)) is SetLit
        and not (has_modules or _may_hold_others(output, part, rewrites))
        and all(each.complete for each in (own, *others))
        and all(own.names.isdisjoint(each.names) for each in others)
    )


def _can_split(part: Part, left: list[Binding]) -> bool:
    """`left` has to stay with flake-utils, where it cannot see what a `rec` set had beside it."""
    result = strip_scopes(result_of(part.core)) if type(part.core) is Apply else None
    if type(result) is not SetLit or not part.is_bare:
        return False
    siblings = {each.binder for each in result.fields.values() if each.binder}
    is_used = any(each.binder and each.binder.uses for each in left)
    return not is_used and all(siblings.isdisjoint(names_used(each.value)) for each in left)


def _may_hold_others(output: Binding, part: Part, rewrites: Rewrites) -> bool:
    """Whether it may have more than packages, which is all that `perSystem` takes there."""
    if output.name not in _HOLDS_PACKAGES:
        return False
    entries = part.entries(output, rewrites)
    is_unseen = not entries.complete and output.name != "devShells"
    return is_unseen or any(type(resolved(each.value)) is SetLit for each in entries.bindings)


def enter_flake_parts(layers: dict[Definition, list[Part]], host: Part, context: Context) -> Group:
    """Makes each part a call of `mkFlake`. A layer's first stays under its wrappers."""
    if type(mk_flake := host.core) is not Apply:
        raise TypeError(type(mk_flake))
    has_plain_pkgs = all(
        _keeps_pkgs(part, context.run.rewrites) for own in layers.values() for part in own
    )

    def called(module: Expr) -> Expr:
        return build.call(
            with_leading(mk_flake.function, ()), mk_flake.arguments[0], module, like=module
        )

    warn_of_files(layers, context)
    modules = *contested_modules(layers, context), *shells_of_modules(layers, context)
    guests = [layer.derive(called(module)) for layer, module in modules]
    for layer, parts in layers.items():
        stay = [part.operand for part in parts if part.way is Way.FLAKE_PARTS]
        calls: list[Expr] = []
        for part in parts:
            if part.way is Way.EACH_SYSTEM:
                module, left = _split(part, has_plain_pkgs, context)
                calls.append(called(module))
                stay += left
            elif part.way is Way.PLAIN:
                calls += map(called, _modules(part, has_plain_pkgs, context))
        if calls or len(stay) < len(parts):
            is_host = any(part.way is Way.FLAKE_PARTS for part in parts)
            own = stay if is_host or not calls else [calls.pop(0), *stay]
            layer.value = _in_place_of(layer.value, build.chain("//", own))
            guests += map(layer.derive, calls)
    return guests


def _in_place_of(value: Expr, new: Expr) -> Expr:
    return build.inside_scopes(
        value, lambda old: with_leading(new, distinct([old.leading, new.leading]))
    )


def _modules(part: Part, has_plain_pkgs: bool, context: Context) -> Iterator[Expr]:
    for output in part.plain.bindings:
        if output.name in PER_SYSTEM and _can_move(output, part):
            yield _module(*moved_output(output, context), has_plain_pkgs)
    if type(part.core) is SetLit and (
        context.run.rewrites.entries(part.core) or part.core.dangling
    ):
        yield build.set_of(
            part.core, [build.field("flake", with_leading(unwrap_parens(part.operand), ()))]
        )


def _split(part: Part, has_plain_pkgs: bool, context: Context) -> tuple[Expr, list[Expr]]:
    """The module, and a call of flake-utils for whatever `perSystem` does not take."""
    call = part.core
    callback = resolved_in_layer(call.arguments[-1]) if type(call) is Apply else None
    if type(call) is not Apply or type(callback) is not Lambda or part.systems is None:
        raise TypeError(part.way)
    left = [each for each in part.per_system.bindings if each.name not in PER_SYSTEM]
    if not left:
        return _module(part.systems, callback, has_plain_pkgs), []
    context.run.rewrites.withdrawn.update(left)
    rest = build.set_of(callback, [replace(each, binder=None) for each in left])
    are_pointers = all(map(is_pointer, left))
    body = rest if are_pointers else build.inside_scopes(callback.body, lambda _: rest)
    staying = build.call(call.function, *call.arguments[:-1], build.function(callback.whole, body))
    return _module(part.systems, callback, has_plain_pkgs and are_pointers), [staying]


def _module(systems: Expr, callback: Lambda, has_plain_pkgs: bool) -> Expr:
    """`system: outputs`, as a module. Where it takes nixpkgs as it is, it gets `pkgs` instead."""
    near, body = callback.body, unwrap_parens(callback.body)
    arguments = {"system": [callback.whole]}
    if has_plain_pkgs and type(body) is Let:
        fields = body.let_bindings.fields
        given = {key: x.binder for key, x in fields.items() if x.binder and _is_plain_nixpkgs(x)}
        if given:
            arguments["pkgs"] = list(given.values())
            let_bindings = build.rebuilt(
                body.let_bindings, fields={k: x for k, x in fields.items() if k not in given}
            )
            body = build.rebuilt(body, let_bindings=let_bindings)
    used = names_used(body)
    formals = [
        Formal(link([*binders, build.parameter(name, near, Role.ARGUMENT)]))
        for name, binders in arguments.items()
        if any(binder.symbol in used for binder in binders)
    ]
    function = build.function(
        build.parameter("", near), with_leading(body, callback.leading + body.leading)
    )
    per_system = replace(function, formals=formals, ellipsis=True)
    return build.set_of(
        near, [build.field("systems", systems), build.field("perSystem", per_system)]
    )


def _is_plain_nixpkgs(let_binding: Binding) -> bool:
    found = package_set_of(let_binding.value)
    is_nixpkgs = found and found[:3] == ("nixpkgs", "legacyPackages", None)
    return bool(
        found and is_nixpkgs and found.settings == {} and not let_binding.notes.has_comments
    )


def _keeps_pkgs(part: Part, rewrites: Rewrites) -> bool:
    """Whether the `pkgs` that `perSystem` is given is still nixpkgs, for this system."""
    for pkgs in bindings_at(part.per_system, ("_module", "args", "pkgs"), rewrites):
        found = package_set_of(pkgs.value)
        if not found or found.input != "nixpkgs" or "crossSystem" in (found.settings or ()):
            return False
    return True
