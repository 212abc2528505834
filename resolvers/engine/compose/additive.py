"""Merges values that must add up and never replace each other, such as shells and overlays.

Where it is safe they are *blended*, which means written as one value:

    mkShell { packages = [ git ]; }    and    mkShell { packages = [ jq ]; }
    give    mkShell { packages = [ git jq ]; }

Otherwise they are *composed*: each stays whole, as one *side* in the call of a *joiner*. A joiner
is a Nix function that the merge writes into the file: `mergeShells [ one other ]`. A call that an
earlier merge wrote is taken apart into its sides again, so such calls do not nest.

A *layer* is one of the files that are merged, and a `Definition` is one layer's value. A *group* is
a list of definitions that blend into one side. A *run* is a list of neighbouring definitions that
may be tried as a group. Throughout, `calls` and `written` hold the joiner calls that the layers
already have from an earlier merge. `context.run` is another thing: the state of the whole merge,
whose `sources` are the layers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from resolvers.analysis.lookup import resolved
from resolvers.engine.compose.joiners import FIRST_STDENV, OUTPUTS, joiner, joiner_named_by
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.last import replace_below
from resolvers.engine.scopes.enclosing import in_scopes
from resolvers.engine.values import merge_value
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.comments import Notes
from resolvers.syntax.notes import comments_only_in, distinct
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Item,
    Lambda,
    ListLit,
    SetLit,
    strip_parens,
    strip_scopes,
    unwrap_parens,
    with_leading,
)
from resolvers.syntax.walk import variables_in

Group = list[Definition]
Joiners = tuple[str, ...]


@dataclass(slots=True, eq=False, repr=False)
class Additive:
    """How to merge one kind of value that adds up, such as a shell or an overlay.

    Definitions that can blend form a group. Several groups are composed: each becomes an item in
    a call of a joining function, as in `mergeShells [ ONE ANOTHER ]`.
    """

    # The joining functions, each applied to the next, as in `mergeEach (mergeEach mergeShells)`.
    joiners: Joiners
    # How the definitions of one group merge.
    blended: Schema
    # Whether these definitions can be one group.
    can_blend: Callable[[Group, Context], bool]
    # Takes the place of `can_blend` where the values have to be rewritten first. It gets the
    # runs of neighbours within which they may blend, and gives the groups that do.
    partition: Callable[[list[Group], Context], list[Group]] | None = None
    # May join several values in a shorter way than the joiners do.
    shortcut: Callable[["Additive", Group, Context], Expr | None] = lambda *_: None
    # Rewrites the definitions of one group, so that blending them loses nothing.
    unify: Callable[[Group, Context], Group] = lambda group, _: group
    # Is called on the groups that are about to be composed, and returns them.
    arrange: Callable[[list[Group], Context], list[Group]] = lambda groups, _: groups
    # For shells, chooses the *base*: the side that gives the `stdenv`. The joiner takes that from
    # the last side, or from the first if `onFirstStdenv` is wrapped around it.
    base: Callable[[list[Group], Context], Group] | None = None
    # If the value is a set of things that add up, how each of those merges.
    member: "Additive | None" = None
    # The entries of the table that `mergeOutputs` takes as its first argument.
    rules: Callable[[list[Group], Context], Iterable[Binding]] = lambda *_: ()

    @property
    def schema(self) -> Schema:
        """The schema under which the engine merges an attribute by calling `merge` below."""
        return replace(self.blended, merge=self.merge, adds_up=True, body=None, prepare=None)

    def merge(self, definitions: Group, context: Context) -> Expr:
        """Blend the definitions into one value, or compose the groups that do not blend."""
        # One layer may have a single overlay where another has a set of overlays. Those cannot
        # merge, so only the definitions of the same kind as the last one go on.
        if (member := self.member) and any(
            are_single := [member.is_single(definition.value) for definition in definitions]
        ):
            alike = replace_below(
                definitions, [one == are_single[-1] for one in are_single], context
            )
            return (member if are_single[-1] else self).merge(alike, context)
        calls = {side: call for side in definitions if (call := self._call_in(side.value))}
        if len(definitions) == 1 and not calls:
            return self.blend(definitions, context)
        # An earlier call stands under a `let` or a `with`. Take those off, and start again.
        if wrapped := [side for side in calls if strip_parens(side.value) is not calls[side]]:
            return in_scopes(wrapped, context, lambda: self.merge(definitions, context))
        if not calls and (joined := self.shortcut(self, definitions, context)):
            return joined
        groups = self._groups(definitions, calls, context)
        if len(groups) == 1 and not calls:
            return self.blend(groups[0], context)
        # Compose: write the joiner's call with the weakest group first, and carry over the comments
        # of the earlier calls.
        groups = sorted(groups, key=lambda group: group[0].source.strength)
        written = list(calls.values())
        head, items = self._call(self.arrange(groups, context), written, context)
        context.applied = Rule.COMPOSED
        lists = (call.arguments[-1] for call in written)
        dangling = distinct(sides.dangling for sides in lists if type(sides) is ListLit)
        listed = replace(build.list_of(items[0].value, ()), items=items, dangling=dangling)
        if written:
            listed = replace(listed, origin=build.as_read(written[0].arguments[-1]))
        leading = distinct(unwrap_parens(definition.value).leading for definition in calls)
        return with_leading(
            build.call(*head, listed, like=written[0] if written else None), leading
        )

    def is_single(self, value: Expr) -> bool:
        """Whether the value is a single one of this kind, and not a set of them.

        `overlays = final: prev: { };` is one overlay, where `overlays.default = ...;` is a set.
        """
        return type(resolved(value)) is Lambda or bool(self._call_in(value))

    def joiners_for(self, groups: list[Group], context: Context) -> Joiners:
        """List the joiners for these groups, with `onFirstStdenv` if the base is not the last."""
        if self.base is None or self.base(groups, context) is groups[-1]:
            return self.joiners
        return (*self.joiners[:-1], FIRST_STDENV, self.joiners[-1])

    def _call(
        self, groups: list[Group], written: list[Apply], context: Context
    ) -> tuple[list[Expr], list[Item]]:
        """Build the call that joins the groups: its head, and the items of its list.

        Only the first or the last item can be the base. So a base in the middle is joined with
        those below it first, and that call becomes the first item. With the base `b`:

            onFirstStdenv mergeShells [ (mergeShells [ a b ]) c ]
        """
        up_to_base = len(groups)
        if self.base and len(context.run.sources) > 1:
            up_to_base = groups.index(self.base(groups, context)) + 1
        if up_to_base in (1, len(groups)):
            head = self._head(groups, written, context)
            return head, [self._item(group, context) for group in groups]
        lower, rest = groups[:up_to_base], groups[up_to_base:]
        head = self._head([list(chain(*lower)), *rest], written, context)
        inner, items = self._call(lower, written, context)
        first = build.call(*inner, replace(build.list_of(items[0].value, ()), items=items))
        return head, [Item(first), *(self._item(group, context) for group in rest)]

    def _call_in(self, value: Expr) -> Apply | None:
        """Find the call of these joiners that an earlier merge has written here."""
        call = strip_scopes(value)
        if type(call) is not Apply or type(listed := call.arguments[-1]) is not ListLit:
            return None
        called = _joiners_in(call.function, call.arguments[:-1])
        names = tuple(name for name in called if name != FIRST_STDENV)
        return call if listed.items and names == self.joiners else None

    def _groups(
        self, definitions: Group, calls: dict[Definition, Apply], context: Context
    ) -> list[Group]:
        """Split the definitions into groups that blend. Only neighbours can be in one group.

        `calls` has the joiner's call for each definition that an earlier merge composed.
        """
        if not (calls or self.partition) and self.can_blend(definitions, context):
            return [definitions]
        if self.partition and not calls:
            return self.partition([definitions], context)
        runs = _runs(definitions, calls, context)
        if self.partition:
            return self.partition(runs, context) if definitions[1:] else runs
        groups: list[Group] = []
        for run in runs:
            for side in run:
                if side is not run[0] and self.can_blend([*groups[-1], side], context):
                    groups[-1].append(side)
                else:
                    groups.append([side])
        return groups

    def joined(self, values: Sequence[Expr], context: Context) -> Expr:
        """Build a call of the joiners on values that are merged already."""
        return build.call(applied(self.joiners, context.run), build.list_of(values[0], values))

    def blend(self, group: Group, context: Context) -> Expr:
        """Merge the definitions of one group into one value."""
        inside = context.within(self.blended)
        value = merge_value(self.unify(group, context) if group[1:] else group, inside)
        context.applied = inside.applied
        return value

    def _item(self, group: Group, context: Context) -> Item:
        """Blend one group into an item of the joiner's list, with its comments above it."""
        inside = context.within(self.blended)
        inside.merged_lets = None
        entry = context.merge_attribute(self.unify(group, context) if group[1:] else group, inside)
        value = unwrap_parens(entry.value)
        return Item(
            with_leading(value, ()), replace(entry.notes, before=entry.notes.before + value.leading)
        )

    def _head(self, groups: list[Group], written: list[Apply], context: Context) -> list[Expr]:
        """Build the function that is called, and its arguments before the list of sides.

        For `mergeOutputs`, that argument is the table of rules, with any that earlier merges wrote.
        """
        # A file that is merged on its own keeps its call as it is written.
        if written and len(context.run.sources) == 1:
            return [written[0].function, *written[0].arguments[:-1]]
        if self.joiners != (OUTPUTS,):
            head = applied(self.joiners_for(groups, context), context.run)
            return [head.function, *head.arguments] if type(head) is Apply else [head]
        tables = [literal for call in written if type(literal := call.arguments[0]) is SetLit]
        own = [binding for table in tables for binding in table.fields.values()]
        function = written[0].function if written else joiner(OUTPUTS, context.run)
        rules = {binding.name: binding for binding in (*own, *self.rules(groups, context))}
        return [function, build.set_of(function, rules.values())]


def _runs(definitions: Group, calls: dict[Definition, Apply], context: Context) -> list[Group]:
    """List the sides of all layers, each once, in runs of neighbours that may blend.

    Two sides that an earlier merge has composed are in different runs, so they stay apart.
    """
    runs: list[Group] = []
    seen: dict[int, Definition] = {}
    for definition in definitions:
        # Only a layer's first new side may join the run of the layer below.
        may_join = bool(runs)
        for side in _sides(definition, calls.get(definition)):
            first = seen.setdefault(context.run.identities.of(side.value), side)
            if first.rank != side.rank:
                # A lower layer has the same side, so only the comments of this one are kept.
                first.add_comments(comments_only_in(side.value, first.value))
                continue
            if may_join:
                runs[-1].append(side)
            else:
                runs.append([side])
            may_join = False
    return runs


def applied(joiners: Sequence[str], run: Run) -> Expr:
    """Apply each named joiner to the next, which gives `mergeEach (mergeEach mergeShells)`."""
    first = joiner(joiners[0], run)
    if joiners[1:]:
        return build.call(first, applied(joiners[1:], run))
    return build.call(first, build.set_of(first, ())) if joiners[0] == OUTPUTS else first


def _joiners_in(function: Expr, arguments: Sequence[Expr]) -> tuple[str | None, ...]:
    """Name the joiners in `mergeEach (mergeEach mergeShells)`. Any other function gives None."""
    name = joiner_named_by(function)
    inner = strip_parens(arguments[0]) if len(arguments) == 1 else None
    if name == OUTPUTS:
        # A call with a rule that is not ours stays whole, so that the rule joins what it did.
        is_ours = type(inner) is SetLit and all(map(joiner_named_by, variables_in(inner)))
        return (name if is_ours else None,)
    if type(inner) is Apply:
        return name, *_joiners_in(inner.function, inner.arguments)
    return name, *map(joiner_named_by, map(strip_parens, arguments))


def _sides(definition: Definition, call: Apply | None) -> Group:
    """List the sides that the definition's `call` joins, or without a call the definition alone."""
    listed = call.arguments[-1] if call else None
    if type(listed) is not ListLit:
        return [definition.derive(definition.value)]
    sides = [definition.derive(unwrap_parens(item.value)) for item in listed.items]
    for side, item in zip(sides, listed.items, strict=True):
        side.notes = Notes(item.notes.label + item.notes.before, item.notes.after)
    return sides
