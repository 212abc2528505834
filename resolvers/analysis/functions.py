"""Imitates in Python the functions of Nix, nixpkgs and flake-utils that loops over systems use.

    forAllSystems = f: lib.genAttrs systems (system: f nixpkgs.legacyPackages.${system});

The evaluator never fetches nixpkgs, but can evaluate this because `FUNCTIONS` has a *model* under
the name `genAttrs`: `model(2, gen_attrs)`. Once a call has its 2 arguments, `gen_attrs` gets each
as a `Thunk`, a value that is computed on demand. It returns an `Attrs`, which is a dict of thunks.
If it cannot tell the result, it returns None, and the call's value is then unknown (*opaque*). A
set `is_open` if it may have other entries than it shows, and its `doubtful` ones may be missing.

What a model can ask of the evaluator:

    force(thunk)           the thunk's value
    text(thunk)            the value if it is a string, or else None
    items(thunk)           a list's items, or None; for systems, the evaluator chooses stand-ins
    set_in(thunk)          a set's entries, or None; likewise for `nixpkgs.legacyPackages`
    attributes(value)      the value as a set, or else None
    call(value, *thunks)   the result of calling a function
    later(thunk, *thunks)  a thunk for that result
    updated(values)        sets joined by `//`
    united(thunks)         sets merged at every depth
    spend(steps)           charges the budget that keeps evaluation finite: one step for each item
"""

from collections.abc import Callable
from functools import partial, reduce

from resolvers.analysis.evaluator import Evaluator, Model
from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import Attrs, Thunk, Value
from resolvers.common.ordering import grouped


def _map(evaluator: Evaluator, function: Thunk, listed: Thunk) -> list[Thunk] | None:
    items = evaluator.items(listed)
    evaluator.spend(len(items or ()))
    return None if items is None else [evaluator.later(function, item) for item in items]


def _map_attrs(evaluator: Evaluator, function: Thunk, given: Thunk) -> Attrs | None:
    if (attributes := evaluator.set_in(given)) is None:
        return None
    evaluator.spend(len(attributes))
    call = partial(evaluator.later, function)
    entries = {name: call(Thunk(value=name), value) for name, value in attributes.items()}
    return Attrs(entries, is_open=attributes.is_open, doubtful=attributes.doubtful)


def _attr_names(evaluator: Evaluator, given: Thunk) -> list[Thunk] | None:
    attributes = evaluator.set_in(given)
    if attributes is None or attributes.is_open:
        return None
    return [Thunk(value=name) for name in attributes]


def gen_attrs(evaluator: Evaluator, listed: Thunk, function: Thunk) -> Attrs | None:
    """`genAttrs [ "a" ] f` is `{ a = f "a"; }`."""
    items = evaluator.items(listed)
    if items is None or any(evaluator.text(item) is None for item in items):
        return None
    # `evaluator.text` has forced each item, so its `value` is there.
    return Attrs({str(item.value): evaluator.later(function, item) for item in items})


def _sets(evaluator: Evaluator, listed: Thunk) -> list[Attrs] | None:
    """The items of a list, if all of them are sets."""
    items = evaluator.items(listed)
    found = (evaluator.attributes(evaluator.force(item)) for item in items or ())
    sets = [attributes for attributes in found if attributes is not None]
    evaluator.spend(sum(map(len, sets)))
    return None if items is None or len(sets) < len(items) else sets


def _list_to_attrs(evaluator: Evaluator, listed: Thunk) -> Attrs | None:
    if (pairs := _sets(evaluator, listed)) is None:
        return None
    attributes = Attrs({})
    for pair in reversed(pairs):  # of two pairs with one name, the first counts
        if not {"name", "value"} <= pair.keys() or (name := evaluator.text(pair["name"])) is None:
            return None
        attributes[name] = pair["value"]
    return attributes


def _fold_left(evaluator: Evaluator, function: Thunk, start: Thunk, listed: Thunk) -> Value | None:
    if (items := evaluator.items(listed)) is None:
        return None
    return evaluator.force(reduce(partial(evaluator.later, function), items, start))


def _fold_right(evaluator: Evaluator, function: Thunk, start: Thunk, listed: Thunk) -> Value | None:
    if (items := evaluator.items(listed)) is None:
        return None
    step = partial(evaluator.later, function)
    return evaluator.force(reduce(lambda done, item: step(item, done), reversed(items), start))


def _zipped(
    evaluator: Evaluator, listed: Thunk, join: Callable[[str, Thunk], Thunk]
) -> Attrs | None:
    """Make one set of several. `join` gets each name, and the list of the values under it."""
    sets = _sets(evaluator, listed)
    if sets is None or any(attributes.is_open for attributes in sets):
        return None
    values = grouped(entry for attributes in sets for entry in attributes.items())
    return Attrs({name: join(name, Thunk(value=same)) for name, same in values.items()})


def _recursive_update(evaluator: Evaluator, lower: Thunk, higher: Thunk) -> Value | None:
    """Unite two sets at every depth. Of two values that are no sets, the higher one stays."""
    united = evaluator.united([lower, higher])
    below, above = (evaluator.attributes(evaluator.force(thunk)) for thunk in (lower, higher))
    if type(united) is Attrs and below and above:
        for name in below.keys() & unconditional(above).keys():
            inner = Thunk(compute=partial(_recursive_update, evaluator, below[name], above[name]))
            is_plain = isinstance(evaluator.force(above[name]), str | int | list)
            united[name] = above[name] if is_plain else inner
    return united


def _zip_attrs_with(evaluator: Evaluator, function: Thunk, listed: Thunk) -> Attrs | None:
    call = partial(evaluator.later, function)
    return _zipped(evaluator, listed, lambda name, values: call(Thunk(value=name), values))


def _fold_attrs(evaluator: Evaluator, function: Thunk, start: Thunk, listed: Thunk) -> Attrs | None:
    fold = partial(_fold_right, evaluator, function, start)
    return _zipped(evaluator, listed, lambda _, values: Thunk(compute=partial(fold, values)))


def _merge_attrs(evaluator: Evaluator, *sets: Thunk) -> Attrs | None:
    return evaluator.updated(list(map(evaluator.force, sets)))


def _merge_attrs_list(evaluator: Evaluator, listed: Thunk) -> Attrs | None:
    return evaluator.updated(_sets(evaluator, listed) or [])


def _flip(evaluator: Evaluator, function: Thunk, one: Thunk, other: Thunk) -> Value:
    return evaluator.call(evaluator.force(function), other, one)


def _pipe(evaluator: Evaluator, start: Thunk, functions: Thunk) -> Value | None:
    if (steps := evaluator.items(functions)) is None:
        return None
    return evaluator.force(reduce(lambda value, step: evaluator.later(step, value), steps, start))


def model(arity: int, run: Callable[..., Value | None]) -> Model:
    """Make the model of a function that does the same whichever library it is taken from.

    The evaluator passes a model the function that was called, too. `run` does not get that.
    """
    return arity, lambda evaluator, _, *arguments: run(evaluator, *arguments)


# The models, by the last name of the Nix function: `lib.map` and `builtins.map` are both "map".
FUNCTIONS = {
    "attrNames": model(1, _attr_names),
    "const": model(2, lambda evaluator, value, _: evaluator.force(value)),
    "eachSystemMap": model(2, gen_attrs),
    "flip": model(3, _flip),
    "foldAttrs": model(3, _fold_attrs),
    "forEach": model(2, lambda evaluator, listed, function: _map(evaluator, function, listed)),
    "genAttrs": model(2, gen_attrs),
    "genAttrs'": model(
        2,
        lambda evaluator, listed, to_pair: _list_to_attrs(
            evaluator, Thunk(value=_map(evaluator, to_pair, listed))
        ),
    ),
    "id": model(1, Evaluator.force),
    "listToAttrs": model(1, _list_to_attrs),
    "map": model(2, _map),
    "mapAttrs": model(2, _map_attrs),
    "mergeAttrs": model(2, _merge_attrs),
    "mergeAttrsList": model(1, _merge_attrs_list),
    "nameValuePair": model(2, lambda _, name, value: Attrs({"name": name, "value": value})),
    "pipe": model(2, _pipe),
    "recursiveUpdate": model(2, _recursive_update),
    "zipAttrsWith": model(2, _zip_attrs_with),
    **dict.fromkeys(("foldl", "foldl'"), model(3, _fold_left)),
    **dict.fromkeys(("fold", "foldr"), model(3, _fold_right)),
}
