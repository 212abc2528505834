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
    Assert,
    Binding,
    Chain,
    Expr,
    If,
    Joined,
    Lambda,
    Let,
    ListLit,
    Other,
    Paren,
    Renamed,
    Select,
    SetLit,
    Source,
    Str,
    Var,
    With,
    name_text,
    strip_parens,
    within,
)
from resolvers.syntax.walk import children_of, is_span

_MOST_WARNINGS = 100
_LEAVES = frozenset({Var, Str, Other})
_COMPARED_BY_CHILD = frozenset({Apply, Assert, Chain, If, Lambda, Let, ListLit, With})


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
    _check_winners(run.record, comparison.names_in_both(merged, output.root))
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
    """

    def __init__(self, file: str, is_edited: bool) -> None:
        self._file, self._is_edited = file, is_edited
        self._names: set[object] = set()

    def names_in_both(self, merged: Expr, output: Expr | None) -> set[object]:
        """Compare the two trees, and return the names of all entries that were found in both."""
        self._compare(merged, output, ())
        return self._names

    def _compare(self, merged: Expr, output: Expr | None, path: Path) -> None:
        """Compare one node with what was printed for it. An error names the attribute `path`."""
        if type(output) is Paren:
            output = strip_parens(output)
        if type(merged) is SetLit and type(output) is SetLit:
            self._compare_sets(merged, output, path)
        elif output is None or not _may_print_as(merged, output):
            raise self._differs(path, "is not what was merged")
        elif type(merged) is Select and merged.is_built and isinstance(output, Select):
            if type(merged.base) is Apply:  # as in `(f { ... }).a`, whose set may be merged
                self._compare(merged.base, output.base, path)
        elif type(merged) in _COMPARED_BY_CHILD and not is_span(merged):
            own, printed = children_of(merged), children_of(output)
            if type(merged) is Lambda:
                own, printed = _by_argument(merged), _by_argument(output)
            elif type(merged) is Apply:
                own = _of_call(merged)
                printed = _of_call(output)[-len(own) :]
                # A copied function may itself be a call, such as `f a`, which is read back as part
                # of the outer call. So only the arguments can be compared.
                if not own[0].is_built:
                    own, printed = own[1:], printed[1:]
            if len(own) != len(printed):
                raise self._differs(path, "has lost or gained an expression")
            for child, other in zip(own, printed, strict=True):
                self._compare(child, other, path)
        elif not _has_the_same_words(merged, output):
            raise self._differs(path, "is not what was merged")

    def _compare_sets(self, merged: SetLit, output: SetLit, path: Path) -> None:
        """Compare two sets entry by entry, and note the name of each entry that both have."""
        dynamic = [entry for entry in output.fields.values() if type(entry.name) is not str]
        for entry in merged.fields.values():
            name, value = entry.name if entry.binder is None else entry.final_name, entry.value
            printed = (
                output.fields.get(name) if isinstance(name, str) else _pop_computed(name, dynamic)
            )
            if not isinstance(name, str):
                known = constant(name.original if type(name) is Renamed else name)
                name = name_text(name) if known is None else known
            if printed is None:
                raise self._differs((*path, name), "is missing")
            self._names.update((name, entry.name))
            if self._is_edited and _marks(entry) != _marks(printed):
                raise self._differs((*path, name), "has lost or gained a mark")
            if type(value) not in _LEAVES or value.text != printed.value.text:
                self._compare(value, printed.value, (*path, name))
        if len(merged.fields) != len(output.fields):
            raise self._differs(path, "has gained an entry")

    def _differs(self, path: Path, how: str) -> InternalError:
        return _fault(self._file, f"`{excerpt(dotted(path))}` {how}." if path else f"it {how}.")


def _marks(entry: Binding) -> Marks:
    """Read the `# merge:` marks of an entry. An edit could have parted one from its entry."""
    marks = take_marks_from(entry.notes, NO_MARKS)[1]
    return marks if type(entry.value) is SetLit else replace(marks, recursive=False)


def _of_call(call: Expr) -> list[Expr]:
    """List the function and the arguments. A call of a call is one call."""
    call = strip_parens(call)
    return [*_of_call(call.function), *call.arguments] if type(call) is Apply else [call]


def _by_argument(function: Expr) -> list[Expr]:
    """List a function's defaults and body, in an order that no layout changes."""
    if not isinstance(function, Lambda):
        return []
    formals = sorted(function.formals or (), key=lambda formal: formal.binder.symbol.name)
    return [*(formal.default for formal in formals if formal.default), function.body]


def _pop_computed(name: Expr, dynamic: list[Binding]) -> Binding | None:
    """Remove and return the entry whose computed name, such as `${a}`, is written like this one.

    If there is none, take the first.
    """
    text = renamed_text(name) if dynamic[1:] else None
    at = next((n for n, entry in enumerate(dynamic) if name_text(entry.name) == text), 0)
    return dynamic.pop(at) if dynamic else None


def _has_the_same_words(merged: Expr, output: Expr) -> bool:
    """Whether a node that was printed whole came out the same, but for its layout.

    A node whose printed text cannot be foretold, such as a string that the merge built, passes.
    """
    if type(merged) is Renamed:
        is_name = type(merged.original) is Var
        if not (
            is_name and all(type(new) in (Var, Select) for new in merged.replacements.values())
        ):
            return True  # a new name inside it may have turned an `inherit` into an assignment
    elif type(merged) is not Var and not is_span(merged):
        return True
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
