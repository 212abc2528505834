"""Writes a guest for a host that has loops, or that spells out one system."""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.usage import names_used
from resolvers.engine.model.definition import text_of
from resolvers.engine.model.run import Run
from resolvers.flake.normalise.guests import is_empty, passes_system, system_of_guest
from resolvers.flake.normalise.one_system import system_name
from resolvers.flake.normalise.scopes import flattened, needed_by, scope_of
from resolvers.flake.read.form import Form, OutputStyle, entries_of
from resolvers.flake.read.loops import Loop
from resolvers.flake.write.callbacks import Served, in_loop, served_by
from resolvers.syntax import build
from resolvers.syntax.comments import Comments
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Binder, Binding, Expr, Select, SetLit, strip_scopes

_WORTH_A_TABLE = 120  # characters that would otherwise stand twice


def written_for(host: Form, guest: Form, run: Run) -> Expr:
    """Write the guest's outputs with the host's loop, or for the host's one system."""
    section, loop = guest.sections[0], host.sections[0].loop
    if section.loop is None:
        raise ValueError("a guest has a loop")
    call, system, edits = section.loop.call, system_of_guest(guest), Edits()
    if loop and host.style is OutputStyle.ALL_OUTPUTS:
        if passes_system(loop):
            callback = call.arguments[section.loop.callback_at]
            edits.replace(call, loop.with_callback(callback, like=call))
        else:
            served = served_by(loop, scope_of(section.body), run)
            edits.replace(call, in_loop(loop, system, section.body, served))
        return edits.apply(guest.value)

    bindings, outputs = flattened(section.body, system, run)
    if loop:
        shared, outputs = _per_output(host, loop, system, bindings, outputs, run)
    else:
        shared, outputs = _for_one_system(host, system, bindings, outputs)
    literal = replace(build.set_of(call, outputs), dangling=_dangling(section.body))
    operands = [*(each for each in guest.literals if not is_empty(each)), literal]
    value = build.enclosed(guest.scopes, build.chain("//", operands))
    return build.with_let_bindings(value, shared, last=True)


def _dangling(body: Expr) -> Comments:
    literal = strip_scopes(body)
    return literal.dangling if type(literal) is SetLit else ()


def _per_output(
    host: Form,
    main: Loop,
    system: Binder,
    bindings: list[Binding],
    outputs: list[Binding],
    run: Run,
) -> tuple[list[Binding], list[Binding]]:
    """Give each output a loop of its own, with the bindings that it needs.

    Those that several outputs need stand once, in a table that each of them looks up:

        shared = forAll (pkgs: let crate = ...; in { inherit crate; });
        packages = forAll (pkgs: let inherit (shared.${system}) crate; in { default = crate; });
    """
    loops = {x.entry.name: x.loop for x in host.sections if x.entry and x.loop}
    served = {loop: served_by(loop, bindings, run) for loop in {main, *loops.values()}}
    own = [each for each in bindings if each not in served[main]]
    table, lookups = _table(main, system, own, outputs, served[main], run)
    bindings = [lookups.get(each, each) for each in bindings]
    written = []
    for output in outputs:
        loop = loops.get(output.name, main)
        body = _with_needs(output.value, bindings, served[loop])
        value = in_loop(loop, system, body, served[loop], meets_own=output.name in loops)
        written.append(replace(output, value=value, inherits=False))
    return table, written


def _with_needs(value: Expr, bindings: Sequence[Binding], served: Served) -> Expr:
    own = [each for each in bindings if each not in served]
    return build.with_let_bindings(value, needed_by([value], own))


def _table(
    loop: Loop,
    system: Binder,
    own: list[Binding],
    outputs: list[Binding],
    served: Served,
    run: Run,
) -> tuple[list[Binding], dict[Binding, Binding]]:
    """Build the table of the bindings that several outputs need, and the lookup of each in it."""
    needs = [needed_by([each.value], own) for each in outputs]
    repeated = [each for each in own if sum(each in needed for needed in needs) > 1]
    size = sum(len(text_of(each.value)) * (sum(each in x for x in needs) - 1) for each in repeated)
    if size < _WORTH_A_TABLE:
        return [], {}
    repeated = [each for each in repeated if not _is_alias(each)]
    inside = needed_by([each.value for each in repeated], own)
    users = [each.value for each in (*outputs, *own) if each not in repeated and each not in inside]
    users += [each.value for each in inside if each not in repeated]
    used = set().union(*map(names_used, users))
    exported = [each for each in repeated if each.binder and each.binder.symbol in used]
    near = outputs[0].value
    result = build.set_of(
        near, [Binding(x.name, build.use(x), x.start, inherits=True) for x in exported]
    )
    body = build.let([each for each in own if each in repeated or each in inside], result)
    table = build.let_binding(
        run.fresh_name("shared", near.source), in_loop(loop, system, body, served)
    )
    entry = build.select(build.use(table), build.splice(system))
    lookups = {
        each: Binding(
            each.name, build.select(entry, each.name), each.start, inherits=True, binder=each.binder
        )
        for each in exported
    }
    for binder in filter(None, (each.binder for each in exported)):
        binder.shared = True  # so that the engine does not copy its value back
    return [table], lookups


def _is_alias(binding: Binding) -> bool:
    return isinstance(binding.value, Select) and binding.value.is_built


def _for_one_system(
    host: Form, system: Binder, bindings: list[Binding], outputs: list[Binding]
) -> tuple[list[Binding], list[Binding]]:
    """Bind `system` beside the guest's own bindings, and put each output under it."""
    near = outputs[0].value if outputs else host.value
    fixed = build.let_binding("system", build.string(near, system_name(host)), system)
    key = next(x.name for y in host.sections if y.entry for x in entries_of(y.entry.value).bindings)
    name = key if isinstance(key, str) else build.splice(system)
    system.uses += 1
    return [fixed, *bindings], [
        replace(
            each, value=build.set_of(near, [Binding(name, each.value, each.start)]), inherits=False
        )
        for each in outputs
    ]
