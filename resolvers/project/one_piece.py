"""Keeps a template that cannot be taken apart in one piece, in a file of its own.

The template's `outputs` function goes unchanged into `flake-NAME.nix`, which is called its *piece*.
In place of the template, a small *stand-in* flake is then added in the usual way. That flake is
generated here, and only refers to the piece:

    let go = import ./flake-go.nix { inherit self nixpkgs flake-parts; };
    in { devShells.default = pkgs.mkShell { inputsFrom = [ go.devShells.${system}.default ]; }; }

So the project gains a few lines in its own style, and the inputs that the template needs. A
`Linker` is the template, evaluated without Nix. A set of it is *open* if it may have more entries
than its files show. A `Draft` holds the project and a template while one is edited into the other.
`SYSTEM` is the text `${system}`, and `OLD_PER_SYSTEM` has old outputs such as `defaultPackage`.
With `only_dev`, the user wants only the template's shells, formatter and git hooks.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import replace

from resolvers.analysis.entries import entries_of
from resolvers.analysis.inputs import arguments_of_outputs, inputs_of
from resolvers.analysis.values import NO_ENTRIES, SYSTEM, Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.libraries.treefmt import TREEFMT
from resolvers.project.clashes import are_alike
from resolvers.project.editing.code import margin_of
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.plans import write_plan
from resolvers.project.folders import FLAKE, SEALED, Folder, slug
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import linked
from resolvers.project.linking.outputs import (
    hooks_of_the_shell,
    is_for_each_system,
    note_tools_of,
    shells_of,
)
from resolvers.project.linking.shells import linked_shell
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.changes import Plan
from resolvers.project.planning.flake import plan_flake
from resolvers.project.planning.rivals import enabled_by, is_a_rival
from resolvers.project.planning.tools import plan_settings, uses
from resolvers.shells.builders import Builder
from resolvers.shells.shell import PACKAGE_LISTS
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import Lambda, SetLit, Source, strip_parens

# The text of a piece. Nix gives a flake a `self` that has its own outputs, beside the source of the
# repository. So the piece lays the template's outputs over the project's `self`.
_CALLER = """{header} {name}. flake.nix passes the inputs.
let
  outputsOf =
{function};
in
given:
let
  inputs = given // {{
    self = given.self // outputs // {{ inherit inputs outputs; }};
  }};
  outputs = outputsOf inputs;
in
outputs
"""
_PLAIN_BUILDERS = {Builder.COMPILER: "mkShell", Builder.NO_COMPILER: "mkShellNoCC"}
# The settings of a shell that are not repeated as variables. `inputsFrom` brings the lists and
# `shellHook`, the entries of `env` are repeated one by one, and `name` is not needed.
_CARRIED = (*PACKAGE_LISTS, "shellHook", "env", "name")


def path_of_piece(template: Folder) -> str:
    """Name the file that holds the template's outputs. Beside `flake.nix`, its paths stay right."""
    return f"flake-{slug(template.name)}.nix"


def stand_in_for(template: Folder, only_dev: bool) -> Folder:
    """Return the template's folder with the piece added, and the stand-in as its `flake.nix`."""
    flake = template.flake
    written = entries_of(flake.root).at("outputs") if flake.root else []
    if not (written and type(function := strip_parens(written[0].value)) is Lambda):
        raise OutOfReachError("the template's `outputs` is no function")
    # The piece's variable must be an identifier, and hide no name that the stand-in uses.
    name = slug(template.name) if is_identifier(slug(template.name)) else "template"
    name = f"{name}-template" if name in ("inputs", "system", *inputs_of(flake)) else name
    passed = " ".join(map(attribute_name, _inputs_to_pass(flake, function)))
    lines = "\n".join(_outputs(linked(template), name, only_dev))
    outputs = f"""inputs:
let
  {name} = import ./{path_of_piece(template)} {{ inherit (inputs) {passed}; }};
  forAllSystems = with inputs.{template.nixpkgs}.lib; genAttrs systems.flakeExposed;
in
{{
{lines}
}}"""
    return template.with_files(
        {
            FLAKE: flake.text[: function.start] + outputs + flake.text[function.end :],
            path_of_piece(template): _piece(template.name, flake, function),
        }
    )


def add_in_one_piece(draft: Draft, whole: Folder) -> Draft:
    """Add the stand-in, which `draft` holds, to the project. `whole` is the real template.

    It raises `OutOfReachError` if the piece's git hooks would work against the project's hooks or
    formatter, or if it reads a whole folder in which the project has Nix files of its own.
    """
    # `reached` has each path that the template's flake refers to, also through other files.
    project, reached = draft.project, whole.reached_from([FLAKE])
    has_the_input = not whole.repositories.isdisjoint(GIT_HOOKS.repositories)
    linker = linked(whole)
    sets_up_hooks = has_the_input or hooks_of_the_shell(linker) or _may_import_hooks(linker)
    has_hooks = draft.has_tool(GIT_HOOKS) or project.file_of_hooks is not None
    if sets_up_hooks and has_hooks:
        raise OutOfReachError("its git hooks cannot be moved, and would replace the project's")
    if sets_up_hooks and _formats_with_a_rival(
        Draft.read(project.copy(), whole, draft.choices, {})
    ):
        raise OutOfReachError(
            "its git hooks cannot be moved, and would undo the project's formatter"
        )
    # A piece with `import-tree ./modules` would read the project's files in that folder too. So
    # each must have the same text as the template's, but for line endings and outer blank space.
    # `files_under` lists a folder's Nix files, and gives none for a path that is no folder.
    for folder in sorted(path for path in reached if not path.endswith(".nix")):
        theirs = set(whole.files_under(folder))
        own = project.files_under(folder) if theirs else ()
        if not all(are_alike(project.text(path) or "", whole.text(path) or "") for path in own):
            raise OutOfReachError(
                f"it reads all of {excerpt(folder)}, where the project has Nix too"
            )
    draft = write_plan(draft, plan_flake(draft, is_a_stand_in=True))
    # The project's formatter wins over the piece's, but can gain its treefmt programs. The
    # stand-in does not show those. So `real` pairs the edited project with the real template,
    # `whole`, and its edits are then carried back into `draft`, which still has the stand-in.
    real = Draft.read(draft.project, whole, draft.choices, draft.renamed)
    if not uses(real, TREEFMT, filter(None, [real.their_output("formatter", SYSTEM)])):
        return draft
    real = write_plan(real, Plan(plan_settings(real, TREEFMT)))
    draft = replace(draft, project=real.project, own=real.own, paths=draft.paths | real.paths)
    return draft.reporting(real.report)


def _inputs_to_pass(flake: Source, function: Lambda) -> list[str]:
    """Name the inputs that `outputs` can reach: all of them, unless it only takes some by name."""
    named = arguments_of_outputs(flake.root or function)
    # `function.whole` is the `inputs` of `{ ... }@inputs`. `self.inputs` reaches them all too.
    reached = {*named, *inputs_of(flake)} if function.whole.uses or "self" in named else named
    return ["self", *sorted(reached - {"self"})]


def _piece(name: str, flake: Source, function: Lambda) -> str:
    """Write the file that calls the template's `outputs` as Nix would."""
    if type(flake.root) is SetLit and flake.root.scope:  # `rec`, whose entries it may read
        code = f"({flake.root.text}).outputs"
    else:
        code = margin_of(function) + function.text
    # Indenting would change the strings of a function that has several lines.
    code = code if "\n" in code else textwrap.indent(code.lstrip(), "    ")
    return _CALLER.format(header=SEALED, name=slug(name), function=code)


def _outputs(linker: Linker, piece: str, only_dev: bool) -> Iterator[str]:
    """Yield a binding for each output of the stand-in. `piece` is the variable that has them."""
    outputs = linker.set_at(linker.own_outputs)
    are_hidden = outputs is None or outputs.is_open
    shells = _shells(linker, piece, are_hidden, only_dev)
    yield f"devShells = forAllSystems (system: {shells});"
    # If some outputs are hidden, these three are passed on in case the piece has them.
    names = {*(outputs or ()), *(("apps", "checks", "packages") if are_hidden else ())}
    for name in sorted(names - {"devShell", "devShells"}):
        output = (outputs or NO_ENTRIES).get(name)
        if name in (*PER_SYSTEM, *OLD_PER_SYSTEM) or (
            output and is_for_each_system(linker, output)
        ):
            value = _entries(linker, piece, (name, SYSTEM), are_hidden)
            yield f"{attribute_name(name)} = forAllSystems (system: {value});"
        else:
            yield f"{attribute_name(name)} = {_entries(linker, piece, (name,), False)};"


def _entries(linker: Linker, piece: str, path: Path, may_have_more: bool) -> str:
    """Write the stand-in's value for an output such as `packages`.

    If all entries are known, each is named, so that one can lose to the project's on its own.
    """
    whole = _selected(piece, path)
    if path[0] == "formatter":  # the project may have systems that the template lacks
        return f"{whole} or inputs.{linker.folder.nixpkgs}.legacyPackages.${{system}}.emptyFile"
    if path[0] in OLD_PER_SYSTEM:
        return whole
    entries = linker.set_at(linker.own_outputs, *path)
    if may_have_more:
        return f"{whole} or {{ }}"
    if entries is None or entries.is_open:
        return whole
    bindings = (f"{attribute_name(key)} = {_selected(whole, (key,))}; " for key in entries)
    return "{ " + "".join(bindings) + "}"


def _shells(linker: Linker, piece: str, are_outputs_hidden: bool, only_dev: bool) -> str:
    """Write the stand-in's shells for one system.

    Each known shell is named. If there may be more, the set is `(piece.devShells.${system} or { })
    // { ... }`.
    """
    shells = shells_of(linker)
    packages = f"inputs.{linker.folder.nixpkgs}.legacyPackages.${{system}}"
    has_new_name = linker.thunk_at(linker.own_outputs, "devShells", SYSTEM, "default")
    written = {}
    for name, shell in shells.items():
        is_old = name == "default" and not has_new_name
        path = ("devShell", SYSTEM) if is_old else ("devShells", SYSTEM, name)
        written[name] = _shell(linker, shell, _selected(piece, path), packages)
    whole = _selected(piece, ("devShells", SYSTEM))
    if "default" not in shells and (are_outputs_hidden or shells.is_open):
        written["default"] = f"{whole}.default or ({packages}.mkShellNoCC {{ }})"
    known = "".join(f"{attribute_name(name)} = {code};\n" for name, code in written.items())
    may_have_more = shells.is_open or (are_outputs_hidden and not only_dev)
    return f"({whole} or {{ }}) // {{\n{known}}}" if may_have_more else f"{{\n{known}}}"


def _shell(linker: Linker, thunk: Thunk, reference: str, packages: str) -> str:
    """Write a `mkShell` that has the piece's shell in `inputsFrom`, and repeats its variables.

    `inputsFrom` carries no variables. If they are not all known, the piece's shell is used as it
    is. Each reference has an `or`, since the project may have systems that the template lacks.
    """
    shell, whole = linked_shell(linker, thunk), f"{reference} or ({packages}.mkShellNoCC {{ }})"
    if shell is None or shell.builder not in _PLAIN_BUILDERS or shell.settings.is_open:
        return whole
    env = linker.set_at(shell.settings.get("env")) if "env" in shell.settings else NO_ENTRIES
    # A shell that sets up a Python environment in `venvDir` is also used as it is.
    if env is None or env.is_open or "venvDir" in shell.settings:
        return whole
    variables = [attribute_name(key) for key in (*shell.settings, *env) if key not in _CARRIED]
    lines = [
        f"inputsFrom = [ ({reference} or {{ }}) ];",
        *(f'{key} = {reference}.{key} or "";' for key in variables),
    ]
    body = textwrap.indent("\n".join(lines), "  ")
    return f"{packages}.{_PLAIN_BUILDERS[shell.builder]} {{\n{body}\n}}"


def _selected(base: str, path: Path) -> str:
    """Write the selection `base.a.b`."""
    return ".".join([base, *(name if name == SYSTEM else attribute_name(name) for name in path)])


def _formats_with_a_rival(sides: Draft) -> bool:
    """Whether a git hook of the template formats Nix another way than the project does."""
    linker = sides.theirs
    note_tools_of(linker, shells_of(linker).values())
    names = [*enabled_by(linker, GIT_HOOKS)]
    names += enabled_by(linker, TREEFMT) if "treefmt" in names else ()
    return any(is_a_rival(sides, name) for name in names)


def _may_import_hooks(linker: Linker) -> bool:
    """Whether the flake imports a module such as `shared.flakeModules.git-hooks` from an input."""
    modules = map(linker.value, linker.foreign_modules)
    names = {name for module in modules if type(module) is Symbol for name in module.path[1:]}
    return not names.isdisjoint((*GIT_HOOKS.repositories, GIT_HOOKS.check))
