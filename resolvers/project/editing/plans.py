"""Writes a plan into the project, change by change. This is the entry of the package.

`planning/changes.py` says what each kind of change means. A *draft* is the project as the changes
so far have left it, and each function here returns the next. `draft.theirs` is the template,
evaluated without Nix, and a `Thunk` is one of its values. In a path, `SYSTEM` is any system.

A `Write` is a function that gives Nix text, once it has the `CodeWriter` for the spot where that
goes. To *mark* the flake is to leave a comment by which a later `add` knows that a part is in.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import assert_never

from resolvers.analysis.sets import is_spelt_out
from resolvers.analysis.values import SELF, SYSTEM, Symbol, Thunk
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.project.choices import Report
from resolvers.project.editing.code import Snippet, call, entry, set_of
from resolvers.project.editing.code_writer import CodeWriter, Write
from resolvers.project.editing.draft import Draft, Step, first_possible
from resolvers.project.editing.edit import declare, merge_into_flake
from resolvers.project.editing.foreign_modules import add_foreign_modules
from resolvers.project.editing.outputs import (
    put_beside_computed,
    put_for_each_system,
    put_plain,
    put_set,
)
from resolvers.project.editing.shells import join_lone_shell, join_shell
from resolvers.project.editing.tables import repeated_helpers, share
from resolvers.project.editing.tool_settings import merge_settings
from resolvers.project.editing.tools import set_up
from resolvers.project.linking.models import fixed_systems_of
from resolvers.project.planning.changes import (
    AddComputedSet,
    AddInputs,
    AddOutput,
    Change,
    JoinLoneShell,
    JoinShell,
    LeaveFiles,
    MergeFlakeSettings,
    MergeSettings,
    Plan,
    ReplaceOutput,
    ReuseOutput,
    SetUpTool,
)
from resolvers.project.planning.outputs import shows_set
from resolvers.project.planning.sides import without_system
from resolvers.syntax.printer.quoting import quoted


def write_plan(start: Draft, plan: Plan) -> Draft:
    """Make all changes of a plan, or raise `OutOfReachError` if one has no place."""
    start = replace(start, shared_definitions=plan.shared_definitions)
    draft = _write_all(start, plan.changes)
    # If that draft has long `let` bindings in several outputs, write another, which has them once
    # where all outputs can see them.
    if helpers := repeated_helpers(draft):
        draft = _write_all(share(start.read_anew(), helpers), plan.changes)
    return add_foreign_modules(draft) if draft.reads_foreign_options else draft


def _write_all(draft: Draft, changes: Iterable[Change]) -> Draft:
    return reduce(_write, changes, draft)


def _write(draft: Draft, change: Change) -> Draft:
    match change:
        case Report():
            return draft.reporting(change)
        case LeaveFiles(paths):
            return replace(draft, lost_paths=draft.lost_paths.union(paths))
        case SetUpTool():
            return set_up(draft, change)
        case MergeSettings(tool, settings):
            return merge_settings(draft, tool, settings)
        case AddOutput(otherwise=otherwise):
            steps: list[Step] = [partial(_add_output, change=change)]
            steps += [partial(_write_all, changes=otherwise)] if otherwise else []
            return first_possible(draft, *steps)
        case ReplaceOutput(path, value):
            # This import is late since it loads much of the flake merger, which is seldom needed.
            from resolvers.project.editing.replaced import replace_output

            return _with_output(replace_output(draft, path, _definition(value)), path, value)
        case ReuseOutput(path, value):
            return _with_output(draft, path, value)
        case AddComputedSet():
            return _add_computed_set(draft, change)
        case JoinShell():
            return join_shell(draft, change)
        case JoinLoneShell():
            return join_lone_shell(draft, change)
        case MergeFlakeSettings():
            return _merge_flake_settings(draft, change)
        case AddInputs(names):
            return declare(draft, names)
    assert_never(change)


def _add_output(draft: Draft, change: AddOutput) -> Draft:
    path, write = change.path, _definition(change.value)
    if change.wins is not None:
        return put_beside_computed(draft, path, write, change.notes, change.wins)
    if SYSTEM in path:
        draft = put_for_each_system(draft, without_system(path), write, change.notes)
    else:
        draft = put_plain(draft, path, write, change.notes)
    return _with_output(draft, path, change.value)


def _definition(value: Thunk) -> Write:
    """Write an output's definition, or refer to an earlier output that has the same."""

    def write(writer: CodeWriter) -> Snippet:
        draft = writer.place.draft
        return writer.code(value, is_output=draft.their_definition(value) not in draft.as_outputs)

    return write


def _with_output(draft: Draft, path: Path, value: Thunk) -> Draft:
    """Note that later code can refer to the output at this path, and need not repeat its value."""
    definition = draft.their_definition(value)
    # A symbol, such as `pkgs.go`, is short as it is.
    is_short = type(draft.theirs.value(value)) is Symbol
    # If the project spells out several systems, a new output goes under only one of them.
    is_spelt = is_spelt_out(draft.own_entries(path[0]), SYSTEM)
    is_on_each_system = not is_spelt or len(fixed_systems_of(draft.own)) == 1
    if (
        not definition
        or definition in draft.shared_definitions
        or is_short
        or not is_on_each_system
    ):
        return draft
    return replace(draft, as_outputs={definition: Symbol(SELF, path), **draft.as_outputs})


def _add_computed_set(draft: Draft, change: AddComputedSet) -> Draft:
    """Join the set to the project's output by `//`, and mark the flake if that does not show."""
    output, left_out = change.output, set(change.without)
    if draft.own.modules:  # flake-parts would reject a name that another module defines too
        left_out |= draft.own_entries(output, SYSTEM).keys()

    def write(writer: CodeWriter) -> Snippet:
        code, names = writer.code(change.value), (quoted([name], []) for name in sorted(left_out))
        return call("removeAttrs", code, Snippet(f"[ {' '.join(names)} ]")) if left_out else code

    draft = put_set(draft, output, write)
    return draft if shows_set(draft, output, change.value) else draft.marked(output)


def _merge_flake_settings(draft: Draft, change: MergeFlakeSettings) -> Draft:
    """Merge the settings into the top of `flake.nix`, and tell the user if `nixConfig` changes."""
    urls = [
        entry(["inputs", name, "url"], Snippet(quoted([url], [])))
        for name, url in change.urls.items()
    ]
    merged = merge_into_flake(draft, lambda writer: set_of(writer.entries(change.settings) + urls))
    # Caches and their keys decide whose binaries are trusted, so they never come unsaid.
    if "nixConfig" in change.settings and merged.project.changed != draft.project.changed:
        note = (
            f"The `nixConfig` of {excerpt(draft.template.name)} is in. Read it before you trust it."
        )
        return merged.reporting(Report(notes=[note]))
    return merged
