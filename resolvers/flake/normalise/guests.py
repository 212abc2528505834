"""Brings a guest, a layer that will be written in another's style, into one shape:

    let ... in { PLAIN OUTPUTS } // eachSystem SYSTEMS (system: let ... in { OUTPUTS })

So each style needs one reader and one writer, not a conversion to every other style.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved
from resolvers.analysis.usage import names_used
from resolvers.engine.model.run import Run
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.flake.normalise import one_system
from resolvers.flake.normalise.scopes import (
    given_as_bindings,
    is_this_system,
    make_one,
    scope_of,
)
from resolvers.flake.read.form import Form, Module, OutputStyle, Section, entries_of
from resolvers.flake.read.layers import edited, read_form, section_of, tables_in
from resolvers.flake.read.loops import Loop
from resolvers.flake.read.modules import selected_from
from resolvers.libraries.flake_utils import DEFAULT_SYSTEMS
from resolvers.syntax import build
from resolvers.syntax.edits import Edits, nodes_in
from resolvers.syntax.tree import (
    IMPLIED,
    Binder,
    Binding,
    EnclosingScope,
    Expr,
    Lambda,
    Let,
    Role,
    Select,
    SetLit,
    Splice,
    Var,
    With,
    strip_parens,
    unwrap_parens,
    with_leading,
)


def as_guest(form: Form, run: Run) -> Form:
    """Rewrite a layer of any style in the one shape that every writer takes."""
    section = form.sections[0]
    if section.style is OutputStyle.ALL_OUTPUTS and section.loop and passes_system(section.loop):
        return form
    system = build.parameter("system", form.value)
    scopes = list(form.scopes)
    literals = [_without_sections(each, form) for each in form.literals]
    if form.module:
        scopes += _module_scopes(form.module, run)
        body = _per_system(form, form.module, system, run)
        literals += [x for y in form.module.settings.at("flake") for x in _literals(y.value)]
    elif section.style is OutputStyle.ALL_OUTPUTS:
        body = build.with_let_bindings(
            section.body, _once(given_as_bindings(section, system), system, run)
        )
    elif section.style is OutputStyle.PER_OUTPUT:
        body = _all_outputs(form.sections, system, run)
    else:
        bindings, outputs, moved = one_system.generalised(form, system)
        scopes = _without_bindings(form, moved)
        hoisted = list(map(_out_of_lets, outputs))
        bindings += [each for own, _ in hoisted for each in own]
        literal = _like(form, [output for _, output in hoisted])
        body = build.with_let_bindings(literal, _once(bindings, system, run))
    for entry in (each.entry for each in form.sections):
        if entry and entry.binder and entry.binder.uses:  # a sibling in a `rec` set reads it
            merged = build.select(run.need("self", Role.ARGUMENT), entry.name)
            scopes.append(
                build.let([build.let_binding(str(entry.name), merged, entry.binder)], body)
            )

    # The host's loop replaces this one, whose systems the host has by then.
    systems = build.list_of(body, [build.string(body, min(DEFAULT_SYSTEMS))])
    call = build.call(build.word(body, "eachSystem"), systems, build.function(system, body))
    operands = [*(each for each in literals if not is_empty(each)), call]
    return read_form(form.definition, build.enclosed(scopes, build.chain("//", operands)))


def passes_system(loop: Loop) -> bool:
    """Whether the callback is `system: ...`."""
    is_plain = len(loop.passed) == 1 and loop.parameters[0].formals is None
    return is_plain and loop.is_system(loop.passed[0])


def system_of_guest(form: Form) -> Binder:
    loop = form.sections[0].loop
    if loop is None:
        raise ValueError("only a guest has one loop")
    return loop.parameters[0].whole


def is_empty(literal: Expr) -> bool:
    return type(literal) is SetLit and not (literal.fields or literal.dangling or literal.leading)


def _literals(value: Expr) -> list[Expr]:
    core = strip_parens(value)
    is_long = type(core) is SetLit and "config" in core.fields
    return [each.value for each in entries_of(core).at("config")] if is_long else [value]


def _without_sections(literal: SetLit, form: Form) -> Expr:
    entries = [x for x in literal.fields.values() if all(x is not y.entry for y in form.sections)]
    if len(entries) == len(literal.fields):
        return literal
    rest = build.with_entries(literal, entries)
    return rest if entries else replace(rest, dangling=(), leading=())


def _like(form: Form, outputs: Sequence[Binding]) -> SetLit:
    """The set of the sections' outputs. It takes over from the layer's own set if that empties."""
    literal = form.literals[0]
    if form.plain:
        return build.set_of(literal, outputs)
    return replace(build.with_entries(literal, outputs), scope=None)


def _without_bindings(form: Form, moved: set[Binding]) -> list[EnclosingScope]:
    scoped = ScopedDefinition(form.definition, list(form.scopes))
    scoped.unbind(moved)
    symbols = {each.binder.symbol for each in moved if each.binder}
    return [
        each
        for each in scoped.scopes
        if type(each) is not With
        or each.scope.names
        or symbols.isdisjoint(names_used(each.environment))
    ]


def _all_outputs(sections: Sequence[Section], system: Binder, run: Run) -> Expr:
    """One callback in place of one for each output."""
    bindings: list[Binding] = []
    outputs = []
    for section in sections:
        bindings += given_as_bindings(section, system)
        (output,) = section.outputs.bindings
        if loop := section.loop:
            comments = output.notes.before + loop.call.leading + loop.parameters[0].leading
            output = replace(output, notes=replace(output.notes, before=comments))
        own, output = _out_of_lets(output)
        bindings += own
        value = output.value
        if type(value) is SetLit and len(value.fields) == 1 and not value.scope:
            value = replace(build.rebuilt(value), origin=None, style=IMPLIED)  # `packages.default`
        outputs.append(replace(output, value=value))
    return build.with_let_bindings(
        build.set_of(outputs[0].value, outputs), _once(bindings, system, run)
    )


def _out_of_lets(output: Binding) -> tuple[list[Binding], Binding]:
    """Split `name = let bindings in value;` into the bindings and `name = value;`."""
    bindings: list[Binding] = []
    value, comments = unwrap_parens(output.value), output.notes.before
    while type(value) is Let:
        bindings += value.let_bindings.fields.values()
        comments += value.leading + value.let_bindings.dangling
        value = unwrap_parens(value.body)
    notes = replace(output.notes, before=comments + value.leading)
    return bindings, replace(output, value=with_leading(value, ()), notes=notes)


def _once(bindings: Sequence[Binding], system: Binder, run: Run) -> list[Binding]:
    """The bindings, less those that repeat an earlier one or only name the system."""
    kept: dict[tuple[object, int], Binding] = {}
    for binding in bindings:
        if binding.binder is None:
            continue
        if is_this_system(binding.value, system):
            make_one([binding.binder], system)
            continue
        first = kept.setdefault((binding.name, run.identities.of(binding.value)), binding)
        if first.binder and first is not binding:
            link([binding.binder, first.binder])
    return list(kept.values())


def _module_scopes(module: Module, run: Run) -> list[EnclosingScope]:
    """What a module's arguments stand for, and the scopes that it opens."""
    scopes: list[EnclosingScope] = []
    value = strip_parens(module.call.arguments[-1])
    while True:
        if isinstance(value, EnclosingScope):
            scopes.append(value)
            value = strip_parens(value.body)
        elif type(value) is Lambda:
            scopes.append(build.let(_arguments(value, module, None, run), value))
            value = strip_parens(value.body)
        elif type(value) is Var and type(inner := resolved(value)) is not Var:
            value = inner
        else:
            return scopes


def _per_system(form: Form, module: Module, system: Binder, run: Run) -> Expr:
    """The body of `perSystem`, with a `let` binding for each argument that it uses."""
    section = form.sections[0]
    make_one(section.given, system)
    chosen = section.outputs.at("_module", "args", "pkgs")
    bindings = (
        _arguments(module.per_system, module, system, run, *chosen) if module.per_system else []
    )
    edits = Edits()
    for each in section.outputs.at("_module"):
        edits.remove(each)
    body = edits.apply(section.body)
    if long_form := entries_of(body).at("config"):
        body = build.inside_scopes(body, lambda _: long_form[0].value)
    return build.with_let_bindings(body, bindings)


def _arguments(
    function: Lambda, module: Module, system: Binder | None, run: Run, pkgs: Binding | None = None
) -> list[Binding]:
    """Bind each argument of a module that it uses to what flake-parts would pass for it."""
    inputs = build.without_comments(entries_of(module.call.arguments[0]).at("inputs")[0].value)
    own = run.need("self", Role.ARGUMENT)
    here = [build.splice(system)] if system else []

    def view(binder: Binder, base: Expr, depth: int) -> Expr:
        paths = selected_from(binder, depth) or []
        return build.set_of(base, [build.nested(x, build.select(base, *x, *here)) for x in paths])

    values: dict[str, Callable[[Binder], Expr]] = {
        "inputs": lambda _: inputs,
        "self": lambda _: own,
        "lib": lambda _: build.select(build.select(inputs, "nixpkgs"), "lib"),
        "pkgs": lambda _: (
            pkgs.value if pkgs else build.select(inputs, "nixpkgs", "legacyPackages", *here)
        ),
        "config": lambda binder: view(binder, own, 1),
        "self'": lambda binder: view(binder, own, 1),
        "inputs'": lambda binder: view(binder, inputs, 2),
    }
    bindings = []
    for binder in (each.binder for each in function.formals or ()):
        if binder.uses and binder.name in values:
            value = values[binder.name](binder)
            if type(value) is Var and value.binder and value.name == binder.name:
                binder.role, binder.holder, binder.scope = (
                    value.binder.role,
                    None,
                    value.binder.scope,
                )
                link([binder, value.binder])
            else:
                binding = build.let_binding(binder.name, value, binder)
                bindings.append(replace(binding, inherits=binder.name == "lib"))
                binder.binding = bindings[-1]
    return bindings


def with_tables_dissolved(form: Form, is_wanted: Callable[[Loop], bool], run: Run) -> Form:
    """Bind the entry for this system in the guest's callback, in place of a table of all systems.

    pkgsFor = forAll (s: import ...);  ... pkgsFor.${system}    ->    pkgsFor = import ...;
    """
    for table in reversed(list(tables_in(form))):
        found = {each.binder: (each, loop) for each, loop in tables_in(form).items()}
        if table.binder in found and is_wanted(found[table.binder][1]):
            form = _dissolved(form, *found[table.binder], run)
    return form


def _dissolved(form: Form, table: Binding, loop: Loop, run: Run) -> Form:
    body, system = form.sections[0].body, system_of_guest(form)
    lookups = [
        node
        for node in nodes_in(body)
        if type(node) is Select and type(node.base) is Var and node.base.binder is table.binder
        if type(key := node.names[0]) is Splice and is_this_system(key.inner, system)
    ]
    if not lookups:
        return form
    given = _once(given_as_bindings(section_of(loop, table), system), system, run)
    # A binding that is nothing but such a lookup takes the table's value itself.
    holders = scope_of(body)
    entry = replace(build.let_binding(str(table.name), loop.body), notes=table.notes)
    edits = Edits()
    is_one_lookup = len(lookups) == 1 and len(lookups[0].names) == 1
    if is_one_lookup and any(each.value is lookups[0] for each in holders):
        edits.replace(lookups[0], loop.body)
    else:
        if entry.binder:
            entry.binder.binding = entry
        given.append(entry)
        for node in lookups:
            use = build.use(entry)
            rest = node.names[1:]
            edits.replace(node, build.select(use, *rest, default=node.default) if rest else use)
    edits.change(body, lambda new: _with_bindings_once(new, given, system, run))
    return edited(form, edits)


def _with_bindings_once(body: Expr, given: list[Binding], system: Binder, run: Run) -> Expr:
    outer = unwrap_parens(body)
    if type(outer) is not Let:
        return build.with_let_bindings(outer, given)
    own = list(outer.let_bindings.fields.values())
    kept = set(_once([*own, *given], system, run))
    entries = [each for each in (*own[:1], *given, *own[1:]) if each in kept]
    return build.rebuilt(outer, let_bindings=build.with_entries(outer.let_bindings, entries))
