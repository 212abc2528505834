"""Copies the text of one expression of a template, and rewrites what it refers to.

The text stays as the template has it, except for its references: variables, selections, paths, and
calls of a library that have a plain equivalent. Those are written anew, by the names that they have
at the *place*, the spot of the project that the code goes to:

    in the template   utils.lib.mkApp { drv = pkgs.callPackage ./default.nix { }; }
    in the project    flake-utils.lib.mkApp { drv = pkgs.callPackage ./default-go.nix { }; }

Commented-out code and a shell's empty lists are dropped on the way. This file walks the text, and a
`CodeWriter` decides how each value that it meets is written. If the code cannot keep its meaning at
the place, `OutOfReachError` is raised.

Words:

- The *linker* evaluates the template without Nix. A *thunk* is a value that it has yet to compute,
  and `force` computes it. An *environment* has the thunk of each variable in scope, and a *site* is
  an expression with its environment.
- A *symbol* is a value that means the same in any flake, such as `pkgs.go` or an input.
- A variable's `binder` is the `let` binding or the argument that defines it. Its `withs` are the
  `with`s around it that may give its value, innermost first.
- A *helper* is a `let` binding that the project gains because the copied code needs it.
- A `Snippet` is Nix text. Its `atom` is that text in parentheses, if a function's argument would
  need them. `Snippet(text, False)` says that it does need them.
- `draft` holds the project and the template, and what the edits so far have noted.
- The place keeps notes while code is written. `place.visible` has the project's variables in scope
  there. `place.named` lists the variables that the new text has used so far, and `place.local` has
  the names that the copied code itself binds around the current node. A name in both is *captured*:
  it would mean the copied code's variable, and not the project's. `place.paths` collects the
  template's files that have to be copied.
"""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from resolvers.analysis.entries import entries_of
from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    INPUTS,
    PACKAGES,
    SELF,
    Environment,
    File,
    Site,
    Symbol,
    Thunk,
    Value,
)
from resolvers.common.text import excerpt
from resolvers.project.dead_comments import without_dead_comments
from resolvers.project.editing.code import Snippet, inherit, margin_of, set_of
from resolvers.project.editing.helpers import Helpers, has_one_use
from resolvers.project.editing.places import Place
from resolvers.project.linking.library_modules import unknown_modules
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import filled_settings
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.references import Reference, relative_path
from resolvers.request.errors import RequestError
from resolvers.syntax import tree
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.printer.slices import TextEdit, edited, line_up_to, starts_its_line
from resolvers.syntax.scope import GLOBALS, is_identifier
from resolvers.syntax.tree import Expr, Name, SetLit, Source, Statement, last_name, strip_parens
from resolvers.syntax.walk import binders_of, children_of, variables_in

# A child of one of these nodes needs no parentheses, whatever expression replaces it.
_LOOSE_PARENTS = (SetLit, tree.Let, tree.Lambda, tree.Splice, tree.Paren, tree.If, tree.With)
# Text that needs no escaping inside a string or a path.
_PLAIN_WORD = re.compile(r"[\w.-]+")


class Values(Protocol):
    """What a `Rewrite` needs of the `CodeWriter`, whose module imports this one."""

    place: Place
    helpers: Helpers

    def at(self, site: Site) -> Snippet:
        """Write another expression of the template."""

    def entries(self, entries: Mapping[str, Thunk]) -> list[str]:
        """Write a binding, `name = value;`, for each of these values."""

    def is_portable(self, value: Value | None) -> bool:
        """Whether the value is a symbol or the system, and the place can name it."""

    def known(self, value: Value | None) -> Snippet | None:
        """Write a symbol, the system, or the plain Nix for a library's call. None for any other."""

    def output_at(self, definition: Expr) -> Symbol | None:
        """The output of the project that an earlier edit has made of this expression, if any."""

    def reference(self, thunk: Thunk, name: str) -> Snippet:
        """Write what replaces the template's variable `name`. This may add a helper."""


class Rewrite:
    """Writes the new text of `root`, an expression of the template."""

    def __init__(self, values: Values, root: Expr) -> None:
        self._values, self._place, self._root = values, values.place, root
        self._draft, self._linker = values.place.draft, values.place.draft.theirs
        # The `pkgs` of each `with pkgs;` that stands outside the root, but that the copy has to
        # repeat. The dict serves as an ordered set.
        self._opened: dict[str, None] = {}

    def whole(self, environment: Environment, is_output: bool) -> Snippet:
        """Write the whole expression, after each outer `with` that it still needs.

        If the expression has become an output of the project, this gives a path from `self`, unless
        `is_output` says that the output itself is being written.
        """
        root = self._root
        code = self._replacement(root, environment, is_output) or self._edited(root, environment)
        opened = "".join(f"with {opened}; " for opened in self._opened)
        return Snippet(opened + code.text, False, code.margin) if opened else code

    def _replacement(
        self, node: Expr, environment: Environment, is_output: bool = False
    ) -> Snippet | None:
        """Give the text that replaces a node, or None if the node keeps its own.

        Refuses if the new text uses a variable of the project that the copied code would capture.
        """
        names_before = len(self._place.named)
        code = self._new_text(node, environment, is_output)
        if code and code.text != node.text and self._place.is_captured(names_before):
            raise OutOfReachError("a name of the template hides one of the project")
        return code

    def _new_text(self, node: Expr, environment: Environment, is_output: bool) -> Snippet | None:
        """Write a variable, selection, call or path anew. None leaves the node's own text.

        Any node that has become an output of the project is written as a path from `self`.
        """
        linker = self._linker
        if not is_output and (output := self._values.output_at(node)):
            return Snippet(self._place.write(output))
        if type(node) is tree.Var:
            return self._variable(node, environment)
        if isinstance(node, tree.Select):
            return self._selection(node, environment)
        if type(node) is tree.Apply:
            known = self._values.known(linker.evaluate(node, environment))
            return known or self._without_empty_lists(node, environment)
        # `Other` covers paths, numbers and a few operators. Only a path evaluates to a `File`.
        if type(node) is tree.Other and type(file := linker.evaluate(node, environment)) is File:
            return Snippet(self._path(node, file.path))
        return None

    def _without_empty_lists(self, call: tree.Apply, environment: Environment) -> Snippet | None:
        """Write a call of `mkShell` anew without its empty lists and its sample packages.

            mkShell { packages = [ go ]; buildInputs = [ ]; }   ->   mkShell { packages = [ go ]; }

        A *sample package* is one that the template builds from its example sources, which the
        project does not get. In `inputsFrom`, the tools that build it take its place. Returns None
        if the call is no shell, or has nothing to drop.
        """
        remaining, given = filled_settings(self._linker, call, environment), call.arguments[-1]
        # The settings are written from their values, which cannot refer to a name that the copied
        # code binds. So a call under such a name keeps its text.
        if remaining is None or self._place.local:
            return None
        # An expression with no file is one that the linker made up, in place of a sample package.
        is_as_written = all(
            setting.expr and setting.expr.source.path for setting in remaining.values()
        )
        if is_as_written and len(remaining) == len(entries_of(given).names):
            return None
        function = self._nested(call.function, environment).atom
        settings = set_of(self._values.entries(remaining)).text if remaining else "{ }"
        return Snippet(f"{function} {settings}", False)

    def _variable(self, variable: tree.Var, environment: Environment) -> Snippet | None:
        """Write a variable anew. Returns None if its bare name stays.

        If the name stays and a `with` outside the copied code may give it, that `with` is noted, so
        that `whole` repeats it.
        """
        place, name = self._place, variable.name
        if not (variable.binder or variable.withs or name in GLOBALS):
            template, file = excerpt(self._draft.template.name), excerpt(variable.source.path)
            raise RequestError(
                f"{file} of {template} uses `{excerpt(name)}`, but does not define it."
            )
        thunk = self._linker.meaning(variable, environment)
        withs = [scope.environment for scope in variable.withs if scope.environment]
        # Whether the innermost `with` is a part of the copied code, as in `with pkgs; [ go ]`.
        is_with_copied = bool(withs) and self._is_inside(withs[0])
        if thunk:
            # The value is known. `go` stays bare only if the copied `with pkgs;` gives the same as
            # the new text, `pkgs.go`, and no variable `go` of the project would overrule it.
            names_before = len(place.named)
            code = self._values.reference(thunk, name)
            may_stay = is_with_copied and name not in place.visible
            if not may_stay or code.text != f"{self._opening(withs[0], environment).text}.{name}":
                return code
            del place.named[names_before:]  # `code` is thrown away, so its variables are not used
        elif variable.binder:
            # The value is not known, as for the `p` of `p: [ p.numpy ]`. So the name keeps its
            # meaning only if its definition is copied with it.
            bound_at = variable.binder.start
            if not self._is_inside(Expr(variable.source, bound_at, bound_at)):
                raise OutOfReachError(f"the template's `{excerpt(name)}` cannot be moved")
            return None
        elif name in place.visible or not (is_with_copied or type(self._root) is tree.ListLit):
            # Only a `with` can give the name, and it is not known which. Under `with a; with b;`
            # this writes `b.name or a.name`. A list keeps its bare names, unless the project has a
            # variable of this name.
            sets = [self._nested(opened, environment).atom for opened in withs]
            return Snippet(" or ".join(f"{opened}.{name}" for opened in sets), len(sets) == 1)
        # The name stays bare, so the copy has to repeat each outer `with` that may give it,
        # outermost first. The outermost is left off if the project has it around the place.
        outside = [opened for opened in reversed(withs) if not (thunk or self._is_inside(opened))]
        value = self._linker.evaluate(outside[0], environment) if outside else None
        is_open = type(value) is Symbol and place.opens(self._draft.in_the_project(value))
        for outer in outside[1:] if is_open else outside:
            self._opened[self._nested(outer, environment).text] = None
        place.bare_names.add(name)  # a helper of this name would overrule the `with`
        return None

    def _opening(self, opened: Expr, environment: Environment) -> Snippet:
        """Write the set that a `with` opens, such as the `pkgs` of `with pkgs;`.

        A package set is written without the template's overlays and `config`. A package that needs
        those then no longer matches the `with`, so `_variable` writes it with a set that has them.
        """
        value, plain = self._linker.evaluate(opened, environment), None
        # The path of a whole package set has only the name of its input, such as `nixpkgs`.
        if type(value) is Symbol and value.root == PACKAGES and len(value.path) == 1:
            plain = self._values.known(replace(value, settings=None))
        return plain or self._nested(opened, environment)

    def _selection(self, node: tree.Select, environment: Environment) -> Snippet | None:
        """Write `a.b.c` anew, as a reference to the value that it leads to. None if it stays.

        The names that the linker cannot follow are copied. If `cfg.tools` is known, then
        `cfg.tools.${name}` becomes a reference to that value, followed by `.${name}`. Where the
        selection stays, the caller still rewrites its base, `a`.
        """
        linker, base = self._linker, strip_parens(node.base)
        # Follow the names as far as is sure. `thunk` is the value reached, and `rest` is what is
        # left.
        thunk, rest = linker.follow(node, environment)
        followed = node.names[: len(node.names) - len(rest)]
        value = linker.force(thunk) if thunk else None
        is_symbol_or_system = type(value) is Symbol or (isinstance(value, str) and is_system(value))
        base_thunk = linker.meaning(base, environment) if type(base) is tree.Var else None
        # Refuse what the project may lack. A path from `self` that stops at a set is kept as it is,
        # so that it selects from the project's outputs and not from a copy of that set.
        if (
            rest
            and isinstance(value, dict)
            and base_thunk
            and linker.force(base_thunk) == Symbol(SELF)
        ):
            self._check_is_brought(node.names)
            thunk = None
        # In flake-parts' `perSystem`, this is `config.foo` or `self'.devShells.foo`, where no
        # readable file defines `foo`.
        if rest and thunk and _is_left_to_a_module(linker, thunk, rest[0]):
            raise OutOfReachError("the template reads an option of a module that is not in sight")
        # Decide whether the selection stays. One that leads to a symbol or to the system does if it
        # has a default, `a.b or c`, or if there is no way to write that value by itself.
        if is_symbol_or_system:
            is_unwritten = thunk and thunk.expr is None
            stays = node.default or (is_unwritten and not self._values.is_portable(value))
        else:
            # Any other stays if its base is no known variable, or is copied as a helper anyway.
            stays = (
                base_thunk is None
                or linker.definition_of(base_thunk) in self._values.helpers.known_uses
            )
        if stays and base_thunk and linker.force(base_thunk) == Symbol(INPUTS) and node.names[1:]:
            # Of `inputs.foo.bar`, the start `inputs.foo` is always written anew. The input has to
            # be declared, and may have another name in the project.
            followed, rest = node.names[:1], node.names[1:]
            thunk, stays = linker.selected(base_thunk, str(followed[0])), False
        if thunk is None or not followed or stays:
            if type(node) is tree.Select:
                return None
            # This is the `a` of `inherit (base) a;`, which has no text `base.a` to keep.
            return Snippet(f"{self._nested(base, environment).atom}.{node.names[0]}")
        # Write the reference, and then the rest. If the value needs a helper, that is named after
        # the last name that is no system: `tools` for `cfg.tools.x86_64-linux`.
        names = [name for name in followed if isinstance(name, str) and not is_system(name)]
        code = self._values.reference(thunk, names[-1] if names else last_name(base))
        if not rest:
            return code
        keys = (
            attribute_name(key) if isinstance(key, str) else self._nested(key, environment).text
            for key in rest
        )
        default = f" or {self._nested(node.default, environment).atom}" if node.default else ""
        return Snippet(".".join([code.atom, *keys]) + default, not default)

    def _check_is_brought(self, names: Sequence[Name]) -> None:
        """Refuse a path such as `self.packages.${name}` that may lead to an output left behind.

        `names` are those after `self`. An output is left behind if the owner asked for the
        development tools only, or if the draft reports it as lost to the project's own.
        """
        lost = {loss.attribute for loss in self._draft.report.losses}
        # In `packages.${system}.default`, the second name is computed. Losses are reported without
        # the system, as `packages.default`.
        is_computed = len(names) > 1 and not isinstance(names[1], str)
        if self._draft.choices.only_dev or (is_computed and f"{names[0]}.{names[-1]}" in lost):
            raise OutOfReachError("the template refers to an output of its own that stays behind")

    def _path(self, node: tree.Other, path: str) -> str:
        """Write a path so that it leads from the project's file to the copy of its target.

        The target is noted as a file to copy. The copy has a new name if `draft.renamed` says so.
        """
        reference = self._references(node.source).get(node.start)
        if reference:
            target = self._draft.template.follow(reference.target)
            self._place.paths.add(reference.target)
            path = self._draft.renamed.get(target) or path
        return relative_path(path, self._place.site.expr.source.path)

    def _folder_of_path(self, node: tree.Other) -> list[TextEdit]:
        """Have the start of a path such as `./hosts/${name}.nix` lead to the same folder.

        The folder is noted as one to copy. No edit is needed if the code stays in its directory.
        """
        reference = self._references(node.source).get(node.start)
        file = self._place.site.expr.source
        if reference is None:
            return []
        self._place.paths.add(reference.target)
        if posixpath.dirname(file.path) == posixpath.dirname(node.source.path):
            return []
        folder = posixpath.join(posixpath.dirname(node.source.path), reference.text)
        return [(node.start, node.start + len(reference.text), relative_path(folder, file.path))]

    def _references(self, source: Source) -> dict[int, Reference]:
        """The paths in a file of the template, by the position at which each starts."""
        return {path.start: path for path in self._draft.template.references(source.path)}

    def _is_inside(self, expr: Expr) -> bool:
        """Whether the expression is a part of the one that is being copied."""
        root = self._root
        return expr.source is root.source and root.start <= expr.start < root.end

    def _nested(self, expr: Expr, environment: Environment) -> Snippet:
        """Write a part of the code that is being written, or of a `with` around it."""
        if not self._is_inside(expr):
            return self._values.at(Site(expr, environment))
        return self._replacement(expr, environment) or self._edited(expr, environment)

    def _edited(self, expr: Expr, environment: Environment) -> Snippet:
        """Copy the text of an expression, with the references inside it rewritten."""
        source, edits = expr.source, self._edits_below(expr, environment)
        # In `./. + "/a.nix"` or `"${self}/a.nix"`, a file's name is a part of a string. Note that
        # file as one to copy, and write its new name if it gets one.
        for start, reference in self._references(source).items():
            if expr.start < start < expr.end and reference.text.startswith("/"):
                self._place.paths.add(reference.target)
                if new := self._draft.renamed.get(self._draft.template.follow(reference.target)):
                    edits.append((start, start + len(reference.text), reference.leading_to(new)))

        text = edited(source.text, expr.start, expr.end, edits)
        has_a_default = isinstance(expr, tree.Select) and expr.default is not None
        is_atom = level_of(expr) >= Level.ARGUMENT and not has_a_default
        return Snippet(text, is_atom, margin_of(expr), expr.is_multiline and starts_its_line(expr))

    def _edits_below(self, node: Expr, environment: Environment) -> list[TextEdit]:
        """List the changes to the text inside a node, which itself stays.

        Each change is a start, an end, and the text to put between them.
        """
        outer_names = self._place.local
        self._place.local = outer_names | {binder.name for binder in binders_of(node)}
        edits = without_dead_comments(node)
        # Some kinds of node have parts that need their own treatment.
        children = children_of(node)
        if type(node) is SetLit:
            children = []
            for statement in node.source.statements.get(node.start, ()):
                if statement.inherits:
                    edits += self._inherit(statement, environment, outer_names)
                else:
                    computed = (name for name in statement.names if isinstance(name, Expr))
                    children += [*computed, statement.bindings[0].value]
        elif type(node) is tree.Other and node.kind == "path":
            edits += self._folder_of_path(node)
        elif type(node) is tree.With:
            opened, *children = children
            edits.append((opened.start, opened.end, self._opening(opened, environment).text))
        # Each other part is replaced whole, or else searched in turn. Outside a string, a word can
        # replace `${...}` only if it needs no quotes.
        for child in children:
            word = self._word(child, environment) if type(child) is tree.Splice else None
            if word is not None and (type(node) is tree.Str or is_identifier(word)):
                edits.append((child.start, child.end, word))
            elif code := self._replacement(child, environment):
                text = code.text if isinstance(node, _LOOSE_PARENTS) else code.atom
                edits.append((child.start, child.end, text))
            else:
                edits += self._edits_below(child, environment)
        self._place.local = outer_names
        return edits

    def _word(self, splice: tree.Splice, environment: Environment) -> str | None:
        """Give the plain text that can replace an interpolation, or None if that has to stay.

        With `version = "1.22"`, and no other use of `version`, `"go-${version}"` becomes
        `"go-1.22"` and needs no helper. A system is never written out so, since it has to vary.
        """
        # Where the template's git hooks are not installed, their installer evaluates to "".
        if not self._linker.installs_hooks and self._linker.evaluate(splice, environment) == "":
            return ""
        variables = [variable for variable in variables_in(splice) if variable.binder]
        thunk = self._linker.meaning(variables[0], environment) if len(variables) == 1 else None
        value = self._linker.evaluate(splice, environment) if thunk else None
        if not (thunk and isinstance(value, str) and _PLAIN_WORD.fullmatch(value)):
            return None
        is_alone = has_one_use(self._linker.definition_of(thunk))
        return value if is_alone and not is_system(value) else None

    def _inherit(
        self, statement: Statement, environment: Environment, outer_names: set[str]
    ) -> list[TextEdit]:
        """Write an `inherit` anew, if any of its names now comes from elsewhere.

        `inherit go src;` may become `inherit (pkgs) go; src = ./app;`. `outer_names` are the names
        that the copied code binds outside the set that has this statement.
        """
        inner_names = self._place.local
        names_by_base: dict[str, list[str]] = {}  # the base of a plain `inherit a;` is ""
        assignments = []
        for binding in statement.bindings:
            name = attribute_name(str(binding.name))
            # A plain `inherit a;` looks `a` up outside its own `let` or `rec` set.
            self._place.local = outer_names if type(binding.value) is tree.Var else inner_names
            code = self._nested(binding.value, environment)
            if code.text == name or (code.is_atom and code.text.endswith(f".{name}")):
                base = code.text.removesuffix(name).removesuffix(".")
                names_by_base.setdefault(base, []).append(name)
            else:
                assignments.append(f"{name} = {code.text};")
        self._place.local = inner_names
        first = statement.bindings[0].value if statement.bindings else None
        old_base = first.base.text if type(first) is tree.Inherited else ""
        if not assignments and names_by_base.keys() <= {old_base}:
            return []
        inherits = [inherit(base, names) for base, names in names_by_base.items()]
        # The new statements get a line each, if the old one stood first on its line.
        before = line_up_to(self._root.source, statement.start)
        gap = " " if before.strip() else "\n" + before
        return [(statement.start, statement.end, gap.join([*inherits, *assignments]))]


def _is_left_to_a_module(linker: Linker, holder: Thunk, name: Name) -> bool:
    """Whether `holder` is the `config` of `perSystem`, or an entry of it that lacks this name."""
    options, value = linker.per_system_options, linker.force(holder)
    if options is None or value is options:
        return options is not None
    is_missing = isinstance(value, dict) and isinstance(name, str) and name not in value
    return is_missing and holder in options.values() and bool(unknown_modules(linker))
