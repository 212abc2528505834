"""Merges the `inputs` of flakes, and refuses a result whose inputs Nix would reject.

An input's *source* is the attributes that say where it is fetched from, such as `url`, or `type`,
`owner` and `repo`. The stronger layer's source replaces the other's whole. The rest adds up:

    inputs.a = { url = "github:o/a"; inputs.b.follows = "b"; };
    inputs.a.url = "github:p/a";

Those two give `inputs.a = { url = "github:p/a"; inputs.b.follows = "b"; };`.

Words used below:

- A *priority* is the number that `mkForce`, `mkDefault` or a `# merge:` comment gives a value. The
  lowest number wins.
- A `Definition` is the value that one layer gives to an attribute, here usually to one input. Note
  that `definition.source` and the type `Source` mean that *layer*, and not an input's source.
- A *mark* is what gives a priority, and an *unmarked* value has none.
- `context.path` is the attribute being merged: `("inputs", "a")` for an input of the flake itself,
  and longer for an input of an input. `context.withdraw` leaves an attribute out of the result.
- Under the command `add`, the first layer is an existing project, the *owner*, which has
  `policy.wins` set.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import (
    Address,
    address_of,
    arguments_of_outputs,
    declared_inputs,
    share_inputs,
)
from resolvers.analysis.lookup import is_global, resolved
from resolvers.analysis.origin import from_inputs, input_uses
from resolvers.common.ordering import grouped
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition, weakest_first
from resolvers.engine.model.record import Problem
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.engine.values import merge_by_shape
from resolvers.request.diagnostics import Code
from resolvers.request.errors import ConflictError
from resolvers.syntax import build
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Binding, Expr, Name, SetLit, Source, Style, name_text
from resolvers.tools.calls import module_key, recognise_forks

# The attributes of an input that are no part of its source.
_BESIDE_THE_SOURCE = ("flake", "inputs")
# Any other attribute of a source, such as `ref` or `submodules`, only refines one.
_NAME_A_SOURCE = ("follows", "id", "owner", "path", "repo", "type", "url")
# The attributes that an input has even with `flake = false`.
_OF_A_SOURCE_TREE = (
    "lastModified",
    "lastModifiedDate",
    "narHash",
    "outPath",
    "rev",
    "revCount",
    "shortRev",
)


def _fields(definition: Definition, context: Context) -> list[Binding]:
    """List the attributes of a set, such as an input's `url`, less those already dropped."""
    literal = resolved(definition.value)
    return list(context.run.rewrites.entries(literal)) if type(literal) is SetLit else []


class _Declared(NamedTuple):
    """The source that one layer's `definition` of an input has, with the best priority in it."""

    definition: Definition
    fields: list[Binding]
    priority: int

    @property
    def is_whole(self) -> bool:
        """Whether it names a source, and does not only refine another layer's."""
        return any(field.name in _NAME_A_SOURCE for field in self.fields)


def _merge_input(definitions: list[Definition], context: Context) -> Expr:
    """Merge what the layers declare for one input, after dropping the attributes that lose."""
    if definitions[1:]:
        sources = list(_sources(definitions, context))
        # Two rules hold only for the flake's own inputs, and not for an input of an input.
        is_direct = len(context.path) == 2
        _choose_source(_with_packages(sources, context) if is_direct else sources, context)
        if is_direct:
            _keep_outputs(definitions, context)
        _keep_owners_pin(definitions, context)
    return merge_by_shape(definitions, context)


def _sources(definitions: list[Definition], context: Context) -> Iterator[_Declared]:
    """Yield the source of each layer that says anything of it, the weakest layer first."""
    for definition in weakest_first(definitions):
        fields = [own for own in _fields(definition, context) if own.name not in _BESIDE_THE_SOURCE]
        if fields:
            yield _Declared(
                definition, fields, min(peek_priority(own, definition) for own in fields)
            )


def _with_packages(sources: list[_Declared], context: Context) -> list[_Declared]:
    """Leave out an unmarked nixpkgs.lib where another layer has nixpkgs, which holds it too."""

    def address(source: _Declared) -> Address:
        return address_of(source.definition.source, context.path[-1])

    nixpkgs = [
        source.definition for source in sources if source.is_whole and address(source).is_nixpkgs
    ]
    kept = []
    for source in sources:
        is_bare = source.is_whole and address(source).is_only_the_library
        if nixpkgs and is_bare and source.priority >= NORMAL_PRIORITY:
            message = "has the source that {} gives it, since that of {} has no packages."
            context.warn(Code.INPUT_REPLACED, message, nixpkgs[-1], source.definition)
            for field in source.fields:
                context.withdraw(field, source.definition)
        else:
            kept.append(source)
    return kept


def _choose_source(sources: list[_Declared], context: Context) -> None:
    """Drop all of each weaker source, so that no `owner` is left beside the winner's `url`.

    A stronger layer that only refines the source, as with `ref = "v2";`, keeps that attribute. This
    is a conflict unless the winner has a `type`. A replaced source gets a warning if no priority
    chose it.
    """
    whole = [source for source in sources if source.is_whole]
    if not whole:
        return
    # The best priority wins, and of equal ones the strongest layer, which comes last.
    winner = min(reversed(whole), key=lambda source: source.priority)
    kept, stronger = _values(winner, context), sources[sources.index(winner) + 1 :]
    for source in sources:
        definition, fields, priority = source
        if source in stronger and not source.is_whole and priority <= winner.priority:
            if "type" not in kept:
                setting = name_text(fields[0].name)
                context.conflict(
                    [winner.definition, definition],
                    f"has a `{setting}` beside a `url`, which Nix rejects.",
                    f"Give the whole `url` in the place of `{setting}`.",
                )
            continue
        if source.is_whole and priority == winner.priority and _values(source, context) != kept:
            message = "has the source that {} gives it, and not that of {}."
            context.warn(Code.INPUT_REPLACED, message, winner.definition, definition)
        # An attribute that the winner has too is overridden later, by the usual rules.
        lost = [context.withdraw(field, definition) for field in fields if field.name not in kept]
        if lost and priority == winner.priority and context.run.settings.conflicts == "error":
            context.conflict([definition, winner.definition], "has different sources.")


def _values(source: _Declared, context: Context) -> dict[Name, int]:
    """Map each attribute of a source to a number that is equal for equal values."""
    return {field.name: context.run.identities.of(field.value) for field in source.fields}


def _keep_owners_pin(definitions: list[Definition], context: Context) -> None:
    """Under `add`, leave a project's input as it is, since any change makes Nix lock it anew."""
    owner, *others = definitions
    own = {field.name for field in _fields(owner, context)}
    if owner.source.policy.wins and not own.isdisjoint(_NAME_A_SOURCE):
        for template in others:
            for field in _fields(template, context):
                is_overridden = field.name in own and field.name != "inputs"
                if not is_overridden and peek_priority(field, template) >= NORMAL_PRIORITY:
                    context.withdraw(field, template)


def prepare_inputs(flakes: list[Definition], context: Context) -> None:
    """Let each layer know the inputs of all, before any output is read.

    Under `add`, a project may take an input from the registry, by naming it in `outputs` alone. A
    template's declaration of that input is dropped, so that the project keeps what it had.
    """
    share_inputs(context.run.by_strength)
    recognise_forks(context.run.sources)
    owner, *others = flakes
    if not owner.source.policy.wins:
        return
    implicit = arguments_of_outputs(owner.value) - declared_inputs(owner.value).names
    for template in others:
        declared = declared_inputs(template.value)
        rivals = [
            entry
            for entry in declared.bindings
            if entry.name in implicit - {"self"} and peek_priority(entry) >= NORMAL_PRIORITY
        ]
        for entry in rivals:
            context.child("inputs").withdraw(entry)
        # If no input of the template is left, drop its `inputs` too, so that no empty set is added.
        if rivals and declared.complete and len(rivals) == len(declared.bindings):
            context.run.rewrites.withdrawn.update(entries_of(template.value).at("inputs"))


def _keep_outputs(definitions: list[Definition], context: Context) -> None:
    """Leave out `flake = false` if a layer that does not say so uses the input's outputs."""
    non_flake = {
        definition: field
        for definition in definitions
        for field in _fields(definition, context)
        if field.name == "flake" and is_global(resolved(field.value), "false")
    }
    others = set(context.run.sources) - {definition.source for definition in non_flake}
    if non_flake and any(_uses_outputs(source, context.path[-1]) for source in others):
        for definition, field in non_flake.items():
            context.withdraw(field, definition)


def _uses_outputs(source: Source, name: str) -> bool:
    """Whether the layer needs the input as a flake, and not only for its files."""
    is_called = any(from_inputs(call.function) == [name] for call in source.calls)
    paths = (use.steps for use in input_uses(source) if use.input == name and use.steps)
    return is_called or any(steps[0] not in _OF_A_SOURCE_TREE for steps in paths)


def _one_input_for_each_module(definitions: list[Definition], context: Context) -> None:
    """Let a library's second input follow its first, where layers import its module from both.

    flake-parts rejects a module that is imported through two inputs that are locked apart.
    """
    uses = (use for source in context.run.by_strength for use in input_uses(source))
    importers = grouped((key, use) for use in uses if (key := module_key(use)))
    for *others, strongest in importers.values():
        winner = strongest.input or ""
        names = {use.input for use in others if use.source is not strongest.source} - {winner}
        declared = (field for definition in definitions for field in _fields(definition, context))
        for field in (field for field in declared if field.name in names):
            follows = build.field("follows", build.string(field.value, winner))
            value = build.set_of(field.value, [follows])
            context.run.rewrites.replaced[field] = [replace(field, value=value)]
            message = "The input `{}` of {} now follows `{}`, since both give the same module."
            context.run.record.warn(
                Code.INPUT_FOLLOWS, message, str(field.name), field.value, winner
            )


def check_used_inputs(inputs: Collection[object], context: Context) -> None:
    """Refuse a priority on `inputs` that has dropped an input which `outputs` still uses."""
    record = context.run.record
    sides = record.definitions_at(("inputs",))
    users = {side.source for side in record.definitions_at(("outputs",)) if not side.overridden}
    for side in (side for side in sides if side.overridden and side.source in users):
        used = {use.input or "" for use in input_uses(side.source)}
        if dropped := sorted((used & entries_of(side.written).names).difference(inputs)):
            what = f"has a priority that drops `{excerpt(dropped[0])}`, which `outputs` uses."
            remedy = "Put the mark on each input that should win, and not on `inputs`."
            raise record.error(ConflictError, [Problem(("inputs",), what, sides, remedy)])


def check_follows(inputs: Mapping[object, Binding], context: Context) -> None:
    """Refuse inputs that follow each other in a cycle that no one layer has, as Nix would."""
    if len(context.run.sources) == 1:
        return
    follows = dict(follows_in(inputs.values()))
    # From each input, go where it leads. A `hop` is the shortest start of the path that follows
    # another input: if `a` follows `b`, then the path `a/c` leads to `b/c`.
    for start in follows:
        path = start
        passed: list[Path] = []
        while hop := next((path[:n] for n in range(1, len(path) + 1) if path[:n] in follows), None):
            if hop in passed:
                sides = [Definition.of(follows[step][1]) for step in passed[passed.index(hop) :]]
                if len({side.rank for side in sides}) == 1:
                    break
                problem = Problem(
                    ("inputs", hop[0]),
                    "would follow itself once the layers are merged.",
                    sorted(sides, key=lambda side: side.rank),
                    "Give one of these inputs a `url`.",
                )
                raise context.run.record.error(ConflictError, [problem])
            passed.append(hop)
            path = follows[hop][0] + path[len(hop) :]


def follows_in(
    inputs: Iterable[Binding], path: Path = ()
) -> Iterator[tuple[Path, tuple[Path, Binding]]]:
    """Yield each input that follows another, with the path that it follows and that binding."""
    for declared in inputs:
        fields = declared.value.fields if type(declared.value) is SetLit else {}
        own = (*path, name_text(declared.name))
        follows = fields.get("follows")
        if follows and (target := literal_value(follows.value)) is not None:
            yield own, (tuple(filter(None, target.split("/"))), follows)
        if (inner := fields.get("inputs")) and type(inner.value) is SetLit:
            yield from follows_in(inner.value.fields.values(), own)


_INPUT: Schema = Schema(
    merge=_merge_input, by_name=lambda name: Schema(others=_INPUT) if name == "inputs" else None
)
INPUTS_OF_A_FLAKE = Schema(
    opaque=OnOpaque.CONFLICTS,
    fields={"self": Schema()},  # it holds settings, and no source
    others=_INPUT,
    groups=True,
    first_names=("self",),
    style=Style(braces=True),
    prepare=_one_input_for_each_module,
)
