"""Writes a template's code for a place in the project, so that it means there what it meant.

The text stays as the template has it. Only what it refers to is written anew: a symbol as the place
names it, a path from the place's file, and a helper in full or as a new `let` binding.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Self

from resolvers.analysis.entries import entries_of
from resolvers.analysis.evaluator import Closure, Environment, Thunk
from resolvers.analysis.systems import is_system
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.project.editing.code import Snippet, entry, inherit, list_of, notes_of, set_of
from resolvers.project.editing.dead_comments import without_dead_comments
from resolvers.project.editing.helpers import Helpers
from resolvers.project.editing.packages import PackageWriter
from resolvers.project.editing.places import OtherCallersError, Place, slug
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.models import fixed_systems_of
from resolvers.project.linking.shells import filled_settings, linked_shell
from resolvers.project.linking.values import (
    PACKAGES,
    SELF,
    Attrs,
    Entry,
    File,
    Modelled,
    OutOfReachError,
    Site,
    Symbol,
    is_fixed,
    is_for_a_system,
    site_of,
    site_with,
)
from resolvers.project.references import Reference, relative_path
from resolvers.syntax import tree
from resolvers.syntax.printer.precedence import Level, level_of
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.printer.slices import Edit, edited, line_up_to
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import (
    Expr,
    Name,
    SetLit,
    Source,
    Statement,
    last_name,
    strip_parens,
    strip_scopes,
)
from resolvers.syntax.walk import binders_of, children_of, variables_in

_LOOSE_PARENTS = (SetLit, tree.Let, tree.Lambda, tree.Splice, tree.Paren, tree.If, tree.With)
_FEW = 3
_PLAIN_WORD = re.compile(r"[\w.-]+")


class Transplant:
    """Writes the template's values for one place. `trial` is an earlier try at the same code."""

    def __init__(self, place: Place, has_a_system: bool, trial: Self | None = None) -> None:
        self.place, self._sides, self._linker = place, place.sides, place.sides.theirs
        self._has_a_system = has_a_system
        self.helpers: Helpers = Helpers(place, trial.helpers.uses if trial else {})
        self.bare_names: set[str] = set()  # those left to a `with` in the code
        self.paths: set[str] = set()
        self.left_to_the_caller: dict[str, Write] = {}  # by parameter
        self._local: set[str] = set()  # the names that the code itself binds, where it now stands
        self._root = place.site.expr
        self._opened: dict[str, None] = {}
        self._packages = PackageWriter(place, self.code, self._helper)

    def code(self, thunk: Thunk, is_output: bool = False) -> Snippet:
        """Write a value. `is_output` asks for its definition, where it would be a reference."""
        if known := self._known(self._linker.force(thunk)):
            return known
        thunk = self._linker.definition_of(thunk) if is_output else thunk
        if is_output and thunk.binding and (path := self.helpers.entry_like(thunk)):
            return Snippet(self.place.use(*path))
        value = self._linker.force(thunk)
        site = site_with(thunk, value)
        if site is None and isinstance(value, dict):
            return set_of(self.entries(value))
        if site is None and isinstance(value, list):
            return list_of(f"\n{x.margin}{x.atom}" for x in map(self.code, value))
        if site is None:
            raise OutOfReachError("the template computes a value in a way that cannot be moved")
        return self.at(site, is_output)

    def at(self, site: Site, is_output: bool = False) -> Snippet:
        """Write the expression at a site, less the `let` and `with` around it."""
        expr, environment = site = self._linker.inside(site)
        if type(expr) is SetLit and (expr.is_built or not expr.scope):
            entries = self._linker.attributes(self._linker.evaluate(*site))
            if entries is not None and not entries.is_open:
                return set_of(self.entries(entries))
        outer, self._root, self._opened = (self._root, self._opened), expr, {}
        try:
            code = self._replacement(expr, environment, is_output) or self._edited(
                expr, environment
            )
            opened = "".join(f"with {each}; " for each in self._opened)
            return Snippet(opened + code.text, False, code.margin) if opened else code
        finally:
            self._root, self._opened = outer

    def from_the_caller(self, name: str, default: str, write: "Write") -> Snippet:
        """Refer to a new parameter of the place's file, for which its caller writes the value."""
        name = self.place.from_the_caller(name, default)
        self.left_to_the_caller[name] = write
        return Snippet(name)

    def binding(self, thunk: Thunk, name: str) -> Snippet:
        """Refer to a value by a new `let` binding, however few its uses."""
        return self._helper(thunk, name, lambda: self.code(thunk), False)

    def entries(self, entries: Mapping[str, Thunk], path: Path = ()) -> list[str]:
        """Write bindings. Those that the template has with dots, such as `a.enable`, keep them."""
        outputs = {name: x for name, each in entries.items() if (x := self._output_for(each))}
        bases = {replace(x, path=x.path[:-1]) for name, x in outputs.items() if x.path[-1] == name}
        inherited = [name for name, each in outputs.items() if each.path[-1] == name]
        lines = []
        if path or len(bases) != 1 or len(inherited) < _FEW:
            inherited = []
        else:  # as for `checks = self.checks.${system}`, where the project's own stay out
            names = "".join(f"\n  {attribute_name(each)}" for each in inherited)
            lines.append(f"\ninherit ({self.place.write(bases.pop())}){names}\n  ;")
        for name, thunk in (each for each in entries.items() if each[0] not in inherited):
            is_dotted = thunk.expr is None or (type(thunk.expr) is SetLit and thunk.expr.is_built)
            inner = self._linker.force(thunk) if is_dotted else None
            if (
                type(inner) is Attrs
                and inner
                and not inner.is_open
                and (thunk.expr or len(inner) == 1)
            ):
                lines += self.entries(inner, (*path, name))
            else:
                lines.append(entry([*path, name], self.code(thunk), notes_of(thunk)))
        return lines

    def _helper(
        self, key: object, name: str, write: Callable[[], Snippet], is_short: bool
    ) -> Snippet:
        """Refer to a value by a new `let` binding, or else write it here."""

        def outside_the_code() -> Snippet:
            outer, self._local = self._local, set()
            code = write()
            self._local = outer
            return code

        if self.helpers.count(key) == 1 and is_short:
            return write().unarranged()
        return self.helpers.bound(key, name, outside_the_code)

    def _is_portable(self, value: object) -> bool:
        """Whether the value is a symbol or the system, and means something at the place."""
        if not is_for_a_system(value):
            return type(value) is Symbol
        # Beside a loop, a system that is spelt out is meant as it stands.
        return self._has_a_system and bool(not is_fixed(value) or fixed_systems_of(self._linker))

    def _known(self, value: object) -> Snippet | None:
        """Write a value that means the same in any flake."""
        if type(value) is Modelled:
            return self.code(value.thunk)
        if not self._is_portable(value):
            return None
        if type(value) is not Symbol:
            return Snippet(self.place.system())
        if value.root == PACKAGES:
            return self._packages.write(value)
        return Snippet(self.place.write(self._sides.in_the_project(value)))

    def _reference(self, thunk: Thunk, name: str) -> Snippet:
        """Write a use of a value that the template has under a name."""
        sides, linker = self._sides, self._linker
        named = len(self.place.named)
        if known := self._known(linker.force(thunk)):
            if known.text == name or self._local.isdisjoint(self.place.named[named:]):
                return known
            del self.place.named[named:]  # the code has a name that would capture it
            return self.binding(linker.definition_of(thunk), name)
        thunk = linker.definition_of(thunk)
        if output := self._output_for(thunk):
            return Snippet(self.place.write(output))
        is_short = thunk.expr is not None and _is_short(thunk.expr)
        if own := self.helpers.binding_like(thunk, name, is_short):
            return Snippet(self.place.use(own))
        if name == "default":
            kind = "shell" if linked_shell(linker, thunk) else "package"
            kind = "overlay" if type(linker.value(thunk)) is Closure else kind
            name = f"{slug(sides.template.name)}-{kind}"
        if path := self.helpers.entry_like(thunk, name):
            return self._helper(
                thunk, name, lambda: Snippet(self.place.use(*path)), _is_once(thunk)
            )
        site = site_with(thunk, linker.force(thunk))
        is_passed = thunk.binding is None and type(thunk) is not Entry
        is_passed = is_passed and not (site and site.expr.is_multiline)
        may_go = (is_short and _is_once(thunk)) or is_passed
        return self._helper(thunk, name, lambda: self.code(thunk), may_go)

    def _output_for(self, thunk: Thunk) -> Symbol | None:
        """The output of the project that this value of the template has become."""
        site = site_of(self._linker.definition_of(thunk))
        return self._output_at(self._linker.inside(site).expr) if site else None

    def _output_at(self, definition: Expr) -> Symbol | None:
        output = self._sides.brought.get(definition)
        is_in_reach = output and (self.place.has_inputs() or self.place.file_and_caller)
        return output if is_in_reach and self._is_portable(output) else None

    def _replacement(
        self, node: Expr, environment: Environment, is_output: bool = False
    ) -> Snippet | None:
        """Write a node anew if it refers to something, and see that no inner name captures that."""
        named = len(self.place.named)
        code = self._new_text(node, environment, is_output)
        if code and code.text != node.text and not self._local.isdisjoint(self.place.named[named:]):
            raise OutOfReachError("a name of the template hides one of the project")
        return code

    def _new_text(self, node: Expr, environment: Environment, is_output: bool) -> Snippet | None:
        linker = self._linker
        if not is_output and (output := self._output_at(node)):
            return Snippet(self.place.write(output))
        if type(node) is tree.Var:
            return self._variable(node, environment)
        if isinstance(node, tree.Select):
            return self._selection(node, environment)
        if type(node) is tree.Apply:
            known = self._known(linker.evaluate(node, environment))
            return known or self._without_empty_lists(node, environment)
        if type(node) is tree.Other and type(file := linker.evaluate(node, environment)) is File:
            return Snippet(self._path(node, file.path))
        return None

    def _without_empty_lists(self, call: tree.Apply, environment: Environment) -> Snippet | None:
        """Write a shell anew if it has a list that only shows where tools would go."""
        kept, given = filled_settings(self._linker, call, environment), call.arguments[-1]
        if kept is None or self._local or len(kept) == len(entries_of(given).names):
            return None
        function = self._nested(call.function, environment).atom
        return Snippet(f"{function} {set_of(self.entries(kept)).text if kept else '{ }'}", False)

    def _variable(self, variable: tree.Var, environment: Environment) -> Snippet | None:
        name, thunk = variable.name, self._linker.meaning(variable, environment)
        withs = [each.environment for each in variable.withs if each.environment]
        is_opened_here = bool(withs) and self._is_inside(withs[0])
        may_stay = is_opened_here and name not in self.place.visible
        if thunk:
            named, code = len(self.place.named), self._reference(thunk, name)
            if not (
                may_stay and code.text == f"{self._opening(withs[0], environment).text}.{name}"
            ):
                return code
            del self.place.named[named:]
        elif variable.binder:
            if not self._is_inside(
                Expr(variable.source, variable.binder.start, variable.binder.start)
            ):
                raise OutOfReachError(f"the template's `{excerpt(name)}` cannot be moved")
            return None
        elif name in self.place.visible or not (is_opened_here or type(self._root) is tree.ListLit):
            sets = [self._nested(each, environment).atom for each in withs]
            return Snippet(" or ".join(f"{each}.{name}" for each in sets), len(sets) == 1)
        outside = [each for each in reversed(withs) if not (thunk or self._is_inside(each))]
        value = self._linker.evaluate(outside[0], environment) if outside else None
        is_open = type(value) is Symbol and self.place.opens(self._sides.in_the_project(value))
        for outer in outside[is_open:]:
            self._opened[self._nested(outer, environment).text] = None
        self.bare_names.add(name)
        return None

    def _opening(self, opened: Expr, environment: Environment) -> Snippet:
        """Write the set of a `with`. A package that needs another set is then qualified."""
        value = self._linker.evaluate(opened, environment)
        if type(value) is Symbol and value.root == PACKAGES and len(value.path) == 1:
            return self._known(replace(value, settings=None)) or self._nested(opened, environment)
        return self._nested(opened, environment)

    def _selection(self, node: tree.Select, environment: Environment) -> Snippet | None:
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
            stays = node.default or (thunk and thunk.expr is None and not self._is_portable(value))
        else:  # a set that comes along anyway need not be taken apart
            stays = whole is None or linker.definition_of(whole) in self.helpers.known_uses
        if thunk is None or not followed or stays:
            if type(node) is tree.Select:
                return None
            return Snippet(f"{self._nested(base, environment).atom}.{node.names[0]}")
        names = (x for x in reversed(followed) if isinstance(x, str) and not is_system(x))
        code = self._reference(thunk, next(names, last_name(base)))
        if not rest:
            return code
        keys = (
            attribute_name(x) if isinstance(x, str) else self._nested(x, environment).text
            for x in rest
        )
        default = f" or {self._nested(node.default, environment).atom}" if node.default else ""
        return Snippet(".".join([code.atom, *keys]) + default, not default)

    def _check_is_brought(self, names: Sequence[Name]) -> None:
        """See that a computed path from `self` leads to no output that gave way."""
        lost = {each.attribute for each in self._sides.report.losses}
        is_computed = not isinstance(names[1] if names[1:] else "", str)
        if self._sides.choices.only_dev or (is_computed and f"{names[0]}.{names[-1]}" in lost):
            raise OutOfReachError("the template refers to an output of its own that stays behind")

    def _path(self, node: tree.Other, path: str) -> str:
        """Write a path from the place's file, to the name that its file has in the project."""
        reference = self._references(node.source).get(node.start)
        if reference:
            target = self._sides.template.follow(reference.target)
            self.paths.add(reference.target)
            path = self._sides.renamed.get(target) or path
        return relative_path(path, self.place.site.expr.source.path)

    def _references(self, source: Source) -> dict[int, Reference]:
        return {each.start: each for each in self._sides.template.references(source.path)}

    def _is_inside(self, expr: Expr) -> bool:
        root = self._root
        return expr.source is root.source and root.start <= expr.start < root.end

    def _nested(self, expr: Expr, environment: Environment) -> Snippet:
        """Write a part of the code that is being written, or of a `with` around it."""
        if not self._is_inside(expr):
            return self.at(Site(expr, environment))
        return self._replacement(expr, environment) or self._edited(expr, environment)

    def _edited(self, expr: Expr, environment: Environment) -> Snippet:
        source, edits = expr.source, self._edits_below(expr, environment)
        for start, reference in self._references(source).items():
            if expr.start < start < expr.end and reference.text.startswith("/"):
                self.paths.add(reference.target)
                if new := self._sides.renamed.get(self._sides.template.follow(reference.target)):
                    edits.append((start, start + len(reference.text), reference.leading_to(new)))
        line = line_up_to(source, expr.start)
        margin = line[: len(line) - len(line.lstrip())]
        text = edited(source.text, expr.start, expr.end, edits)
        return Snippet(
            text, level_of(expr) >= Level.ARGUMENT, margin, expr.is_multiline and line == margin
        )

    def _edits_below(self, node: Expr, environment: Environment) -> list[Edit]:
        outer, self._local = self._local, self._local | {each.name for each in binders_of(node)}
        edits = without_dead_comments(node)
        children = children_of(node)
        if type(node) is SetLit:
            children = []
            for statement in node.source.statements.get(node.start, ()):
                if statement.inherits:
                    edits += self._inherit(statement, environment, outer)
                else:
                    children += [
                        x
                        for x in (*statement.names, statement.bindings[0].value)
                        if isinstance(x, Expr)
                    ]
        elif type(node) is tree.With:
            opened, *children = children
            edits.append((opened.start, opened.end, self._opening(opened, environment).text))
        for child in children:
            word = self._word(child, environment) if type(child) is tree.Splice else None
            if word and (type(node) is tree.Str or is_identifier(word)):
                edits.append((child.start, child.end, word))
            elif code := self._replacement(child, environment):
                edits.append(
                    (
                        child.start,
                        child.end,
                        code.text if isinstance(node, _LOOSE_PARENTS) else code.atom,
                    )
                )
            else:
                edits += self._edits_below(child, environment)
        self._local = outer
        return edits

    def _word(self, splice: tree.Splice, environment: Environment) -> str | None:
        """The text of an interpolated constant that has no other use, such as a version."""
        variables = [each for each in variables_in(splice) if each.binder]
        thunk = self._linker.meaning(variables[0], environment) if len(variables) == 1 else None
        value = self._linker.evaluate(splice, environment) if thunk else None
        if not (thunk and isinstance(value, str) and _PLAIN_WORD.fullmatch(value)):
            return None
        is_alone = _is_once(self._linker.definition_of(thunk))
        return value if is_alone and not is_system(value) else None

    def _inherit(
        self, statement: Statement, environment: Environment, outer: set[str]
    ) -> list[Edit]:
        """Write an `inherit` anew, if any of its names now comes from elsewhere."""
        inner, by_base, lines = self._local, dict[str, list[str]](), []
        for binding in statement.bindings:
            name = attribute_name(str(binding.name))
            self._local = outer if type(binding.value) is tree.Var else inner
            code = self._nested(binding.value, environment)
            if code.text == name or (code.is_atom and code.text.endswith(f".{name}")):
                by_base.setdefault(
                    code.text[: -len(name) - 1] if code.text != name else "", []
                ).append(name)
            else:
                lines.append(f"{name} = {code.text};")
        self._local = inner
        first = statement.bindings[0].value if statement.bindings else None
        was = first.base.text if type(first) is tree.Inherited else ""
        if not lines and by_base.keys() <= {was}:
            return []
        inherits = [inherit(base, names) for base, names in by_base.items()]
        before = line_up_to(self._root.source, statement.start)
        gap = " " if before.strip() else "\n" + before
        return [(statement.start, statement.end, gap.join([*inherits, *lines]))]


Write = Callable[[Transplant], Snippet]


def has_to_be_passed(sides: Sides, place: Site, write: Write) -> bool:
    """Whether code needs what only the flake has, in a file that `nix-shell` reads too."""
    try:
        if place.expr.source.path != FLAKE:
            write(Transplant(Place(sides, place), True))
    except OtherCallersError:
        return True
    return False


def _is_short(expr: Expr) -> bool:
    """Whether the value fits on a line, as a list of a few names does however it is written."""
    if type(listed := strip_scopes(expr)) is tree.ListLit and len(listed.items) <= _FEW:
        return not any(each.value.is_multiline for each in listed.items)
    return not (expr.is_multiline or expr.is_built)


def _is_once(thunk: Thunk) -> bool:
    """Whether the template has no second use of the value, for which it would need its name."""
    binder = thunk.binding.binder if thunk.binding else None
    return binder is None or binder.uses == 1
