"""Merges new code into one expression of one file of the project, and prints the file again.

With the expression `[ pkgs.just ]` and the code `[ pkgs.go ]`, the file gets
`[ pkgs.just pkgs.go ]`. The code is parsed as if it stood there. The file also gains the `let`
bindings (called *helpers*) and the arguments that the code needs. Start at `merge_code`.

Words:

- A `Draft` is the project after the edits so far. `draft.project` and `draft.template` are the two
  folders, and `draft.own` is the project evaluated without Nix.
- A *site* is an expression in a file, with the variables that it can see.
- A `Place` is the site that is edited, with the `helpers` and `parameters` (new arguments) that the
  code needs. `place.around` has the expressions around it, outermost first.
- The *engine* is the code that merges Nix values, also when whole files are merged. A `Schema`
  tells it by which rules, such as "a list without duplicates". A `Run` is the state of one merge,
  and its `record` collects the conflicts and warnings.
- `Edits` collects changes to a syntax tree, and `apply` gives the changed tree.
- A `Binder` is the definition of a variable, which each use points to. A `Formal` is one name in a
  function's `{ a, b ? 1 }:`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from resolvers.analysis.usage import names_used, needed_by
from resolvers.analysis.values import SELF
from resolvers.common.ordering import is_sorted
from resolvers.common.patterns import Path
from resolvers.common.text import alphabetical
from resolvers.engine.attribute import merge_attribute
from resolvers.engine.compose.joiners import with_joiners
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.nixpkgs.fields import OPTIONS, PLAIN
from resolvers.output import selfcheck
from resolvers.output.bracket_marks import without_stray_marks
from resolvers.output.keep import edit_file
from resolvers.output.names.renaming import avoid_capture
from resolvers.project.choices import Report
from resolvers.project.editing.code import UNARRANGED, Snippet
from resolvers.project.editing.code_writer import Write
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.joins import Join
from resolvers.project.editing.places import Place
from resolvers.project.folders import Folder
from resolvers.request.diagnostics import Code
from resolvers.request.layers import NamedLayer
from resolvers.request.settings import Settings
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.reader import read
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
from resolvers.syntax.walk import nodes_in, variables_in

# For the set that a file is called with. If that is computed, new arguments are joined by `//`.
ARGUMENTS = Schema(opaque=OnOpaque.JOINS)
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


def edit_files(draft: Draft, edits: Mapping[Source, Edits]) -> Draft:
    """Make edits to the project's files that need no code of the template."""
    project = draft.project
    for source, of_the_file in edits.items():
        project = _edited(project, of_the_file, _new_run(source, source))
    return draft.with_project(project)


def _new_run(own: Source, other: Source) -> Run:
    """Start a run of the merge engine that keeps the layout of the project's file, `own`."""
    return Run([own, other], Settings(layout="keep"))


def merge_code(place: Place, code: Snippet, edit: Edit) -> tuple[Folder, set[str], Report]:
    """Merge the code into the place's file, with the helpers and arguments that it needs.

    Returns the project with that file, the names of the new arguments that the result uses, and
    the engine's warnings and overrides. A conflict is raised as an error.
    """
    draft, node = place.draft, place.site.expr
    if edit.binds:
        place.helpers[edit.binds] = f"\n{code.bound_to(edit.binds)}"
        code = Snippet(edit.binds)
    # Parse the code. A variable in it may mean an argument that is yet to be added.
    parameters = {name: _new_binder(place, name) for name in place.parameters}
    helpers, value = _parsed(place, code, parameters)
    run, edits = _new_run(node.source, value.source), Edits()

    # Combine the code with the value that the site has.
    if edit.schema:
        # The dialect says whether the values are options of modules, as they are in flake-parts,
        # where `lib.mkForce` and the like have a meaning.
        dialect = edit.schema.dialect or (OPTIONS if draft.own.modules else PLAIN)
        # `is_elsewhere` says that the value does not stand at `edit.path` of this file.
        context = Context(run, merge_attribute, edit.path, edit.schema, dialect, is_elsewhere=True)
        # Each value goes in with its position. The comments above the site are left off, since they
        # stay in the file.
        value = context.merge(
            [Definition(with_leading(node, ()), node.start), Definition(value, value.start)]
        )
        is_edited = node.source.path in draft.project.changed
        run.record.raise_problems(unsaved=run.sources if is_edited else run.sources[1:])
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
    project = _edited(draft.project, edits, run)

    # The engine sees one file, and so warns that each `//` it writes may hide an entry. Drop that
    # warning if all entries of the project's set are known from its other files (the set is not
    # *open*), or if the `//` only adds new arguments to a call.
    own_entries = draft.own.attributes(draft.own.evaluate(*place.site))
    is_safe = (own_entries is not None and not own_entries.is_open) or edit.schema is ARGUMENTS
    report = Report()
    report.take(node.source.path, run.record, [Code.SHALLOW_JOIN] if is_safe else [])
    return project, set(used_parameters), report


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
    draft, own = place.draft, place.site.expr.source
    # Positions tell which scope lies inside which expression, so the two texts must not overlap.
    padding, helpers = " " * len(own.text), "".join(place.helpers.values())
    text = f"{padding}\nlet{helpers}\nin\n{code.margin}{code.text}"
    # The code counts as layer 1, above the project's file. The policy says which wins a conflict.
    source = Source(own.path, NamedLayer(draft.template.name, 1, text), 1)
    own.policy = draft.choices.policy
    root = read(source, Scope(_scope_at(place), names=parameters)).root
    # The writer puts `UNARRANGED` after the opening bracket of a set or list that it has not
    # indented. A rebuilt node is laid out by the printer, and not copied as text.
    edits = Edits()
    for node in nodes_in(root) if root else ():
        if isinstance(node, SetLit | ListLit) and node.text[1:2] == UNARRANGED:
            edits.change(node, build.rebuilt)
    if root is None or type(root := edits.apply(root)) is not Let:
        raise TypeError("the code is in a `let`")
    bindings = list(root.let_bindings.fields.values())
    # The bindings may end up outside the `with`s around the place, and don't rely on them.
    for variable in (variable for binding in bindings for variable in variables_in(binding.value)):
        withs = (scope for scope in variable.withs if scope.start >= len(padding))
        variable.withs = tuple(withs)
    return bindings, root.body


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
    modules = place.draft.own.bare_modules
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


def _edited(project: Folder, edits: Edits, run: Run) -> Folder:
    """Make a copy of the project in which the edits are applied to the run's file."""
    source = run.sources[0]
    if source.root is None:
        return project
    # Rename any variable that a new name would hide, and drop each `# merge:` comment after a
    # bracket that no longer applies there.
    root = without_stray_marks(avoid_capture(edits.apply(source.root), run), run)
    # Print only what has changed. Then parse the text again, to check that it says what the tree
    # does.
    text = edit_file(root, source.dangling, source.root)
    parsed = selfcheck.check(root, text, run, project.unread(source.path, text))
    project = project.copy(keeps_trees=True)
    project.write(source.path, text, parsed)
    return project
