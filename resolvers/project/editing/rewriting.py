"""Copies the text of one expression of a template, and rewrites what it refers to.

The text stays as the template has it. Only variables, selections and paths are written anew, by the
names that they have at the *place*, the spot of the project that the code goes to:

    in the template   utils.lib.mkApp { drv = pkgs.callPackage ./default.nix { }; }
    in the project    flake-utils.lib.mkApp { drv = pkgs.callPackage ./default-go.nix { }; }

This file walks the text. A `CodeWriter` decides how each value that it meets is written. A *symbol*
is a value that means the same in any flake, such as `pkgs.go` or an input.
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
from resolvers.project.editing.code import Snippet, inherit, margin_of, set_of
from resolvers.project.editing.dead_comments import without_dead_comments
from resolvers.project.editing.helpers import Helpers, has_one_use
from resolvers.project.editing.places import Place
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

_LOOSE_PARENTS = (SetLit, tree.Let, tree.Lambda, tree.Splice, tree.Paren, tree.If, tree.With)
_PLAIN_WORD = re.compile(r"[\w.-]+")


class Values(Protocol):
    """What a `Rewrite` needs of the `CodeWriter`, whose module imports this one."""

    place: Place
    helpers: Helpers

    def at(self, site: Site) -> Snippet: ...
    def entries(self, entries: Mapping[str, Thunk]) -> list[str]: ...
    def is_portable(self, value: Value | None) -> bool: ...
    def known(self, value: Value | None) -> Snippet | None: ...
    def output_at(self, definition: Expr) -> Symbol | None: ...
    def reference(self, thunk: Thunk, name: str) -> Snippet: ...


class Rewrite:
    """Writes the new text of `root`, an expression of the template."""

    def __init__(self, values: Values, root: Expr) -> None:
        self._values, self._place, self._root = values, values.place, root
        self._sides, self._linker = values.place.sides, values.place.sides.theirs
        self._opened: dict[str, None] = {}  # the set of each outer `with` that the text needs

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
        """The new text of a node, or None if it stays. Refuses if an inner name captures it."""
        named = len(self._place.named)
        code = self._new_text(node, environment, is_output)
        if code and code.text != node.text and self._place.is_captured(named):
            raise OutOfReachError("a name of the template hides one of the project")
        return code

    def _new_text(self, node: Expr, environment: Environment, is_output: bool) -> Snippet | None:
        """Write a variable, selection, call or path anew. None leaves the node's own text."""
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
        if type(node) is tree.Other and type(file := linker.evaluate(node, environment)) is File:
            return Snippet(self._path(node, file.path))
        return None

    def _without_empty_lists(self, call: tree.Apply, environment: Environment) -> Snippet | None:
        """Write a shell anew if it has an empty list, or takes tools from a sample package."""
        kept, given = filled_settings(self._linker, call, environment), call.arguments[-1]
        if kept is None or self._place.local:
            return None
        is_as_written = all(setting.expr and setting.expr.source.path for setting in kept.values())
        if is_as_written and len(kept) == len(entries_of(given).names):
            return None
        function = self._nested(call.function, environment).atom
        settings = set_of(self._values.entries(kept)).text if kept else "{ }"
        return Snippet(f"{function} {settings}", False)

    def _variable(self, variable: tree.Var, environment: Environment) -> Snippet | None:
        """Write a variable anew. None if it stays, since the code binds it or a `with` gives it."""
        place, name = self._place, variable.name
        if not (variable.binder or variable.withs or name in GLOBALS):
            template, file = excerpt(self._sides.template.name), excerpt(variable.source.path)
            raise RequestError(
                f"{file} of {template} uses `{excerpt(name)}`, but does not define it."
            )
        thunk = self._linker.meaning(variable, environment)
        withs = [scope.environment for scope in variable.withs if scope.environment]
        is_opened_here = bool(withs) and self._is_inside(withs[0])
        if thunk:
            named, code = len(place.named), self._values.reference(thunk, name)
            may_stay = is_opened_here and name not in place.visible
            if not may_stay or code.text != f"{self._opening(withs[0], environment).text}.{name}":
                return code
            del place.named[named:]
        elif variable.binder:
            bound_at = variable.binder.start
            if not self._is_inside(Expr(variable.source, bound_at, bound_at)):
                raise OutOfReachError(f"the template's `{excerpt(name)}` cannot be moved")
            return None
        elif name in place.visible or not (is_opened_here or type(self._root) is tree.ListLit):
            sets = [self._nested(opened, environment).atom for opened in withs]
            return Snippet(" or ".join(f"{opened}.{name}" for opened in sets), len(sets) == 1)
        # The name stays bare, so each `with` that may give it has to come along.
        outside = [opened for opened in reversed(withs) if not (thunk or self._is_inside(opened))]
        value = self._linker.evaluate(outside[0], environment) if outside else None
        is_open = type(value) is Symbol and place.opens(self._sides.in_the_project(value))
        for outer in outside[is_open:]:
            self._opened[self._nested(outer, environment).text] = None
        place.bare_names.add(name)
        return None

    def _opening(self, opened: Expr, environment: Environment) -> Snippet:
        """Write the `pkgs` of `with pkgs;`, as the project's plain package set.

        A package that needs an overlay is then written with the set that has it.
        """
        value, plain = self._linker.evaluate(opened, environment), None
        if type(value) is Symbol and value.root == PACKAGES and len(value.path) == 1:
            plain = self._values.known(replace(value, settings=None))
        return plain or self._nested(opened, environment)

    def _selection(self, node: tree.Select, environment: Environment) -> Snippet | None:
        """Write `a.b.c` anew, as a reference to the value that it leads to. None if it stays."""
        linker, base = self._linker, strip_parens(node.base)
        thunk, rest = linker.follow(node, environment)
        followed = node.names[: len(node.names) - len(rest)]
        value = linker.force(thunk) if thunk else None
        is_known = type(value) is Symbol or (isinstance(value, str) and is_system(value))
        whole = linker.meaning(base, environment) if type(base) is tree.Var else None
        if rest and isinstance(value, dict) and whole and linker.force(whole) == Symbol(SELF):
            self._check_is_brought(node.names)
            thunk = None
        if rest and value is not None and value is linker.per_system_options:
            raise OutOfReachError("the template reads an option of a module that is not in sight")
        if is_known:
            is_unwritten = thunk and thunk.expr is None
            stays = node.default or (is_unwritten and not self._values.is_portable(value))
        else:  # a set that comes along anyway need not be taken apart
            stays = whole is None or linker.definition_of(whole) in self._values.helpers.known_uses
        if stays and whole and linker.force(whole) == Symbol(INPUTS) and node.names[1:]:
            # The input has to be declared, and may have another name in the project.
            followed, rest = node.names[:1], node.names[1:]
            thunk, stays = linker.selected(whole, str(followed[0])), False
        if thunk is None or not followed or stays:
            if type(node) is tree.Select:
                return None
            return Snippet(f"{self._nested(base, environment).atom}.{node.names[0]}")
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
        """Refuse a path such as `self.packages.${name}` that may lead to an output left behind."""
        lost = {loss.attribute for loss in self._sides.report.losses}
        is_computed = not isinstance(names[1] if names[1:] else "", str)
        if self._sides.choices.only_dev or (is_computed and f"{names[0]}.{names[-1]}" in lost):
            raise OutOfReachError("the template refers to an output of its own that stays behind")

    def _path(self, node: tree.Other, path: str) -> str:
        """Write a path so that it leads from the project's file to the copy of its target."""
        reference = self._references(node.source).get(node.start)
        if reference:
            target = self._sides.template.follow(reference.target)
            self._place.paths.add(reference.target)
            path = self._sides.renamed.get(target) or path
        return relative_path(path, self._place.site.expr.source.path)

    def _folder_of_path(self, node: tree.Other) -> list[TextEdit]:
        """Have the start of a path such as `./hosts/${name}.nix` lead to the same folder."""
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
        return {path.start: path for path in self._sides.template.references(source.path)}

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
        for start, reference in self._references(source).items():
            if expr.start < start < expr.end and reference.text.startswith("/"):
                self._place.paths.add(reference.target)
                if new := self._sides.renamed.get(self._sides.template.follow(reference.target)):
                    edits.append((start, start + len(reference.text), reference.leading_to(new)))

        text = edited(source.text, expr.start, expr.end, edits)
        has_a_default = isinstance(expr, tree.Select) and expr.default is not None
        is_atom = level_of(expr) >= Level.ARGUMENT and not has_a_default
        return Snippet(text, is_atom, margin_of(expr), expr.is_multiline and starts_its_line(expr))

    def _edits_below(self, node: Expr, environment: Environment) -> list[TextEdit]:
        """List the changes to the text inside a node, which itself stays."""
        outer = self._place.local
        self._place.local = outer | {binder.name for binder in binders_of(node)}
        edits = without_dead_comments(node)
        children = children_of(node)
        if type(node) is SetLit:
            children = []
            for statement in node.source.statements.get(node.start, ()):
                if statement.inherits:
                    edits += self._inherit(statement, environment, outer)
                else:
                    computed = (name for name in statement.names if isinstance(name, Expr))
                    children += [*computed, statement.bindings[0].value]
        elif type(node) is tree.Other and node.kind == "path":
            edits += self._folder_of_path(node)
        elif type(node) is tree.With:
            opened, *children = children
            edits.append((opened.start, opened.end, self._opening(opened, environment).text))
        for child in children:
            word = self._word(child, environment) if type(child) is tree.Splice else None
            if word is not None and (type(node) is tree.Str or is_identifier(word)):
                edits.append((child.start, child.end, word))
            elif code := self._replacement(child, environment):
                text = code.text if isinstance(node, _LOOSE_PARENTS) else code.atom
                edits.append((child.start, child.end, text))
            else:
                edits += self._edits_below(child, environment)
        self._place.local = outer
        return edits

    def _word(self, splice: tree.Splice, environment: Environment) -> str | None:
        """The plain text for `${version}`, if that is a constant that nothing else uses."""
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
        self, statement: Statement, environment: Environment, outer: set[str]
    ) -> list[TextEdit]:
        """Write an `inherit` anew, if any of its names now comes from elsewhere."""
        inner, by_base, lines = self._place.local, dict[str, list[str]](), []
        for binding in statement.bindings:
            name = attribute_name(str(binding.name))
            self._place.local = outer if type(binding.value) is tree.Var else inner
            code = self._nested(binding.value, environment)
            if code.text == name or (code.is_atom and code.text.endswith(f".{name}")):
                by_base.setdefault(code.text.removesuffix(name)[:-1], []).append(name)
            else:
                lines.append(f"{name} = {code.text};")
        self._place.local = inner
        first = statement.bindings[0].value if statement.bindings else None
        was = first.base.text if type(first) is tree.Inherited else ""
        if not lines and by_base.keys() <= {was}:
            return []
        inherits = [inherit(base, names) for base, names in by_base.items()]
        before = line_up_to(self._root.source, statement.start)
        gap = " " if before.strip() else "\n" + before
        return [(statement.start, statement.end, gap.join([*inherits, *lines]))]
