"""Whether each layer's code can run on the systems that the others bring."""

from resolvers.meaning.lookup import look, own_value
from resolvers.meaning.systems import is_system
from resolvers.mergers.flake.forms import Layers, Part, Way, systems_in
from resolvers.mergers.flake.per_system import systems_of
from resolvers.mergers.flake.systems import covers
from resolvers.model.place import Place
from resolvers.syntax.tree import Apply, Binding, Name, SetLit, Source, Var
from resolvers.syntax.walk import variables_in


def can_follow(layers: Layers, place: Place) -> bool:
    for layer, own in layers.items():
        others = [part for other, parts in layers.items() if other is not layer for part in parts]
        if _spells_systems(layer.value.source) or _reads_what_stays(own, others, place):
            lists = systems_in(own)
            if not all(any(covers(x, y, place) for x in lists) for y in systems_in(others)):
                return False
    return True


def _spells_systems(source: Source) -> bool:
    """Whether it looks a system up in a table that has only some."""
    tables = (
        look(x) for x in source.variables if x.selected and not isinstance(x.selected[0], str)
    )
    return any(type(x) is SetLit and x.fields and all(map(is_system, x.fields)) for x in tables)


def _reads_what_stays(own: list[Part], others: list[Part], place: Place) -> bool:
    """Whether an output that gains systems reads, through `self`, one that does not."""
    if any(part.way is Way.FLAKE_PARTS for part in (*own, *others)):
        return False  # all of them move
    met = {name for part in others for name in part.names}
    plain = {output.name: output for part in own for output in part.plain.bindings}
    gaining = (x for part in own for x in part.outputs if x.name in met or x.name not in plain)
    read = {_read_for_a_system(use) for output in gaining for use in variables_in(output.value)}
    return any(x in read and x not in met and _stays(y, place) for x, y in plain.items())


def _read_for_a_system(use: Var) -> Name | None:
    """`packages` of `self.packages.${system}`."""
    match (use.name, *use.selected):
        case ("self", name, system, *_) | ("inputs", "self", name, system, *_):
            return None if isinstance(system, str) else name
    return None


def _stays(output: Binding, place: Place) -> bool:
    """It follows if its wrapper, or its list of systems, is united with another layer's."""
    call = own_value(output.value)
    named = [call.function, systems_of(call)] if type(call) is Apply else []
    helpers = (place.stack.helper_named_by(x) for x in named if x and place.stack)
    return not any(each and each.share and each.bindings[1:] for each in helpers)
