"""Makes one edit: merges code from the template into an expression of the project.

With the site `[ pkgs.just ]` and the new code `[ pkgs.go ]`, the file gets `[ pkgs.just pkgs.go ]`.
A *site* is an expression in a file, with the variables that it can see.

The new code is written as text, parsed as if it stood at the site, and merged with what is there.
Whatever else it needs is added too: `let` bindings (called *helpers*), arguments of the functions
around it, and inputs of the flake. Files change in memory only. An edit that cannot be made raises
`OutOfReachError`. Start at `apply_edit`.

Words:

- `sides.project` and `sides.template` are the two folders. `sides.own` and `sides.theirs` are their
  flakes, evaluated without Nix. `sides.relink()` evaluates the project anew after a change.
- A `Place` is a site, with notes on what the code written for it needs: `helpers`, `parameters`
  (new arguments), `inputs`, and `paths` (files of the template). `place.around` has the expressions
  that enclose the site, outermost first. A `CodeWriter` writes the code and fills those notes in.
- The *engine* is the code that merges Nix values, also when whole files are merged. A `Schema`
  tells it by which rules, such as "a list without duplicates". A `Run` is the state of one merge,
  and its `record` collects the conflicts and warnings.
- `Edits` collects changes to a syntax tree, and `apply` gives the changed tree.
- A `Binder` is the definition of a variable, which each use points to. A `Formal` is one name in a
  function's `{ a, b ? 1 }:`.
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

# For the set that a file is called with. If that is computed, new arguments are joined by `//`.
_ARGUMENTS = Schema(opaque=OnOpaque.JOINS)
_INPUTS = Schema(fields={"inputs": INPUTS_OF_A_FLAKE, "nixConfig": NIX_CONFIG})
# Fewer arguments than this may be in alphabetical order by chance.
_FEWEST_TO_SHOW_AN_ORDER = 3


class Edit(NamedTuple):
    """What to do at a site. `write` gives the new code, and the other fields say how it goes in."""

    # Takes a `CodeWriter`, and returns the text of the new code, such as `[ pkgs.go ]`.
    write: Write
    # How the code merges with the site's value. With no `schema`, `join` or `binds`, it replaces
    # it.
    schema: Schema | None = None
    # The attribute path by which messages name the site, such as `devShells.default.packages`.
    path: Path = ()
    # Whether the site is in an output for one system, as in `packages` but not in `overlays`.
    is_for_a_system: bool = True
    # Combines the site's value and the code without merging them, for instance as `own ++ code`.
    join: Join | None = None
    # If set, the site stays as it is, and the code becomes a `let` binding of this name around it.
    binds: str | None = None


def apply_edit(sides: Sides, site: Site, edit: Edit) -> None:
    """Make an edit, and the edits in other places that its code needs.

    The code is written twice. The first run counts the uses of each value, so that the second can
    write one that is used once in place, and give the others a `let` binding.
    """
    # In `forAllSystems = f: genAttrs systems (s: f s // extra)`, every output would get the edit.
    if sides.is_in_every_output(site):
        raise OutOfReachError("the project's loop changes what its callback gives")
    trial = CodeWriter(Place(sides, site, edit.is_for_a_system))
    edit.write(trial)
    place = Place(sides, site, edit.is_for_a_system)
    # A new variable `go` would overrule a `go` that the code leaves to a `with pkgs;`.
    place.taken |= trial.place.bare_names
    writer = CodeWriter(place, trial.helpers.uses)
    new_arguments = _merge(place, edit.write(writer), edit)
    if new_arguments is not None:  # the file has changed
        sides.paths |= place.paths
        if site.expr.source.path == FLAKE and edit.is_for_a_system:
            sides.helpers += writer.helpers.written
        _pass_new_arguments(sides, writer, new_arguments)
    sides.relink()
    if new_arguments is not None:
        declare(sides, sorted(place.inputs))


def merge_into_flake(sides: Sides, code: Write) -> None:
    """Merge entries such as `inputs` or `nixConfig` into the top of `flake.nix`."""
    if root := sides.project.flake.root:
        apply_edit(
            sides, sides.own.inside(Site(root, {})), Edit(code, _INPUTS, is_for_a_system=False)
        )


def declare(sides: Sides, names: Sequence[str]) -> None:
    """Give the project those of the template's inputs that it lacks, and the ones they follow.

    `names` are the names that the inputs have in the project. They go in by one edit, since each
    edit parses the whole flake again. `outputs` gains them as arguments where Nix demands that.
    """
    flake = sides.project.flake
    if flake.root is None:
        return
    missing = dict.fromkeys(name for name in names if name not in inputs_of(flake))
    # Collect the lines of each declaration, such as `url = "...";`, and the inputs that it
    # `follows`. An input that the project takes from Nix's registry needs no declaration.
    declarations, followed = {}, []
    for name in (name for name in missing if name not in sides.registry_inputs):
        name_in_template = sides.inputs.in_the_template(name)
        declarations[name], needed = sides.inputs.declaration(name_in_template, missing)
        followed += needed
        # An input such as `path:./vendor` needs its folder copied.
        if folder := sides.template.folder_of_input(name_in_template):
            sides.paths.add(folder)
    if not declarations:
        return
    if "flake-file" in sides.project.repositories:
        raise OutOfReachError("flake-file writes your flake.nix, and would drop a new input")
    # `outputs = { self, nixpkgs }:` has to name each input, unless it ends in `...`. An input with
    # no lines to declare comes from the registry, and exists only if `outputs` names it.
    function = sides.own.thunk_at(Thunk(flake.root), "outputs")
    if function and type(outputs := function.expr) is Lambda and outputs.formals is not None:
        unnamed = [name for name in declarations if name not in outputs.scope.names]
        if refused := [name for name in unnamed if not (declarations[name] and outputs.ellipsis)]:
            _add_inputs_as_arguments(sides, outputs, refused)
    if code := " ".join(
        f"inputs.{attribute_name(name)} = {{ {' '.join(lines)} }};"
        for name, lines in declarations.items()
        if lines
    ):
        merge_into_flake(sides, lambda _: Snippet(f"{{ {code} }}"))
    declare(sides, [name for name in followed if name not in missing])


def _add_inputs_as_arguments(sides: Sides, outputs: Lambda, names: Sequence[str]) -> None:
    """Have `outputs` take these inputs, as Nix demands even of one that it never uses.

    `{ self }:` becomes `{ self, crane }:`. For a name that cannot be a variable, it gains `...`.
    """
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
        _save(sides, of_the_file, _new_run(sides, source, source))
    sides.relink()


def _pass_new_arguments(sides: Sides, file_writer: CodeWriter, used: Collection[str]) -> None:
    """Have the caller of an edited file pass each new argument that the file uses.

    `import ./shell.nix { inherit pkgs; }` may become `import ./shell.nix { inherit pkgs self; }`.
    """
    parameters = file_writer.place.parameters
    # `caller` is the set that the file is called with. An argument has none if its function is
    # passed it already, as flake-parts passes `self'`.
    passed = [name for name in parameters if parameters[name].caller and name in used]

    def argument(writer: CodeWriter, name: str) -> str:
        """Write one binding of the caller's set, with the names that the caller can see."""
        # Either the argument is a value that any flake can name, such as an input, or the file's
        # writer has left a function that writes it.
        if symbol := parameters[name].symbol:
            return inherited(name, Snippet(writer.place.write(symbol)))
        return entry([name], file_writer.left_to_the_caller[name](writer))

    if passed and (caller := parameters[passed[0]].caller):
        edit = Edit(lambda writer: set_of(argument(writer, name) for name in passed), _ARGUMENTS)
        apply_edit(sides, caller, edit)


def _new_run(sides: Sides, own: Source, other: Source) -> Run:
    """Start a run of the merge engine that keeps the layout of the project's file, `own`."""
    return Run([own, other], Settings(layout="keep"), Record(own.path), Identities())


def _merge(place: Place, code: Snippet, edit: Edit) -> set[str] | None:
    """Merge the code into the place's file, with the helpers and arguments that it needs.

    This saves the file and reports the engine's warnings. A conflict is raised as an error. Returns
    the names of the new arguments that the result uses, or None if the file has not changed.
    """
    sides, node = place.sides, place.site.expr
    if edit.binds:
        place.helpers[edit.binds] = f"\n{code.bound_to(edit.binds)}"
        code = Snippet(edit.binds)
    # Parse the code. A variable in it may mean an argument that is yet to be added.
    parameters = {name: _new_binder(place, name) for name in place.parameters}
    helpers, value = _parsed(place, code, parameters)
    run, edits = _new_run(sides, node.source, value.source), Edits()

    # Combine the code with the value that the site has.
    if edit.schema:
        # The dialect says whether the values are options of modules, as they are in flake-parts,
        # where `lib.mkForce` and the like have a meaning.
        dialect = edit.schema.dialect or (OPTIONS if sides.own.modules else PLAIN)
        # `is_elsewhere` says that the value does not stand at `edit.path` of this file.
        context = Context(run, ENGINE, edit.path, edit.schema, dialect, is_elsewhere=True)
        # Each value goes in with its position. The comments above the site are left off, since they
        # stay in the file.
        value = context.merge(
            [Definition(with_leading(node, ()), node.start), Definition(value, value.start)]
        )
        run.record.raise_problems()
        # The engine may have joined two values by calling a function of its own. Define that.
        value = with_joiners(value, run)
    if edit.join:
        value = edit.join(node, value)
    if not edit.binds:
        edits.replace(node, value)

    # The merge drops code that the project has already. Add only what the remaining code needs.
    helpers = needed_by([value], helpers)
    used = set(names_used(value)).union(*(names_used(helper.value) for helper in helpers))
    _add_helpers(place, helpers, edits)
    used_parameters = {name: binder for name, binder in parameters.items() if binder.symbol in used}
    for name, binder in used_parameters.items():
        default = place.parameters[name].default
        formal = Formal(binder, run.snippet(default) if default else None)
        edits.change(place.parameters[name].function, partial(_with_formal, formal))
    is_changed = _save(sides, edits, run)

    # The engine sees one file, and so warns that each `//` it writes may hide an entry. Drop that
    # warning if all entries of the project's set are known from its other files (the set is not
    # *open*), or if the `//` only adds new arguments to a call.
    own_entries = sides.own.attributes(sides.own.evaluate(*place.site))
    is_safe = (own_entries is not None and not own_entries.is_open) or edit.schema is _ARGUMENTS
    sides.report.take(node.source.path, run.record, [Code.SHALLOW_JOIN] if is_safe else [])
    return set(used_parameters) if is_changed else None


def _new_binder(place: Place, name: str) -> Binder:
    """Declare a new argument of a function, so that the new code's variables resolve to it."""
    function, near = place.parameters[name].function, place.site.expr
    if type(function) is not Lambda:  # a module that is a plain set, and is to become a function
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
    # The code counts as layer 1, above the project's file. The policy says which wins a conflict.
    source = Source(own.path, NamedLayer(sides.template.name, 1, text), 1)
    own.policy = sides.choices.policy
    root = read(source, Scope(_scope_at(place), names=parameters)).root
    # The writer puts `UNARRANGED` after the opening bracket of a set or list that it has not
    # indented. A rebuilt node is laid out by the printer, and not copied as text.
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
        # The `a` of `with a; b` lies outside the scope that this `with` opens.
        if type(node) is With and place.site.expr.start < node.body.start:
            continue
        holder = node.let_bindings if type(node) is Let else node
        if isinstance(holder, SetLit | With | Lambda) and holder.scope:
            return holder.scope
    return None


def _add_helpers(place: Place, helpers: list[Binding], edits: Edits) -> None:
    """Put the helpers into the nearest `let`, or into a new one in the nearest function.

    If the place is in neither, the new `let` goes around the whole file.
    """
    if not helpers:
        return
    # A module that is a plain set counts as a function, since this edit may make it one.
    modules = place.sides.own.bare_modules
    holders = [node for node in place.around if isinstance(node, Let | Lambda) or node in modules]
    holder = holders[-1] if holders else (place.around or [place.site.expr])[0]
    body = holder.body if type(holder) is Lambda else holder
    edits.change(body, lambda old: build.with_let_bindings(old, helpers, last=True))


def _with_formal(formal: Formal, function: Expr) -> Expr:
    """Add an argument to a function's `{ a, b }:`. A module that is a plain set gets one."""
    if type(function) is not Lambda:
        module = build.pattern([formal.binder], build.without_comments(function))
        return with_leading(module, function.leading)
    old_names = [alphabetical(old.binder.name) for old in function.formals or ()]
    formals = [*(function.formals or ()), formal]
    # The new argument goes last, unless the owner keeps them sorted. By custom, `self` goes first.
    if len(old_names) >= _FEWEST_TO_SHOW_AN_ORDER and is_sorted(old_names):
        formals.sort(key=lambda other: alphabetical(other.binder.name))
    if formal.binder.name == SELF:
        formals.sort(key=lambda other: other is not formal)
    if function.formals is None:  # such as `_:`, whose argument is not used
        return replace(build.pattern([formal.binder], function.body), leading=function.leading)
    return build.rebuilt(function, formals=formals)


def _save(sides: Sides, edits: Edits, run: Run) -> bool:
    """Apply the edits to the project's file, check the text, and say whether that has changed."""
    source = run.sources[0]
    if source.root is None:
        return False
    # Rename any variable that a new name would hide, and drop each `# merge:` comment after a
    # bracket that no longer applies there.
    root = without_stray_marks(avoid_capture(edits.apply(source.root), run), run)
    # Print only what has changed. Then parse the text again, to check that it says what the tree
    # does.
    text = edit_file(root, source.dangling, source.root)
    parsed = selfcheck.check(root, text, run, sides.project.unread(source.path, text))
    sides.project.write(source.path, text, parsed)
    return text != source.layer.content
