"""flake.nix: its inputs here, and its outputs in the modules beside this one."""

from resolvers.merge.definition import Definition
from resolvers.merge.functions import sorted_arguments
from resolvers.merge.lookup import look
from resolvers.merge.place import Place, Run
from resolvers.merge.properties import peek_priority
from resolvers.merge.schema import Computed, Merger, Schema
from resolvers.merge.values import merge_by_shape
from resolvers.mergers.common import MAIN_STYLE, PLAIN, UNION
from resolvers.mergers.flake.outputs import OUTPUTS
from resolvers.printer.nodes import Argument, Function, Node, Scoped, Set, Style
from resolvers.printer.quoting import is_identifier
from resolvers.syntax.scope import Binder, Role
from resolvers.syntax.tree import SetLit

_BESIDE_THE_SOURCE = ("flake", "inputs")


def _merge_input(definitions: list[Definition], place: Place) -> Node:
    """An input's source, be it `url`, `follows` or `type` and `owner`, is replaced as one."""
    sources = []
    for each in definitions:
        literal = look(each.value)
        fields = literal.fields.values() if type(literal) is SetLit else ()
        source = [b for b in fields if b.name not in _BESIDE_THE_SOURCE]
        if source := [binding for binding in source if binding not in place.run.withdrawn]:
            sources.append((min(peek_priority(b, each) for b in source), each, source))
    if sources:
        best, winner, winning = min(reversed(sources), key=lambda source: source[0])
        names = {binding.name for binding in winning}
        for priority, each, source in sources:
            lost = [place.withdraw(b, each) for b in source if b.name not in names]
            if lost and priority == best and place.run.settings.conflicts == "error":
                place.conflict([each, winner], "has different sources.")
    return merge_by_shape(definitions, place)


def _accept_inputs(root: Node, run: Run) -> Node:
    """Nix passes `outputs` every input, and fails if the function does not take one."""
    outputs, inputs = _entry(root, "outputs"), _entry(root, "inputs")
    if type(outputs) is not Function or outputs.arguments is None or outputs.ellipsis:
        return root
    declared = [entry.key for entry in inputs.entries] if type(inputs) is Set else []
    taken = {argument.binder.name for argument in outputs.arguments}
    for name in ["self", *declared]:
        if not (isinstance(name, str) and is_identifier(name)):
            outputs.ellipsis = True
        elif name not in taken:
            taken.add(name)
            binder = Binder(name, Role.ARGUMENT, run.sources[-1], 0, outputs.whole.scope)
            outputs.arguments.append(Argument(binder))
    outputs.arguments = sorted_arguments(outputs.arguments)
    return root


def _entry(node: Node, name: str) -> Node | None:
    while isinstance(node, Scoped):
        node = node.body
    entries = node.entries if type(node) is Set else []
    return next((entry.value for entry in entries if entry.key == name), None)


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

MERGER = Merger("flake", _FLAKE, _accept_inputs)
