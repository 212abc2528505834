"""Lets a shell keep the tools of its layer's own package, when another layer replaces that.

packages.default = crate;                      packages.default-rust = crate;
inputsFrom = [ self'.packages.default ];  ->   inputsFrom = [ self'.packages.default-rust ];
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from resolvers.define.properties import is_property, peek_priority
from resolvers.libraries.flake_parts import MODULE_ENTRIES
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.libraries.package_sets import package_set_of
from resolvers.libraries.tools import TOOLS
from resolvers.meaning.identity import ValueIdentities
from resolvers.meaning.lookup import is_global, names_on, resolved, resolved_in_layer
from resolvers.meaning.systems import is_system
from resolvers.mergers.flake.read.form import Form
from resolvers.mergers.flake.read.layers import edited
from resolvers.mergers.flake.read.modules import hidden_in
from resolvers.mergers.flake.sharing import imported_file
from resolvers.model.run import Run
from resolvers.syntax import build
from resolvers.syntax.edits import Edits, nodes_in
from resolvers.syntax.tree import Apply, Binding, Expr, Name, Role, Select, Var, strip_parens
from resolvers.syntax.walk import variables_in

_OWN_OUTPUTS = ((), ("self",), ("self'",), ("config",), ("inputs", "self"), ("self", "outputs"))
_SHELL_OPTIONS = {"devShell", "devShells", *(path[0] for path in MODULE_ENTRIES)}
_BUILT = ("packages", "checks")


class Mention(NamedTuple):
    """A reference to one of the flake's own outputs. `at` is the index of the entry's name."""

    node: Expr
    output: str
    name: str | None = None  # None where the whole output is used
    at: int = 0


def keep_tools_of_replaced(forms: Sequence[Form], run: Run) -> list[Form]:
    """Keep under a new name each package or check that a shell refers to, and that will lose."""
    mentions = {form: list(_mentions_in_shells(form)) for form in forms}
    if not any(mentions.values()):
        return list(forms)
    given = {x: y for form in forms for each in form.sections for x, y in each.given.items()}
    values = ValueIdentities(run.budget, given, _package_set_key)
    offers: dict[tuple[str, object], list[Binding]] = {}
    for form in run.weakest_first(forms, lambda each: each.source):
        for output in _BUILT:
            for entry in _entries(form, output):
                offers.setdefault((output, entry.name), []).append(entry)
    lost = {x for rivals in offers.values() for x in rivals if _is_lost(x, rivals, values)}
    for hider in (each for each in forms if hidden_in(each, run.identities).causes):
        weaker = (each for each in forms if run.outranks(hider.source, each.source))
        lost |= {
            x for each in weaker for x in _entries(each, "packages") if not is_property(x.value)
        }
    return [edited(form, _keeping(form, mentions[form], lost, run)) for form in forms]


def _package_set_key(expr: Expr) -> object:
    found = package_set_of(expr)
    return found and (found.input, found.attribute)


def _entries(form: Form, output: str) -> list[Binding]:
    return form.entries(output).bindings


def _is_lost(entry: Binding, rivals: list[Binding], values: ValueIdentities) -> bool:
    """Whether another value wins. A placeholder, such as `throw "Name it"`, is there to lose."""
    winner, value = min(reversed(rivals), key=peek_priority), resolved_in_layer(entry.value)
    if winner is entry or is_property(entry.value):
        return False
    calls = [x for each in (entry, winner) if type(x := resolved(each.value)) is Apply]
    if len(calls) == 2 and any(all(map(tool.identify, calls)) for tool in TOOLS):
        return False  # their settings merge
    if len(calls) == 2 and any(map(imported_file, calls)):
        return False  # in house style, the file is what merges
    is_placeholder = any(is_global(use, "abort", "throw") for use in variables_in(value))
    return not is_placeholder and not values.same(winner.value, entry.value)


def _keeping(form: Form, mentions: list[Mention], lost: set[Binding], run: Run) -> Edits:
    edits = Edits()
    kept: dict[Binding, str] = {}
    for mention in mentions:
        entries = {each.name: each for each in _entries(form, mention.output)}
        if mention.name is None:
            wanted = [each for each in entries.values() if each in lost]
        else:
            chain = _aliased_by(entries.get(mention.name), entries)
            wanted = chain[-1:] if not lost.isdisjoint(chain) else []
        for entry in (each for each in wanted if isinstance(each.name, str)):
            if entry in lost and entry not in kept:
                kept[entry] = run.fresh_name(str(entry.name), form.source)
            if mention.name:
                _point_to(kept.get(entry, str(entry.name)), mention, edits)
    for entry, name in kept.items():
        edits.change_binding(entry, partial(_with_copy, name))
        run.record.remark(
            f"`{entry.name}` of {form.source.name} was renamed to `{name}`, "
            "since its shell takes tools from it and another layer replaces it."
        )
    return edits


def _with_copy(name: str, entry: Binding) -> list[Binding]:
    return [entry, Binding(name, entry.value, entry.start, entry.notes)]


def _aliased_by(entry: Binding | None, entries: dict[Name, Binding]) -> list[Binding]:
    """The entry, and each one that it is only another name for."""
    chain: list[Binding] = []
    while entry and entry not in chain:
        chain.append(entry)
        mention = mention_of(strip_parens(entry.value))
        entry = entries.get(mention.name) if mention and mention.name else None
    return chain


def _point_to(name: str, mention: Mention, edits: Edits) -> None:
    def renamed(node: Select) -> Expr:
        names = list(node.names)
        if names[mention.at] != mention.name:  # `defaultPackage.${system}`
            names[mention.at : mention.at + 2] = mention.output, names[mention.at + 1], name
        else:
            names[mention.at] = name
        return replace(build.select(node.base, *names, default=node.default), leading=node.leading)

    edits.change(mention.node, renamed)


def _mentions_in_shells(form: Form) -> Iterator[Mention]:
    """The flake's own packages and checks that a shell refers to, also through `let` bindings."""
    waiting = [each.value for each in form.outputs.bindings if each.name in _SHELL_OPTIONS]
    seen: set[Binding] = set()
    while waiting:
        bases: set[Expr] = set()
        for node in nodes_in(waiting.pop()):
            mention = None if node in bases else mention_of(node)
            if mention:
                yield mention
                bases.add(node.base if isinstance(node, Select) else node)
            binder = node.binder if type(node) is Var and node not in bases else None
            if binder and binder.role is Role.LET and (held := binder.binding) and held not in seen:
                seen.add(held)
                waiting.append(held.value)


def mention_of(node: Expr) -> Mention | None:
    """Recognise a reference to the flake's own packages or checks, through `self` or its like."""
    if not isinstance(node, Select):
        return None
    base = node.base
    is_output = type(base) is Var and base.name in _BUILT and base.binder and base.binder.binding
    start = [base.name] if type(base) is Var and is_output else names_on(base)
    path = [(-1, name) for name in start if not is_system(name)]
    path += [(n, x) for n, x in enumerate(node.names) if isinstance(x, str) and not is_system(x)]
    for index, (at, output) in enumerate(path):
        if tuple(name for _, name in path[:index]) not in _OWN_OUTPUTS:
            return None
        if output == "defaultPackage" and 0 <= at < len(node.names) - 1:
            return Mention(node, OLD_PER_SYSTEM[output], "default", at)
        if output in _BUILT:
            if not path[index + 1 :]:
                return Mention(node, output)
            at, name = path[index + 1]
            return Mention(node, output, name, at) if at >= 0 else None
    return None
