"""Applies the priority of a whole output, which the engine may never see meet its rivals."""

from collections.abc import Sequence

from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding


def without_outranked(forms: Sequence[Form], context: Context) -> list[Form]:
    """Drop each output that another layer, in another style, gives with a better priority."""
    if len({each.style for each in forms}) == 1:
        return list(forms)
    outputs = {form: _outputs(form) for form in forms}
    best: dict[object, int] = {}
    for output in (each for own in outputs.values() for each in own):
        priority = peek_priority(output)
        best[output.name] = min(priority, best.get(output.name, priority))
    result = []
    for form, own in outputs.items():
        edits = Edits()
        for output in own:
            is_read = output.binder and output.binder.uses
            if peek_priority(output) > best[output.name] and not is_read:
                context.withdraw(output)
                edits.remove(output)
        result.append(edited(form, edits))
    return result


def _outputs(form: Form) -> list[Binding]:
    in_sections = (x for y in form.sections for x in ([y.entry] if y.entry else y.outputs.bindings))
    return [*form.plain, *in_sections]
