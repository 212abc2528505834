"""Widens each layer's list of systems, so that no layer loses one in the merged flake.

Beside a layer for `[ "aarch64-darwin" ]`,

    genAttrs [ "x86_64-linux" ]    becomes    genAttrs [ "aarch64-darwin" "x86_64-linux" ]

Under `add`, the existing project *wins*: its systems stay, and the template takes them. A `Form` is
one layer's `outputs`, taken apart. A *loop* is a call that runs a callback for each system, such as
`forAllSystems (pkgs: ...)`.

Words used below:

- `form.module` describes the layer's call of flake-parts' `mkFlake`. It is None if the layer does
  not use flake-parts.
- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- `resolved` and `resolved_in_layer` follow a variable to the expression that it is bound to.
- `form.sections` has the layer's outputs for each system, with their list in `section.systems`. A
  *table* is a `let` binding or a set with a value for each system, such as `pkgsFor`.
- A `Source` is one layer. Its `policy.wins` is set for the project that wins, and
  `policy.keeps_text` for a layer whose text should change least.
- For a variable `use`, `use.selected` is the path after it. A step such as `${system}` is no `str`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.inputs import declared_inputs
from resolvers.analysis.lookup import arguments_of, constant, resolved, resolved_in_layer
from resolvers.analysis.origin import from_inputs, input_uses, origin_of
from resolvers.analysis.systems import DEFAULT_SYSTEMS, is_system, systems_at
from resolvers.common.ordering import is_sorted
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited, tables_in
from resolvers.flake.read.modules import is_mk_flake
from resolvers.flake.read.probe import on_systems
from resolvers.libraries.flake_utils import BEYOND_NIXPKGS, EXPOSED_SYSTEMS
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Item, ListLit, Name, SetLit, Source, last_name

# The one key in `Systems.lists` for both ways to list all systems of nixpkgs.
_OF_NIXPKGS = "all that nixpkgs exposes"


@dataclass(slots=True, eq=False, repr=False)
class Systems:
    """A set of systems: those that we know by name, and expressions that may list others."""

    names: frozenset[str]
    # Expressions such as `import systems`, each paired with the names that it surely has. The key
    # is equal for equal expressions.
    lists: dict[Hashable, tuple[Expr, frozenset[str]]]

    def __bool__(self) -> bool:
        return bool(self.names or self.lists)

    def __or__(self, other: "Systems") -> "Systems":
        return Systems(self.names | other.names, self.lists | other.lists)

    def __sub__(self, other: "Systems") -> "Systems":
        lists = {key: listed for key, listed in self.lists.items() if key not in other.lists}
        return Systems(self.names - other.names, lists)

    def as_operands(self, near: Expr) -> tuple[list[Expr], list[Expr]]:
        """Return the lists to join with `++`, and a string for each name that none of those has."""
        names = self.names.difference(*(known for _, known in self.lists.values()))
        lists = [build.without_comments(listed) for listed, _ in self.lists.values()]
        return lists, [build.string(near, name) for name in sorted(names)]


NO_SYSTEMS = Systems(frozenset(), {})


class SystemReader:
    """Finds out which systems a list has. That may depend on a layer's `inputs`."""

    def __init__(self, run: Run) -> None:
        self._values = ValueIdentities()
        self._sources = tuple(source for source in run.by_strength if source.root)
        # The same few lists are asked for many times in one merge.
        self._known_names = cache(self._names)
        self._inputs = {
            source: declared_inputs(source.root) for source in run.sources if source.root
        }

    def of_layer(self, form: Form) -> Systems:
        """Return the systems that the layer has before the merge."""
        listed = form.sections[0].systems if form.sections else None
        return self._read(listed, (form.source,)) if listed else NO_SYSTEMS

    def once_merged(self, listed: Expr) -> Systems:
        """Return the systems that a list will have once the inputs of all layers are merged."""
        return self._read(listed, self._sources)

    def _read(self, expr: Expr, sources: tuple[Source, ...]) -> Systems:
        """Read a list, or a `++` chain of lists, with the inputs that these layers declare."""
        found = NO_SYSTEMS
        for operand in chain_operands(resolved_in_layer(expr), "++"):
            found |= self._read_operand(resolved_in_layer(operand), sources)
        return found

    def _read_operand(self, listed: Expr, sources: tuple[Source, ...]) -> Systems:
        """Read one list. Unless its names say it all, the expression is kept in `lists` too."""
        if (names := self._known_names(listed, sources)) is not None:
            # A list from an input stays a reference, since a flake's user may point it elsewhere.
            is_chosen = type(resolved(listed)) is not ListLit and names != DEFAULT_SYSTEMS
            return Systems(names, {self._values.of(listed): (listed, names)} if is_chosen else {})
        if last_name(listed) == "flakeExposed":
            return Systems(EXPOSED_SYSTEMS, {_OF_NIXPKGS: (listed, EXPOSED_SYSTEMS)})
        if _has_all_of_nixpkgs(listed):
            return Systems(DEFAULT_SYSTEMS, {_OF_NIXPKGS: (listed, DEFAULT_SYSTEMS)})
        return Systems(frozenset(), {self._values.of(listed): (listed, frozenset())})

    def _names(self, listed: Expr, sources: Sequence[Source]) -> frozenset[str] | None:
        """Name the systems of a written list, `import systems` or `defaultSystems`, if we can."""
        if type(core := resolved(listed)) is ListLit:
            names = frozenset(_name_of(item.value) for item in core.items)
            return None if "" in names else names
        if imported := arguments_of(listed, "import"):
            path = from_inputs(imported[0])
            return self._listed_by(sources, str(path[0])) if len(path) == 1 else None
        if last_name(listed) != "defaultSystems":
            return None
        # flake-utils takes `defaultSystems` from its own input `systems`, which a layer may
        # redirect.
        systems_input = str((from_inputs(listed) or [""])[0]), "inputs", "systems"
        is_redirected = any(self._inputs[source].at(*systems_input) for source in sources)
        return self._listed_by(sources, *systems_input) if is_redirected else DEFAULT_SYSTEMS

    def _listed_by(self, sources: Sequence[Source], *path: str) -> frozenset[str] | None:
        """Name the systems that an input lists, as the strongest of these layers declares it."""
        for inputs in (self._inputs[source] for source in reversed(sources)):
            if urls := inputs.at(*path, "url"):
                return systems_at(constant(urls[0].value) or "")
            if path[1:] and (follows := inputs.at(*path, "follows")):
                return self._listed_by(sources, constant(follows[0].value) or "")
        return None


def _name_of(system: Expr) -> str:
    """Return the name of a system, also in `system.x86_64-linux`, or "" if it is not known."""
    return constant(system) or (last_name(system) if is_system(last_name(system)) else "")


def _has_all_of_nixpkgs(listed: Expr) -> bool:
    """Whether the list is `attrNames nixpkgs.legacyPackages`."""
    return "legacyPackages" in map(last_name, arguments_of(listed, "attrNames"))


def systems_for(forms: Sequence[Form], reader: SystemReader) -> Systems:
    """Return the systems of the merged outputs: those of all layers, or of a project that wins."""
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
    # Find the sets that the layer looks up by a computed name, as in `hashes.${system}`.
    for use in form.source.variables:
        table = resolved(use) if _starts_computed(use.selected) else None
        if type(table) is SetLit and table.fields and all(map(is_system, table.fields)):
            return False  # it looks its system up in a table that has only some
    # A list such as `allSystems` has systems that nixpkgs lacks, where evaluating `pkgs` fails.
    # That is harmless only if this layer is lazy, and the list's layer has the same limit itself.
    beyond = [
        listed
        for listed, _ in gained.lists.values()
        if not BEYOND_NIXPKGS.isdisjoint(origin_of(listed).path)
    ]
    if beyond and not (_is_lazy(form) and all(_has_given_pkgs(listed.source) for listed in beyond)):
        return False
    if gained.lists and not form.sections[0].style.has_a_loop and _names_an_inputs_system(form):
        return False  # few inputs have outputs for more than the default systems
    # An output that stands outside the loops gains no systems, so a lookup in it could fail.
    paths = (use.steps for use in input_uses(form.source) if use.input == "self")
    return form.plain_names.isdisjoint(path[0] for path in paths if _starts_computed(path[1:]))


def _is_lazy(form: Form) -> bool:
    """Whether the layer's code runs only for the system that is asked for.

    A loop needs the names of the outputs on every system, and flake-parts needs each `formatter`.

    So it is lazy if the text shows those names, and there is no `formatter`.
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
    is_module = any(map(is_mk_flake, source.calls))
    return is_module and not any(map(package_set_of, source.calls))


def _starts_computed(path: Sequence[Name]) -> bool:
    """Whether an attribute path starts with a name such as `${system}`."""
    return bool(path) and not isinstance(path[0], str)


def widened(forms: Sequence[Form], reader: SystemReader, context: Context) -> list[Form]:
    """Edit every loop's list of systems, so that each has those of all layers.

    eachDefaultSystem f    becomes    eachSystem (defaultSystems ++ [ "riscv64-linux" ]) f
    """
    wanted = systems_for(forms, reader)
    gaining = [form.definition for form in forms if (own := reader.of_layer(form)) and wanted - own]
    losing = [form.definition for form in forms if reader.of_layer(form) - wanted]
    if losing:
        context.warn(
            Code.SYSTEMS_CHANGED, "keeps the project's systems, though {} had others too.", losing
        )
    elif gaining and not any(form.source.policy.wins for form in forms):
        context.warn(
            Code.SYSTEMS_CHANGED,
            "unites the layers' systems, so the code of {} may run on more.",
            gaining,
        )
    return [edited(form, _widening(form, wanted, reader, context.run)) for form in forms]


def _widening(form: Form, wanted: Systems, reader: SystemReader, run: Run) -> Edits:
    """Make the edits that give each of the layer's lists the `wanted` systems."""
    edits = Edits()
    loops = [*form.loops, *tables_in(form).values()]
    # Map each node to edit to its list. For `eachDefaultSystem`, that node is the function's name.
    lists = {loop.named_by or loop.systems: loop.systems for loop in loops}
    if form.module and (own := form.sections[0].systems):
        lists[resolved_in_layer(own)] = resolved_in_layer(own)
    project_wins = run.sources[0].policy.wins
    for node, listed in lists.items():
        present = reader.once_merged(listed)
        # A template loses the systems that the winning project does not have.
        must_shrink = project_wins and not form.source.policy.keeps_text and bool(present - wanted)
        if _has_all_of_nixpkgs(listed) or not wanted or not (must_shrink or wanted - present):
            continue
        # If a gained list already has all of these names, it replaces them, and is not appended.
        is_covered = any(known >= present.names for _, known in (wanted - present).lists.values())
        is_replaced = must_shrink or (
            is_covered and not present.lists and not form.source.policy.keeps_text
        )
        new = list_of(wanted, listed) if is_replaced else _extended(listed, wanted - present)
        edits.replace(node, new if node is listed else on_systems(node, new))
    return edits


def list_of(systems: Systems, near: Expr) -> Expr:
    """Write the systems as a Nix list, or as a `++` chain of lists."""
    lists, names = systems.as_operands(near)
    return build.chain("++", [*lists, *([build.list_of(near, names)] if names else [])])


def _extended(listed: Expr, missing: Systems) -> Expr:
    """Add the missing systems to a list. A sorted list stays sorted."""
    lists, names = missing.as_operands(listed)
    *before, last = chain_operands(listed, "++")
    if names and type(last) is ListLit:
        items = [*last.items, *map(Item, names)]
        if is_sorted(constant(item.value) or "" for item in last.items):
            items.sort(key=lambda item: constant(item.value) or "")
        last = build.rebuilt(last, items=items)
    elif names:
        lists.append(build.list_of(listed, names))
    return build.chain("++", [*before, last, *lists], like=listed)
