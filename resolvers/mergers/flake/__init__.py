"""flake.nix: its inputs here, and its outputs in the modules beside this one."""

from dataclasses import replace

from resolvers.define.properties import peek_priority
from resolvers.meaning.lookup import look
from resolvers.merge.rules.functions import accepting
from resolvers.merge.values import merge_by_shape
from resolvers.mergers.common import MAIN_STYLE, PLAIN, UNION
from resolvers.mergers.flake.outputs import OUTPUTS
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Computed, Merger, Schema
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import Binder, Expr, Lambda, Role, SetLit, Style

_BESIDE_THE_SOURCE = ("flake", "inputs")


def _merge_input(definitions: list[Definition], place: Place) -> Expr:
    """An input's source, be it `url`, `follows` or `type` and `owner`, is replaced as one."""
    sources = []
    for each in definitions:
        literal = look(each.value)
        fields = literal.fields.values() if type(literal) is SetLit else ()
        source = [b for b in fields if b.name not in _BESIDE_THE_SOURCE]
        if source := [binding for binding in source if binding not in place.run.moves.withdrawn]:
            sources.append((min(peek_priority(b, each) for b in source), each, source))
    if sources:
        best, winner, winning = min(reversed(sources), key=lambda source: source[0])
        names = {binding.name for binding in winning}
        for priority, each, source in sources:
            lost = [place.withdraw(b, each) for b in source if b.name not in names]
            if lost and priority == best and place.run.settings.conflicts == "error":
                place.conflict([each, winner], "has different sources.")
    return merge_by_shape(definitions, place)


def _accept_inputs(flake: Expr, place: Place) -> Expr:
    """Nix passes `outputs` every input, and fails if the function does not take one."""
    if type(flake) is not SetLit or "outputs" not in flake.fields:
        return flake
    entry, inputs = flake.fields["outputs"], flake.fields.get("inputs")
    outputs = entry.value
    if type(outputs) is not Lambda or outputs.formals is None or outputs.ellipsis:
        return flake
    declared = ["self", *(inputs.value.fields if inputs and type(inputs.value) is SetLit else ())]
    names = [name for name in declared if isinstance(name, str) and is_identifier(name)]
    top = place.run.sources[-1]
    outputs = replace(outputs, ellipsis=len(names) < len(declared))
    value = accepting(
        outputs, [Binder(name, Role.ARGUMENT, top, 0, outputs.scope) for name in names]
    )
    return replace(flake, fields=flake.fields | {"outputs": replace(entry, value=value)})


def _finish(root: Expr, place: Place) -> Expr:
    return build.inside_wrappers(root, lambda flake: _accept_inputs(flake, place))


_INPUT: Schema = Schema(
    merge=_merge_input, by_name=lambda name: Schema(others=_INPUT) if name == "inputs" else None
)
_FLAKE = Schema(
    main=True,
    computed=Computed.CONFLICTS,
    dialect=PLAIN,
    style=MAIN_STYLE,
    leading=("description", "nixConfig", "inputs", "outputs"),
    fields={
        "nixConfig": Schema(by_name=lambda name: UNION if name.startswith("extra-") else None),
        "inputs": Schema(
            computed=Computed.CONFLICTS,
            others=_INPUT,
            groups=True,
            leading=("self",),
            style=Style(braces=True),
        ),
        "outputs": OUTPUTS,
    },
)

MERGER = Merger("flake", _FLAKE, _finish)
