"""Follows a definition into the variable that holds its value."""

from resolvers.meaning.lookup import binding_of
from resolvers.model.definition import Definition
from resolvers.model.run import Run
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import unite
from resolvers.syntax.tree import opened


def inline(definition: Definition, run: Run) -> None:
    """Replace a variable by the value that it is bound to."""
    run.budget.check_time()
    variable = opened(definition.value)
    if (binding := binding_of(variable)) is None:
        return
    notes = [definition.notes, Notes(variable.lead)]
    if binding.binder:
        run.moves.inlined.add(binding.binder)
        if binding.binder.uses == 1:
            notes.append(run.moves.notes_of(binding))
            run.moves.silenced.add(binding)
    definition.value, definition.notes = binding.value, unite(notes)
