"""`devShell` and its like are a `default`. Where another layer has that, they are respelled.

The old name stays, and points to the merged value.
"""

from collections.abc import Callable
from dataclasses import replace

from resolvers.meaning.lookup import resolved_in_layer
from resolvers.merge import joiners
from resolvers.merge.joiners import joiner, joiner_named_by
from resolvers.mergers.flake.forms import Part, Way, parts_in
from resolvers.mergers.flake.per_system import generator_of, systems_of
from resolvers.model.context import Context
from resolvers.model.definition import Definition
from resolvers.model.run import Rewrites
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.tree import Apply, Binding, Expr, Lambda, Name, Role, SetLit, unwrap_parens
from resolvers.syntax.walk import variables_in

_PER_SYSTEM = {"devShell": "devShells", "defaultPackage": "packages", "defaultApp": "apps"}
_NEW_NAMES = {**_PER_SYSTEM, "overlay": "overlays", "nixosModule": "nixosModules"}


def respell(definitions: list[Definition], context: Context) -> None:
    layers = {each: parts_in(each, context.run.rewrites) for each in definitions}
    names = {name for parts in layers.values() for part in parts for name in part.names}
    for old in _NEW_NAMES:
        if old in names or old == "devShell":
            _respell(old, layers, context)


def _respell(old: str, layers: dict[Definition, list[Part]], context: Context) -> None:
    new, rewrites = _NEW_NAMES[old], context.run.rewrites
    written = [
        (layer, part, output)
        for layer, parts in layers.items()
        for part in parts
        for output in part.outputs
        if output.name == old
    ]
    unseen = [x for x, parts in layers.items() if any(map(_shows_nothing, parts))]
    if not (written or unseen):
        return
    modern = {
        x for x, parts in layers.items() if any(_has_default(y, new, rewrites) for y in parts)
    }
    # A shell is respelled sooner, so that a later stage finds all shells in one place.
    hiding = {
        layer
        for layer, parts in layers.items()
        for part in parts
        if not part.shows_all
        or (old == "devShell" and (new in part.names or part.way is Way.FLAKE_PARTS))
    }
    possible = modern | (hiding - {layer for layer, *_ in written})
    # An old name that a layer keeps may be what its `default` is made of.
    keeps_name = all(layer not in modern or _points_to(output, new) for layer, _, output in written)
    stuck = [each for each in unseen if possible - {each}]
    for layer, part, output in written:
        if layer not in modern and possible - {layer}:
            is_hidden = any(new in other.names for other in layers[layer] if other is not part)
            if not is_hidden and (respelled := _renamed(output, new, part, keeps_name, context)):
                rewrites.replaced[output] = respelled
            else:
                stuck.append(layer)
    for layer in dict.fromkeys(stuck) if old == "devShell" else ():
        _respell_when_evaluated(layer, context)


def _shows_nothing(part: Part) -> bool:
    is_respelled = type(part.core) is Apply and joiner_named_by(part.core.function)
    return part.way is Way.UNKNOWN and not part.names and not is_respelled


def _points_to(output: Binding, new: str) -> bool:
    return any(use.selected[:1] == (new,) for use in variables_in(output.value))


def _has_default(part: Part, name: str, rewrites: Rewrites) -> bool:
    if name == "devShells" and part.has_module_shells:
        return True
    found = (part.entries(output, rewrites) for output in part.outputs if output.name == name)
    return any("default" in each.names or not each.complete for each in found)


def _renamed(
    output: Binding, new: str, part: Part, keeps_name: bool, context: Context
) -> list[Binding]:
    """The new spelling, and the old one. Nothing, if the text does not show how."""
    merged = build.select(context.run.need("self", Role.ARGUMENT), new)
    is_used = output.binder and output.binder.uses
    value, core = build.use(output) if is_used else output.value, resolved_in_layer(output.value)

    def as_default(expr: Expr) -> Expr:
        return build.set_of(expr, [Binding("default", expr, output.start, output.notes)])

    def pointer(*system: Name) -> Expr:
        return build.select(merged.base, new, *system, "default")

    alias: Expr
    if part.way is Way.UNKNOWN:
        return []
    if output.name not in _PER_SYSTEM:
        value, alias = as_default(value), pointer()
    elif output in part.per_system.bindings:
        callback = resolved_in_layer(part.core.arguments[-1]) if type(part.core) is Apply else None
        if part.way is not Way.EACH_SYSTEM or type(callback) is not Lambda:
            return []
        value, alias = as_default(value), pointer(build.splice(callback.whole))
    elif type(core) is SetLit:
        entries = [(each, each.name) for each in core.fields.values()]
        value = build.set_of(
            core, [replace(x, value=as_default(x.value), inherits=False) for x, _ in entries]
        )
        alias = build.set_of(core, [Binding(name, pointer(name), x.start) for x, name in entries])
    elif (
        type(core) is Apply
        and (systems := systems_of(core))
        and type(unwrap_parens(core.arguments[-1])) is Lambda
    ):
        system = build.parameter("system", core)
        callback = _with_result(core.arguments[-1], as_default)
        value = build.rebuilt(core, arguments=[*core.arguments[:-1], callback])
        alias = build.call(
            generator_of(core), systems, build.function(system, pointer(build.splice(system)))
        )
    else:
        return []
    modern = Binding(new, value, output.start)
    if is_used:
        return [modern, replace(output, notes=NO_NOTES)]
    return [modern, Binding(output.name, alias, output.start)] if keeps_name else [modern]


def _with_result(callback: Expr, change: Callable[[Expr], Expr]) -> Expr:
    function = unwrap_parens(callback)
    if type(function) is not Lambda:
        return build.inside_lets(callback, change)
    return build.rebuilt(function, body=_with_result(function.body, change))


def _respell_when_evaluated(layer: Definition, context: Context) -> None:
    function = joiner(joiners.DEFAULT_SHELL, context.run)
    layer.value = build.inside_scopes(layer.value, lambda x: build.call(function, x, like=x))
