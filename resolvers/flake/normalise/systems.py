"""Widens each layer's list of systems, so that no layer loses one in the merged flake."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.inputs import declared_inputs
from resolvers.analysis.lookup import constant, is_global, resolved, resolved_in_layer
from resolvers.analysis.origin import from_inputs, input_uses, origin_of
from resolvers.analysis.systems import DEFAULT_SYSTEMS, is_system, systems_at
from resolvers.common.ordering import is_sorted
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited, tables_in
from resolvers.flake.read.probe import on_systems
from resolvers.libraries.flake_utils import BEYOND_NIXPKGS, EXPOSED_SYSTEMS
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Apply, Expr, Item, ListLit, SetLit, Source, last_name

_OF_NIXPKGS = "all that nixpkgs exposes"


@dataclass(slots=True, eq=False, repr=False)
class Systems:
    """Some systems: those that we know by name, and the lists that may have others."""

    names: frozenset[str]
    lists: dict[Hashable, tuple[Expr, frozenset[str]]]  # each with the names that it surely has

    def __bool__(self) -> bool:
        return bool(self.names or self.lists)

    def __or__(self, other: "Systems") -> "Systems":
        return Systems(self.names | other.names, self.lists | other.lists)

    def __sub__(self, other: "Systems") -> "Systems":
        lists = {key: each for key, each in self.lists.items() if key not in other.lists}
        return Systems(self.names - other.names, lists)

    def as_operands(self, near: Expr) -> tuple[list[Expr], list[Expr]]:
        """The lists to append, and the names that none of those has."""
        names = self.names.difference(*(known for _, known in self.lists.values()))
        lists = [build.without_comments(each) for each, _ in self.lists.values()]
        return lists, [build.string(near, name) for name in sorted(names)]


NO_SYSTEMS = Systems(frozenset(), {})


class SystemReader:
    """Finds out which systems a list has. That may depend on a layer's `inputs`."""

    def __init__(self, run: Run) -> None:
        self._values = ValueIdentities()
        self._sources = [each for each in run.by_strength if each.root]
        self._inputs = {each: declared_inputs(each.root) for each in run.sources if each.root}

    def of_layer(self, form: Form) -> Systems:
        """The systems that the layer has on its own."""
        listed = form.sections[0].systems if form.sections else None
        return self._read(listed, [form.source]) if listed else NO_SYSTEMS

    def once_merged(self, listed: Expr) -> Systems:
        """The systems that a list will have, with the inputs of all layers."""
        return self._read(listed, self._sources)

    def _read(self, expr: Expr, sources: Sequence[Source]) -> Systems:
        operands = chain_operands(listed := resolved_in_layer(expr), "++")
        if operands != [listed]:
            found = NO_SYSTEMS
            for operand in operands:
                found |= self._one(resolved_in_layer(operand), sources)
            return found
        return self._one(listed, sources)

    def _one(self, listed: Expr, sources: Sequence[Source]) -> Systems:
        if (names := self._names(listed, sources)) is not None:
            # A list from an input stays a reference, since a flake's user may point it elsewhere.
            is_chosen = type(resolved(listed)) is not ListLit and names != DEFAULT_SYSTEMS
            return Systems(names, {self._values.of(listed): (listed, names)} if is_chosen else {})
        if last_name(listed) == "flakeExposed":
            return Systems(EXPOSED_SYSTEMS, {_OF_NIXPKGS: (listed, EXPOSED_SYSTEMS)})
        if _has_all_of_nixpkgs(listed):
            return Systems(DEFAULT_SYSTEMS, {_OF_NIXPKGS: (listed, DEFAULT_SYSTEMS)})
        return Systems(frozenset(), {self._values.of(listed): (listed, frozenset())})

    def _names(self, listed: Expr, sources: Sequence[Source]) -> frozenset[str] | None:
        if type(core := resolved(listed)) is ListLit:
            names = [constant(item.value) or last_name(item.value) for item in core.items]
            is_known = all(constant(x.value) or is_system(last_name(x.value)) for x in core.items)
            return frozenset(names) if is_known else None
        if type(listed) is Apply and is_global(listed.function, "import"):
            path = from_inputs(listed.arguments[0])
            return self._listed_by(sources, str(path[0])) if len(path) == 1 else None
        if last_name(listed) != "defaultSystems":
            return None
        own = str((from_inputs(listed) or [""])[0]), "inputs", "systems"
        is_redirected = any(self._inputs[each].at(*own) for each in sources)
        return self._listed_by(sources, *own) if is_redirected else DEFAULT_SYSTEMS

    def _listed_by(self, sources: Sequence[Source], *path: str) -> frozenset[str] | None:
        """The systems that an input lists, as the strongest of these layers declares it."""
        for inputs in (self._inputs[each] for each in reversed(sources)):
            if urls := inputs.at(*path, "url"):
                return systems_at(constant(urls[0].value) or "")
            if path[1:] and (follows := inputs.at(*path, "follows")):
                return self._listed_by(sources, constant(follows[0].value) or "")
        return None


def _has_all_of_nixpkgs(listed: Expr) -> bool:
    is_names = type(listed) is Apply and last_name(listed.function) == "attrNames"
    return type(listed) is Apply and is_names and last_name(listed.arguments[0]) == "legacyPackages"


def systems_for(forms: Sequence[Form], reader: SystemReader) -> Systems:
    """The systems of the merged outputs: those of all layers, or of an owner who wins."""
    wanted = NO_SYSTEMS
    for form in forms:
        own = reader.of_layer(form)
        if own and form.source.policy.wins:
            return own
        wanted |= own
    return wanted


def can_run_on(form: Form, wanted: Systems, reader: SystemReader) -> bool:
    """Whether the layer's code can be expected to work on the systems that it would gain."""
    gained = wanted - reader.of_layer(form)
    if not (gained and form.sections):
        return True
    tables = (
        resolved(use)
        for use in form.source.variables
        if use.selected and not isinstance(use.selected[0], str)
    )
    if any(type(x) is SetLit and x.fields and all(map(is_system, x.fields)) for x in tables):
        return False  # it looks its system up in a table that has only some
    beyond = [
        x for x, _ in gained.lists.values() if not BEYOND_NIXPKGS.isdisjoint(origin_of(x).path)
    ]
    if beyond and not (_is_lazy(form) and all(_has_given_pkgs(x.source) for x in beyond)):
        return False
    if gained.lists and not form.sections[0].style.has_a_loop and _names_an_inputs_system(form):
        return False  # few inputs have outputs for more than the default systems
    return not any(_reads_by_system(form, name) for name in form.plain_names)


def _is_lazy(form: Form) -> bool:
    """Whether the layer's code runs only for the system that is asked for.

    A loop needs the names of the outputs on every system, and flake-parts needs each `formatter`.
    """
    return form.outputs.complete and "formatter" not in form.outputs.names


def _names_an_inputs_system(form: Form) -> bool:
    """Whether the layer reads an input for one system, as in `other.packages.x86_64-linux`."""
    return any(
        {"self", "legacyPackages"}.isdisjoint(use.path) and any(map(is_system, use.steps[1:]))
        for use in input_uses(form.source)
    )


def _has_given_pkgs(source: Source) -> bool:
    """Whether the layer takes `pkgs` from flake-parts, and so works only where nixpkgs has one."""
    is_module = any(last_name(each.function) == "mkFlake" for each in source.calls)
    return is_module and not any(map(package_set_of, source.calls))


def _reads_by_system(form: Form, output: str) -> bool:
    paths = (each.steps for each in input_uses(form.source) if each.input == "self")
    return any(x[:1] == (output,) and x[1:] and not isinstance(x[1], str) for x in paths)


def widened(forms: Sequence[Form], reader: SystemReader, context: Context) -> list[Form]:
    """Edit every loop's list of systems, so that each has those of all layers.

    eachDefaultSystem f    becomes    eachSystem (defaultSystems ++ [ "riscv64-linux" ]) f
    """
    wanted = systems_for(forms, reader)
    gaining = [x.definition for x in forms if (own := reader.of_layer(x)) and wanted - own]
    losing = [each.definition for each in forms if reader.of_layer(each) - wanted]
    if losing:
        context.warn(
            Code.SYSTEMS_CHANGED, "keeps the project's systems, though {} had others too.", losing
        )
    elif gaining and not any(each.source.policy.wins for each in forms):
        context.warn(
            Code.SYSTEMS_CHANGED,
            "unites the layers' systems, so the code of {} may run on more.",
            gaining,
        )
    return [edited(form, _widening(form, wanted, reader, context.run)) for form in forms]


def _widening(form: Form, wanted: Systems, reader: SystemReader, run: Run) -> Edits:
    edits = Edits()
    loops = [*(each.loop for each in form.sections if each.loop), *tables_in(form).values()]
    lists = {loop.named_by or loop.systems: loop.systems for loop in loops}
    if form.module and (own := form.sections[0].systems):
        lists[resolved_in_layer(own)] = resolved_in_layer(own)
    has_owner = run.sources[0].policy.wins
    for node, listed in lists.items():
        present = reader.once_merged(listed)
        gives_way = has_owner and not form.source.policy.keeps_text and bool(present - wanted)
        if _has_all_of_nixpkgs(listed) or not wanted or not (gives_way or wanted - present):
            continue
        covers = any(known >= present.names for _, known in (wanted - present).lists.values())
        is_replaced = gives_way or (
            covers and not present.lists and not form.source.policy.keeps_text
        )
        new = list_of(wanted, listed) if is_replaced else _extended(listed, wanted - present)
        edits.replace(node, new if node is listed else on_systems(node, new))
    return edits


def list_of(systems: Systems, near: Expr) -> Expr:
    lists, names = systems.as_operands(near)
    return build.chain("++", [*lists, *([build.list_of(near, names)] if names else [])])


def _extended(listed: Expr, missing: Systems) -> Expr:
    lists, names = missing.as_operands(listed)
    *before, last = chain_operands(listed, "++")
    if names and type(last) is ListLit:
        items = [*last.items, *map(Item, names)]
        if is_sorted(constant(each.value) or "" for each in last.items):
            items.sort(key=lambda each: constant(each.value) or "")
        last = build.rebuilt(last, items=items)
    elif names:
        lists.append(build.list_of(listed, names))
    return build.chain("++", [*before, last, *lists], like=listed)
