"""Makes one edit: merges code from the template into an expression of the project.

With the site `[ pkgs.just ]` and the new code `[ pkgs.go ]`, the file gets `[ pkgs.just pkgs.go ]`.
A *site* is an expression in a file, with the variables that it can see.

The new code is written as text, parsed as if it stood at the site, and merged with what is there by
the engine that merges whole files. Whatever else it needs is added too: `let` bindings (called
*helpers*), arguments of the functions around it, and inputs of the flake. `sides.own` is the
project and `sides.theirs` is the template, both evaluated without Nix.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from resolvers.analysis.identity import Identities
from resolvers.analysis.inputs import inputs_of
from resolvers.analysis.usage import names_used, needed_by
from resolvers.analysis.values import SELF, Site, Thunk
from resolvers.common.ordering import is_sorted
from resolvers.common.patterns import Path
from resolvers.common.text import alphabetical
from resolvers.engine.compose.joiners import with_joiners
from resolvers.engine.files import ENGINE
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Record
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.flake.inputs import INPUTS_OF_A_FLAKE
from resolvers.flake.nix_config import NIX_CONFIG
from resolvers.nixpkgs.fields import OPTIONS, PLAIN
from resolvers.output import selfcheck
from resolvers.output.bracket_marks import without_stray_marks
from resolvers.output.keep import edit_file
from resolvers.output.names.renaming import avoid_capture
from resolvers.project.editing.code import UNARRANGED, Snippet, entry, inherited, set_of
from resolvers.project.editing.code_writer import CodeWriter, Write
from resolvers.project.editing.joins import Join
from resolvers.project.editing.places import Place
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.values import OutOfReachError
from resolvers.request.diagnostics import Code
from resolvers.request.layers import NamedLayer
from resolvers.request.settings import Settings
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.reader import read
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import (
    Binder,
    Binding,
    Expr,
    Formal,
    Lambda,
    Let,
    ListLit,
    Role,
    Scope,
    SetLit,
    Source,
    With,
    with_leading,
)
from resolvers.syntax.walk import nodes_in

_ARGUMENTS = Schema(opaque=OnOpaque.JOINS)
_INPUTS = Schema(fields={"inputs": INPUTS_OF_A_FLAKE, "nixConfig": NIX_CONFIG})


class Edit(NamedTuple):
    """What to do at a site. `write` gives the new code, and the other fields say how it goes in."""

    write: Write
    schema: Schema | None = None  # how the code merges with what is there; None replaces that
    path: Path = ()  # of the site, in messages
    is_for_a_system: bool = True
    join: Join | None = None  # with no `schema`, puts the code beside what is there
    binds: str | None = None  # the code becomes a `let` binding of this name, and the site stays


def apply_edit(sides: Sides, site: Site, edit: Edit) -> None:
    """Make an edit, and the edits in other places that its code needs.

    The code is written twice. The first run counts the uses of each value, so that the second can
    write one that is used once in place, and give the others a `let` binding.
    """
    if sides.is_in_every_output(site):
        raise OutOfReachError("the project's loop changes what its callback gives")
    trial = CodeWriter(Place(sides, site, edit.is_for_a_system))
    edit.write(trial)
    place = Place(sides, site, edit.is_for_a_system)
    place.taken |= trial.place.bare_names
    writer = CodeWriter(place, trial.helpers.uses)
    used = _merge(place, edit.write(writer), edit)
    if used is not None:
        sides.paths |= place.paths
        if site.expr.source.path == FLAKE and edit.is_for_a_system:
            sides.helpers += writer.helpers.written
        _pass(sides, writer, used)
    sides.relink()
    if used is not None:
        declare(sides, sorted(place.inputs))


def merge_into_flake(sides: Sides, code: Write) -> None:
    """Merge entries such as `inputs` or `nixConfig` into the top of `flake.nix`."""
    if root := sides.project.flake.root:
        apply_edit(sides, sides.own.inside(Site(root, {})), Edit(code, _INPUTS, (), False))


def declare(sides: Sides, names: Sequence[str]) -> None:
    """Give the project those of the template's inputs that it lacks, and the ones they follow.

    They go in by one edit, since each edit parses the whole flake again.
    """
    flake = sides.project.flake
    if flake.root is None:
        return
    new = dict.fromkeys(name for name in names if name not in inputs_of(flake))
    entries, followed = {}, []
    for name in (name for name in new if name not in sides.registry_inputs):
        theirs = sides.inputs.in_the_template(name)
        entries[name], needed = sides.inputs.declaration(theirs, new)
        followed += needed
        if folder := sides.template.folder_of_input(theirs):
            sides.paths.add(folder)
    if not entries:
        return
    if "flake-file" in sides.project.repositories:
        raise OutOfReachError("flake-file writes your flake.nix, and would drop a new input")
    function = sides.own.thunk_at(Thunk(flake.root), "outputs")
    if function and type(outputs := function.expr) is Lambda and outputs.formals is not None:
        unnamed = [name for name in entries if name not in outputs.scope.names]
        if refused := [name for name in unnamed if not (entries[name] and outputs.ellipsis)]:
            _accept(sides, outputs, refused)
    if code := " ".join(
        f"inputs.{attribute_name(name)} = {{ {' '.join(lines)} }};"
        for name, lines in entries.items()
        if lines
    ):
        merge_into_flake(sides, lambda _: Snippet(f"{{ {code} }}"))
    declare(sides, [name for name in followed if name not in new])


def _accept(sides: Sides, outputs: Lambda, names: Sequence[str]) -> None:
    """Have `outputs` take these inputs, as Nix demands even of one that it never uses."""
    edits, source = Edits(), outputs.source
    formals = list(outputs.formals or ())
    for name in filter(is_identifier, names):
        formals.append(Formal(Binder(name, Role.ARGUMENT, source, outputs.start, outputs.scope)))
    ellipsis = outputs.ellipsis or not all(map(is_identifier, names))
    edits.change(outputs, lambda old: build.rebuilt(old, formals=formals, ellipsis=ellipsis))
    edit_files(sides, {source: edits})


def edit_files(sides: Sides, edits: Mapping[Source, Edits]) -> None:
    """Make edits to the project's files that need no code of the template."""
    for source, of_the_file in edits.items():
        _write(sides, of_the_file, _new_run(sides, source, source))
    sides.relink()


def _pass(sides: Sides, inner: CodeWriter, used: Collection[str]) -> None:
    """Have the caller of an edited file pass each new argument that the file uses.

    `import ./shell.nix { inherit pkgs; }` may become `import ./shell.nix { inherit pkgs self; }`.
    """
    parameters = inner.place.parameters
    passed = [name for name in parameters if parameters[name].caller and name in used]

    def argument(writer: CodeWriter, name: str) -> str:
        if symbol := parameters[name].symbol:
            return inherited(name, Snippet(writer.place.write(symbol)))
        return entry([name], inner.left_to_the_caller[name](writer))

    if passed and (caller := parameters[passed[0]].caller):
        edit = Edit(lambda writer: set_of(argument(writer, name) for name in passed), _ARGUMENTS)
        apply_edit(sides, caller, edit)


def _new_run(sides: Sides, own: Source, other: Source) -> Run:
    """Start a run of the merge engine that keeps the layout of the project's file, `own`."""
    return Run([own, other], Settings(layout="keep"), Record(own.path), Identities())


def _merge(place: Place, code: Snippet, edit: Edit) -> set[str] | None:
    """Merge the code into the place's file.

    Return the new arguments that the result uses, or None if the file has not changed.
    """
    sides, node = place.sides, place.site.expr
    if edit.binds:
        place.helpers[edit.binds] = f"\n{code.bound_to(edit.binds)}"
        code = Snippet(edit.binds)
    parameters = {name: _binder(place, name) for name in place.parameters}
    helpers, value = _parsed(place, code, parameters)
    run, edits = _new_run(sides, node.source, value.source), Edits()
    if edit.schema:
        dialect = edit.schema.dialect or (OPTIONS if sides.own.modules else PLAIN)
        context = Context(run, ENGINE, edit.path, edit.schema, dialect, is_elsewhere=True)
        value = context.merge(
            [Definition(with_leading(node, ()), node.start), Definition(value, value.start)]
        )
        run.record.raise_problems()
        value = with_joiners(value, run)
    if edit.join:
        value = edit.join(node, value)
    if not edit.binds:
        edits.replace(node, value)
    helpers = needed_by([value], helpers)
    used = set(names_used(value)).union(*(names_used(helper.value) for helper in helpers))
    _bind(place, helpers, edits)
    taken = {name: binder for name, binder in parameters.items() if binder.symbol in used}
    for name, binder in taken.items():
        default = place.parameters[name].default
        formal = Formal(binder, run.snippet(default) if default else None)
        edits.change(place.parameters[name].function, partial(_with_formal, formal))
    is_changed = _write(sides, edits, run)
    # The engine sees one file, and so warns of each `//`. That cannot hide an entry if linking has
    # seen the other side whole, or if it only adds new arguments to a call.
    whole = sides.own.attributes(sides.own.evaluate(*place.site))
    is_safe = (whole is not None and not whole.is_open) or edit.schema is _ARGUMENTS
    sides.report.take(node.source.path, run.record, [Code.SHALLOW_JOIN] if is_safe else [])
    return set(taken) if is_changed else None


def _binder(place: Place, name: str) -> Binder:
    """Declare a new argument of a function, so that the new code's variables resolve to it."""
    function, near = place.parameters[name].function, place.site.expr
    if type(function) is not Lambda:
        return Binder(name, Role.ARGUMENT, near.source, near.start, Scope(None, of_function=True))
    return Binder(
        name, Role.ARGUMENT, near.source, function.start, function.scope, holder=function.whole
    )


def _parsed(
    place: Place, code: Snippet, parameters: dict[str, Binder]
) -> tuple[list[Binding], Expr]:
    """Parse the code as if it stood at the place. Return its `let` bindings, and its value."""
    sides, own = place.sides, place.site.expr.source
    # Positions tell which scope lies inside which expression, so the two texts must not overlap.
    padding, helpers = " " * len(own.text), "".join(place.helpers.values())
    text = f"{padding}\nlet{helpers}\nin\n{code.margin}{code.text}"
    source = Source(own.path, NamedLayer(sides.template.name, 1, text), 1)
    own.policy = sides.choices.policy
    root = read(source, Scope(_scope_at(place), names=parameters)).root
    edits = Edits()
    for node in nodes_in(root) if root else ():
        if isinstance(node, SetLit | ListLit) and node.text[1:2] == UNARRANGED:
            edits.change(node, build.rebuilt)
    if root is None or type(root := edits.apply(root)) is not Let:
        raise TypeError("the code is in a `let`")
    return list(root.let_bindings.fields.values()), root.body


def _scope_at(place: Place) -> Scope | None:
    """The innermost scope of the project's file that the place lies in."""
    for node in reversed(place.around):
        if type(node) is With and place.site.expr.start < node.body.start:
            continue
        holder = node.let_bindings if type(node) is Let else node
        if isinstance(holder, SetLit | With | Lambda) and holder.scope:
            return holder.scope
    return None


def _bind(place: Place, helpers: list[Binding], edits: Edits) -> None:
    """Put the helpers into the nearest `let`, or into a new one in the nearest function."""
    if not helpers:
        return
    modules = place.sides.own.bare_modules  # which may be about to become functions
    hosts = [node for node in place.around if isinstance(node, Let | Lambda) or node in modules]
    host = hosts[-1] if hosts else (place.around or [place.site.expr])[0]
    body = host.body if type(host) is Lambda else host
    edits.change(body, lambda old: build.with_let_bindings(old, helpers, last=True))


def _with_formal(formal: Formal, function: Expr) -> Expr:
    """Add an argument to a function's `{ a, b }:`. A module that is a plain set gets one."""
    if type(function) is not Lambda:
        module = build.pattern([formal.binder], build.without_comments(function))
        return with_leading(module, function.leading)
    formals = [*(function.formals or ()), formal]
    if len(formals) > 3 and is_sorted(alphabetical(old.binder.name) for old in formals[:-1]):
        formals.sort(key=lambda other: alphabetical(other.binder.name))
    if formal.binder.name == SELF:
        formals.sort(key=lambda other: other is not formal)
    if function.formals is None:
        return replace(build.pattern([formal.binder], function.body), leading=function.leading)
    return build.rebuilt(function, formals=formals)


def _write(sides: Sides, edits: Edits, run: Run) -> bool:
    """Apply the edits to the project's file, check the text, and say whether that has changed."""
    source = run.sources[0]
    if source.root is None:
        return False
    root = without_stray_marks(avoid_capture(edits.apply(source.root), run), run)
    text = edit_file(root, source.dangling, source.root)
    parsed = selfcheck.check(root, text, run, sides.project.unread(source.path, text))
    sides.project.write(source.path, text, parsed)
    return text != source.layer.content
