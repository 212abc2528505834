"""Chooses how a template's shell is added to the project's. The first that is possible is done:

1. The template's settings are edited into the project's shell: `packages = [ just go ];`.
2. One shell goes into the `inputsFrom` of the other.
3. The two are joined whole, by Nix code that combines them when the flake is evaluated.

`draft.own` is the project and `draft.theirs` is the template, both evaluated without Nix. Likewise
`own` is the project's shell, and `shell` has the settings of the template's. A shell's *builder* is
the function that makes it, and its *library* is such as devenv, if it is made of modules. Code is
*out of sight* if it cannot be evaluated from the files alone.

A `LinkedShell` is a shell whose `settings` can be read. Its `call` is the code that makes it, and
`takes` says whether the settings are those of `mkShell`, `mkDerivation` or `overrideAttrs`. A
library `needs_only_its_script` if its `shellHook` sets up the whole shell, as devshell's does. Then
`inputsFrom`, which carries lists and the script but no variables, loses nothing of it.

A `Thunk` is a value that is computed on demand. Its `expr` is None if no single expression gives
it, as when modules of flake-parts define it. A `Draft` is the project after the edits so far.
An edit that cannot be made raises `OutOfReachError`, and `first_possible` then tries the next.

A `change` is one step of the plan for a template. A `JoinShell` has the template's shell as its
`value`, and the `name` of the project's. A `JoinLoneShell` is for a project with no flake.
"""

from collections.abc import Iterator
from functools import partial

from resolvers.analysis.values import (
    LIB,
    PACKAGES,
    SYSTEM,
    Attrs,
    Closure,
    File,
    Opaque,
    Site,
    Symbol,
    Thunk,
    site_of,
)
from resolvers.engine.model.schema import Schema
from resolvers.project.editing.code import Snippet, call, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter
from resolvers.project.editing.draft import Draft, first_possible
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.joins import as_first_item
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.outputs import body_of, merge_into_body
from resolvers.project.editing.shell_settings import add_settings
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.outputs import hooks_of_the_shell
from resolvers.project.linking.shells import (
    LinkedShell,
    Takes,
    as_one_module,
    is_shell_of_a_tool,
    linked_shell,
    shell_of_modules,
    with_bases_unfolded,
)
from resolvers.project.linking.values import OPTIONS, OutOfReachError, site_in_a_file
from resolvers.project.planning.beside_devshell import refuse_what_devshell_hides
from resolvers.project.planning.changes import JoinLoneShell, JoinShell
from resolvers.project.planning.guards import guarded_shell
from resolvers.project.planning.modules import disagree
from resolvers.project.planning.outputs import definitions_of_output
from resolvers.project.planning.shell_lists import new_parts
from resolvers.project.planning.shell_presence import (
    PLAIN_BUILDERS,
    SHELL_CALLS,
    shows_all_of,
    values_in,
)
from resolvers.project.planning.shells import own_branches, own_shell
from resolvers.shells.builders import CRANES, Builder
from resolvers.shells.join import additive_shell
from resolvers.shells.shell import PACKAGE_LISTS
from resolvers.syntax import build
from resolvers.syntax.tree import Chain, Expr, Select, SetLit, Var, last_name
from resolvers.syntax.walk import nodes_in

# The merge rule that joins two shells by Nix code, which is the third choice above.
_JOINED_WHOLE = additive_shell(Schema(calls=SHELL_CALLS)).schema


def join_shell(draft: Draft, change: JoinShell) -> Draft:
    """Join the template's shell with the project's of the same name."""
    name, shell = change.name, linked_shell(draft.theirs, change.value)
    for own in own_branches(draft, name):
        if own and shell:
            refuse_what_devshell_hides(draft, own, shell, ("devShells", name))
    # Try to edit it in, in each of its forms. If none fits, try again with the project's shell
    # wrapped in a `mkShell`, where that loses nothing.
    forms = [*_spellings(draft, change.value, shell), *_as_modules(draft, name, shell)]
    plain = [form for form in forms if form.builder and _is_all_in_its_script(draft, name)]
    return first_possible(
        draft,
        *(partial(_add_in_place, name=name, shell=form, wraps_a_library=False) for form in forms),
        *(partial(_add_in_place, name=name, shell=form, wraps_a_library=True) for form in plain),
        partial(_join_whole, change=change, shell=shell),
    )


def join_lone_shell(draft: Draft, change: JoinLoneShell) -> Draft:
    """Edit the template's settings into `shell.nix` or `devenv.nix`."""

    def find(draft: Draft) -> LinkedShell:
        """Read the project's shell. A function is called with `{ }`, as `nix-shell` does."""
        linker, file = draft.own, File(change.file)
        if change.library:
            return _in_sight(shell_of_modules(linker, change.library, [Thunk(value=file)]))
        value = linker.imported(file)
        value = linker.call(value, Thunk(value=Attrs({}))) if type(value) is Closure else value
        return _in_sight(linked_shell(linker, Thunk(value=value)))

    for step in with_bases_unfolded(draft.theirs, change.shell):
        draft = add_settings(draft, find, step, ())
    return draft


def _in_sight(shell: LinkedShell | None) -> LinkedShell:
    """Refuse a shell of the project whose settings are not written out anywhere."""
    if shell is None or not shell.settings.sites:
        raise OutOfReachError("the project's shell is not in sight")
    return shell


def _spelt_out(draft: Draft, name: str, own: Thunk) -> Draft:
    """Give a shell that a module of flake-parts makes a line of its own, where it can be changed.

    For devenv, that is `devShells.default = lib.mkForce config.devenv.shells.default.shell;`.
    """
    library, modules = draft.own.option_shells[own]

    def write(writer: CodeWriter) -> Snippet:
        place = writer.place
        shell = place.write(Symbol(OPTIONS, (*library.option, name, *library.shell_option)))
        if not modules:  # the module may make no shell of this name
            empty = place.write(default_packages(draft.own).then("mkShellNoCC"))
            shell = f"({shell} or ({empty} {{ }}))"
        if library.needs_only_its_script:
            function = place.write(default_packages(draft.own).then("mkShell"))
            shell = f"({function} {{\n  inputsFrom = [ {shell} ];\n}})"
        forced = call(place.write(Symbol(LIB, ("mkForce",))), Snippet(shell))
        return set_of([entry(["devShells", name], forced)])

    return merge_into_body(draft, write)


def _add_in_place(start: Draft, name: str, shell: LinkedShell, wraps_a_library: bool) -> Draft:
    """Edit the settings into the project's shell, and into each branch if that is an `if`.

    With `wraps_a_library`, the project's shell, a devshell, first becomes an input of a new
    `mkShell`, which then takes the settings.
    """

    def branch(index: int, draft: Draft) -> LinkedShell:
        return _in_sight(own_branches(draft, name)[index])

    draft = wrapped = _wrap(start, name, wraps_a_library)
    for index in range(len(own_branches(draft, name))):
        find = partial(branch, index)
        for step in _steps(draft, find(draft), shell):
            if _is_shared(draft, name, find(draft)):
                raise OutOfReachError("the shell's code also gives another output")
            draft = add_settings(draft, find, step, ("devShells", name))
    # If there was nothing to add, the shell need not be wrapped either.
    is_needless = wrapped is not start and draft.project.changed == wrapped.project.changed
    return draft.with_project(start.project.copy()) if is_needless else draft


def _is_all_in_its_script(draft: Draft, name: str) -> bool:
    """Whether `inputsFrom` would carry all that is used of the project's shell, a devshell."""
    shell, flake = own_branches(draft, name)[0], draft.project.flake.root
    if not (shell and shell.library and shell.library.needs_only_its_script and flake):
        return False
    # A devshell's `flakeApp` is an attribute that a `mkShell` around it would not have.
    return "flakeApp" not in map(last_name, nodes_in(flake))


def _wrap(draft: Draft, name: str, always: bool) -> Draft:
    """Put the project's shell into `mkShell { inputsFrom = [ ... ]; }`, which can take settings.

    Unless `always` is set, this is done only to a shell such as `config.pre-commit.devShell`.
    """
    own = own_shell(draft, name)
    if not (own and (site := site_of(own)) and (always or is_shell_of_a_tool(draft.own, own))):
        return draft

    def write(writer: CodeWriter) -> Snippet:
        function = writer.place.write(default_packages(draft.own).then("mkShell"))
        return call(function, set_of([entry(["inputsFrom"], Snippet("[ ]"))]))

    return apply_edit(draft, site, Edit(write, join=as_first_item))


def _steps(draft: Draft, own: LinkedShell, shell: LinkedShell) -> list[LinkedShell]:
    """Split the template's shell into the sets of settings to add, one after another."""
    # If modules of both sides set one option differently, the template's are united into one set.
    # Imported as files, they would hide that conflict from the merge.
    if shell.library and disagree(draft, own.modules, shell.modules):
        return [as_one_module(draft.theirs, shell)]
    unfolded = with_bases_unfolded(draft.theirs, shell)
    # A base is a shell in `inputsFrom`, such as `config.pre-commit.devShell`. If the project lacks
    # it, its tools and script are added as a step of their own.
    lacks_its_bases = len(unfolded) > 1 and "inputsFrom" in new_parts(draft, own, shell)
    return unfolded if lacks_its_bases else [shell]


def _spellings(draft: Draft, whole: Thunk, shell: LinkedShell | None) -> Iterator[LinkedShell]:
    """Yield the forms in which the template's shell can be added: its settings, or `inputsFrom`."""
    if shell:
        yield shell
    # The other form is a made-up shell, `{ inputsFrom = [ <the template's shell> ]; }`.
    inputs = {"inputsFrom": draft.theirs.modelled("[ templateShell ]", templateShell=whole)}
    if shell is None:
        if is_shell_of_a_tool(draft.theirs, whole):
            yield LinkedShell(Attrs(inputs), Builder.COMPILER)
    elif shell.library and shell.library.needs_only_its_script:
        yield LinkedShell(Attrs(inputs), Builder.NO_COMPILER)
    elif shell.builder in CRANES and not shell.settings.is_open:
        # This is the `devShell` of the Rust library crane. `inputsFrom` brings its lists and its
        # script, but no variable, so the variables are set beside it.
        variables = shell.settings.without(*PACKAGE_LISTS, "checks", "shellHook")
        yield LinkedShell(Attrs(inputs | variables), Builder.COMPILER)


def _as_modules(draft: Draft, name: str, shell: LinkedShell | None) -> Iterator[LinkedShell]:
    """Yield a call such as `devenv.lib.mkShell` as settings for the project's modules.

    Its modules are united into one. If their code cannot be moved, they go under `imports`.
    """
    if not (shell and shell.library and shell.call):
        return
    own = own_branches(draft, name)[0]
    has_one_module = shell.library.modules_at is None  # whose imports may hide a rival from a merge
    if own and own.library is shell.library and (own.call is None or has_one_module):
        yield as_one_module(draft.theirs, shell)
        call = draft.theirs.evaluate(*shell.call)
        given = draft.theirs.set_at(call.arguments[-1]) if type(call) is Opaque else None
        packages = draft.theirs.value(given.get(PACKAGES)) if given else None
        # Imported modules would get the project's `pkgs`, which lacks the template's settings.
        settings = packages.settings if type(packages) is Symbol else None
        has_settings = settings and (settings.overlays or settings.config)
        if given and (modules := given.get(shell.library.modules_at or "")) and not has_settings:
            imports = Attrs({"imports": modules})
            yield LinkedShell(imports, library=shell.library, other_modules=shell.modules)


def _is_shared(draft: Draft, name: str, shell: LinkedShell) -> bool:
    """Whether an edit of the shell's code would change another shell, or a package."""
    own = draft.own.value(own_shell(draft, name))
    others = [
        other for other in map(draft.own.value, _other_shells(draft, name)) if other is not own
    ]
    if shell.takes is not Takes.SHELL:
        packages = draft.own_entries("packages", SYSTEM).values()
        others += map(draft.own.value, (*packages, draft.own_output("defaultPackage", SYSTEM)))
    calls = {other.site.expr for other in others if type(other) is Opaque and other.site}
    return bool(shell.call and shell.call.expr in calls)


def _is_in_other_shells(draft: Draft, name: str, site: Site) -> bool:
    """Whether the expression gives another shell too, as the function of a `mapAttrs` does."""
    return any(
        other and other.expr is site.expr and other.environment is not site.environment
        for other in map(site_of, _other_shells(draft, name))
    )


def _other_shells(draft: Draft, name: str) -> Iterator[Thunk]:
    """Yield the project's other shells, and each one that they extend, as `shells.ci` in

    `ci = let base = shells.ci; in base.overrideAttrs f`.
    """
    for other, shell in draft.own_entries("devShells", SYSTEM).items():
        if other == name:
            continue
        yield shell
        found = linked_shell(draft.own, shell)
        if found is None or found.takes is Takes.OVERRIDES:
            parts = values_in(draft, shell, steps=0)
            named = (part for part in parts if isinstance(part.expr, Select | Var))
            yield from map(draft.own.definition_of, named)


def _singled_out(draft: Draft, name: str) -> Draft:
    """Give one shell of a computed set a line of its own, where it alone can be changed.

    That is `let shells = OWN; in shells // { default = shells.default; }`.
    """

    def join(own: Expr, _: Expr) -> Expr:
        match own:  # another shell may have its line already
            case Chain(operator="//", operands=[Var() as computed, SetLit() as lines]):
                line = build.field(name, build.select(computed, name))
                lines = build.with_entries(lines, [*lines.fields.values(), line])
                return build.chain("//", [computed, lines], like=own)
        shells = build.let_binding("shells", own)
        entries = build.set_of(own, [build.field(name, build.select(build.use(shells), name))])
        return build.let([shells], build.chain("//", [build.use(shells), entries]))

    sites = [*filter(None, map(site_in_a_file, definitions_of_output(draft, "devShells")))]
    if len({site.expr for site in sites}) != 1:
        raise OutOfReachError("the shell's code also gives another output")
    return apply_edit(draft, draft.own.inside(sites[0]), Edit(lambda _: Snippet("{ }"), join=join))


def _join_whole(draft: Draft, change: JoinShell, shell: LinkedShell | None) -> Draft:
    """Join the two shells as values, where the flake calls the project's builder or names it."""
    name, theirs, own = change.name, change.value, own_shell(draft, change.name)
    # A shell that an option such as `devenv.shells.default` makes has no code to join to. Give it
    # some, and start again.
    if own and own in draft.own.option_shells and body_of(draft):
        if shell and shell.library and all(map(hooks_of_the_shell, (draft.own, draft.theirs))):
            raise OutOfReachError("each of the two shells would install git hooks")
        return join_shell(_spelt_out(draft, name, own), change)
    present = linked_shell(draft.own, own) if own else None
    if present and present.call and present.takes is Takes.SHELL:
        is_in_the_flake = present.call.expr.source.path == FLAKE
        if is_in_the_flake and not _is_shared(draft, name, present):
            own = Thunk(*present.call)
    if own is None or not (site := site_in_a_file(own)):
        raise OutOfReachError("the project's shell has no one place where it could be changed")
    if shows_all_of(draft, own, theirs, shell):
        return draft
    if _is_in_other_shells(draft, name, site):
        return _join_whole(_singled_out(draft, name), change, shell)
    if shell and shell.call and shell.builder in PLAIN_BUILDERS and not shell.settings.is_open:
        # Copy the call of `mkShell` itself. Joining to a visible call takes less code.
        theirs = Thunk(*shell.call)
    write = partial(CodeWriter.code, thunk=guarded_shell(draft, theirs), is_output=True)
    joined = apply_edit(draft, site, Edit(write, _JOINED_WHOLE, ("devShells", name)))
    # If a later `add` could not recognise the shell in the code, a comment keeps it from repeating
    # the edit.
    own = own_shell(joined, name)
    is_shown = own is not None and shows_all_of(joined, own, change.value, shell)
    is_unchanged = joined.project.changed == draft.project.changed
    return joined if is_shown or is_unchanged else joined.marked(change.title)
