"""Checks a merge against the user's settings `types` and `required`.

`types` declares the rule for an attribute path, so a value of another type is an error. `required`
lists the paths that some layer must define. Problems go into the merge's record, and are raised
together at its end.
"""

from resolvers.analysis.lookup import resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.common.patterns import Path, matches
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Decided, Problem
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.request.rules import LIST_RULES, STRING_RULES, Rule
from resolvers.syntax.tree import Expr, SetLit

_SHAPES = {
    **dict.fromkeys(LIST_RULES, Shape.LIST),
    **dict.fromkeys([*STRING_RULES, Rule.STR], Shape.STRING),
    **dict.fromkeys([Rule.ANY, Rule.BOOL], Shape.BOOL),
    Rule.ATTRS: Shape.SET,
    Rule.INT: Shape.INT,
}


def check_type(winners: list[Definition], context: Context) -> None:
    """Report the definitions whose values do not have the type that `types` declares here."""
    wanted = _SHAPES.get(context.declared) if context.declared else None
    # A value whose type the text does not show (opaque) passes. `words` also takes a list of words.
    allowed = {wanted, Shape.OPAQUE, Shape.LIST if context.declared is Rule.WORDS else wanted}
    broken = [winner for winner in winners if shape_of(winner.value) not in allowed]
    if wanted and broken:
        found = shape_of(broken[0].value).value
        what = f"is declared as `{context.declared}`, so it must be {wanted.value}, not {found}."
        remedy = "Change the value, or its entry in `config.types`."
        context.run.record.broken_types.append(Problem(context.path, what, broken, remedy))


def check_required(run: Run) -> None:
    """Report each required path that no layer defines.

    A pattern asks for its last name in every set that the rest of it matches.
    """
    if not run.settings.required:
        return
    defined = {path for decided in run.record.all_decided() for path in _paths(decided)}
    layers = " or ".join(source.name for source in run.sources)
    for pattern in run.settings.required:
        wanted = [pattern]
        if any("*" in part for part in pattern[:-1]):
            parents = sorted(path for path in defined if matches(pattern[:-1], path))
            wanted = [(*parent, pattern[-1]) for parent in parents]
        for path in wanted:
            is_matched = "*" in path[-1] and any(matches(path, other) for other in defined)
            if path not in defined and not is_matched:
                remedy = "Define it in a layer, or take it out of `config.required`."
                problem = Problem(path, f"is required, but not defined by {layers}.", (), remedy)
                run.record.broken_types.append(problem)


def _paths(decided: Decided) -> list[Path]:
    """List the attribute paths that one decision of the merge puts into the result."""
    kept = [definition for definition in decided.definitions if not definition.overridden]
    if not kept or decided.rule is Rule.ATTRS:
        return [decided.path] if kept else []
    return _paths_in(kept[-1].value, decided.path)


def _paths_in(value: Expr, path: Path, steps: int = 8) -> list[Path]:
    """List the paths inside a value that was taken whole, and so has no record of its entries.

    It looks at most `steps` sets deep, since variables may lead in a circle.
    """
    core, paths = resolved(value), [path]
    if type(core) is SetLit and steps:
        for name, binding in core.fields.items():
            if isinstance(name, str):
                paths += _paths_in(binding.value, (*path, name), steps - 1)
    return paths
