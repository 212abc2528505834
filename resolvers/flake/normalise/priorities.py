"""Drops a whole output that another layer gives with a better priority.

Beside `packages = lib.mkForce { ... };`, the other layers' `packages` have to go. The engine sees
to that if all layers give their outputs for each system in the same way, or *style*. Between
styles, as with flake-utils beside flake-parts, it may never compare the two. A `Form` is one
layer's `outputs`, taken apart.

The *engine* is the general code that merges the layers afterwards. Of two priorities, the lower
number is the better. An output that a sibling in a `rec` set reads (`is_read`) is never dropped.
`context.withdraw` records that an output lost, and `edits.remove` takes it out of the text.
"""

from collections.abc import Sequence

from resolvers.common.ordering import grouped
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binding


def without_outranked(forms: Sequence[Form], context: Context) -> list[Form]:
    """Drop each output that another layer, in another style, gives with a better priority."""
    if len({form.style for form in forms}) == 1:
        return list(forms)
    edits = Edits()
    outputs = [output for form in forms for output in _outputs(form)]
    priorities = grouped((output.name, peek_priority(output)) for output in outputs)
    for output in outputs:
        if peek_priority(output) > min(priorities[output.name]) and not output.is_read:
            context.withdraw(output)
            edits.remove(output)
    return [edited(form, edits) for form in forms]


def _outputs(form: Form) -> list[Binding]:
    """List the bindings that define the layer's outputs, whether for each system or not."""
    outputs = list(form.plain)
    for section in form.sections:
        outputs += [section.entry] if section.entry else section.outputs.bindings
    return outputs
