"""A flake's `inputs`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from resolvers.analysis.lookup import is_global, resolved
from resolvers.common.patterns import Path
from resolvers.engine.definitions.properties import peek_priority
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition, name_text
from resolvers.engine.model.record import Problem, names_of
from resolvers.engine.model.schema import Context, Opaque, Schema
from resolvers.engine.values import merge_by_shape
from resolvers.flake.read.form import Entries, entries_of
from resolvers.libraries.tools import TOOLS
from resolvers.request.errors import ConflictError
from resolvers.syntax import build
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Binding, Expr, Lambda, Name, Role, SetLit, Source, Style, Var

_BESIDE_THE_SOURCE = ("flake", "inputs")
# Any other attribute of a source, such as `ref` or `submodules`, only refines one.
_NAME_A_SOURCE = ("follows", "id", "owner", "path", "repo", "type", "url")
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
    literal = resolved(definition.value)
    return list(context.run.rewrites.entries(literal)) if type(literal) is SetLit else []


def _merge_input(definitions: list[Definition], context: Context) -> Expr:
    if definitions[1:]:
        _choose_source(definitions, context)
        _keep_outputs(definitions, context)
        _keep_owners_pin(definitions, context)
    return merge_by_shape(definitions, context)


def _choose_source(definitions: list[Definition], context: Context) -> None:
    """Leave out what is left of each weaker source, since a source is replaced as one."""
    sources = {
        each: source
        for each in context.run.weakest_first(definitions, lambda x: x.written.source)
        if (source := [x for x in _fields(each, context) if x.name not in _BESIDE_THE_SOURCE])
    }
    priorities = {x: min(peek_priority(b, x) for b in source) for x, source in sources.items()}
    naming = [x for x, source in sources.items() if any(b.name in _NAME_A_SOURCE for b in source)]
    if not naming:
        return
    winner, order = min(reversed(naming), key=priorities.__getitem__), list(sources)
    names = {binding.name for binding in sources[winner]}
    for each, source in sources.items():
        is_stronger = (
            order.index(each) > order.index(winner) and priorities[each] <= priorities[winner]
        )
        if each not in naming and is_stronger:
            if "type" not in names:
                context.warn(
                    f"gets `{name_text(source[0].name)}` from {names_of([each])}, which Nix takes "
                    "only beside `type`. Put it into the `url`, or give the input a `type`."
                )
            continue
        lost = [context.withdraw(b, each) for b in source if b.name not in names]
        if (
            lost
            and priorities[each] == priorities[winner]
            and context.run.settings.conflicts == "error"
        ):
            context.conflict([each, winner], "has different sources.")


def _keep_owners_pin(definitions: list[Definition], context: Context) -> None:
    """Leave out what a template adds to an owner's input, since Nix would then lock it anew."""
    owner, *others = definitions
    own = {each.name for each in _fields(owner, context)}
    if context.run.is_winning_owner(owner.written.source) and not own.isdisjoint(_NAME_A_SOURCE):
        for each in others:
            for field in _fields(each, context):
                is_overridden = field.name in own and field.name != "inputs"
                if not is_overridden and peek_priority(field, each) >= NORMAL_PRIORITY:
                    context.withdraw(field, each)


def keep_implicit_inputs(flakes: list[Definition], context: Context) -> None:
    """Let no template declare an input that a winning owner takes from the flake registry."""
    owner, *others = flakes
    if not context.run.is_winning_owner(owner.written.source):
        return
    implicit = arguments_of_outputs(owner.value) - declared_inputs(owner.value).names
    for each in others:
        declared = declared_inputs(each.value)
        rivals = [
            entry
            for entry in declared.bindings
            if entry.name in implicit - {"self"} and peek_priority(entry) >= NORMAL_PRIORITY
        ]
        for entry in rivals:
            context.child("inputs").withdraw(entry)
        if rivals and declared.complete and len(rivals) == len(declared.bindings):
            context.run.rewrites.withdrawn.update(entries_of(each.value).at("inputs"))


def declared_inputs(flake: Expr) -> Entries:
    """The entries of the flake's `inputs`."""
    declared = entries_of(flake).at("inputs")
    return entries_of(declared[0].value) if declared else Entries([], True)


def arguments_of_outputs(flake: Expr) -> set[str]:
    """The names that `outputs` takes. Nix treats each as an input, declared or not."""
    functions = (resolved(each.value) for each in entries_of(flake).at("outputs"))
    return {x.binder.name for y in functions if type(y) is Lambda for x in y.formals or ()}


def _keep_outputs(definitions: list[Definition], context: Context) -> None:
    """Leave out `flake = false` if a layer that does not say so uses the input's outputs."""
    plain = {
        each: field
        for each in definitions
        for field in _fields(each, context)
        if field.name == "flake" and is_global(resolved(field.value), "false")
    }
    others = set(context.run.sources) - {each.written.source for each in plain}
    is_direct = len(context.path) == 2
    if plain and is_direct and any(_uses_outputs(each, context.path[-1]) for each in others):
        for each, field in plain.items():
            context.withdraw(field, each)


def paths_from_inputs(source: Source) -> Iterator[tuple[Name, ...]]:
    """Each path that the layer selects from an input, starting with the input's name."""
    for use in source.variables:
        if use.name == "inputs":
            yield use.selected
        elif use.binder is None or use.binder.role is Role.ARGUMENT:
            yield use.name, *use.selected


def _uses_outputs(source: Source, name: str) -> bool:
    is_called = any(type(x.function) is Var and x.function.name == name for x in source.calls)
    paths = (each for each in paths_from_inputs(source) if each[:1] == (name,) and each[1:])
    return is_called or any(each[1] not in _OF_A_SOURCE_TREE for each in paths)


def _one_input_for_each_module(definitions: list[Definition], context: Context) -> None:
    """Let a tool's second input follow its first, where layers import its module from both.

    flake-parts rejects a module that is imported through two inputs that are locked apart.
    """
    sources = context.run.weakest_first(context.run.sources, lambda each: each)
    for tool in TOOLS:
        paths = (x for each in sources for x in paths_from_inputs(each) if tool.is_module(x))
        *others, winner = [each[0] for each in paths] or [""]
        for each in definitions:
            for field in _fields(each, context):
                if field.name != winner and field.name in others:
                    follows = build.field("follows", build.string(field.value, name_text(winner)))
                    value = build.set_of(field.value, [follows])
                    context.run.rewrites.replaced[field] = [replace(field, value=value)]
                    context.run.record.remark(
                        f"The input `{name_text(field.name)}` now follows `{name_text(winner)}`, "
                        f"since both give the module of {tool.title}."
                    )


def check_follows(inputs: Mapping[object, Binding], context: Context) -> None:
    """Refuse inputs that follow each other in a cycle that no one layer has, as Nix would."""
    if len(context.run.sources) == 1:
        return
    follows = dict(follows_in(inputs.values()))
    for start in follows:
        path = start
        passed: list[Path] = []
        while hop := next((path[:n] for n in range(1, len(path) + 1) if path[:n] in follows), None):
            context.run.budget.check_time()
            if hop in passed:
                sides = [Definition.of(follows[each][1]) for each in passed[passed.index(hop) :]]
                if len({each.rank for each in sides}) == 1:
                    break
                problem = Problem(
                    ("inputs", hop[0]),
                    "would follow itself once the layers are merged.",
                    sorted(sides, key=lambda each: each.rank),
                    "Give one of these inputs a `url`.",
                )
                raise context.run.record.error(ConflictError, [problem])
            passed.append(hop)
            path = follows[hop][0] + path[len(hop) :]


def follows_in(
    inputs: Iterable[Binding], path: Path = ()
) -> Iterator[tuple[Path, tuple[Path, Binding]]]:
    """Yield each input that follows another, with the path that it follows and that binding."""
    for each in inputs:
        fields = each.value.fields if type(each.value) is SetLit else {}
        own = (*path, name_text(each.name))
        follows = fields.get("follows")
        if follows and (target := literal_value(follows.value)) is not None:
            yield own, (tuple(filter(None, target.split("/"))), follows)
        if (inner := fields.get("inputs")) and type(inner.value) is SetLit:
            yield from follows_in(inner.value.fields.values(), own)


_INPUT: Schema = Schema(
    merge=_merge_input, by_name=lambda name: Schema(others=_INPUT) if name == "inputs" else None
)
INPUTS = Schema(
    opaque=Opaque.CONFLICTS,
    fields={"self": Schema()},  # it holds settings, and no source
    others=_INPUT,
    groups=True,
    first_names=("self",),
    style=Style(braces=True),
    prepare=_one_input_for_each_module,
)
