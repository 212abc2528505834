"""Decides which `let` bindings of different layers become one, and which the result still needs.

A binding is *shared* if the schema says so, as with the `pkgs` of a flake: the layers' values for
it merge. Any other is *private* to its layer. Two private bindings become one only if their names
and values are equal, so `let v = 1;` and `let v = 2;` stay two, and one is renamed later. The
bindings of `with rec { }` are treated as those of a `let`.

A *layer* is one of the files that are merged. A `MergedBinding` is one binding of the result, with
the layers' `bindings` that it stands for. A *binder* is the place that defines a variable. `link`
makes several binders one variable, and `binder.symbol` is the binder that then stands for them all.
`identities.of` gives equal values the same number, and counts linked variables as equal.
"""

from collections.abc import Hashable

from resolvers.analysis.identity import Identities, link
from resolvers.analysis.usage import names_used
from resolvers.common.ordering import grouped, numbered
from resolvers.engine.model.schema import MergedBinding, MergedLets, Shares
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.syntax.tree import Binder, Binding, Expr


def unite_bindings(
    scoped_definitions: list[ScopedDefinition], shares: Shares, identities: Identities
) -> MergedLets:
    """Group the layers' bindings: shared ones by their key, private ones by name and value."""
    groups: dict[Hashable, dict[Binding, None]] = {}
    for scoped in scoped_definitions:
        bindings = scoped.bindings
        # A shared key is wrapped in a tuple, so that it cannot equal a private binding's name.
        keys = [(shares[entry].key,) if entry in shares else entry.name for entry in bindings]
        for key, binding in zip(numbered(keys), bindings, strict=True):
            groups.setdefault(key, {})[binding] = None
    let_bindings = [
        MergedBinding(list(group), shares.get(next(reversed(group)))) for group in groups.values()
    ]
    # Remember what each binder stands for now, so that `_split` undoes only the links made below.
    # A binding that was copied to several outputs has earlier links, which must stay.
    symbols = {
        binder: binder.symbol for let_binding in let_bindings for binder in let_binding.binders
    }
    for let_binding in let_bindings:
        link(let_binding.binders)
        for binder in let_binding.binders:
            binder.shared |= let_binding.share is not None
    # Bindings may refer to each other, so all of one name count as equal until shown to differ.
    while (
        split := [part for whole in let_bindings for part in _split(whole, symbols, identities)]
    ) != let_bindings:
        let_bindings = split
    return {binding: merged for merged in let_bindings for binding in merged.bindings}


def _split(
    let_binding: MergedBinding, symbols: dict[Binder, Binder], identities: Identities
) -> list[MergedBinding]:
    """Split a group of private bindings by their values, and link only the equal ones anew."""
    if let_binding.share or len(let_binding.bindings) == 1:
        return [let_binding]
    by_value = grouped((identities.of(entry.value), entry) for entry in let_binding.bindings)
    if len(by_value) == 1:
        return [let_binding]
    for binder in let_binding.binders:
        symbols[binder].linked_to = None
    parts = [MergedBinding(equal, None) for equal in by_value.values()]
    for part in parts:
        link(part.binders)
    return parts


def live_bindings(
    let_bindings: list[MergedBinding], users: list[tuple[Expr, int]]
) -> set[MergedBinding]:
    """Find the bindings that are still used, and move each out to where all its users can see it.

    The result's scopes, or *frames*, are numbered from the outermost. `users` has each expression
    that may use a binding, with the number of the innermost frame that it can see.
    """
    # A use is looked up by its binder, or by its name if its own layer does not define it.
    named: dict[Binder | str, list[MergedBinding]] = {}
    for let_binding in let_bindings:
        symbol = let_binding.binders[0].symbol
        named.setdefault(symbol, []).append(let_binding)
        named.setdefault(symbol.name, []).append(let_binding)

    def used_by(node: Expr) -> list[MergedBinding]:
        return [named[name][-1] for name in names_used(node) if name in named]

    waiting = [(let_binding, frame) for node, frame in users for let_binding in used_by(node)]
    for let_binding in let_bindings:
        if _stays_unused(let_binding, named[let_binding.binders[0].symbol.name]):
            waiting.append((let_binding, let_binding.frame))
    # Follow the uses from binding to binding. One that has to move outwards is visited again, to
    # take along those that it uses.
    live: set[MergedBinding] = set()
    while waiting:
        let_binding, innermost_allowed = waiting.pop()
        if let_binding.entry and (let_binding not in live or innermost_allowed < let_binding.frame):
            live.add(let_binding)
            let_binding.frame = min(let_binding.frame, innermost_allowed)
            waiting += [(other, let_binding.frame) for other in used_by(let_binding.entry.value)]
    return live


def _stays_unused(let_binding: MergedBinding, namesakes: list[MergedBinding]) -> bool:
    """Whether to keep a binding even if nothing in the result uses it.

    A shared one stays unless the schema says that it `may_go`. Any other stays if it never had a
    user, so that the merge is not what made it needless, and no higher layer has its name.
    """
    if let_binding.share and not let_binding.share.may_go:
        return True
    never_used = not any(binder.uses for binder in let_binding.binders)
    return never_used and all(other.rank <= let_binding.rank for other in namesakes)
