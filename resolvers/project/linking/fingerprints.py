"""Tells whether the project already has a value of a template, however each of them spells it.

A *fingerprint* is a number for a value. `with pkgs; [ go ]` in one file and `[ goTool ]` under
`let goTool = nixpkgs.legacyPackages.${system}.go;` in another get the same.

The base class gives the numbers: `_number(*parts)` is the same for equal parts, and a first part
such as "[" or "." only tells kinds of value apart. `local` holds the scopes inside the expression
that is being numbered, whose variables are compared by name.

Start at `of_thunk`. It numbers a symbol or a system by its value (`_of_known`). Anything else that
has code goes by that code (`_of`), where each variable counts as its own value.

Types from other files:

    Linker    evaluates the files of one folder, a project or a template, without Nix
    Thunk     a value that `linker.force` computes on demand
    Site      an expression in a file, with the values of its variables
    Symbol    a value from an input, known only by its name, such as `pkgs.go`
    Opaque    a value that cannot be computed; of a call, it has the function's last name, `callee`
    Modelled  the result of a library's function, rewritten as plain Nix in its `thunk`
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from resolvers.analysis.identity import Identities
from resolvers.analysis.systems import is_system
from resolvers.analysis.values import (
    SELF,
    SYSTEM,
    Environment,
    File,
    Modelled,
    Site,
    Symbol,
    Thunk,
    Value,
    arguments_to,
    is_fixed,
)
from resolvers.project.linking.linker import Linker
from resolvers.project.linking.shells import filled_settings
from resolvers.project.linking.values import site_with
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import (
    Apply,
    Binder,
    Expr,
    Let,
    ListLit,
    Name,
    Other,
    Scope,
    Select,
    Source,
    Str,
    Var,
    last_name,
    strip_parens,
)


class Fingerprints(Identities):
    """Numbers the values of several folders, so that those that mean the same get one number.

    A variable counts as its value, and a symbol as itself. For a path, see `_of_file`.
    `spelling` gives a template's symbol as the project would have it. `renamed` maps the path of
    a template's file to the new one that it gets in the project.
    """

    def __init__(
        self,
        template: Linker,
        renamed: Mapping[str, str],
        spelling: Callable[[Linker, Symbol], Symbol],
    ) -> None:
        super().__init__()
        self._template, self._renamed, self._spelling = template, renamed, spelling
        # A stack. Its last item is the folder and the variables of the code being numbered.
        self._at: list[tuple[Linker, Environment]] = []
        self._known: dict[Thunk | Source, int] = {}
        self._waiting: list[Thunk] = []  # those whose numbers are being worked out
        # The values that use a system which is spelt out, such as "x86_64-linux".
        self._for_one_system: set[Thunk] = set()

    def of_thunk(self, linker: Linker, thunk: Thunk) -> int:
        """The fingerprint of a value in the folder that `linker` has read."""
        if thunk not in self._known:
            # A placeholder, so that a value which refers to itself does not recurse for ever.
            self._known[thunk] = self._number("itself")
            self._waiting.append(thunk)
            try:
                self._known[thunk] = self._of_value(linker, thunk)
            finally:
                self._waiting.pop()
        elif thunk in self._for_one_system:
            self._for_one_system.update(self._waiting)
        return self._known[thunk]

    def is_for_one_system(self, linker: Linker, thunk: Thunk) -> bool:
        """Whether the value uses a system that is spelt out, which its number does not show."""
        self.of_thunk(linker, thunk)
        return thunk in self._for_one_system

    def of_site(self, linker: Linker, site: Site) -> int:
        """The fingerprint of an expression, with its variables standing for their values."""
        self._at.append((linker, site.environment))
        try:
            return self._of(site.expr, set())
        finally:
            self._at.pop()

    def _of_value(self, linker: Linker, thunk: Thunk) -> int:
        """Number a thunk by its value if that is known, and else by the code that it comes from."""
        value = linker.force(thunk)
        # The priority in `mkOverride 90 value` makes no difference.
        if ranked := arguments_to(value, "mkOverride")[1:]:
            return self.of_thunk(linker, ranked[-1])
        if (known := self._of_known(linker, value)) is not None:
            return known
        site = site_with(thunk, value)
        if site is None and isinstance(value, dict):
            entries = ((name, self.of_thunk(linker, entry)) for name, entry in value.items())
            return self._number(frozenset(entries))
        if site is None and isinstance(value, list):
            return self._number("[", *(self.of_thunk(linker, item) for item in value))
        return self.of_site(linker, site) if site else self._number("unknown")

    def _of_known(self, linker: Linker, value: Value | None) -> int | None:
        """Number a symbol, a system or a library's result. Any other value gives None.

        All systems get one number. A value `is_fixed` if its system is spelt out, as in
        `pkgsFor.x86_64-linux`, and does not come from a loop. Then each value that is being
        numbered, and so uses this one, is noted as being for one system.
        """
        if type(value) is Modelled:
            return self.of_thunk(linker, value.thunk)
        if is_fixed(value):
            self._for_one_system.update(self._waiting)
        if type(value) is Symbol:
            return self._number(self._spelling(linker, value))
        return self._number(SYSTEM) if isinstance(value, str) and is_system(value) else None

    def _of(self, expr: Expr, local: set[Scope]) -> int:
        """Number an expression by what it means, or else by its syntax, as the base class does.

        The base class calls this for each part of an expression. A string, a path, a list, a `let`
        and some calls have a branch that returns their number. A variable or a selection is
        followed to a `thunk`, which is numbered at the end. `rest` are the names that could not be
        followed: of `cfg.tools.${name}`, the thunk may be `cfg.tools`, and the rest `${name}`.
        """
        linker, environment = self._at[-1]
        thunk: Thunk | None = None
        rest: Sequence[Name] = ()
        if type(expr) is Var:
            thunk = linker.meaning(expr, environment)
            opened = next((scope.environment for scope in expr.withs if scope.environment), None)
            # A name that several `with`s may give is taken to come from the innermost.
            if thunk is None and expr.binder is None and opened:
                thunk = linker.selected(Thunk(opened, environment), expr.name)
                if thunk is None:
                    return self._number(".", self._of(opened, local), self._name(expr.name, local))
        elif type(expr) is Str:
            return self._of_string(expr, local)
        elif isinstance(expr, Select) and (
            not expr.default or last_name(expr.default) == expr.names[-1]
        ):
            # `a.go or b.go` counts as `a.go`. Any other selection with `or` goes by its syntax.
            thunk, rest = linker.follow(expr, environment)
            # `self.packages.${name}` is the same code in any flake, whatever else the set has.
            is_of_self = rest and linker.evaluate(expr.base, environment) == Symbol(SELF)
            thunk = None if is_of_self and isinstance(linker.value(thunk), dict) else thunk
        elif type(expr) is Apply:
            if (known := self._of_known(linker, linker.evaluate(expr, environment))) is not None:
                return known
            # A call of `mkShell` goes by its settings, less those that are empty lists.
            if not local and (settings := filled_settings(linker, expr, environment)) is not None:
                given = self.of_thunk(linker, Thunk(value=settings))
                return self._number("shell", self._of(expr.function, local), given)
        elif type(expr) is Other and type(file := linker.evaluate(expr, environment)) is File:
            return self._of_file(linker, file)
        elif type(expr) is ListLit:  # in the same way as a computed list in `_of_value`
            return self._number("[", *(self._of(item.value, local) for item in expr.items))
        elif type(expr) is Let:
            return self.of_site(linker, linker.inside(Site(expr, environment)))
        # Nothing was followed, so the syntax decides.
        if thunk is None or (isinstance(expr, Select) and thunk.expr is strip_parens(expr.base)):
            return super()._of(expr, local)
        number = self.of_thunk(linker, thunk)
        for name in rest:
            number = self._number(".", number, self._name(name, local))
        return number

    def _of_string(self, string: Str, local: set[Scope]) -> int:
        """Number a string as if each interpolation of a known text were written out."""
        linker, environment = self._at[-1]
        if isinstance(whole := linker.evaluate(string, environment), str):
            return self._number("text", whole)
        parts: list[str | int] = []
        text = ""
        for piece in pieces(string):
            known = piece if isinstance(piece, str) else linker.evaluate(piece, environment)
            if isinstance(piece, Expr) and (not isinstance(known, str) or is_system(known)):
                parts += text, self._of(piece, local)
                text = ""
            else:
                text += str(known)
        return self._number("text", *parts, text)

    def _name(self, name: Name, local: set[Scope]) -> str | int:
        linker, environment = self._at[-1]
        text = name if isinstance(name, str) else linker.evaluate(name, environment)
        return super()._name(text if isinstance(text, str) else name, local)

    def _binder(self, binder: Binder) -> int:
        """Number a variable whose value is not known, by its name alone."""
        return self._number("local", binder.name)

    def _of_file(self, linker: Linker, file: File) -> int:
        """Number a path such as `./shell.nix`, by its file's code or by its path in the project.

        - A Nix file goes by its code if the template has a file at that path, or one that is to be
          renamed to it.
        - One that the project refers to but still lacks goes as the template's does.
        - Any other goes by its path: data, a Nix file that only the project has, one outside the
          folder, one that cannot be read, and a sealed one.
        """
        main = linker.folder.file_at(file.path)
        if file.path != "." and self._template.folder.text(main):
            file = File(main)  # a folder counts as its `default.nix`
        is_nix = file.path.endswith(".nix") and not file.path.startswith("..")
        # A file of the project can only equal a template's that has, or would get, its name.
        is_comparable = file.path in self._renamed.values() or self._template.folder.text(file.path)
        source = linker.folder.source(file.path) if is_nix and is_comparable else None
        if is_nix and linker is not self._template and linker.folder.text(file.path) is None:
            return self._of_file(self._template, file)  # it is yet to be copied
        # A *sealed* file, which an earlier `add` wrote to be used whole, is never looked into.
        if source is None or source.root is None or linker.folder.is_sealed(file.path):
            renamed = self._renamed.get(file.path) if linker is self._template else None
            return self._number(File(renamed or file.path))
        if source not in self._known:
            self._known[source] = self._number("itself")
            self._known[source] = self.of_site(linker, Site(source.root, {}))
        return self._known[source]


def symbols_in(linker: Linker, values: Iterable[Thunk]) -> set[Symbol]:
    """Collect the symbols that these values are made from, through all their variables."""
    found = set()

    def noted(_: Linker, symbol: Symbol) -> Symbol:
        found.add(symbol)
        return symbol

    # Numbering a value visits just what its meaning depends on.
    Fingerprints(linker, {}, noted).of_thunk(linker, Thunk(value=list(values)))
    return found
