"""The rules that join strings: `lines`, `words`, `commas` and `colons`.

    lines:     "echo a"    and    "echo b"    give    "echo a\\necho b"
    colons:    "/a"        and    "/b:/a"     give    "/b:/a"

What a layer only repeats is left out. `colons` puts the stronger layer first, since the first
folder of a search path wins. `lines` is for shell scripts, where nothing runs after an `exec`, so a
script that ends with one goes last.

A string is handled as its *pieces*: the runs of text, and the expressions inside `${ }`.

A *layer* is one of the files that are merged, and a `Definition` is one layer's string. Where a
script is searched as text, a NUL character stands for each interpolation. A layer whose
`policy.is_project` is a person's own project, to which a template is being added.
"""

import re

from resolvers.analysis.lookup import callee, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.engine.rules.last import keep_inner_comments
from resolvers.request.diagnostics import Code
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.notes import distinct
from resolvers.syntax.strings import Pieces, is_indented, pieces
from resolvers.syntax.tree import (
    Apply,
    Chain,
    Expr,
    If,
    Joined,
    Select,
    Str,
    strip_parens,
    unwrap_parens,
    with_leading,
)

_SEPARATORS = {Rule.LINES: "\n", Rule.COMMAS: ",", Rule.COLONS: ":", Rule.WORDS: " "}
# A line that ends with `exec PROGRAM ...`, at its start or after `;` or `&&`. It does not match
# `exec 3>log`, which only redirects, or an indented `exec`, which is inside an `if` or a function.
_EXEC = re.compile(r"(?:^|(?:;|&&) *)exec +(?![0-9]*[<>&])[^;\s][^;]*;?$")
# An `if` or a `case` that no other encloses, and an `exec` of a program inside one.
_BRANCHING = re.compile(r"(?:^|; *)(?:if|case)\s", re.MULTILINE)
_EXEC_IN_A_BRANCH = re.compile(
    r"(?:^|[;&|)]|\bthen|\belse)[ \t]*exec +(?![0-9]*[<>&])", re.MULTILINE
)
_Texts = list[tuple[Definition, Pieces]]  # strings, each with the definition that it came from


def merge_strings(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    """Join the layers' strings into one, with the rule's separator between them."""
    context.applied = rule
    if len(definitions) == 1:
        return definitions[0].value
    separator = _SEPARATORS[rule]
    if rule is Rule.LINES:
        kept = _new_texts(_with_exec_last(definitions, context), separator, context)
        kept = _with_each_interpolated_script_once(kept, context)
    elif rule is Rule.WORDS:
        texts = [(definition, _pieces(definition.value)) for definition in definitions]
        kept = _new_texts(texts, separator, context)
    else:
        strongest_first = weakest_first(definitions)[::-1]
        present = [side for side in strongest_first if shape_of(side.value) is not Shape.NULL]
        kept = _new_items(present if rule is Rule.COLONS else definitions, separator, context)
    # `owners` are the definitions that still give some text. A single one stays as it is written.
    owners = list(dict.fromkeys(definition for definition, _ in kept)) or definitions[-1:]
    for candidate in definitions:
        if candidate not in owners:
            keep_inner_comments(candidate, owners[-1])
    if len(owners) == 1:
        return owners[0].value

    is_for_a_person = rule is Rule.LINES and definitions[0].source.policy.is_project
    if is_for_a_person:
        kept, separator = [(definition, _as_lines(own)) for definition, own in kept], ""
    # Text and interpolations alternate in `parts`, which starts and ends with text.
    parts: list[str | Expr] = [""]
    for index, (owner, own) in enumerate(kept):
        for piece in [separator if index else "", *own]:
            if isinstance(piece, Expr):
                parts += (with_leading(piece, ()), "")
                owner.add_comments(piece.leading)
            elif isinstance(last := parts[-1], str):
                parts[-1] = last + piece
    values = [unwrap_parens(definition.value) for definition in owners]
    indented = is_for_a_person or any(type(value) is Str and is_indented(value) for value in values)
    near, leading = values[0], distinct(value.leading for value in values if type(value) is Str)
    return Joined(
        near.source, near.start, near.start, parts, indented, leading=leading, origin=near
    )


def _as_lines(script: Pieces) -> Pieces:
    """Return the script with exactly one line break at its end."""
    *rest, last = script
    return [*rest, last.rstrip("\n") + "\n"] if isinstance(last, str) else [*script, "\n"]


def _new_texts(texts: _Texts, separator: str, context: Context) -> _Texts:
    """Leave out each script, or string of flags, that the joined text already starts or ends with.

    In the middle of a script the same lines may do something else, so only its ends count.
    """
    kept: _Texts = []
    joined = separator
    for definition, own in texts:
        text = _fingerprint(own, context).strip(separator)
        whole = separator + text + separator
        # A project may have got this text from an earlier `add`, so there any position counts.
        is_added_again = context.run.sources[0].policy.is_project and whole in joined
        if not text or joined.startswith(whole) or joined.endswith(whole) or is_added_again:
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = [], separator
        kept.append((definition, own))
        joined += text + separator
    return kept


def _with_each_interpolated_script_once(scripts: _Texts, context: Context) -> _Texts:
    """Leave out a line that is only `${script}`, if an earlier layer has that line too."""
    seen: set[int] = set()
    result: _Texts = []
    for definition, script in scripts:
        lines = _split(script, "\n")
        without_blanks = [
            [part for part in line if not isinstance(part, str) or part.strip()] for line in lines
        ]
        # For each line, the number that identifies its lone interpolation, or None for other lines.
        identities = [
            context.run.identities.of(parts[0])
            if len(parts) == 1 and isinstance(parts[0], Expr)
            else None
            for parts in without_blanks
        ]
        new = [
            line for line, identity in zip(lines, identities, strict=True) if identity not in seen
        ]
        seen.update(identity for identity in identities if identity is not None)
        # Put a line break before each line, and drop the first of those breaks.
        if text := [part for line in new for part in ("\n", *line)][1:]:
            result.append((definition, script if len(new) == len(lines) else text))
    return result


def _with_exec_last(definitions: list[Definition], context: Context) -> _Texts:
    """Put a script that ends with `exec` last, and cut the `exec` off any other.

    Of several that end so, the strongest layer's keeps its `exec`, and losing a different one gives
    a warning. An `exec` inside a shell's `if` cannot be cut, so a second `exec` beside it is a
    conflict.
    """
    scripts = [(definition, _pieces(definition.value)) for definition in definitions]
    ending = [script for script in scripts if _without_exec(script[1]) is not None]
    # The sort is stable, so it only moves to the end the scripts with an `exec` that cannot be cut.
    scripts.sort(key=lambda script: _may_end_with_exec(script[1]) or _execs_in_a_branch(script[1]))
    _refuse_script_after_exec(scripts, context)
    if not ending:
        return scripts
    *weaker, last = sorted(ending, key=lambda script: script[0].source.strength)
    cut = {definition: _without_exec(own) or [""] for definition, own in weaker}
    lost = [side for side, own in weaker if _exec_of(own, context) != _exec_of(last[1], context)]
    if lost:
        context.warn(Code.EXEC_LOST, "can end with one `exec`, so that of {} is left out.", lost)
    others = [(side, cut.get(side, own)) for side, own in scripts if side is not last[0]]
    return [*others, last]


def _execs_in_a_branch(script: Pieces) -> bool:
    """Whether the script ends with an `if` or a `case` of the shell that holds an `exec`."""
    text = "".join(part if isinstance(part, str) else "\0" for part in script).strip()
    if not text.rstrip(";").endswith(("fi", "esac")):
        return False
    openings = [found.start() for found in _BRANCHING.finditer(text)]
    return bool(openings and _EXEC_IN_A_BRANCH.search(text, openings[-1]))


def _refuse_script_after_exec(scripts: _Texts, context: Context) -> None:
    """Report two different scripts that both have to come last, where neither can be cut."""
    ending = {
        _fingerprint(script, context).strip(): (definition, _execs_in_a_branch(script))
        for definition, script in scripts
        if _execs_in_a_branch(script) or _without_exec(script) is not None
    }
    if len(ending) > 1 and any(is_in_a_branch for _, is_in_a_branch in ending.values()):
        refuse_two_execs([definition for definition, _ in ending.values()], context)


def refuse_two_execs(sides: list[Definition], context: Context) -> None:
    """Report a conflict between scripts that each have to run last, because of an `exec`."""
    context.conflict(
        sides,
        "has a script that ends with `exec`, so another layer's script would not run.",
        "Remove the `exec`, or give each layer a shell of its own.",
    )


def _exec_of(script: Pieces, context: Context) -> str:
    """Return the `exec` command that the script ends with, for comparing, or "" if it has none."""
    found = _EXEC.search(_fingerprint(script, context).strip().rpartition("\n")[2])
    return found[0].strip(";& ") if found else ""


def _without_exec(script: Pieces) -> Pieces | None:
    """Return the script without the `exec PROGRAM` that it ends with, or None if it has none."""
    text = "".join(piece if isinstance(piece, str) else "\0" for piece in script).rstrip()
    before, _, line = text.rpartition("\n")
    found = _EXEC.search(line)
    line_before_exec = line[: found.start()] if found else ""
    is_quoted = any(line_before_exec.count(quote) % 2 for quote in "\"'")
    # It is no final `exec` if it is indented, in a comment, or inside an open quote.
    if found is None or line[0].isspace() or "#" in line_before_exec or is_quoted:
        return None
    before = "\n".join(filter(None, [before, line_before_exec]))
    # Put the interpolations back in place of the NULs. The last text has none after it.
    splices = iter([piece for piece in script if not isinstance(piece, str)])
    return [piece for part in before.split("\0") for piece in (part, next(splices, ""))][:-1]


def _may_end_with_exec(script: Pieces) -> bool:
    """Whether the script ends with an interpolation that may hold a final `exec`."""
    *_, last = ["", *(piece for piece in script if not isinstance(piece, str) or piece.strip())]
    core = None if isinstance(last, str) else resolved(last)
    if type(core) is If:
        return ends_with_exec(core.then) or ends_with_exec(core.otherwise)
    if type(core) is Apply and callee(core) == "optionalString":
        return ends_with_exec(core.arguments[-1])
    return core is not None and ends_with_exec(core)


def ends_with_exec(script: Expr) -> bool:
    """Whether a script ends with `exec PROGRAM`, or with an `if` or a `case` that has one."""
    parts = _pieces(resolved(script))
    return _without_exec(parts) is not None or _execs_in_a_branch(parts)


def _new_items(definitions: list[Definition], separator: str, context: Context) -> _Texts:
    """Split the strings at the separator, and keep each item once."""
    kept: _Texts = []
    seen: set[str] = set()
    for definition in definitions:
        items = [
            (_fingerprint(item, context).strip(), item)
            for item in _split(_pieces(definition.value), separator)
        ]
        # A string that starts with all the items so far replaces them, and so keeps its own order.
        if seen and seen <= {key for key, _ in items[: len(seen)]}:
            kept, seen = [], set()
        kept += [(definition, item) for key, item in items if key and key not in seen]
        seen.update(key for key, _ in items if key)
    return kept


def _split(parts: Pieces, separator: str) -> list[Pieces]:
    """Split a string's pieces at each separator in its text. Interpolations stay whole."""
    items: list[Pieces] = [[]]
    for part in parts:
        first, *rest = part.split(separator) if isinstance(part, str) else [part]
        items[-1].append(first)
        items += ([text] for text in rest)
    return items


def _pieces(expr: Expr) -> Pieces:
    """Turn any value into the pieces of a string. One that is not a string is interpolated."""
    core = strip_parens(expr)
    if isinstance(core, Str | Joined):
        return pieces(core)
    if _may_be_no_string(core):
        return [build.call(build.word(core, "toString"), unwrap_parens(expr))]
    is_sum = type(core) is Chain and core.operator == "+"
    if type(core) is Chain and is_sum and not any(operand.leading for operand in core.operands):
        return [piece for operand in core.operands for piece in _pieces(operand)]
    return [unwrap_parens(expr)]


def _may_be_no_string(expr: Expr, steps: int = 4) -> bool:
    """Whether the value can be `null` or a list, and so needs `toString` inside `${ }`.

    A shell's variable may be either. At most `steps` nested `if`s are followed, since variables may
    lead in a circle.
    """
    core = resolved(expr)
    if type(core) is If and steps:
        return any(_may_be_no_string(branch, steps - 1) for branch in (core.then, core.otherwise))
    is_null = type(core) is Select and core.default and shape_of(core.default) is Shape.NULL
    return bool(is_null) or shape_of(core) in (Shape.NULL, Shape.LIST)


def _fingerprint(parts: Pieces, context: Context) -> str:
    """Make a text that is equal for equal strings, with a number for each interpolation.

    The numbers stand between NULs, which no layer contains.
    """
    identity_of = context.run.identities.of
    return "".join(part if isinstance(part, str) else f"\0{identity_of(part)}\0" for part in parts)
