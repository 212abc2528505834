"""Chooses the host: the layer in whose style the outputs of the others, its guests, are written."""

from collections.abc import Iterator, Sequence
from itertools import permutations

from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import names_on, resolved
from resolvers.common.data import frozen
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.flake.normalise import one_system
from resolvers.flake.normalise.old_names import is_alias
from resolvers.flake.normalise.systems import SystemReader, can_run_on, systems_for
from resolvers.flake.read.form import Form, OutputStyle, entries_of, together
from resolvers.flake.read.modules import hidden_in, needs_modules
from resolvers.flake.write.callbacks import can_serve, offers_system
from resolvers.libraries.flake_parts import ALWAYS_GIVEN, HOLDS_PACKAGES, PER_SYSTEM
from resolvers.libraries.tools import TOOLS
from resolvers.shells.extension import arguments_of
from resolvers.syntax.tree import Apply, Expr, Lambda, SetLit, joined_sets, last_name, strip_scopes


@frozen
class Party:
    """Neighbouring layers that become one set of outputs. With no host, they merge as they are."""

    forms: Sequence[Form]
    host: Form | None = None

    def is_guest(self, form: Form) -> bool:
        """Whether the layer's sections have to move into the host's style."""
        host = self.host
        if host is None or form is host or not form.sections or (form.module and host.module):
            return False
        if form.style is not OutputStyle.ONE_SYSTEM:
            return True
        others = {name for each in self.forms if each is not form for name in each.names}
        is_met = host.module is not None or not others.isdisjoint(form.outputs.names)
        return is_met and host.style is not form.style and one_system.can_generalise(form)


def parties_of(forms: Sequence[Form], reader: SystemReader, run: Run) -> list[Party]:
    """Form one party of all layers if that can be, and else the fewest that neighbours can form."""
    if party := _party(forms, reader, run):
        return [party]
    parties: list[Party] = []
    for form in forms:
        run.budget.check_time()
        if parties and (party := _party([*parties[-1].forms, form], reader, run)):
            parties[-1] = party
        else:
            parties.append(Party([form]))
    return parties


def _party(forms: Sequence[Form], reader: SystemReader, run: Run) -> Party | None:
    giving = [each for each in forms if each.names or each.sections or each.is_opaque]
    if len(giving) < 2:
        return Party(forms)
    if any(each.is_opaque for each in giving):
        return Party(forms) if len({_outline(each, run) for each in giving}) == 1 else None
    if all(each.style in (None, OutputStyle.ONE_SYSTEM) for each in forms):
        return Party(forms)
    wanted = systems_for(forms, reader, run)
    for host in _candidates(forms):
        party = Party(forms, host)
        moved = [each for each in forms if each is host or party.is_guest(each) or each.module]
        if host.style is OutputStyle.ONE_SYSTEM and wanted - reader.of_layer(host):
            continue
        if all(can_run_on(each, wanted, reader) for each in moved) and _can_host(party, host, run):
            return party
    return Party(forms) if _have_one_loop(giving, run) else None


def _have_one_loop(forms: Sequence[Form], run: Run) -> bool:
    """Whether all wrap each of their outputs in the same function, so that none has to move."""
    values = ValueIdentities(run.budget)
    loops = [each.loop for form in forms for each in form.sections if each.loop]
    heads = {tuple(map(values.of, each.head)) for each in loops}
    return len(heads) == 1 and all(each.style is OutputStyle.PER_OUTPUT for each in forms)


def _outline(form: Form, run: Run) -> object:
    """Describe an opaque layer's operands. Layers with equal outlines can merge as they are."""
    operands = chain_operands(strip_scopes(form.value), "//")
    return tuple(
        frozenset(core.fields)
        if type(core := resolved(each)) is SetLit
        else run.identities.of(each)
        for each in operands
    )


def _candidates(forms: Sequence[Form]) -> Iterator[Form]:
    """The kept layer, and then the best of each style, the most general style first."""
    kept = [each for each in forms if each.source.is_kept and each.sections]
    yield from kept
    if any(each.module for each in kept):
        return  # its owner chose flake-parts, and keeps it even if that means composing
    for style in (OutputStyle.FLAKE_PARTS, OutputStyle.ALL_OUTPUTS, OutputStyle.PER_OUTPUT):
        if alike := [each for each in forms if each.style is style]:
            yield max(reversed(alike), key=_merit)


def _merit(form: Form) -> tuple[bool, bool, int]:
    """Rank a host. A loop that passes more serves its guests better."""
    loop = form.sections[0].loop
    passed = sum(max(1, len(entries_of(each).bindings)) for each in loop.passed) if loop else 0
    return bool(form.other_loops), bool(loop and offers_system(loop)), passed


def _can_host(party: Party, host: Form, run: Run) -> bool:
    """Whether every guest of the party can be written in the host's style, with nothing lost."""
    guests = [each for each in party.forms if party.is_guest(each)]
    if any(x.other_loops or needs_modules(x) for x in guests):
        return False
    if any(_is_better_left_whole(each, host, run) for each in guests):
        return False
    if not all(can_serve(each.loop) for each in host.sections if each.loop):
        return False
    if host.style in (OutputStyle.PER_OUTPUT, OutputStyle.ONE_SYSTEM):
        return True  # each output is a value of its own, which can be composed on its own
    moved = [each for each in party.forms if each is host or each in guests or each.module]
    in_loop = {name for each in moved for name in each.outputs.names}
    outside = {x: x.plain_names if x in moved else x.names for x in party.forms}
    if any(not in_loop.isdisjoint(names) for names in outside.values()):
        return False
    for form in (each for each in party.forms if each.module):
        hidden = hidden_in(form, run.identities)
        defined = PER_SYSTEM if hidden.causes else {output for output, _ in hidden.entries}
        if any(not defined.isdisjoint(names) for x, names in outside.items() if x is not form):
            return False  # outside `perSystem`, they cannot be written to give way
    for form in (
        each for each in party.forms if each.other_loops or (each.module and each.literals)
    ):
        beside = {x for y in form.other_loops for x in y.outputs.names}
        beside |= {x for y in form.literals for x in entries_of(y).names} if form.module else set()
        if any(not beside.isdisjoint(each.names) for each in party.forms if each is not form):
            return False  # `//` would hide them
    return host.module is None or _suits_flake_parts(party.forms, guests, run)


def _is_better_left_whole(guest: Form, host: Form, run: Run) -> bool:
    """Whether rewriting the kept layer would gain nothing.

    If both its shell and the host's are opaque, joiners are written in either case.
    """
    if not (guest.source.is_kept and hidden_in(host, run.identities).causes):
        return False
    shells = [*guest.entries("devShells").at("default"), *guest.outputs.at("devShell")]
    has_a_tool = any(tool.is_called_in(guest.source) for tool in TOOLS)
    return not has_a_tool and any(arguments_of(resolved(x.value)) is None for x in shells)


def _suits_flake_parts(forms: Sequence[Form], guests: Sequence[Form], run: Run) -> bool:
    """Whether flake-parts would accept what all these layers define, in one `mkFlake`."""
    hidden = [hidden_in(each, run.identities) for each in forms if each.module]
    for one, other in permutations(hidden, 2):
        mine, theirs = one.beside(other), other.beside(one)
        may_have_a_shell = mine.causes or any(output == "devShells" for output, _ in mine.entries)
        if may_have_a_shell and theirs.causes:
            return False  # neither definition is in sight, so neither can be given a priority
        if mine.argument_modules and (theirs.causes or theirs.argument_modules):
            return False  # both may define `pkgs`, and each layer's code needs its own
    kinds = {
        path for each in forms for path in ("devenv", "devshells") if path in each.outputs.names
    }
    unusual = [
        each.name
        for form in guests
        for each in form.outputs.bindings
        if each.name not in PER_SYSTEM and each.name != "_module" and not is_alias(each)
    ]
    plain = (each for form in forms for each in form.plain if each.name in ALWAYS_GIVEN)
    return (
        len(kinds) < 2
        and len(unusual) == len(set(unusual) - ALWAYS_GIVEN)
        and not any(type(resolved(each.value)) is Lambda for each in plain)
        and all(map(_has_only_packages, guests))
    )


def _has_only_packages(form: Form) -> bool:
    """Whether the outputs hold no nested sets, which `perSystem` would reject.

    Where they are opaque, only `packages` is in doubt: Nix itself has no use for a nested check.
    """
    for output in (each for each in form.outputs.bindings if each.name in HOLDS_PACKAGES):
        operands = joined_sets(resolved(output.value))
        entries = together([entries_of(_if_present(each)) for each in operands])
        is_flat = entries.complete or "flattenTree" in names_on(resolved(output.value))
        if output.name == "packages" and not (is_flat or names_on(output.value)[:1] == ["self"]):
            return False
        if any(type(resolved(each.value)) is SetLit for each in entries.bindings):
            return False
    return True


def _if_present(operand: Expr) -> Expr:
    """Take the set out of `optionalAttrs condition set`."""
    core = resolved(operand)
    is_optional = type(core) is Apply and last_name(core.function) == "optionalAttrs"
    return core.arguments[-1] if type(core) is Apply and is_optional else operand
