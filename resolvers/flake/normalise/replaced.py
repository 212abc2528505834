"""Keeps a package or a check under a new name, when another layer's replaces it.

A package stays if its layer's other outputs refer to it. A check always stays, so that it runs.

    packages.default = crate;                      packages.default-rust = crate;
    inputsFrom = [ self'.packages.default ];  ->   inputsFrom = [ self'.packages.default-rust ];

A `Form` is one layer's `outputs`, taken apart. An *entry* is one package, check or app in it. An
entry is *lost* if another layer's replaces it, and *doubtful* if one in another layer's imported
file may.

Words used below:

- `Edits` collects changes to a syntax tree, and `edited(form, edits)` returns the layer with those
  changes made.
- A binding `is_read` if a variable refers to it, as a sibling in a `rec` set may.
- A *priority* is the number that `mkForce`, `mkDefault` or a `# merge:` comment gives a value. The
  lowest number wins.
- `resolved` and `resolved_in_layer` follow a variable to the expression that it is bound to.
- A layer *outranks* another if it is stronger, and so wins where priorities are equal.
- `is_property` recognises a call such as `lib.mkForce x` or `lib.mkIf c x`.
- `ValueIdentities` tells whether two layers' expressions mean the same value.
- A `Mention` is a place where a layer refers to its own `output`, or to the entry `name` in it.
- A *pointer* is a new reference, such as `self.packages.${system}.default-rust`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import is_global, resolved, resolved_in_layer
from resolvers.analysis.origin import origin_of
from resolvers.common.ordering import grouped
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.model.definition import weakest_first
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.normalise.scopes import of_self, system_in
from resolvers.flake.read.form import Form
from resolvers.flake.read.layers import edited
from resolvers.flake.read.mentions import Mention, mention_of, renamed_mention
from resolvers.flake.read.modules import hidden_in
from resolvers.libraries import TOOLS
from resolvers.nixpkgs.imports import imported_file
from resolvers.nixpkgs.package_sets import package_set_key
from resolvers.request.diagnostics import Code
from resolvers.syntax import build
from resolvers.syntax.comments import NO_NOTES
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Item,
    ListLit,
    Name,
    Role,
    Select,
    Var,
    strip_parens,
)
from resolvers.syntax.walk import children_of, nodes_of, variables_in
from resolvers.tools.calls import function_of


def keep_replaced(forms: Sequence[Form], run: Run) -> list[Form]:
    """Keep under a new name each check that will lose, and each such package that is in use."""
    if len(forms) < 2:
        return list(forms)
    # Compare values with each callback's parameters, such as `pkgs`, replaced by what they are
    # given.
    sections = (section for form in forms for section in form.sections)
    given = {binder: value for section in sections for binder, value in section.given.items()}
    values = ValueIdentities(given, package_set_key)
    lost: set[Binding] = set()
    kept_checks: set[Binding] = set()
    for output in ("packages", "checks", "apps"):
        entries = (
            entry for form in weakest_first(forms) for entry in form.entries(output).bindings
        )
        for rivals in grouped((entry.name, entry) for entry in entries).values():
            lost.update(entry for entry in rivals if _is_lost(entry, rivals, values))
            # A different priority says that the user means a check to go.
            if output == "checks" and len(set(map(peek_priority, rivals))) == 1:
                kept_checks |= lost.intersection(rivals)
    doubtful = _may_lose_to_a_file(forms, run) - lost
    if not (lost or doubtful):
        return list(forms)
    return [edited(form, _keeping(form, lost, doubtful, kept_checks, run)) for form in forms]


def _may_lose_to_a_file(forms: Sequence[Form], run: Run) -> set[Binding]:
    """Find each default package that a stronger layer's imported file may define too."""
    importers = [form.source for form in forms if hidden_in(form, run.identities).causes]
    weaker = (form for form in forms if any(other.outranks(form.source) for other in importers))
    defaults = (entry for form in weaker for entry in form.entries("packages").at("default"))
    return {entry for entry in defaults if not is_property(entry.value)}


def _is_lost(entry: Binding, rivals: list[Binding], values: ValueIdentities) -> bool:
    """Whether a different value replaces this entry. `rivals` has all definitions, weakest first.

    An entry does not count if it merges with the winner, has a call such as `mkDefault`, or is a
    placeholder such as `throw "Name it"`. The last two are there to be replaced.
    """
    winner, value = min(reversed(rivals), key=peek_priority), resolved_in_layer(entry.value)
    if winner is entry or is_property(entry.value):
        return False
    calls = [call for call in map(resolved, (entry.value, winner.value)) if type(call) is Apply]
    if len(calls) == 2 and any(all(function_of(tool, call) for call in calls) for tool in TOOLS):
        return False  # their settings merge
    if len(calls) == 2 and all(origin_of(call).ends_in("build", "check") for call in calls):
        return False  # both check the one treefmt
    if len(calls) == 2 and any(map(imported_file, calls)):
        return False  # it imports a file such as `nix/packages.nix`, which is itself merged
    is_placeholder = any(is_global(use, "abort", "throw") for use in variables_in(value))
    return not is_placeholder and not values.same(winner.value, entry.value)


def _keeping(
    form: Form, lost: set[Binding], doubtful: set[Binding], kept_checks: set[Binding], run: Run
) -> Edits:
    """Give each mentioned entry that loses, or may, a second name, and point its mentions at it.

    Return those edits, and warn of each new name. A lost entry is copied to the new name. A
    doubtful one moves there, and its old name becomes a pointer, in case no file replaces it.
    """
    edits, at_risk = Edits(), lost | doubtful
    new_names: dict[Binding, str] = {}

    def name_of(entry: Binding, mention: Mention) -> str:
        """Return the name under which the entry stays. Add that to the layer when first asked."""
        if entry in at_risk and entry not in new_names:
            old = str(entry.name)
            new = new_names[entry] = run.fresh_name(old, form.source)
            pointer = None if entry in lost else _pointer(new, mention, form, run)
            edits.change_binding(entry, partial(_with_second_name, new, pointer, mention.output))
            verb = "replaces" if entry in lost else "may replace"
            message = "`{}` of {} was renamed to `{}`, since another layer {} it."
            run.record.warn(Code.RENAMED, message, old, entry.value, new, verb)
        return new_names.get(entry, str(entry.name))

    for mention in _mentions(form, lost, kept_checks):
        entries = {entry.name: entry for entry in form.entries(mention.output).bindings}
        # A use of a whole output needs each lost entry of it.
        if mention.name is None:
            for entry in entries.values():
                if entry in lost and isinstance(entry.name, str):
                    name_of(entry, mention)
        # A use of one entry needs the entry at the end of its chain of aliases.
        elif not at_risk.isdisjoint(chain := _aliased_by(entries.get(mention.name), entries)):
            name = name_of(chain[-1], mention)
            if not isinstance(node := mention.node, Select):  # a sibling in a `rec` set
                edits.replace(node, _pointer(name, mention, form, run) or node)
            # In a list such as `inputsFrom`, a doubtful entry is named in both ways.
            elif listed := lost.isdisjoint(chain) and _list_with(node, form):
                edits.change(
                    listed, partial(_with_both, node, renamed_mention(name, mention, node))
                )
            else:
                edits.change(node, partial(renamed_mention, name, mention))
    return edits


def _pointer(name: str, mention: Mention, form: Form, run: Run) -> Expr | None:
    """Refer to the package of this name from beside it, if the system can be named there."""
    section = form.section_with("packages")
    if section and (system := system_in(section)):
        return of_self(run, "packages", build.interpolated(system), name)
    base = mention.node.base if isinstance(mention.node, Select) else None
    if form.module and type(base) is Var and base.name in ("self'", "config"):
        return build.select(base, "packages", name)
    return None


def _with_second_name(
    name: str, pointer: Expr | None, output: str, entry: Binding
) -> list[Binding]:
    """Copy the entry under the name. With a pointer, the value stands only there.

    A check just changes its name, since it runs under any.
    """
    copy = Binding(name, entry.value, entry.start, entry.notes)
    if output == "checks" and not entry.is_read:
        return [copy]
    return [replace(entry, value=pointer, notes=NO_NOTES) if pointer else entry, copy]


def _list_with(node: Expr, form: Form) -> ListLit | None:
    """Find the list that has this node as an item."""
    for listed in nodes_of(ListLit, form.value):
        if any(item.value is node for item in listed.items):
            return listed
    return None


def _with_both(node: Expr, renamed: Expr, listed: ListLit) -> Expr:
    """Add the new name before the old one, which may or may not come to mean another package."""
    items = []
    for item in listed.items:
        items += [Item(renamed, item.notes), Item(node)] if item.value is node else [item]
    return build.rebuilt(listed, items=items)


def _aliased_by(entry: Binding | None, entries: dict[Name, Binding]) -> list[Binding]:
    """Follow `default = self.packages.${system}.a;` and its like, and list each entry passed."""
    chain: list[Binding] = []
    while entry and entry not in chain:
        chain.append(entry)
        mention = mention_of(strip_parens(entry.value))
        entry = entries.get(mention.name) if mention and mention.name else None
    return chain


def _mentions(form: Form, lost: set[Binding], kept_checks: set[Binding]) -> Iterator[Mention]:
    """Yield where the outputs that stay refer to the flake's own packages and checks.

    That may be through a `let` binding, or through a replaced package that stays for their sake.
    If there are `kept_checks`, a made-up mention of all `checks` comes first, so that they stay.
    """
    if not kept_checks.isdisjoint(form.entries("checks").bindings):
        yield Mention(form.value, "checks")
    # In a `rec` set, a plain variable can mention a lost package.
    packages = lost.intersection(form.entries("packages").bindings)
    rec_names = {package.binder for package in packages if package.binder}
    # The code of a lost entry is skipped, until something that stays turns out to use it.
    skipped = {entry.value for entry in lost - kept_checks}
    seen: set[Expr] = set()
    waiting = [
        output.value for output in (*form.outputs.bindings, *form.plain) if not is_alias(output)
    ]
    while waiting:
        if (node := waiting.pop()) in skipped or node in seen:
            continue
        seen.add(node)
        binder, children = node.binder if type(node) is Var else None, children_of(node)
        mention = (
            Mention(node, "packages", binder.name) if binder in rec_names else mention_of(node)
        )
        if mention:
            yield mention
            entries = form.entries(mention.output).bindings
            used = [entry.value for entry in entries if mention.name in (None, entry.name)]
            skipped.difference_update(used)
            # The first child, such as `self.packages`, must not count as a use of all packages.
            children = [*children[1:], *used]
        elif binder and binder.binding and binder.role is Role.LET:
            children = [binder.binding.value]
        waiting += reversed(children)
