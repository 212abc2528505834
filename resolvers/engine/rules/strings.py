"""The rules that join strings: `lines`, `words`, `commas` and `colons`.

    lines:     "echo a"    and    "echo b"    give    "echo a\\necho b"
    colons:    "/a"        and    "/b:/a"     give    "/b:/a"

What a layer only repeats is left out. `colons` puts the stronger layer first, since the first
folder of a search path wins. `lines` is for shell scripts, where nothing runs after an `exec`, so a
script that ends with one goes last.

Under `lines`, three passes drop repeats, in this order:

1. `_not_added_before`, only for a project: a script that the project's has anywhere in it.
2. `_new_texts`: a script that the earlier ones, joined, start or end with. If a script starts with
   all of them instead, they go.
3. `_with_each_interpolated_script_once`: a line such as `${hooks.shellHook}` that came before.

Each string is handled as plain *text*, in which an interpolation is written as a number between two
NULs. No layer contains a NUL, and equal expressions get equal numbers, so texts can be compared,
split and joined as any others. At the end, the numbers become the interpolations again.

A *layer* is one of the files that are merged, and a `Definition` is one layer's string. A layer
whose `policy.is_project` is a person's own project, to which a template is being added.
"""

import re
from collections.abc import Callable

from resolvers.analysis.inputs import is_flake
from resolvers.analysis.lookup import callee, resolved
from resolvers.analysis.shapes import Shape, may_be_null_or_a_list, shape_of
from resolvers.common.ordering import grouped
from resolvers.engine.model.definition import Definition, weakest_first
from resolvers.engine.model.schema import Context
from resolvers.engine.rules.last import keep_inner_comments
from resolvers.engine.rules.scripts import cut_at_exec, outermost_lines, stops_in_a_branch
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
    Str,
    last_name,
    strip_parens,
    unwrap_parens,
    with_leading,
)

_SEPARATORS = {Rule.LINES: "\n", Rule.COMMAS: ",", Rule.COLONS: ":", Rule.WORDS: " "}
# A line that starts with an interpolation. It captures that, and any command that follows.
_STARTS_WITH_INTERPOLATION = re.compile(r"\s*(\0[0-9]+\0)[\s;]*([^\s;&|<>].*)?")
_Texts = dict[Definition, str]  # the text that each definition gives, in the order of the result


def merge_strings(definitions: list[Definition], context: Context, rule: Rule) -> Expr:
    """Join the layers' strings into one, with the rule's separator between them."""
    context.applied = rule
    if len(definitions) == 1:
        return definitions[0].value
    separator, sides = _SEPARATORS[rule], definitions
    if rule is Rule.COLONS:
        strongest_first = weakest_first(definitions)[::-1]
        sides = [side for side in strongest_first if shape_of(side.value) is not Shape.NULL]
    texts = {side: _text_of(side.value, context.run.identities.of) for side in sides}
    is_for_a_person = rule is Rule.LINES and definitions[0].source.policy.is_project
    if is_for_a_person:
        texts = _not_added_before(texts, context)
    if rule is Rule.LINES:
        texts = _new_texts(_with_exec_last(texts, context), separator, context)
        texts = _with_each_interpolated_script_once(texts, context)
    elif rule is Rule.WORDS:
        texts = _new_texts(texts, separator, context)
    else:
        texts = _new_items(texts, separator)
    # `owners` are the definitions that still give some text. A single one stays as it is written.
    owners = list(texts) or definitions[-1:]
    for candidate in definitions:
        if candidate not in owners:
            keep_inner_comments(candidate, owners[-1])
    if len(owners) == 1:
        return owners[0].value

    if is_for_a_person:  # each script ends with exactly one line break
        texts, separator = {side: text.rstrip("\n") + "\n" for side, text in texts.items()}, ""
    # Text and interpolations alternate in `parts`, which starts and ends with text.
    parts: Pieces = [*separator.join(texts.values()).split("\0")]
    parts[1::2] = [expr for side in texts for expr in _interpolations(side, texts[side], context)]
    values = [unwrap_parens(definition.value) for definition in owners]
    indented = is_for_a_person or any(type(value) is Str and is_indented(value) for value in values)
    if indented and rule is Rule.LINES and not parts[-1] and is_flake(values[0].source):
        parts[-1] = "\n"  # a script that ends with `${...}` is printed in one line, with escapes
    near, leading = values[0], distinct(value.leading for value in values if type(value) is Str)
    return Joined(
        near.source, near.start, near.start, parts, indented, leading=leading, origin=near
    )


def _text_of(expr: Expr, number_of: Callable[[Expr], int]) -> str:
    """Write a value as text, with a number between NULs for each interpolation."""
    parts = _pieces(expr)
    return "".join(part if isinstance(part, str) else f"\0{number_of(part)}\0" for part in parts)


def _interpolations(owner: Definition, text: str, context: Context) -> list[Expr]:
    """List the expressions that the numbers in a definition's text stand for.

    The comments before those move above the binding.
    """
    exprs = [piece for piece in _pieces(owner.value) if isinstance(piece, Expr)]
    written = grouped((context.run.identities.of(expr), expr) for expr in exprs)
    found = [written[int(number)].pop(0) for number in text.split("\0")[1::2]]
    owner.add_comments(tuple(comment for expr in found for comment in expr.leading))
    return [with_leading(expr, ()) for expr in found]


def _new_texts(texts: _Texts, separator: str, context: Context) -> _Texts:
    """Leave out each script, or string of flags, that the joined text already starts or ends with.

    In the middle of a script the same lines may do something else, so only its ends count.
    """
    kept: _Texts = {}
    joined = separator
    for definition, written in texts.items():
        text = written.strip(separator)
        whole = separator + text + separator
        # A project may have got this text from an earlier `add`, so there any position counts.
        is_added_again = context.run.sources[0].policy.is_project and whole in joined
        if not text or joined.startswith(whole) or joined.endswith(whole) or is_added_again:
            continue
        if whole.startswith(joined):  # it repeats all that came before, and goes on
            kept, joined = {}, separator
        kept[definition] = written
        joined += text + separator
    return kept


def _not_added_before(scripts: _Texts, context: Context) -> _Texts:
    """Leave out each script that the project's, which is the first, has from an earlier `add`.

    It may stand there whole, or without the `${script}` lines that the project had already.
    """
    project, *templates = scripts
    kept, shortened = (
        {project: scripts[project]},
        _with_each_interpolated_script_once(scripts, context),
    )
    for template in templates:
        forms = (scripts[template].strip("\n"), shortened.get(template, "").strip("\n"))
        if not any(form and f"\n{form}\n" in f"\n{scripts[project]}\n" for form in forms):
            kept[template] = scripts[template]
    return kept


def _with_each_interpolated_script_once(scripts: _Texts, context: Context) -> _Texts:
    """Leave out a line that is only `${script}`, if an earlier layer has that line too.

    A line in a shell's `if`, loop or function does not count. It may not run there, and the block
    would be no valid shell code if it were left empty. A `shellHook` is surely a whole script, so
    it also counts before more commands, as in `shellHook + "make"`.
    """
    kept: _Texts = {}
    seen: set[str] = set()
    for definition, script in scripts.items():
        exprs = (piece for piece in _pieces(definition.value) if isinstance(piece, Expr))
        hooks = {
            f"\0{context.run.identities.of(expr)}\0"
            for expr in exprs
            if last_name(expr) == "shellHook"
        }
        lines = dict(enumerate(script.split("\n")))
        matches = {at: _STARTS_WITH_INTERPOLATION.fullmatch(line) for at, line in lines.items()}
        runs = {
            at: found
            for at, found in matches.items()
            if found and (not found[2] or found[1] in hooks)
        }
        outermost = outermost_lines(script) if runs.keys() - {0} else {0}
        runs = {at: found for at, found in runs.items() if at in outermost}
        for at, found in runs.items():
            if found[1] in seen and found[2]:
                lines[at] = found[2]
            elif found[1] in seen:
                del lines[at]
        if lines:
            kept[definition] = "\n".join(lines.values())
        seen.update(found[1] for found in runs.values())
    return kept


def _with_exec_last(scripts: _Texts, context: Context) -> _Texts:
    """Put a script that ends with `exec` last, and cut the `exec` off any other.

    A script can end with an `exec` in three ways:

    - `exec zsh` is its last command. That can be `cut` off. Of several such scripts, the strongest
      layer's keeps its `exec`, and losing a different one gives a warning.
    - It is `in_a_branch`, as in `if [ -t 0 ]; then exec zsh; fi`, and so is an early `return`. That
      cannot be cut, so another script that ends in this way or the first is a conflict.
    - It is interpolated, as in `${lib.optionalString c "exec zsh"}`. That script only moves behind
      those with no `exec`.
    """
    cut = {side: parts for side, script in scripts.items() if (parts := cut_at_exec(script))}
    in_a_branch = [side for side, script in scripts.items() if stops_in_a_branch(script)]
    # The sort is stable, so it only moves to the end the scripts with an `exec` that cannot be cut.
    order = sorted(scripts, key=lambda side: side in in_a_branch or _may_end_with_exec(side.value))
    ending = {scripts[side].strip(): side for side in order if side in cut or side in in_a_branch}
    if in_a_branch and len(ending) > 1:
        refuse_two_execs(list(ending.values()), context)
    ordered = {side: scripts[side] for side in order}
    if not cut:
        return ordered
    *weaker, last = weakest_first(cut)
    if lost := [side for side in weaker if cut[side].command != cut[last].command]:
        context.warn(Code.EXEC_LOST, "can end with one `exec`, so that of {} is left out.", lost)
    del ordered[last]
    return ordered | {side: cut[side].before for side in weaker} | {last: scripts[last]}


def refuse_two_execs(sides: list[Definition], context: Context) -> None:
    """Report a conflict between scripts that each have to run last, because of an `exec`."""
    context.conflict(
        sides,
        "has a script that ends with `exec` or may `return`, so another layer's would not run.",
        "Remove that command, or give each layer a shell of its own.",
    )


def _may_end_with_exec(script: Expr) -> bool:
    """Whether the script ends with an interpolation that may hold a final `exec`."""
    *_, last = ["", *(part for part in _pieces(script) if isinstance(part, Expr) or part.strip())]
    core = None if isinstance(last, str) else resolved(last)
    if type(core) is If:
        return ends_with_exec(core.then) or ends_with_exec(core.otherwise)
    if type(core) is Apply and callee(core) == "optionalString":
        return ends_with_exec(core.arguments[-1])
    return core is not None and ends_with_exec(core)


def ends_with_exec(script: Expr) -> bool:
    """Whether a script may keep a later one from running, by a final `exec` or by a `return`."""
    text = _text_of(resolved(script), id)  # nothing is compared, so any numbers will do
    return cut_at_exec(text) is not None or stops_in_a_branch(text)


def _new_items(texts: _Texts, separator: str) -> _Texts:
    """Split the strings at the separator, and leave out each item that an earlier one has."""
    kept: _Texts = {}
    seen: set[str] = set()
    for definition, text in texts.items():
        items = text.split(separator)
        # If the first items of this string are just those so far, in any order, it replaces the
        # earlier strings: "a,b" and "b,a,c" give "b,a,c". At first `seen` is empty, and nothing
        # is replaced.
        if seen <= set(map(str.strip, items[: len(seen)])):
            kept, seen = {}, set()
        if new := [item for item in items if item.strip() and item.strip() not in seen]:
            kept[definition] = separator.join(new)
        seen.update(map(str.strip, new))
    return kept


def _pieces(expr: Expr) -> Pieces:
    """Turn any value into the pieces of a string. One that is not a string is interpolated."""
    core = strip_parens(expr)
    if isinstance(core, Str | Joined):
        return pieces(core)
    if may_be_null_or_a_list(core):  # as a shell's variable may be
        return [build.call(build.word(core, "toString"), unwrap_parens(expr))]
    terms = core.operands if type(core) is Chain and core.operator == "+" else ()
    if terms and not any(term.leading for term in terms):
        return [piece for term in terms for piece in _pieces(term)]
    return [unwrap_parens(expr)]
