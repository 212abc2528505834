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
- `Systems` is a set of systems. Its `names` are those that we know, and its `lists` are expressions
  such as `import systems`, each with the names that it surely has.
- `resolved` and `resolved_in_layer` follow a variable to the expression that it is bound to.
- `form.sections` has the layer's outputs for each system, with their list in `section.systems`. A
  *table* is a `let` binding or a set with a value for each system, such as `pkgsFor`.
- A `Source` is one layer. Its `policy.wins` is set for the project that wins, and
  `policy.keeps_text` for a layer whose text should change least.
- For a variable `use`, `use.selected` is the path after it. A step such as `${system}` is no `str`.
"""

from collections.abc import Sequence

from resolvers.analysis.lookup import constant, resolved, resolved_in_layer
from resolvers.analysis.origin import input_uses, origin_of
from resolvers.analysis.systems import is_system
from resolvers.common.ordering import is_sorted
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.flake.read.form import Form, systems_for
from resolvers.flake.read.layers import edited, tables_in
from resolvers.flake.read.modules import is_mk_flake
from resolvers.flake.read.probe import on_systems
from resolvers.flake.read.systems import Systems, has_all_of_nixpkgs, systems_in
from resolvers.libraries.flake_utils import BEYOND_NIXPKGS
from resolvers.nixpkgs.package_sets import package_set_of
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Expr, Item, ListLit, Name, SetLit, Source


def can_run_on(form: Form, wanted: Systems) -> bool:
    """Whether the layer's code can be expected to work on the systems that it would gain."""
    gained = wanted - form.systems
    if not (gained and form.sections):
        return True
    # Find the sets that the layer looks up by a computed name, as in `hashes.${system}`.
    for use in form.source.variables:
        table = resolved(use) if _starts_computed(use.selected) else None
        if type(table) is SetLit and table.fields and all(map(is_system, table.fields)):
            return False  # it looks its system up in a table that has only some
    # A list such as `allSystems` has systems that nixpkgs lacks, where evaluating `pkgs` fails.
    # That is harmless only if this layer is lazy, and the list's layer has the same limit itself.
    beyond = [listed for listed in gained.lists if BEYOND_NIXPKGS & set(origin_of(listed).path)]
    if beyond and not (_is_lazy(form) and all(_has_given_pkgs(listed.source) for listed in beyond)):
        return False
    if gained.lists and not form.sections[0].style.has_a_loop and _names_an_inputs_system(form):
        return False  # few inputs have outputs for more than the default systems
    # An output that stands outside the loops gains no systems, so a lookup in it could fail.
    return form.plain_names.isdisjoint(path[0] for path in form.reads if _starts_computed(path[1:]))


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


def widened(forms: Sequence[Form], context: Context) -> list[Form]:
    """Edit every loop's list of systems, so that each has those of all layers.

    eachDefaultSystem f    becomes    eachSystem (defaultSystems ++ [ "riscv64-linux" ]) f
    """
    wanted, own = systems_for(forms), {form.definition: form.systems for form in forms}
    gaining = [layer for layer, systems in own.items() if systems and wanted - systems]
    if losing := [layer for layer, systems in own.items() if systems - wanted]:
        message = "keeps the project's systems, though {} had others too."
        context.warn(Code.SYSTEMS_CHANGED, message, losing)
    elif gaining and not any(form.source.policy.wins for form in forms):
        message = "unites the layers' systems, so the code of {} may run on more."
        context.warn(Code.SYSTEMS_CHANGED, message, gaining)
    return [edited(form, _widening(form, wanted, context.run)) for form in forms]


def _widening(form: Form, wanted: Systems, run: Run) -> Edits:
    """Make the edits that give each of the layer's lists the `wanted` systems."""
    edits = Edits()
    loops = [*form.loops, *tables_in(form).values()]
    # Map each node to edit to its list. For `eachDefaultSystem`, that node is the function's name.
    lists = {loop.named_by or loop.systems: loop.systems for loop in loops}
    if form.module and (own := form.sections[0].systems):
        lists[resolved_in_layer(own)] = resolved_in_layer(own)
    project_wins, may_shrink = run.sources[0].policy.wins, not form.source.policy.keeps_text
    for node, listed in lists.items():
        present = systems_in(listed, run.by_strength)
        # A template loses the systems that the winning project does not have.
        must_shrink = project_wins and may_shrink and bool(present - wanted)
        # A list that it names already adds nothing, even if the merged inputs change what is in it.
        named = map(resolved_in_layer, chain_operands(resolved_in_layer(listed), "++"))
        gained = wanted - present - Systems(frozenset(), dict.fromkeys(named, frozenset()))
        if has_all_of_nixpkgs(listed) or not wanted or not (must_shrink or gained):
            continue
        # If a gained list already has all of these names, it replaces them, and is not appended.
        is_covered = any(known >= present.names for known in gained.lists.values())
        is_replaced = must_shrink or (is_covered and may_shrink and not present.lists)
        new = list_of(wanted if is_replaced else gained, listed, extends=not is_replaced)
        edits.replace(node, new if node is listed else on_systems(node, new))
    return edits


def list_of(systems: Systems, near: Expr, extends: bool = False) -> Expr:
    """Write the systems as a Nix list, or as a `++` chain of lists.

    With `extends`, add them to the list `near`. If that is sorted, it stays sorted.
    """
    own = chain_operands(near, "++") if extends else []
    lists = list(map(build.without_comments, systems.lists))
    unlisted = systems.names.difference(*systems.lists.values())
    names = [build.string(near, name) for name in sorted(unlisted)]
    if names and own and type(last := own[-1]) is ListLit:
        items = [*last.items, *map(Item, names)]
        if is_sorted(constant(item.value) or "" for item in last.items):
            items.sort(key=lambda item: constant(item.value) or "")
        own[-1] = build.rebuilt(last, items=items)
    elif names:
        lists.append(build.list_of(near, names))
    return build.chain("++", [*own, *lists], like=near if extends else None)
