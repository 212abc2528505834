"""Writes a template's values as Nix for one spot of the project, so that they keep their meaning.

That spot is the *place*. The template's variables don't exist there, so each value that the code
refers to is written in one of these forms:

    pkgs.go                          a *symbol*, which any flake can name, as the place names it
    self.packages.${system}.default  a value that has become an output of the project
    "1.22"                           a short value with one use, in full
    commonArgs                       any other, by a new `let` binding, which is called a *helper*

Writing changes no file. The helpers, arguments and inputs that the code needs are noted in the
`Place`. A value that cannot be written raises `OutOfReachError`.

Words:

- `draft` holds the project and the template. The *linker* evaluates the template without Nix.
- A *site* is an expression in a file, with the variables that it can see.
- A `Thunk` is a value that `linker.force` computes on demand. Its `expr` is its code, or None if
  the linker made the value up. Its `binding` is the `let` binding that it is the value of, if any.
  An `Entry` is the thunk of one attribute of a set literal.
- `Attrs` is an evaluated set. It `is_open` if its names are not all known.
- An expression `is_built` if it has no text of its own, as the inner set of `a.b = 1;` has none.
- A `Snippet` is Nix text. Its `atom` is that text in parentheses, if a list item would need them,
  and its `margin` is the indentation that it was copied with.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from resolvers.analysis.values import (
    INPUTS,
    PACKAGES,
    Attrs,
    Closure,
    Entry,
    Modelled,
    Site,
    Symbol,
    Thunk,
    Value,
    is_fixed,
)
from resolvers.common.patterns import Path
from resolvers.project.editing.code import Snippet, entry, list_of, set_of
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.helpers import Helpers, has_one_use
from resolvers.project.editing.packages import PackageWriter
from resolvers.project.editing.places import OtherCallersError, Place
from resolvers.project.editing.rewriting import Rewrite
from resolvers.project.folders import FLAKE, slug
from resolvers.project.linking.shells import linked_shell
from resolvers.project.linking.values import (
    Inline,
    OutOfReachError,
    is_for_a_system,
    notes_of,
    site_with,
)
from resolvers.syntax import tree
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.tree import Expr, SetLit, strip_scopes

# So many outputs with one parent are written as one `inherit`.
_FEWEST_TO_INHERIT = 3
# A list of at most so many items counts as short.
_MOST_SHORT_ITEMS = 3


class CodeWriter:
    """Writes the template's values for one place, and notes the bindings that they need.

    `known_uses` tells how often the code uses each value, if it has been written once before.
    """

    def __init__(self, place: Place, known_uses: Mapping[object, int] | None = None) -> None:
        self.place, self._draft, self._linker = place, place.draft, place.draft.theirs
        self.helpers: Helpers = Helpers(place, known_uses or {})
        # For each argument that `from_the_caller` has added, the function that writes its value.
        self.left_to_the_caller: dict[str, Write] = {}
        self._packages = PackageWriter(place, self.code, self.helpers)

    def code(self, thunk: Thunk, is_output: bool = False) -> Snippet:
        """Write a value of the template.

        A value that has become an output of the project is written as a path from `self`.
        `is_output` says that this code is to be that output, so that its definition is written.
        """
        if known := self.known(self._linker.force(thunk)):
            return known
        thunk = self._linker.definition_of(thunk) if is_output else thunk
        # The project may have this value in a set by system already, as `rust.${system}.app`.
        if is_output and thunk.binding and (path := self.helpers.entry_like(thunk)):
            return Snippet(self.place.use(*path))
        # Copy the value's code. A set or list that has no code is written from its contents.
        value = self._linker.force(thunk)
        site = site_with(thunk, value)
        if site is None and isinstance(value, dict):
            return set_of(self.entries(value))
        if site is None and isinstance(value, list):
            return list_of(f"\n{item.margin}{item.atom}" for item in map(self.code, value))
        if site is None:
            raise OutOfReachError("the template computes a value in a way that cannot be moved")
        return self.at(site, is_output)

    def at(self, site: Site, is_output: bool = False) -> Snippet:
        """Write the expression at a site, less the `let` and `with` around it."""
        expr, environment = site = self._linker.inside(site)
        # A set that is not `rec`, and whose names are all known, is written entry by entry. Any
        # other expression is copied as text, with its references rewritten.
        if type(expr) is SetLit and (expr.is_built or not expr.scope):
            entries = self._linker.attributes(self._linker.evaluate(*site))
            if entries is not None and not entries.is_open:
                return set_of(self.entries(entries))
        return Rewrite(self, expr).whole(environment, is_output)

    def from_the_caller(self, name: str, default: str, write: "Write") -> Snippet:
        """Give the place's file a new optional argument, and write its name.

        The file gains such as `extraPackages ? [ ]`. `write` gives what its caller is to pass.
        """
        name = self.place.from_the_caller(name, default)
        self.left_to_the_caller[name] = write
        return Snippet(name)

    def binding(self, thunk: Thunk, name: str) -> Snippet:
        """Refer to a value by a new `let` binding, however few its uses."""
        return self.helpers.refer(thunk, name, lambda: self.code(thunk), is_short=False)

    def entries(self, entries: Mapping[str, Thunk], path: Path = ()) -> list[str]:
        """Write a binding, `name = value;`, for each value. `path` goes before each name.

        Bindings that the template has with dots, such as `a.enable = true;`, keep them.
        """
        # First find the values that have become outputs of the project, under the same name.
        outputs = {name: self._output_for(thunk) for name, thunk in entries.items()}
        inherited = {name: out for name, out in outputs.items() if out and out.path[-1] == name}
        bases = {replace(output, path=output.path[:-1]) for output in inherited.values()}
        lines = []
        if not path and len(bases) == 1 and len(inherited) >= _FEWEST_TO_INHERIT:
            # Write `inherit (self.checks.${system}) a b c;`. The whole `self.checks.${system}`
            # would not do, since that has the project's own checks too.
            names = "".join(f"\n  {attribute_name(name)}" for name in inherited)
            lines.append(f"\ninherit ({self.place.write(bases.pop())}){names}\n  ;")
            entries = {name: thunk for name, thunk in entries.items() if name not in inherited}
        for name, thunk in entries.items():
            is_dotted = thunk.expr is None or (type(thunk.expr) is SetLit and thunk.expr.is_built)
            value = self._linker.force(thunk) if is_dotted else None
            inner = value if type(value) is Attrs and not value.is_open else None
            # A set with no code is written with dots only if it has a single entry.
            if inner and (thunk.expr or len(inner) == 1):
                lines += self.entries(inner, (*path, name))
            else:
                lines.append(entry([*path, name], self.code(thunk), notes_of(thunk)))
        return lines

    def is_portable(self, value: Value | None) -> bool:
        """Whether the value is a symbol or the system, and keeps its meaning at the place.

        A value that depends on the system, such as `pkgs.go`, needs a place that has a system.
        """
        if not is_for_a_system(value):
            return type(value) is Symbol
        # A value is *fixed* if the template spells its system out, as "x86_64-linux". If the
        # template's outputs are spelt out so too, that stands for any system. If they come from a
        # loop over systems, it means that one system, and must not become the place's.
        is_for_any_system = not is_fixed(value) or bool(self._draft.their_fixed_systems)
        return self.place.has_a_system and is_for_any_system

    def known(self, value: Value | None) -> Snippet | None:
        """Write a symbol, the system, or the plain Nix for a library's call. None for any other."""
        # A `Modelled` value is a library's call, with plain Nix that does the same.
        if type(value) is Modelled:
            return self.code(value.thunk)
        if not self.is_portable(value):
            return None
        if type(value) is not Symbol:
            return Snippet(self.place.system())
        if value.root == PACKAGES:
            return self._packages.write(value)
        if value == Symbol(INPUTS):
            # The whole `inputs` is handed on, to code that may read any input. So the project also
            # needs those that the template declares but never names.
            self.place.inputs |= self._draft.inputs.unnamed
        return Snippet(self.place.write(self._draft.in_the_project(value)))

    def reference(self, thunk: Thunk, name: str) -> Snippet:
        """Write what replaces the template's variable `name`, whose value is the thunk.

        This takes the first that is possible of: a symbol, an output of the project, a binding that
        the project has with the same value, and the value's own code, in place or as a helper.
        """
        # An `Inline` value is Nix that the linker made up. It has no name worth keeping.
        if type(thunk) is Inline:
            return self.code(thunk).unarranged()
        draft, linker = self._draft, self._linker
        # `place.named` lists each variable of the project that has been written so far.
        names_before = len(self.place.named)
        if known := self.known(linker.force(thunk)):
            if known.text == name or not self.place.is_captured(names_before):
                return known
            # The copied code binds a name that the symbol's text uses, such as its own `pkgs`. So
            # drop that text, and use a helper, which stands outside the copied code.
            del self.place.named[names_before:]
            return self.binding(linker.definition_of(thunk), name)
        thunk = linker.definition_of(thunk)
        if output := self._output_for(thunk):
            return Snippet(self.place.write(output))
        is_short = thunk.expr is not None and _is_short(thunk.expr)
        if own_name := self.helpers.binding_like(thunk, name, is_short):
            return Snippet(self.place.use(own_name))
        # `default` would be a poor name for a helper, so make one such as `go-shell`.
        if name == "default":
            kind = "shell" if linked_shell(linker, thunk) else "package"
            kind = "overlay" if type(linker.value(thunk)) is Closure else kind
            name = f"{slug(draft.template.name)}-{kind}"
        # The project may have the value in a set by system, as `rust.${system}.src`.
        if path := self.helpers.entry_like(thunk, name):
            is_alone = has_one_use(thunk)
            return self.helpers.refer(thunk, name, lambda: Snippet(self.place.use(*path)), is_alone)
        site = site_with(thunk, linker.force(thunk))
        # A value that the template passes straight to a function has no name of its own.
        is_nameless = thunk.binding is None and type(thunk) is not Entry
        is_multiline = bool(site and site.expr.is_multiline)
        may_be_inlined = (is_short and has_one_use(thunk)) or (is_nameless and not is_multiline)
        return self.helpers.refer(thunk, name, lambda: self.code(thunk), may_be_inlined)

    def _output_for(self, thunk: Thunk) -> Symbol | None:
        """The output of the project that this value has become, if the place can refer to it."""
        definition = self._draft.their_definition(thunk)
        return self.output_at(definition) if definition else None

    def output_at(self, definition: Expr) -> Symbol | None:
        """The output of the project that this expression of the template has become.

        None if there is none, or if the place cannot refer to it.
        """
        output = self._draft.as_outputs.get(definition)
        # The place needs `self`: either from the flake's inputs, or from the caller of its file.
        is_in_reach = output and (self.place.has_inputs() or self.place.file_and_caller)
        return output if is_in_reach and self.is_portable(output) else None


# A function that writes some code, once it is given the writer for a place.
Write = Callable[[CodeWriter], Snippet]


def has_to_be_passed(draft: Draft, site: Site, write: Write) -> bool:
    """Whether the code cannot stand in this file, and must come in as an optional argument.

    That is so if it needs what only the flake has, such as an input, and the file has another
    caller too, such as `nix-shell`. To find out, the code is written once and thrown away.
    """
    try:
        if site.expr.source.path != FLAKE:
            write(CodeWriter(Place(draft, site)))
    except OtherCallersError:
        return True
    return False


def code_of(value: Thunk) -> Write:
    """Make the writer of one value of the template."""
    return lambda writer: writer.code(value)


def binding(path: Sequence[str], write: Write, notes: Notes = NO_NOTES) -> Write:
    """Make the writer of a set with one entry, `{ a.b = VALUE; }`, from that of its value."""
    return lambda writer: set_of([entry(path, write(writer), notes)])


def bindings(entries: Mapping[str, Thunk]) -> Write:
    """Make the writer of a set with these values of the template."""
    return lambda writer: set_of(writer.entries(entries))


def _is_short(expr: Expr) -> bool:
    """Whether the value fits on a line, as a list of a few names does however it is written."""
    if (
        type(listed := strip_scopes(expr)) is tree.ListLit
        and len(listed.items) <= _MOST_SHORT_ITEMS
    ):
        return not any(item.value.is_multiline for item in listed.items)
    return not (expr.is_multiline or expr.is_built)
