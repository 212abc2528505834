"""Parses the merged file again and compares it with the merged tree, so that no misprint gets out.

It checks that the text is valid Nix, that it has the tree's entries and values, that no variable
has lost its definition, and that every attribute which won is there. A failure is our own fault,
and the caller gets an `InternalError` in place of a broken file.

Words:

- A *span* is a parsed node that is printed by copying its text. A `Renamed` node is a span with
  some variables replaced. A node `is_built` if the merge made it.
- A variable's `binder` is its definition, and its `withs` are the `with`s that it may come from.
- The *kept layer* (`policy.keeps_text`) is the one whose text was edited, if any was.
- `run` is the state of this merge. Its `record` has what was `decided` for each attribute.
"""

from dataclasses import replace

from resolvers.analysis.lookup import constant
from resolvers.analysis.sorting import renamed_text
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.model.definition import NO_MARKS, Marks
from resolvers.engine.model.record import Record
from resolvers.engine.model.run import Run
from resolvers.engine.model.wording import AtLine
from resolvers.request.diagnostics import Code
from resolvers.request.errors import InternalError, NixSyntaxError
from resolvers.request.layers import Layer
from resolvers.syntax.reader import read
from resolvers.syntax.scope import GLOBALS
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Joined,
    Lambda,
    Other,
    Paren,
    Renamed,
    Select,
    SetLit,
    Source,
    Str,
    Var,
    name_text,
    strip_parens,
    within,
)
from resolvers.syntax.walk import children_of, is_span

_MOST_WARNINGS = 100
_LEAVES = frozenset({Var, Str, Other})


def check(merged: Expr, content: str, run: Run, into: Source | None = None) -> Source:
    """Raise an `InternalError` unless the text `content` says what the tree `merged` does.

    Return the text parsed, as the source `into` if one is given.
    """
    path = run.sources[0].path
    try:
        output = read(into or Source(path, Layer("the output", 0, content), 0))
    except NixSyntaxError as error:
        raise _fault(path, str(error)) from error
    check_names(output, run)
    comparison = _Comparison(path, any(source.policy.keeps_text for source in run.sources))
    comparison.compare(merged, output.root, ())
    _check_winners(run.record, comparison.names)
    return output


def _fault(path: str, problem: str) -> InternalError:
    return InternalError(
        f"{excerpt(path)}: the merged file failed its self-check: {problem}\n"
        "This is a fault in nix-resolver. Please report it, with the layers."
    )


def check_names(output: Source, run: Run) -> None:
    """Check the variables that nothing in the output defines.

    One that was undefined in its own layer gets a warning. Any other is a fault of the merge.
    """
    undefined = {use.name for use in output.variables if use.binder is None and not use.withs}
    if unbound := undefined - GLOBALS:
        uses = [use for layer in run.sources for use in layer.variables if _is_free(use)]
        allowed = {use.name: use for use in reversed(uses) if use.name not in GLOBALS}
        for name in sorted(unbound & allowed.keys())[:_MOST_WARNINGS]:
            use = allowed[name]
            run.record.warn(
                Code.UNDEFINED_NAME,
                "`{}` is used by {}, but nothing in the merged file defines it.",
                excerpt(name),
                AtLine(use.source, use.start),
            )
        # If a layer calls an undefined `mkIf`, the merge may write an equally undefined `mkMerge`.
        excused = {"mkMerge", "mkOverride", "eachSystem"} if allowed else set()
        if lost := unbound - allowed.keys() - excused:
            raise _fault(output.path, f"`{excerpt(min(lost))}` is no longer defined.")


def _is_free(variable: Var) -> bool:
    """Whether its layer defines neither the name nor the set of any `with` it could come from."""
    sets = (scope.environment for scope in variable.withs)
    return variable.binder is None and all(
        type(opened) is Var and opened.binder is None and not opened.withs for opened in sets
    )


def _check_winners(record: Record, found: set[object]) -> None:
    """Raise unless each attribute that the merge decided to keep is among the names `found`."""
    for decided in record.decided:
        if decided.path and decided.path[-1] not in found and not decided.is_elsewhere:
            winners = [side.written for side in decided.definitions if not side.overridden]
            # What the kept layer says may stay in a span, which is not taken apart.
            if winners and not (winners[0].source.policy.keeps_text or "${" in decided.path[-1]):
                raise _fault(record.file, f"`{excerpt(dotted(decided.path))}` is missing.")


class _Comparison:
    """Walks the merged tree beside the tree of the output, and raises where they differ.

    It goes only as deep as the printer took the tree apart. Copied text is compared word by word.
    `is_edited` says that the output is an edit of a layer, whose `# merge:` marks are compared too.
    `names` collects the name of each entry that both trees have.
    """

    def __init__(self, file: str, is_edited: bool) -> None:
        self._file, self._is_edited = file, is_edited
        self.names: set[object] = set()

    def compare(self, merged: Expr, output: Expr | None, path: Path) -> None:
        """Compare one node with what was printed for it. An error names the attribute `path`."""
        if type(output) is Paren:
            output = strip_parens(output)
        if type(merged) is SetLit and type(output) is SetLit:
            self._compare_sets(merged, output, path)
        elif output is None or not _may_print_as(merged, output):
            raise self._differs(path, "is not what was merged")
        elif is_span(merged) or type(merged) is Var:
            if not _has_the_same_words(merged, output):
                raise self._differs(path, "is not what was merged")
        elif isinstance(merged, Select) and isinstance(output, Select):
            # In `(f { ... }).a`, the set may be merged.
            if type(merged) is Select and type(merged.base) is Apply:
                self.compare(merged.base, output.base, path)
        elif type(merged) is not Joined:  # the text of a built string cannot be foretold
            own, printed = _parts_of(merged), _parts_of(output)
            if type(merged) is Apply:
                printed = printed[-len(own) :]
                # A copied function may itself be a call, such as `f a`, which is read back as part
                # of the outer call. So only the arguments can be compared.
                if not own[0].is_built:
                    own, printed = own[1:], printed[1:]
            if len(own) != len(printed):
                raise self._differs(path, "has lost or gained an expression")
            for child, other in zip(own, printed, strict=True):
                self.compare(child, other, path)

    def _compare_sets(self, merged: SetLit, output: SetLit, path: Path) -> None:
        """Compare two sets entry by entry, and note the name of each entry that both have."""
        dynamic = [entry for entry in output.fields.values() if type(entry.name) is not str]
        for entry in merged.fields.values():
            name, value = entry.final_name, entry.value
            if isinstance(name, str):
                printed = output.fields.get(name)
            else:
                printed = _pop_computed(name, dynamic)
                known = constant(name.original if type(name) is Renamed else name)
                name = name_text(name) if known is None else known
            if printed is None:
                raise self._differs((*path, name), "is missing")
            self.names.update((name, entry.name))
            if self._is_edited and _marks(entry) != _marks(printed):
                raise self._differs((*path, name), "has lost or gained a mark")
            if type(value) not in _LEAVES or value.text != printed.value.text:
                self.compare(value, printed.value, (*path, name))
        if len(merged.fields) != len(output.fields):
            raise self._differs(path, "has gained an entry")

    def _differs(self, path: Path, how: str) -> InternalError:
        return _fault(self._file, f"`{excerpt(dotted(path))}` {how}." if path else f"it {how}.")


def _marks(entry: Binding) -> Marks:
    """Read the `# merge:` marks of an entry. An edit could have parted one from its entry."""
    marks = take_marks_from(entry.notes, NO_MARKS)[1]
    return marks if type(entry.value) is SetLit else replace(marks, recursive=False)


def _parts_of(node: Expr) -> list[Expr]:
    """List a node's children in an order that no layout changes. A call of a call is one call."""
    if type(node) is Lambda:
        formals = sorted(node.formals or (), key=lambda formal: formal.binder.symbol.name)
        return [*(formal.default for formal in formals if formal.default), node.body]
    if type(node) is Apply and type(inner := strip_parens(node.function)) is Apply:
        return [*_parts_of(inner), *node.arguments]
    return children_of(node)


def _pop_computed(name: Expr, dynamic: list[Binding]) -> Binding | None:
    """Remove and return the entry whose computed name, such as `${a}`, is written like this one.

    If there is none, take the first.
    """
    text = renamed_text(name) if dynamic[1:] else None
    at = next((n for n, entry in enumerate(dynamic) if name_text(entry.name) == text), 0)
    return dynamic.pop(at) if dynamic else None


def _has_the_same_words(merged: Expr, output: Expr) -> bool:
    """Whether a variable or a copied node came out the same, but for its layout.

    A node with replaced variables passes, unless it is one variable that became a name or a path.
    """
    if type(merged) is Renamed:
        kinds = set(map(type, merged.replacements.values()))
        if type(merged.original) is not Var or kinds - {Var, Select}:
            return True  # a new name inside it may have turned an `inherit` into an assignment
    own, printed = renamed_text(strip_parens(merged)), output.text
    return own == printed or _words(own, merged) == _words(printed, output)


def _words(text: str, node: Expr) -> list[str]:
    """Split a node's text into words, less its parentheses and the marks that an edit may move."""
    for mark in (comment for comment in within(node.source.comments, node) if comment.marks):
        text = text.replace(mark.text, "")
    return text.replace(").", ".").replace("(", " ").replace(")", " ").replace("${", "${ ").split()


def _may_print_as(merged: Expr, output: Expr) -> bool:
    """Whether the output has the kind of node that the merged one is printed as."""
    if type(merged) is Renamed:
        merged = merged.original
        if type(strip_parens(merged)) is Var:
            return True
    merged = strip_parens(merged)
    if isinstance(merged, Select):
        return isinstance(output, Select)
    return type(output) is (Str if type(merged) is Joined else type(merged))
