"""Decides what becomes of each output of a template that is no shell, such as a package or a check.

This is part of the command `add`, which puts a template into an existing project. Say that the
template has `packages.${system}.default`, whose path is `("packages", SYSTEM, "default")`. It is
added if the project has nothing there. If the project has another value there, its *rival*, then
that stays and the template's is reported as left out, unless `lib.mkForce` or the user's choice
says otherwise. `their_values` lists the values, and `add_value` deals with one.

`sides` holds both flakes and all that changes: the project's files and the report.

- `sides.own` (the project) and `sides.theirs` (the template) are each a `Linker`, our evaluator of
  a flake, which runs without Nix. A linker has `modules` if its flake uses flake-parts.
- `sides.choices` has what the user asked for. With `only_dev`, only shells, the formatter and git
  hooks are taken. With `prefers_template`, the template's value wins over a rival.

A `Thunk` is a value that is computed on demand, and its `expr` is its code, if any. It may give:

    Attrs      { a = 1; }    a set, which `is_open` if its names are not all known
    Closure    x: x          a function
    Symbol     pkgs.go       a value that any flake can name
    Opaque     f x           one that we cannot compute; a call keeps `function` and `arguments`

A *tool* is treefmt or git-hooks.nix.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

from resolvers.analysis.sets import unconditional
from resolvers.analysis.values import (
    LIB,
    SYSTEM,
    Attrs,
    Closure,
    Opaque,
    Symbol,
    Thunk,
    Value,
    site_of,
)
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model.definition import NORMAL_PRIORITY, text_of
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_NAMES, OLD_PER_SYSTEM
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.modules import OVER_A_FILE, UNDER_A_FILE
from resolvers.project.choices import Loss
from resolvers.project.editing.code import Snippet, notes_of
from resolvers.project.editing.code_writer import CodeWriter, Write
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.outputs import (
    definitions_of_output,
    put_beside_computed,
    put_for_each_system,
    put_plain,
    put_set,
)
from resolvers.project.editing.rivals import is_a_rival, package_name
from resolvers.project.editing.shell_presence import shows_value
from resolvers.project.editing.sides import Sides
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.listings import is_listed
from resolvers.project.linking.outputs import is_for_each_system, shells_of
from resolvers.project.linking.own_parts import names_in
from resolvers.project.linking.values import OutOfReachError, priority_of
from resolvers.syntax.printer.quoting import quoted
from resolvers.syntax.tree import Chain, Str

# These outputs are added first and in this order, since a later one may refer to an earlier one.
_FIRST = ("overlays", "overlay", "packages", "defaultPackage", "formatter", "checks", "apps")
# The functions that give the path of a program, and not a package.
_GIVE_A_PATH = ("getExe", "getExe'", "toString")

# `packages` gives `defaultPackage`, which is Nix's old name for `packages.default`.
_OLD_NAME_OF = {new: old for old, new in OLD_NAMES.items()}


def their_values(sides: Sides, outputs: Attrs) -> Iterator[tuple[Path, Thunk]]:
    """Yield the path and value of each output to take, and report those that are not wanted."""
    for path, thunk in _all_values(sides, outputs):
        is_a_tool = _is_a_tools_check(sides, path, thunk) or path[0] == "formatter"
        if is_a_tool or not sides.choices.only_dev:
            yield path, thunk
        elif not ((rival := _rival(sides, path)) and sides.are_alike(rival, thunk)):
            # `stayed_behind` lists the outputs that `only_dev` kept out of the project.
            sides.report.stayed_behind.append(dotted(_without_system(path)))


def _all_values(sides: Sides, outputs: Attrs) -> Iterator[tuple[Path, Thunk]]:
    """Yield the path and value of each entry of each output but the shells.

    An output that is no set of entries, such as `formatter`, counts as one value. So does a set
    whose names are not all known.
    """
    linker = sides.theirs
    names = sorted(outputs, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    for name in (name for name in names if name not in ("devShells", "devShell")):
        path: Path = (name, SYSTEM) if is_for_each_system(linker, outputs[name]) else (name,)
        thunk = sides.their_output(*path) or outputs[name]
        entries = None if name in ("formatter", *OLD_NAMES) else linker.set_at(thunk)
        if entries is None or entries.is_open:
            yield path, thunk
        # With `only_dev`, the known entries of such a set follow too, since one may be a tool's
        # check.
        if entries is not None and (not entries.is_open or sides.choices.only_dev):
            yield from (((*path, key), value) for key, value in unconditional(entries).items())


def _tool_behind(value: Value | None) -> Tool | None:
    """The tool that a value such as `treefmtEval.config.build.check self` comes from."""
    symbol = value.function if type(value) is Opaque else value
    root = symbol.root if type(symbol) is Symbol else None
    return next((tool for tool in TOOLS if tool.title == root), None)


def _is_a_tools_check(sides: Sides, path: Path, thunk: Thunk) -> bool:
    """Whether this output of the template is the check that treefmt or git hooks give."""
    return path[0] == "checks" and _tool_behind(sides.theirs.value(thunk)) is not None


def _rival(sides: Sides, path: Path) -> Thunk | None:
    """The project's value at a path, also under its other name, such as `defaultPackage`."""
    name, *rest = path
    if name in OLD_NAMES:
        return sides.own_output(*path) or sides.own_output(OLD_NAMES[name], *rest, "default")
    if name in _OLD_NAME_OF and rest[-1:] == ["default"]:
        return sides.own_output(*path) or sides.own_output(_OLD_NAME_OF[name], *rest[:-1])
    return sides.own_output(*path)


def choose_overlays(sides: Sides, values: Sequence[tuple[Path, Thunk]]) -> None:
    """Tell the template's linker which of its overlays the project has no use for.

    A package from such an overlay is then written as its definition, so that it needs no overlay.
    The project has a use for an overlay that it will export, or that it applies already.
    """
    linker = sides.theirs
    # The overlays that will be outputs of the project, each by the identity of its function.
    exported = {
        id(linker.value(thunk))
        for path, thunk in values
        if path[0] in ("overlays", "overlay") and not _would_be_applied(sides, path)
        if (rival := _rival(sides, path)) is None or sides.are_alike(rival, thunk)
    }
    own, shell = sides.own, shells_of(sides.own).get("default")

    @cache
    def is_not_needed(overlay: Thunk) -> bool:
        if type(linker.value(overlay)) is not Closure or id(linker.value(overlay)) in exported:
            return False
        fingerprint = sides.fingerprints.of_thunk
        if shell:
            # The result is not needed. Evaluation is lazy, and this has it visit the shell's
            # package sets, which fills `own.overlays.applied`.
            fingerprint(own, shell)
        return all(
            fingerprint(own, applied) != fingerprint(linker, overlay)
            for applied in own.overlays.applied
        )

    # From now on, the linker gives the definition of a package from an overlay that passes this
    # test.
    linker.overlays.sees_into = is_not_needed


def _would_be_applied(sides: Sides, path: Path) -> bool:
    """Whether this is a new overlay, which the project would apply to its own packages.

    A project does so by code such as `overlays = attrValues self.overlays`. This is False if the
    user prefers the template, and so accepts its changes.
    """
    is_new = path[0] == "overlays" and not _rival(sides, path)
    return is_new and not sides.choices.prefers_template and is_listed(sides.own, "overlays")


def add_value(sides: Sides, path: Path, with_priority: Thunk, has_default_package: bool) -> None:
    """Add one output of the template, replace the project's with it, or report it as left out.

    `with_priority` is the value, with any priority such as `lib.mkForce` still around it.
    `has_default_package` says whether the project has a `packages.default` of its own.

    This edits the project's files and the report. The first case that fits decides:

    1. A set whose names only Nix can tell is added whole, by `add_computed_set`.
    2. The project has an equal value, or with `only_dev` the same tool's check: nothing is added.
    3. It is a second Nix formatter, or the check of a tool that will not run: it is left out.
    4. It beats a rival that is written in a file: it replaces the rival there.
    5. The rival wins, or the value would take `nix run` over: it is left out.
    6. It is an overlay that would change the project's own packages: it is left out.
    7. It is a `default` that the project may compute: it is added so that the project's wins.
    8. Otherwise it is added, for each system or once.
    """
    thunk = without_priority(sides.theirs, with_priority)
    if path[0] in PER_SYSTEM and SYSTEM not in path:
        raise OutOfReachError(f"the template computes its `{path[0]}`")
    # The path ends at the system if the names in `packages.${system}` are not all known.
    if path[0] in PER_SYSTEM - {"formatter"} and path[-1] == SYSTEM:
        add_computed_set(sides, path[0], thunk, has_default_package)
        return
    if path[0] in OLD_PER_SYSTEM and sides.own.modules:  # flake-parts rejects the old names
        path = OLD_PER_SYSTEM[path[0]], SYSTEM, "default"
    if path[0] == "apps" and sides.theirs.modules and not sides.own.modules:
        thunk = _as_a_plain_app(sides.theirs, thunk)
    rival, short_path = _rival(sides, path), _without_system(path)
    # `nix run` starts the default package only while there is no default app. So the template's
    # default app would take that command over from the project's package.
    takes_over = has_default_package and short_path in (("apps", "default"), ("defaultApp",))
    takes_over = takes_over and not sides.choices.prefers_template

    def write(writer: CodeWriter) -> Snippet:
        # Write the definition, unless an earlier output has it already and can be referred to.
        return writer.code(thunk, is_output=sides.their_definition(thunk) not in sides.as_outputs)

    if _has_the_check_already(sides, path, thunk):
        return
    # Each branch that does not return leaves the project with the template's value at this path.
    if rival and sides.are_alike(rival, thunk):
        _note_files_left(sides, path, thunk)
    elif _is_unwanted(sides, path, thunk):
        _leave_out(sides, path, thunk)
        return
    elif rival and _beats(sides, with_priority, rival) and rival.expr and rival.expr.source.path:
        # The template wins, and the rival is written in a file, so it is replaced there. This
        # import is late since it loads much of the flake merger, which is seldom needed.
        from resolvers.project.editing.replaced import keep_if_in_use

        file, text = rival.expr.source.path, text_of(rival.expr)
        sides.report.losses.append(Loss(file, dotted(short_path), text, sides.project.name))
        # If the project refers to the rival, keep that under another name. That edit makes `rival`
        # stale, so it is looked up again.
        keep_if_in_use(sides, short_path, rival)
        if site := site_of(_rival(sides, path) or rival):
            apply_edit(sides, site, Edit(write, is_for_a_system=SYSTEM in path))
    elif (rival and not (_beats(sides, with_priority, rival) and rival.expr)) or takes_over:
        # The project's value wins, or has no code that could be replaced.
        _leave_out(sides, path, thunk)
        return
    elif _would_be_applied(sides, path):
        _leave_out(sides, path, thunk)
        sides.report.notes.append(
            f"Your flake applies every overlay that it exports, so `{excerpt(dotted(path))}` "
            "could have changed your own packages."
        )
        return
    elif not rival and _may_be_hidden(sides, path):
        _add_unless_hidden(sides, path, thunk, write)
        return
    elif SYSTEM in path:
        # Here and below, there is no rival, or only a default that a library supplies.
        put = partial(put_for_each_system, sides, short_path, write, notes_of(with_priority))
        if not _is_a_tools_check(sides, path, thunk):
            put()
        elif not sides.tries(put):
            # `tries` has undone the refused edit. The tool works without its check, so go on.
            _leave_out(sides, path, thunk)
            return
    else:
        put_plain(sides, path, write, notes_of(with_priority))
    # Let code that is added later refer to this output, and not repeat its definition. A symbol is
    # short as it is, and an output that some system lacks cannot be relied on.
    can_be_referred_to = type(sides.theirs.value(thunk)) is not Symbol and sides.has_on_each_system(
        path[0]
    )
    if can_be_referred_to:
        sides.note_output(sides.their_definition(thunk), path)


def _has_the_check_already(sides: Sides, path: Path, check: Thunk) -> bool:
    """Whether a check of treefmt or of the hooks would only repeat one of another name.

    Such a check is skipped only with `only_dev`, where the user asked for the tool and not for the
    template's outputs. Without it, each output is taken under its own name.
    """
    tool = _tool_behind(sides.theirs.value(check)) if path[0] == "checks" else None
    own = map(sides.own.value, sides.own_entries("checks", SYSTEM).values())
    return tool is not None and sides.choices.only_dev and tool in map(_tool_behind, own)


def _is_unwanted(sides: Sides, path: Path, thunk: Thunk) -> bool:
    """Whether this is a second Nix formatter, or the check of a tool that the project won't run.

    Two Nix formatters, such as alejandra and nixfmt, would undo each other's work. With `only_dev`,
    treefmt's check is unwanted if the project has another formatter. The check of git hooks is
    unwanted if the template's hooks are not going to be installed.
    """
    tool = _tool_behind(sides.theirs.value(thunk))
    if path[0] != "checks" or sides.choices.prefers_template:
        return path[0] == "formatter" and is_a_rival(sides, package_name(sides.theirs, thunk))
    if tool is TREEFMT:
        formatter = sides.own_output("formatter", SYSTEM)
        has_another_formatter = (
            formatter is not None and _tool_behind(sides.own.value(formatter)) is not TREEFMT
        )
        return has_another_formatter and sides.choices.only_dev
    return tool is not None and not sides.theirs.installs_hooks


def _as_a_plain_app(linker: Linker, app: Thunk) -> Thunk:
    """Complete an app of flake-parts, which needs no `type`, and whose program may be a package.

    `{ program = hello; }` becomes `{ type = "app"; program = lib.getExe hello; }`.
    """
    settings = linker.set_at(app)
    if not settings or settings.is_open or "program" not in settings:
        return app
    program = linker.value(settings["program"])
    written = linker.definition_of(settings["program"]).expr
    function = program.callee if type(program) is Opaque else None
    is_a_path = isinstance(written, Str | Chain) or function in _GIVE_A_PATH
    if is_a_path and "type" in settings:
        return app
    code = "program" if is_a_path else "lib.getExe program"
    # `modelled` makes a value from this Nix text, with the given values for its variables.
    plain = {
        "type": linker.modelled('"app"'),
        "program": linker.modelled(code, program=settings["program"], lib=Symbol(LIB)),
    }
    others = {name: setting for name, setting in settings.items() if name not in plain}
    return Thunk(value=Attrs(plain | others))


def _beats(sides: Sides, theirs: Thunk, own: Thunk) -> bool:
    """Whether the template's value wins: by its priority, or else because the user chose so."""
    if rank_of(theirs) == rank_of(own):
        return sides.choices.prefers_template
    return rank_of(theirs) < rank_of(own)


def add_computed_set(sides: Sides, output: str, theirs: Thunk, has_default_package: bool) -> None:
    """Add a set whose names only Nix can tell, as `theirs // own`, so that the project's win.

    The set is skipped if an earlier `add` has put it in. That is told from the project's code, or
    else from a comment that `sides.mark` has left at the end of `flake.nix`.
    """

    def is_in_the_code() -> bool:
        return any(shows_value(sides, own, theirs) for own in definitions_of_output(sides, output))

    if sides.is_marked(output) or is_in_the_code():
        return
    # flake-parts would reject a name that another module defines too.
    left_out = set(sides.own_entries(output, SYSTEM)) if sides.own.modules else set()
    # A default app would take `nix run` over from the project's default package.
    if output == "apps" and has_default_package:
        left_out.add("default")

    def write(writer: CodeWriter) -> Snippet:
        code, names = writer.code(theirs), [quoted([name], []) for name in sorted(left_out)]
        without = f"removeAttrs {code.atom} [ {' '.join(names)} ]"
        return Snippet(without, False, code.margin) if names else code

    put_set(sides, output, write)
    # If a second `add` could not recognise the set in the code, leave the comment for it.
    if not is_in_the_code():
        sides.mark(output)


def _without_system(path: Path) -> Path:
    """The path as reports give it: `packages.default` for `packages.${system}.default`."""
    return tuple(name for name in path if name != SYSTEM)


def _leave_out(sides: Sides, path: Path, thunk: Thunk) -> None:
    """Leave a value of the template out, and report that."""
    sides.leave_out(_without_system(path), thunk)
    _note_files_left(sides, path, thunk)


def _note_files_left(sides: Sides, path: Path, thunk: Thunk) -> None:
    """Note the files of a module or an overlay that is not taken. They may still be merged."""
    if SYSTEM not in path and (expr := thunk.expr):
        paths = sides.template.references(expr.source.path)
        sides.lost_paths |= {file.target for file in paths if expr.start <= file.start < expr.end}


def _may_be_hidden(sides: Sides, path: Path) -> bool:
    """Whether the project may define this `default` in code that we cannot evaluate."""
    if path[-1] != "default":
        return False
    # Walk up the path to the nearest set that the project has. It may hide the next name of the
    # path only if its names are not all known, and that name cannot be ruled out.
    for depth in reversed(range(len(path))):
        if holder := sides.own_output(*path[:depth]):
            entries = sides.own.set_at(holder)
            if entries is not None and not entries.is_open:
                return False
            names = None if path[depth] == SYSTEM else names_in(sides.own, holder)
            return names is None or path[depth] in names
    return True


def _add_unless_hidden(sides: Sides, path: Path, thunk: Thunk, write: Write) -> None:
    """Add a `default` so that one which the project may compute wins, or else leave it out."""
    if not sides.tries(partial(put_beside_computed, sides, path, write, notes_of(thunk))):
        name = excerpt(dotted(_without_system(path)))
        _leave_out(sides, path, thunk)
        sides.report.notes.append(
            f"Your flake may define `{name}` in code that is out of sight. "
            f"If it does not, copy that of {excerpt(sides.template.name)}."
        )


def rank_of(thunk: Thunk) -> int:
    """The priority of an output, as `lib.mkForce` or `lib.mkDefault` sets it. The lowest wins."""
    # A merge writes `mkOverride` with these two numbers, to rank a value against one in an imported
    # file. The author did not choose them, so they count as no priority.
    priority = priority_of(thunk)
    return NORMAL_PRIORITY if priority in (OVER_A_FILE, UNDER_A_FILE) else priority


def without_priority(linker: Linker, thunk: Thunk) -> Thunk:
    """The `value` of `lib.mkForce value`, since only a module system could read the whole."""
    call = linker.force(thunk)
    has_priority = type(call) is Opaque and call.callee in ("mkDefault", "mkForce", "mkOverride")
    return call.arguments[-1] if type(call) is Opaque and has_priority else thunk
