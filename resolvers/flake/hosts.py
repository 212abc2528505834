"""Chooses the layer in whose style the merged flake's outputs are written.

A *style* is a way to give outputs for each system, such as flake-utils or flake-parts. The chosen
layer is the *host*, and the layers that are rewritten in its style are its *guests*. A `Hosting` is
some layers with their host. With no host, they merge as they are written.

A `Form` is one layer's `outputs`, taken apart. A *loop* is a call that runs a callback for each
system, such as `forAllSystems (pkgs: ...)`. A value is *opaque* if its text does not show what it
holds, as with an import. The *kept* layer is the one whose text should change least, such as an
existing project.

A form's `sections` hold its outputs for each system, and `form.module` is its call of flake-parts'
`mkFlake`, if any. In `LOOP // LOOP`, the second is one of its `other_loops`. The kept layer is the
one with `policy.keeps_text`. `hidden_in(...).causes` are the imported modules that we cannot read.
"""

from collections.abc import Iterator, Sequence

from resolvers.analysis.entries import entries_of
from resolvers.analysis.identity import ValueIdentities
from resolvers.analysis.lookup import resolved
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.systems import can_run_on
from resolvers.flake.read.form import Form, Hosting, systems_for
from resolvers.flake.read.modules import hidden_in
from resolvers.flake.styles import STYLES
from resolvers.flake.write.callbacks import can_host_a_callback, passes_a_system
from resolvers.libraries import TOOLS
from resolvers.shells.shell import read_shell
from resolvers.syntax.tree import SetLit, strip_scopes
from resolvers.tools.calls import is_called_in


def hostings_of(forms: Sequence[Form], run: Run) -> list[Hosting]:
    """Find one host for all layers, or else split them into runs of neighbours with one each."""
    if hosting := _hosting(forms, run):
        return [hosting]
    hostings: list[Hosting] = []
    for form in forms:
        if hostings and (hosting := _hosting([*hostings[-1].forms, form], run)):
            hostings[-1] = hosting
        else:
            hostings.append(Hosting([form]))
    return hostings


def _hosting(forms: Sequence[Form], run: Run) -> Hosting | None:
    """Find a way for all these layers to become one set of outputs. None if there is none."""
    giving = [form for form in forms if form.names or form.sections or form.is_opaque]
    if len(giving) < 2:
        return Hosting(forms)
    if any(form.is_opaque for form in giving):
        return Hosting(forms) if len({_outline(form, run) for form in giving}) == 1 else None
    # Layers that only spell their systems out, as in `packages.x86_64-linux`, need no host.
    if not any(form.style and form.style.has_a_loop for form in forms):
        return Hosting(forms)
    # Take the first host for which all the code that gains systems can run on them.
    wanted = systems_for(forms)
    for host in _candidates(forms):
        hosting = Hosting(forms, host)
        moved = [host, *hosting.guests, *(form for form in forms if form.module)]
        can_run = all(can_run_on(form, wanted) for form in moved)
        if can_run and _can_host(hosting, host, run):
            return hosting
    return Hosting(forms) if _have_one_loop(giving) else None


def _have_one_loop(forms: Sequence[Form]) -> bool:
    """Whether all wrap each of their outputs in the same function, so that none has to move."""
    values = ValueIdentities()
    heads = {tuple(map(values.of, loop.head)) for form in forms for loop in form.loops}
    return len(heads) == 1 and all(
        form.style and form.style.has_a_loop_per_output for form in forms
    )


def _outline(form: Form, run: Run) -> object:
    """Describe the operands of a layer's `//` chain: a set by its names, any other by its value.

    Opaque layers with equal descriptions can merge as they are written.
    """
    operands = chain_operands(strip_scopes(form.value), "//")
    return tuple(
        frozenset(core.fields)
        if type(core := resolved(operand)) is SetLit
        else run.identities.of(operand)
        for operand in operands
    )


def _candidates(forms: Sequence[Form]) -> Iterator[Form]:
    """Yield the possible hosts, best first.

    The kept layer comes first. Then comes the best layer of each style, the most general style
    first.
    """
    kept = [form for form in forms if form.source.policy.keeps_text and form.sections]
    yield from kept
    if any(form.module for form in kept):
        return  # the project keeps flake-parts, even if Nix must then join the layers' outputs
    for style in (style for style in STYLES if style.has_a_loop):
        if alike := [form for form in forms if form.style is style]:
            yield max(reversed(alike), key=_merit)


def _merit(form: Form) -> tuple[bool, bool, int]:
    """Rank a possible host.

    A layer with several loops is best, since it cannot be a guest. Then a loop that passes the
    system to its callback is better, and then one that passes more values.
    """
    loop = form.sections[0].loop
    sizes = (max(1, len(entries_of(value).bindings)) for value in (loop.passed if loop else ()))
    return bool(form.other_loops), bool(loop and passes_a_system(loop)), sum(sizes)


def _can_host(hosting: Hosting, host: Form, run: Run) -> bool:
    """Whether every guest can leave its own style, and be written in the host's."""
    for guest in hosting.guests:
        if not guest.sections[0].style.can_move(guest) or _is_better_left_whole(guest, host, run):
            return False
    style = host.sections[0].style
    return all(map(can_host_a_callback, host.loops)) and style.can_host(hosting, run)


def _is_better_left_whole(guest: Form, host: Form, run: Run) -> bool:
    """Whether the guest is the kept layer, and rewriting it would gain nothing.

    If its shell is opaque, and the host's may lie in an imported file, Nix has to join the two at
    evaluation in either case.
    """
    if not (guest.source.policy.keeps_text and hidden_in(host, run.identities).causes):
        return False
    shells = [*guest.entries("devShells").at("default"), *guest.outputs.at("devShell")]
    has_a_tool = any(is_called_in(tool, guest.source) for tool in TOOLS)
    return not has_a_tool and any(read_shell(shell.value).arguments is None for shell in shells)
