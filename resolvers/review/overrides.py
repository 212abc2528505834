"""Finds where one template's value overrides another's, which a merge does without a word.

With `hooks.test.entry = "go test";` in one template and `hooks.test.entry = "pnpm test";` in the
next, the result is valid, and runs one template's command on the other's files.

The `Record` of a merge lists each attribute that was `decided`, with its *definitions*: the value
that each template gave it. Its `risks` are the warnings that the merge gave. Values that the
merge leaves for Nix to join, as in `mergeShells [ one other ]`, are *composed*.
"""

from collections.abc import Iterator

from resolvers.analysis.identity import ValueIdentities
from resolvers.common.ordering import grouped
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import Definition, Marks, text_of
from resolvers.engine.model.record import Decided, Record
from resolvers.nixpkgs.fields import variable_named
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.request.diagnostics import Diagnostic
from resolvers.request.rules import Rule
from resolvers.shells.shell import read_shell
from resolvers.syntax.tree import SetLit, Var, name_text
from resolvers.syntax.walk import nodes_in

VALUE_OVERRIDDEN = "value-overridden"
CHOOSE_ONE = (
    "Rename one of the two, or mark the value that should yield `# merge: default`. "
    "To add up a hook's `args`, set `types`."
)
# Attributes that only hold text for people to read, so that overriding one breaks nothing.
_WORDS_FOR_PEOPLE = ("description", "longDescription", "name", "help", "category", "motd")


def overrides_in(record: Record, base: str | None) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each value that a merge has silently overridden.

    That leaves out what the merge has warned of, what the `base` template lost, and what a priority
    such as `# merge: default` decided.
    """
    warned_places = {place for warning in record.risks for place in warning.diagnostic.sources}
    for decided in (*record.decided, *_composed_variables(record)):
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
                message = "\n".join([title, _quoted(loser), _quoted(winner), CHOOSE_ONE])
                places = loser.location, winner.location
                yield Diagnostic(VALUE_OVERRIDDEN, "loss", message, attribute, places)


def _composed_variables(record: Record) -> Iterator[Decided]:
    """Tell what Nix will make of each variable of composed shells: the last layer's value wins.

    The merge has decided nothing about those. A search path or a list of flags adds up instead.
    """
    everything = [definition for decided in record.decided for definition in decided.definitions]
    lost = {(side.rank, side.start) for side in everything if side.overridden}
    same = ValueIdentities().same
    for composed in (decided for decided in record.decided if decided.rule is Rule.COMPOSED):
        shells = (side for side in composed.definitions if not side.overridden)
        found = (pair for side in shells for pair in _variables_in(side))
        left = grouped((path, own) for path, own in found if (own.rank, own.start) not in lost)
        for path, values in left.items():
            # A layer has several values if it writes out a shell for each system.
            winners = [value.written for value in values if value.rank == values[-1].rank]
            for value in values:
                value.overridden = not any(same(value.written, winner) for winner in winners)
            yield Decided((*composed.path, *path), Rule.LAST, values, is_elsewhere=True)


def _variables_in(composed: Definition) -> Iterator[tuple[Path, Definition]]:
    """Yield each variable that the text shows of a shell, with a path that ends in its name.

    The value may also be a whole `outputs`. The path then begins with the name of the shell.
    """
    sets = (node for node in nodes_in(composed.written) if type(node) is SetLit)
    inner = [
        ((name_text(field.name),), field.value) for node in sets for field in node.fields.values()
    ]
    for path, shell in [((), composed.written), *inner]:
        for variable in read_shell(shell).variables:
            name = name_text(variable.name)
            # A name such as `venvDir` is a setting of the shell, and no variable.
            if (name.isupper() or "_" in name) and not variable_named(name):
                marks = Marks(priority=peek_priority(variable))
                yield (*path, name), Definition(variable.value, variable.start, marks=marks)


def _quoted(definition: Definition) -> str:
    """Show a value with its place. A `git` under `with stable;` is shown as `stable.git`."""
    place, value = definition.location, definition.written
    opened = value.withs[0].environment if type(value) is Var and value.withs else None
    text = f"{opened.text}.{value.text}" if type(opened) is Var else text_of(value)
    return f"  {excerpt(place.template)}, line {place.line}: {excerpt(text)}"
