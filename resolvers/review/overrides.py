"""Finds where one template's value overrides another's, which a merge does without a word.

With `hooks.test.entry = "go test";` in one template and `hooks.test.entry = "pnpm test";` in the
next, the result is valid, and runs one template's command on the other's files.

The `Record` of a merge lists each attribute that was `decided`, with its *definitions*: the value
that each template gave it. Its `risks` are the warnings that the merge gave.
"""

from collections.abc import Iterator

from resolvers.common.patterns import dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import Definition, text_of
from resolvers.engine.model.record import Record
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.request.diagnostics import Diagnostic
from resolvers.syntax.tree import Var

VALUE_OVERRIDDEN = "value-overridden"
# Attributes that only hold text for people to read, so that overriding one breaks nothing.
_WORDS_FOR_PEOPLE = ("description", "longDescription", "name", "help", "category", "motd")


def overrides_in(record: Record, base: str | None) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each value that a merge has silently overridden.

    That leaves out what the merge has warned of, what the `base` template lost, and what a priority
    such as `# merge: default` decided.
    """
    warned_places = {place for warning in record.risks for place in warning.diagnostic.sources}
    for decided in record.decided:
        kept = [definition for definition in decided.definitions if not definition.overridden]
        names = decided.path
        if not (kept and names) or len(kept) == len(decided.definitions):
            continue
        if names[0] == "inputs" or names[-1] in _WORDS_FOR_PEOPLE:
            continue
        if package_set_of(kept[-1].written):  # the merge warns of it if the sets differ
            continue
        winner, attribute = kept[-1], dotted(names)
        for loser in decided.definitions:
            if warned_places >= {loser.location, winner.location}:
                continue
            # With equal priorities, only the order of the templates has decided.
            is_unmarked = loser.overridden and loser.marks.priority == winner.marks.priority
            if is_unmarked and loser.location.template not in (base, winner.location.template):
                title = f"`{excerpt(attribute)}` has two values, and the result has only the last:"
                message = "\n".join([title, _quoted(loser), _quoted(winner)])
                places = loser.location, winner.location
                yield Diagnostic(VALUE_OVERRIDDEN, "loss", message, attribute, places)


def _quoted(definition: Definition) -> str:
    """Show a value with its place. A `git` under `with stable;` is shown as `stable.git`."""
    place, value = definition.location, definition.written
    opened = value.withs[0].environment if type(value) is Var and value.withs else None
    text = f"{opened.text}.{value.text}" if type(opened) is Var else text_of(value)
    return f"  {excerpt(place.template)}, line {place.line}: {excerpt(text)}"
