"""Chooses the host: the layer in whose style the outputs of the others, its guests, are written."""

from collections.abc import Iterator, Sequence

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.systems import SystemReader, can_run_on, systems_for
from resolvers.flake.read.form import Form, Hosting
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.styles import STYLES
from resolvers.flake.write.callbacks import can_host_a_callback, passes_a_system
from resolvers.libraries import TOOLS
from resolvers.shells.shell import read_shell
from resolvers.syntax.tree import SetLit, strip_scopes
from resolvers.tools.calls import is_called_in


def hostings_of(forms: Sequence[Form], reader: SystemReader, run: Run) -> list[Hosting]:
    """Find one host for all layers if that can be, and else as few as neighbours can share."""
    if hosting := _hosting(forms, reader, run):
        return [hosting]
    hostings: list[Hosting] = []
    for form in forms:
        if hostings and (hosting := _hosting([*hostings[-1].forms, form], reader, run)):
            hostings[-1] = hosting
        else:
            hostings.append(Hosting([form]))
    return hostings


def _hosting(forms: Sequence[Form], reader: SystemReader, run: Run) -> Hosting | None:
    giving = [each for each in forms if each.names or each.sections or each.is_opaque]
    if len(giving) < 2:
        return Hosting(forms)
    if any(each.is_opaque for each in giving):
        return Hosting(forms) if len({_outline(each, run) for each in giving}) == 1 else None
    if not any(each.style and each.style.has_a_loop for each in forms):
        return Hosting(forms)
    wanted = systems_for(forms, reader)
    for host in _candidates(forms):
        hosting = Hosting(forms, host)
        moved = [host, *hosting.guests, *(each for each in forms if each.module)]
        if all(can_run_on(each, wanted, reader) for each in moved) and _can_host(
            hosting, host, run
        ):
            return hosting
    return Hosting(forms) if _have_one_loop(giving, run) else None


def _have_one_loop(forms: Sequence[Form], run: Run) -> bool:
    """Whether all wrap each of their outputs in the same function, so that none has to move."""
    values = ValueIdentities()
    loops = [each.loop for form in forms for each in form.sections if each.loop]
    heads = {tuple(map(values.of, each.head)) for each in loops}
    return len(heads) == 1 and all(
        x.style and x.style.has_separate_outputs and x.style.has_a_loop for x in forms
    )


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
    kept = [each for each in forms if each.source.policy.keeps_text and each.sections]
    yield from kept
    if any(each.module for each in kept):
        return  # its owner chose flake-parts, and keeps it even if that means composing
    for style in (each for each in STYLES if each.has_a_loop):
        if alike := [each for each in forms if each.style is style]:
            yield max(reversed(alike), key=_merit)


def _merit(form: Form) -> tuple[bool, bool, int]:
    """Rank a host. A loop that passes more serves its guests better."""
    loop = form.sections[0].loop
    passed = sum(max(1, len(entries_of(each).bindings)) for each in loop.passed) if loop else 0
    return bool(form.other_loops), bool(loop and passes_a_system(loop)), passed


def _can_host(hosting: Hosting, host: Form, run: Run) -> bool:
    """Whether every guest can leave its own style, and be written in the host's."""
    for guest in hosting.guests:
        if not guest.sections[0].style.can_move(guest) or _is_better_left_whole(guest, host, run):
            return False
    loops = (each.loop for each in host.sections if each.loop)
    return all(map(can_host_a_callback, loops)) and host.sections[0].style.can_host(hosting, run)


def _is_better_left_whole(guest: Form, host: Form, run: Run) -> bool:
    """Whether rewriting the kept layer would gain nothing.

    If both its shell and the host's are opaque, joiners are written in either case.
    """
    if not (guest.source.policy.keeps_text and hidden_in(host, run.identities).causes):
        return False
    shells = [*guest.entries("devShells").at("default"), *guest.outputs.at("devShell")]
    has_a_tool = any(is_called_in(tool, guest.source) for tool in TOOLS)
    return not has_a_tool and any(read_shell(x.value).arguments is None for x in shells)
