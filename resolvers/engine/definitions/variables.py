"""Inlines a variable, so that the engine can merge the value that it is bound to.

In `let tools = [ git ]; in { packages = tools; }`, the value of `packages` becomes `[ git ]`.
"""

from resolvers.analysis.lookup import binding_of
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import unwrap_parens


def inline(definition: Definition, run: Run) -> None:
    """Replace the definition's variable by the value that it is bound to, if the file shows one.

    If nothing else uses the variable, the comments of its `let` binding move along.
    """
    variable = unwrap_parens(definition.value)
    if (binding := binding_of(variable)) is None:
        return
    notes = [definition.notes, Notes(variable.leading)]
    if binding.binder:
        run.rewrites.inlined.add(binding.binder)
        if binding.binder.uses == 1:
            notes.append(run.rewrites.notes_of(binding))
            run.rewrites.silenced.add(binding)
    definition.value, definition.notes = binding.value, unite(notes)
