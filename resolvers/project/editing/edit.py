"""Makes one edit: puts code from the template into the project, with all that the code needs.

With the site `[ pkgs.just ]` and the new code `[ fenix.packages.${system}.rustc ]`, the list gains
that item, and the flake gains the input `fenix`. If the list is in another file, that file gains an
argument, and its caller passes it. An edit that cannot be made raises `OutOfReachError`. Start at
`apply_edit`.

Words:

- A `Draft` is the project after the edits so far, and each edit returns a new one. `draft.project`
  and `draft.template` are the two folders, and `draft.own` is the project evaluated without Nix.
- A *site* is an expression in a file, with the variables that it can see.
- An `Edit` has the function that writes the new code, and says how that goes in at the site.
- A `Place` is a site, with notes on what the code written for it needs: `parameters` (new
  arguments), `inputs`, and `paths` (files of the template). A `CodeWriter` writes the code and
  fills those notes in.
- A `Schema` has the rules by which two values merge, such as "a list without duplicates".
- A `Formal` is one name in a function's `{ a, b ? 1 }:`, and its `Binder` is what uses point to.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from resolvers.analysis.inputs import inputs_of
from resolvers.analysis.values import SYSTEM, Site, Thunk, site_of
from resolvers.common.text import excerpt
from resolvers.engine.model.schema import Schema
from resolvers.flake.inputs import INPUTS_OF_A_FLAKE
from resolvers.flake.nix_config import NIX_CONFIG
from resolvers.project.editing.code import Snippet, entry, inherited, set_of
from resolvers.project.editing.code_writer import CodeWriter, Write
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.merging import ARGUMENTS, Edit, edit_files, merge_code
from resolvers.project.editing.places import Place
from resolvers.project.folders import DEVENV_FILE, FLAKE
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax import build
from resolvers.syntax.edits import Edits
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import (
    Binder,
    Formal,
    Lambda,
    Role,
)

_INPUTS = Schema(fields={"inputs": INPUTS_OF_A_FLAKE, "nixConfig": NIX_CONFIG})


def apply_edit(draft: Draft, site: Site, edit: Edit) -> Draft:
    """Make an edit, and the edits in other places that its code needs.

    The code is written twice. The first run counts the uses of each value, so that the second can
    write one that is used once in place, and give the others a `let` binding.
    """
    if _is_in_every_output(draft, site):
        raise OutOfReachError("the project's loop changes what its callback gives")
    trial = CodeWriter(Place(draft, site, edit.is_for_a_system))
    edit.write(trial)
    place = Place(draft, site, edit.is_for_a_system)
    # A new variable `go` would overrule a `go` that the code leaves to a `with pkgs;`.
    place.taken |= trial.place.bare_names
    writer = CodeWriter(place, trial.helpers.uses)
    project, new_arguments, report = merge_code(place, edit.write(writer), edit)
    if project.changed == draft.project.changed:
        return draft.with_project(project).reporting(report)
    # A file that the flake does not read, such as a `devenv.nix`, has none of its inputs.
    missing, path = place.inputs - {project.nixpkgs}, site.expr.source.path
    if missing and path == DEVENV_FILE and path not in project.reached_from([FLAKE]):
        raise OutOfReachError(f"{path} lacks the input `{excerpt(min(missing))}`")
    is_in_a_loop = site.expr.source.path == FLAKE and edit.is_for_a_system
    edited = replace(
        draft.reporting(report),
        project=project,
        paths=draft.paths | place.paths,
        reads_foreign_options=draft.reads_foreign_options or place.reads_foreign_options,
        helpers=[*draft.helpers, *(writer.helpers.written if is_in_a_loop else ())],
    )
    # The caller's site is in another file, and holds until the project is evaluated anew.
    passing = _passing(writer, new_arguments)
    edited = apply_edit(edited, *passing) if passing else edited.with_project(project)
    return declare(edited, sorted(place.inputs))


def _is_in_every_output(draft: Draft, site: Site) -> bool:
    """Whether several outputs share this expression, so that an edit would change them all.

    That is so for `f system // extra` in a flake's own `forAllSystems` function.
    """
    outputs = filter(None, (draft.own_output(name, SYSTEM) for name in draft.own_entries()))
    sites = filter(None, map(site_of, outputs))
    own = [found for found in sites if site.expr in (found.expr, draft.own.inside(found).expr)]
    return len({id(found.environment) for found in own}) > 1


def merge_into_flake(draft: Draft, code: Write) -> Draft:
    """Merge entries such as `inputs` or `nixConfig` into the top of `flake.nix`."""
    if (root := draft.project.flake.root) is None:
        return draft
    site = draft.own.inside(Site(root, {}))
    return apply_edit(draft, site, Edit(code, _INPUTS, is_for_a_system=False))


def declare(draft: Draft, names: Sequence[str]) -> Draft:
    """Give the project those of the template's inputs that it lacks, and the ones they follow.

    `names` are the names that the inputs have in the project. They go in by one edit, since each
    edit parses the whole flake again. `outputs` gains them as arguments where Nix demands that.
    """
    flake = draft.project.flake
    if flake.root is None:
        return draft
    missing = dict.fromkeys(name for name in names if name not in inputs_of(flake))
    present = {*missing, *inputs_of(flake), *draft.project.registry_inputs}
    # Collect the lines of each declaration, such as `url = "...";`, and the inputs that it
    # `follows`. An input that the project takes from Nix's registry needs no declaration.
    declarations, followed = {}, []
    for name in (name for name in missing if name not in draft.inputs.from_the_registry):
        name_in_template = draft.inputs.in_the_template(name)
        declarations[name], needed = draft.inputs.declaration(name_in_template, present)
        followed += needed
        # An input such as `path:./vendor` needs its folder copied.
        if folder := draft.template.folder_of_input(name_in_template):
            draft = replace(draft, paths=draft.paths | {folder})
    if not declarations:
        return draft
    if "flake-file" in draft.project.repositories:
        raise OutOfReachError("flake-file writes your flake.nix, and would drop a new input")
    # `outputs = { self, nixpkgs }:` has to name each input, unless it ends in `...`. An input with
    # no lines to declare comes from the registry, and exists only if `outputs` names it.
    function = draft.own.thunk_at(Thunk(flake.root), "outputs")
    if function and type(outputs := function.expr) is Lambda and outputs.formals is not None:
        unnamed = [name for name in declarations if name not in outputs.scope.names]
        if refused := [name for name in unnamed if not (declarations[name] and outputs.ellipsis)]:
            draft = _add_inputs_as_arguments(draft, outputs, refused)
    if code := " ".join(
        f"inputs.{attribute_name(name)} = {{ {' '.join(lines)} }};"
        for name, lines in declarations.items()
        if lines
    ):
        draft = merge_into_flake(draft, lambda _: Snippet(f"{{ {code} }}"))
    return declare(draft, [name for name in followed if name not in missing])


def _add_inputs_as_arguments(draft: Draft, outputs: Lambda, names: Sequence[str]) -> Draft:
    """Have `outputs` take these inputs, as Nix demands even of one that it never uses.

    `{ self }:` becomes `{ self, crane }:`. For a name that cannot be a variable, it gains `...`.
    """
    edits, source = Edits(), outputs.source
    formals = list(outputs.formals or ())
    for name in filter(is_identifier, names):
        formals.append(Formal(Binder(name, Role.ARGUMENT, source, outputs.start, outputs.scope)))
    ellipsis = outputs.ellipsis or not all(map(is_identifier, names))
    edits.change(outputs, lambda old: build.rebuilt(old, formals=formals, ellipsis=ellipsis))
    return edit_files(draft, {source: edits})


def _passing(file_writer: CodeWriter, used: Collection[str]) -> tuple[Site, Edit] | None:
    """Make the edit by which the caller of an edited file passes its new arguments, if it has any.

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
        edit = Edit(lambda writer: set_of(argument(writer, name) for name in passed), ARGUMENTS)
        return caller, edit
    return None
