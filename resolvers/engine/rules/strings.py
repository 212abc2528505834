"""The rules `lines`, `words`, `commas` and `colons`: strings are joined, each only once."""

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
# Not `exec 3>log`, which only redirects. An indented one is inside an `if` or a function.
_EXEC = re.compile(r"(?:^|(?:;|&&) *)exec +(?![0-9]*[<>&])[^;\s][^;]*;?$")
# An `if` or a `case` that no other encloses, and an `exec` of a program inside one.
_BRANCHING = re.compile(r"(?:^|; *)(?:if|case)\s", re.MULTILINE)
_EXEC_IN_A_BRANCH = re.compile(
    r"(?:^|[;&|)]|\bthen|\belse)[ \t]*exec +(?![0-9]*[<>&])", re.MULTILINE
)
_Kept = list[tuple[Definition, Pieces]]


def merge_strings(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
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
        present = [each for each in strongest_first if shape_of(each.value) is not Shape.NULL]
        kept = _new_items(present if rule is Rule.COLONS else definitions, separator, context)
    owners = list(dict.fromkeys(each for each, _ in kept)) or definitions[-1:]
    for each in definitions:
        if each not in owners:
            keep_inner_comments(each, owners[-1])
    if len(owners) == 1:
        return owners[0].value

    is_for_a_person = rule is Rule.LINES and definitions[0].source.policy.is_project
    if is_for_a_person:
        kept, separator = [(each, _as_lines(own)) for each, own in kept], ""
    parts: list[str | Expr] = [""]
    for index, (each, own) in enumerate(kept):
        for piece in [separator * bool(index), *own]:
            if isinstance(piece, Expr):
                parts += (with_leading(piece, ()), "")
                each.add_comments(piece.leading)
            elif isinstance(last := parts[-1], str):
                parts[-1] = last + piece
    values = [unwrap_parens(each.value) for each in owners]
    indented = is_for_a_person or any(type(value) is Str and is_indented(value) for value in values)
    near, leading = values[0], distinct(x.leading for x in values if type(x) is Str)
    return Joined(
        near.source, near.start, near.start, parts, indented, leading=leading, origin=near
    )


def _as_lines(script: Pieces) -> Pieces:
    """The script with one line break at its end."""
    *rest, last = script
    return [*rest, last.rstrip("\n") + "\n"] if isinstance(last, str) else [*script, "\n"]


def _new_texts(texts: _Kept, separator: str, context: Context) -> _Kept:
    """Leave out each script, or string of flags, that the joined text already starts or ends with.

    In the middle of a script the same lines may do something else, so only its ends count.
    """
    kept: _Kept = []
    joined = separator
    for each, own in texts:
        text = _fingerprint(own, context).strip(separator)
        whole = separator + text + separator
        is_added_again = context.run.sources[0].policy.is_project and whole in joined
        if not text or joined.startswith(whole) or joined.endswith(whole) or is_added_again:
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = [], separator
        kept.append((each, own))
        joined += text + separator
    return kept


def _with_each_interpolated_script_once(scripts: _Kept, context: Context) -> _Kept:
    """Leave out a line that is only `${script}`, if an earlier layer has that line too."""
    seen: set[int] = set()
    result: _Kept = []
    for definition, script in scripts:
        lines = _split(script, "\n")
        alone = [[part for part in line if not isinstance(part, str) or part] for line in lines]
        numbers = [
            context.run.identities.of(parts[0])
            if len(parts) == 1 and isinstance(parts[0], Expr)
            else None
            for parts in alone
        ]
        new = [line for line, number in zip(lines, numbers, strict=True) if number not in seen]
        seen.update(number for number in numbers if number is not None)
        if text := [part for line in new for part in ("\n", *line)][1:]:
            result.append((definition, script if len(new) == len(lines) else text))
    return result


def _with_exec_last(definitions: list[Definition], context: Context) -> _Kept:
    """Put a script that ends with `exec` last, and cut the `exec` off any other."""
    scripts = [(each, _pieces(each.value)) for each in definitions]
    ending = [script for script in scripts if _without_exec(script[1]) is not None]
    scripts.sort(key=lambda script: _may_end_with_exec(script[1]) or _execs_in_a_branch(script[1]))
    _refuse_script_after_exec(scripts, context)
    if not ending:
        return scripts
    *weaker, last = sorted(ending, key=lambda x: x[0].source.strength)
    cut = {each: _without_exec(own) or [""] for each, own in weaker}
    lost = [x for x, own in weaker if _exec_of(own, context) != _exec_of(last[1], context)]
    if lost:
        context.warn(Code.EXEC_LOST, "can end with one `exec`, so that of {} is left out.", lost)
    return [*((x, cut.get(x, own)) for x, own in scripts if x is not last[0]), last]


def _execs_in_a_branch(script: Pieces) -> bool:
    """Whether the script ends with an `if` or a `case` of the shell that holds an `exec`."""
    text = "".join(part if isinstance(part, str) else "\0" for part in script).strip()
    if not text.rstrip(";").endswith(("fi", "esac")):
        return False
    openings = [found.start() for found in _BRANCHING.finditer(text)]
    return bool(openings and _EXEC_IN_A_BRANCH.search(text, openings[-1]))


def _refuse_script_after_exec(scripts: _Kept, context: Context) -> None:
    """Report two different scripts that both have to come last, where neither can be cut."""
    ending = {
        _fingerprint(script, context).strip(): (definition, _execs_in_a_branch(script))
        for definition, script in scripts
        if _execs_in_a_branch(script) or _without_exec(script) is not None
    }
    if len(ending) > 1 and any(is_in_a_branch for _, is_in_a_branch in ending.values()):
        refuse_two_execs([definition for definition, _ in ending.values()], context)


def refuse_two_execs(sides: list[Definition], context: Context) -> None:
    context.conflict(
        sides,
        "has a script that ends with `exec`, so another layer's script would not run.",
        "Remove the `exec`, or give each layer a shell of its own.",
    )


def _exec_of(script: Pieces, context: Context) -> str:
    found = _EXEC.search(_fingerprint(script, context).strip().rpartition("\n")[2])
    return found[0].strip(";& ") if found else ""


def _without_exec(script: Pieces) -> Pieces | None:
    """The script less its last command, if that starts another program in the shell's place."""
    text = "".join(x if isinstance(x, str) else "\0" for x in script).rstrip()
    before, _, line = text.rpartition("\n")
    found = _EXEC.search(line)
    first = line[: found.start()] if found else ""
    if found is None or line[0].isspace() or "#" in first or any(first.count(x) % 2 for x in "\"'"):
        return None
    before = "\n".join(filter(None, [before, first]))
    splices = iter([each for each in script if not isinstance(each, str)])
    return [x for part in before.split("\0") for x in (part, next(splices, ""))][:-1]


def _may_end_with_exec(script: Pieces) -> bool:
    """Whether the script ends in a variable or a condition that holds such a script."""
    *_, last = ["", *(x for x in script if not isinstance(x, str) or x.strip())]
    core = None if isinstance(last, str) else resolved(last)
    if type(core) is If:
        return ends_with_exec(core.then) or ends_with_exec(core.otherwise)
    if type(core) is Apply and callee(core) == "optionalString":
        return ends_with_exec(core.arguments[-1])
    return core is not None and ends_with_exec(core)


def ends_with_exec(script: Expr) -> bool:
    parts = _pieces(resolved(script))
    return _without_exec(parts) is not None or _execs_in_a_branch(parts)


def _new_items(definitions: list[Definition], separator: str, context: Context) -> _Kept:
    """Split the strings at the separator, and keep each item once."""
    kept: _Kept = []
    seen: set[str] = set()
    for each in definitions:
        items = [
            (_fingerprint(x, context).strip(), x) for x in _split(_pieces(each.value), separator)
        ]
        if seen and seen <= {key for key, _ in items[: len(seen)]}:  # as a script may go on
            kept, seen = [], set()
        kept += [(each, item) for key, item in items if key and key not in seen]
        seen.update(key for key, _ in items if key)
    return kept


def _split(parts: Pieces, separator: str) -> list[Pieces]:
    items: list[Pieces] = [[]]
    for part in parts:
        first, *rest = part.split(separator) if isinstance(part, str) else [part]
        items[-1].append(first)
        items += ([each] for each in rest)
    return items


def _pieces(expr: Expr) -> Pieces:
    core = strip_parens(expr)
    if isinstance(core, Str | Joined):
        return pieces(core)
    if _may_be_no_string(core):
        return [build.call(build.word(core, "toString"), unwrap_parens(expr))]
    is_sum = type(core) is Chain and core.operator == "+"
    if type(core) is Chain and is_sum and not any(x.leading for x in core.operands):
        return [piece for operand in core.operands for piece in _pieces(operand)]
    return [unwrap_parens(expr)]


def _may_be_no_string(expr: Expr, steps: int = 4) -> bool:
    """Whether it can be `null` or a list, which a variable may be but an interpolation may not."""
    core = resolved(expr)
    if type(core) is If and steps:
        return any(_may_be_no_string(x, steps - 1) for x in (core.then, core.otherwise))
    is_null = type(core) is Select and core.default and shape_of(core.default) is Shape.NULL
    return bool(is_null) or shape_of(core) in (Shape.NULL, Shape.LIST)


def _fingerprint(parts: Pieces, context: Context) -> str:
    """The text, with a number between NULs for each interpolation. No layer contains a NUL."""
    number = context.run.identities.of
    return "".join(part if isinstance(part, str) else f"\0{number(part)}\0" for part in parts)
