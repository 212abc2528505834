"""Tells whether the project has a template's script, variable or whole shell already.

Adding a template twice must change nothing, though the first time may have put its `shellHook` in
the middle of the project's, or joined its shell in by Nix code. Values are compared by their
*fingerprints*: numbers that are equal for two values that mean the same, however they are spelt.

Words:

- A `Linker` evaluates a flake without Nix. `sides.own` is that of the project, and `sides.theirs`
  that of the template. An argument named `own` or `theirs` is a value of that flake.
- A `Thunk` is a value that is computed on demand, from its `expr` and the variables in its
  `environment`. A `Site` is the same pair, with no value.
- A `LinkedShell` is a shell whose settings can be read. It is made either by a `builder`, such as
  `mkShell`, or by a `library`, such as devenv. Its `modules` are the sets that hold its settings.
- A *search path* is a variable such as `LD_LIBRARY_PATH`, whose items are parted by `:`.
"""

from collections.abc import Iterator, Sequence

from resolvers.analysis.lookup import callee
from resolvers.analysis.values import Site, Thunk, site_of
from resolvers.common.patterns import Path
from resolvers.nixpkgs.fields import IN_ORDER, search_path
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.modules import without_priority
from resolvers.project.linking.platforms import under_guard
from resolvers.project.linking.shells import LinkedShell, linked_shell, with_bases_unfolded
from resolvers.project.planning.shell_parts import parts_of
from resolvers.project.planning.sides import Sides
from resolvers.shells.builders import Builder
from resolvers.shells.schemas import shell_calls
from resolvers.shells.shell import TOOL_LISTS, is_variable
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Apply, Chain, Let, SetLit, Str, Var
from resolvers.syntax.walk import children_of, nodes_in

PLAIN_BUILDERS = (Builder.COMPILER, Builder.NO_COMPILER)  # `mkShell` and `mkShellNoCC`
# The rules by which two calls of a shell's builder merge.
SHELL_CALLS = shell_calls(IN_ORDER)
# The rules for the settings. Its `fields` are those with a rule of their own, such as `shellHook`.
SHELL_ARGUMENTS = SHELL_CALLS[0].arguments[0]
_CONDITIONS = ("optional", "optionals", "mkIf", "optionalAttrs", "optionalString")
# These bound the searches below, since a definition may refer to itself.
_MOST_NESTED_STRINGS = 8
_MOST_NESTED_SHELLS = 3


def lines_of_text(sides: Sides, linker: Linker, thunk: Thunk, separator: str = "\n") -> list[str]:
    """Split a script or a search path, with a fingerprint for each interpolated value."""
    text = _text(sides, linker, thunk, _MOST_NESTED_STRINGS)
    lines = (line.strip() for line in text.split(separator))
    return [line for line in lines if line]


def _text(sides: Sides, linker: Linker, part: str | Thunk, steps: int) -> str:
    """Give the text of a string, or of strings joined by `+`, with inner strings written out.

    Any other value, such as the package in `"${pkgs.go}/bin"`, is written as its fingerprint
    between two NUL characters, which no Nix string has. So is a string nested deeper than `steps`.
    """
    if isinstance(part, str):
        return part
    part = without_priority(linker, under_guard(linker, linker.force(part), sides.guard) or part)
    if steps and (site := site_of(linker.definition_of(part))):
        expr, environment = linker.inside(site)
        if type(expr) is Str or (type(expr) is Chain and expr.operator == "+"):
            written = pieces(expr) if type(expr) is Str else children_of(expr)
            parts = (bit if isinstance(bit, str) else Thunk(bit, environment) for bit in written)
            return "".join(_text(sides, linker, inner, steps - 1) for inner in parts)
    return f"\0{sides.fingerprints.of_thunk(linker, part)}\0"


def has_setting(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    """Whether the project's value for the shell's setting `name` covers the template's.

    It does if the two are alike. For a setting that adds up, such as `shellHook` or a search path,
    it is enough that the project's text contains the template's.
    """
    own = under_guard(sides.own, sides.own.force(own), sides.guard) or own
    adds_up = search_path(name) or name in SHELL_ARGUMENTS.fields
    return sides.are_alike(own, theirs) or bool(adds_up and _has_text(sides, name, own, theirs))


def _has_text(sides: Sides, name: str, own: Thunk, theirs: Thunk) -> bool:
    """Whether the project's text has all of the template's lines, in order and with none between.

    If `name` is that of a search path, its items count as the lines.
    """
    separator = ":" if search_path(name) else "\n"
    lines = lines_of_text(sides, sides.own, own, separator)
    wanted = lines_of_text(sides, sides.theirs, theirs, separator)
    # The empty strings put a newline at both ends, so that only whole lines match.
    return "\n".join(["", *wanted, ""]) in "\n".join(["", *lines, ""]) or not wanted


def shows_value(sides: Sides, own: Thunk, theirs: Thunk) -> bool:
    """Whether the template's value stands in the code of the project's, under no condition."""
    return any(sides.are_alike(part, theirs) for part in values_in(sides, own, steps=0))


def shows_all_of(sides: Sides, own: Thunk, theirs: Thunk, shell: LinkedShell | None) -> bool:
    """Whether the code of the project's shell, `own`, has the template's: whole, or each setting.

    This is for a shell that an earlier `add` has joined by Nix code, so that its settings cannot be
    read. All values in its code are then searched. For instance, the template's
    `mkShell { packages = [ go ]; }` is found in

        mkShell { inputsFrom = [ old ]; packages = [ pkgs.go ]; }

    `theirs` is the template's shell, and `shell` has its settings, if those can be read.
    """
    fingerprint, linker = sides.fingerprints.of_thunk, sides.own
    found = list(values_in(sides, own, _MOST_NESTED_SHELLS))
    fingerprints = {fingerprint(linker, value) for value in found}
    if fingerprint(sides.theirs, theirs) in fingerprints:
        return True
    # The shell is not there as a whole. Its settings say all about it only if it is a library's or
    # a plain `mkShell`, though `mkShell` also brings a C compiler.
    if shell is None or (shell.library is None and shell.builder not in PLAIN_BUILDERS):
        return False
    if shell.builder is Builder.COMPILER and not _has_a_compiler(linker, found):
        return False

    # Sort the project's values into strings, set literals, and what may be tools.
    texts = [value for value in found if type(value.expr) is Str]
    literals = {value: value.expr for value in found if type(value.expr) is SetLit}
    fields = [field for literal in literals.values() for field in literal.fields.values()]
    defined_names = {field.name for field in fields}
    # A package that only a variable or a script names is not on `PATH`.
    text_settings = (field.value for field in fields if _is_text(str(field.name)))
    in_texts = {node for text_setting in text_settings for node in nodes_in(text_setting)}
    tools = {fingerprint(linker, value) for value in found if value.expr not in in_texts}

    def is_there(path: Path, thunk: Thunk) -> bool:
        """Whether the project's code has the template's setting at this path, such as `env.CC`."""
        inner, name = sides.theirs.set_at(thunk), path[-1]
        # A set is there if each of its entries is.
        if inner is not None:
            return all(is_there((*path, key), value) for key, value in inner.items())
        if len(path) > 1 and path[0] != "env" and name not in TOOL_LISTS:
            # A nested option has to stand at the same path: the `true` of `languages.go.enable`
            # says nothing by itself. It may be a script, so it is compared as `shellHook` is, for
            # which a longer text that contains it will do.
            own_values = filter(None, (linker.thunk_at(module, *path) for module in literals))
            return any(
                has_setting(sides, "shellHook", own_value, thunk) for own_value in own_values
            )
        # A list of tools is there as a whole, or if each of its items and `++` operands is.
        if name in (*TOOL_LISTS, "inputsFrom"):
            wanted = (
                fingerprint(sides.theirs, part.thunk) for part in parts_of(sides.theirs, thunk)
            )
            return fingerprint(sides.theirs, thunk) in tools or tools.issuperset(wanted)
        # What is left is a variable, a script or another plain setting. The shell's `name` is never
        # taken. A variable that the project sets too keeps the project's value, unless it is a
        # search path or the owner prefers the template.
        project_wins = is_variable(name) and not (
            search_path(name) or sides.choices.prefers_template
        )
        if (
            name == "name"
            or (project_wins and name in defined_names)
            or fingerprint(sides.theirs, thunk) in fingerprints
        ):
            return True
        return any(_has_text(sides, name, text, thunk) for text in texts)

    def has_all_of(part: LinkedShell) -> bool:
        """Whether the project's code has each setting of this shell."""
        settings = (setting for module in part.modules for setting in module.items())
        return all(is_there((name,), value) for name, value in settings)

    # A shell in `inputsFrom`, such as `config.pre-commit.devShell`, may have been added as its
    # tools and its script. So also try with each such shell taken apart.
    return has_all_of(shell) or all(map(has_all_of, with_bases_unfolded(sides.theirs, shell)))


def _is_text(setting: str) -> bool:
    """Whether a setting of this name holds variables or a script, and so puts nothing on `PATH`."""
    return is_variable(setting) or setting in ("env", "shellHook")


def _has_a_compiler(linker: Linker, joined: Sequence[Thunk]) -> bool:
    """Whether any of the values that a shell is joined from brings a compiler."""
    shells = filter(None, (linked_shell(linker, thunk) for thunk in joined))
    builder = default_packages(linker).then("mkShell")
    return builder in map(linker.value, joined) or any(shell.has_compiler for shell in shells)


def values_in(sides: Sides, thunk: Thunk, steps: int) -> Iterator[Thunk]:
    """Yield an expression of the project and each one inside it, except those under a condition.

    A condition is a call such as `lib.optionals` or `lib.mkIf`. The call itself is yielded, but not
    its arguments. If an expression names a shell that is defined elsewhere, that definition is
    searched too, through at most `steps` such shells.
    """
    linker = sides.own
    thunk = linker.definition_of(thunk)
    waiting = [Site(thunk.expr, thunk.environment)] if thunk.expr else []
    while waiting:
        expr, environment = site = waiting.pop()
        yield (here := Thunk(*site))
        if type(expr) is Let:
            # The body and the bindings see the variables of the `let`.
            environment = linker.inside(site).environment
            waiting.append(Site(expr.body, environment))
            bound = expr.let_bindings.fields.values()
            waiting += [Site(binding.value, environment) for binding in bound]
            continue
        # `sides.guard` is a test such as `isDarwin`, which `add` itself puts around the tools of a
        # template for one platform. So a list under that test counts as present.
        is_conditional = type(expr) is Apply and callee(expr) in _CONDITIONS
        if is_conditional and not under_guard(linker, linker.force(here), sides.guard):
            continue
        waiting += [Site(child, environment) for child in children_of(expr)]
        shell = linked_shell(linker, here) if steps and type(expr) in (Var, Apply) else None
        if shell and shell.call and shell.call.expr is not expr:
            yield from values_in(sides, Thunk(*shell.call), steps - 1)
