"""Keeps the defaults of a hook or a program for each layer that relies on them.

A list such as a hook's `stages` has a default, which any definition replaces. A layer that enables
the hook and says no more has asked for that default, so it is written out before the layers merge:

    hooks.typos.enable = true;    and    hooks.typos = { enable = true; stages = [ "pre-push" ]; };

give `stages = [ "pre-commit" "pre-push" ]`.

A *layer* is one of the files that are merged, and `Entries` are the bindings that the text shows of
its settings. A `Tool` is the table of facts about treefmt-nix or git-hooks.nix. A list with a
priority of its own, such as `mkForce`, is meant to replace the default, and is left alone. Changes
are noted in `context.run.rewrites`, and are made when the settings merge.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from resolvers.analysis.entries import Entries, entries_of, possible_names, together
from resolvers.analysis.lookup import constant, is_global, resolved
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.libraries.git_hooks import DEFAULT_STAGES, GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, ListLit


class ToolEntry(NamedTuple):
    """One layer's settings for one hook or program."""

    name: str
    binding: Binding
    settings: Entries
    holder: Binding  # the `hooks` or `programs` that it stands in

    @property
    def is_enabled(self) -> bool:
        """Whether the layer sets `enable` to anything but `false`."""
        return _is_on(self.settings.at("enable"))

    def relies_on_default(self, option: str) -> bool:
        """Whether the layer enables the hook or program, and leaves this option unset."""
        return self.is_enabled and option not in self.settings.names


def _is_on(switches: Sequence[Binding]) -> bool:
    """Whether any of these bindings of an option such as `enable` is anything but `false`."""
    return any(not is_global(unmarked(switch.value), "false") for switch in switches)


def entries_in(tool: Tool, settings: Entries) -> Iterator[ToolEntry]:
    """Yield the hooks or the programs that the text of one layer's settings shows."""
    for holder in settings.at(tool.entries):
        for binding in entries_of(holder.value).bindings:
            if name := constant(binding.name):
                yield ToolEntry(name, binding, entries_of(binding.value), holder)


def shows_all_entries(tool: Tool, settings: Entries) -> bool:
    """Whether no hook or program of the layer is computed, conditional or in an imported file."""
    holders = [entries_of(holder.value) for holder in settings.at(tool.entries)]
    entries = [entry.settings for entry in entries_in(tool, settings)]
    return "imports" not in settings.names and together([settings, *holders, *entries]).complete


def keep_defaults(
    tool: Tool, layers: Sequence[Entries], entries: Sequence[ToolEntry], context: Context
) -> None:
    """Write out each default that one layer relies on, and that another would replace.

    `entries` are the hooks or the programs of all these layers.
    """
    for option, defaults in tool.defaults.items():
        for entry in _at_risk(entries, option):
            if entry.name in defaults:
                _define(tool, entry, option, _strings(defaults[entry.name], entry.binding), context)
    are_imports_read = context.run.sources[0].policy.is_project  # `add` reads those files
    if not are_imports_read:
        _keep_unseen_defaults(tool, layers, entries, context)
    if tool is TREEFMT:
        _keep_default_includes(layers, entries, context)
        return
    staged = {entry.name for entry in _at_risk(entries, "stages")}
    # An imported file may have a `default_stages`, which must move no hook of another layer.
    importing = [] if are_imports_read else list(filter(_may_import_stages, layers))
    for settings in (settings for settings in layers if importing and settings not in importing):
        staged |= {
            hook.name for hook in entries_in(tool, settings) if hook.relies_on_default("stages")
        }
    if staged or together(layers).at("default_stages"):
        _keep_default_stages(
            [settings for settings in layers if settings.bindings], staged, context
        )


def _may_import_stages(settings: Entries) -> bool:
    """Whether the layer's `default_stages`, if it has any, stand in a file that it imports."""
    return "imports" in settings.names and "default_stages" not in settings.names


def _at_risk(entries: Sequence[ToolEntry], option: str) -> list[ToolEntry]:
    """Select the entries that rely on the default of an option which another layer replaces."""
    replaced = {
        entry.name
        for entry in entries
        for setting in entry.settings.bindings
        if setting.name == option and peek_priority(setting) == NORMAL_PRIORITY
    }
    return [
        entry for entry in entries if entry.name in replaced and entry.relies_on_default(option)
    ]


def _keep_unseen_defaults(
    tool: Tool, layers: Sequence[Entries], entries: Sequence[ToolEntry], context: Context
) -> None:
    """Keep the defaults of a hook or a program that another layer may enable out of sight.

    What is excluded by default stays so. A list that chooses files or stages is a conflict, since
    with the default added it might choose more than any layer has asked for.
    """
    for entry, place in _may_be_enabled_unseen(tool, layers, entries, context):
        for setting in entry.settings.bindings:
            usual = DEFAULT_STAGES if setting.name == "stages" else ()
            default = tool.defaults.get(str(setting.name), {}).get(entry.name, usual)
            # In `mkHook "a" // { stages = [ "b" ]; }`, the other layer relies on no default.
            is_set_too = place.name == entry.name and entries_of(place.value).at(str(setting.name))
            if is_set_too or peek_priority(setting) != NORMAL_PRIORITY:
                continue
            if setting.name == "excludes" and default:
                _define(tool, entry, "excludes", _strings(default, setting), context)
            elif setting.name == "includes" or _leaves_out(default, setting):
                context.child(tool.entries).child(entry.name).conflict(
                    [Definition.of(place), Definition.of(setting)],
                    f"may be enabled out of sight, with a default that `{setting.name}` replaces.",
                    f"To replace it, mark `{setting.name}` with `# merge: force`. To add to it, "
                    "write the `enable = true;` out in the other layer.",
                )


def _may_be_enabled_unseen(
    tool: Tool, layers: Sequence[Entries], entries: Sequence[ToolEntry], context: Context
) -> Iterator[tuple[ToolEntry, Binding]]:
    """Pair each entry with another layer's `imports`, or computed set, that may have it too."""
    hiding = [
        (settings, place)
        for settings in layers
        for place in (*settings.at("imports"), *settings.at(tool.entries))
        if not entries_of(place.value).complete
    ]
    for (settings, place), entry in product(hiding, entries):
        own = (
            other.value for _, other in hiding if other.value.source is entry.binding.value.source
        )
        is_foreign = not any(context.run.identities.same(place.value, value) for value in own)
        is_shown = _is_on(settings.at(tool.entries, entry.name, "enable"))
        names = possible_names(place.value)
        # A hook with an `entry` is its layer's own work, which a name alone cannot enable.
        may_be_there = entry.name in names if names is not None else not entry.settings.at("entry")
        if is_foreign and not is_shown and may_be_there:
            yield entry, place
    for computed, entry in product((own for own in entries if not own.settings.complete), entries):
        if computed.name == entry.name and computed is not entry and not computed.is_enabled:
            yield entry, computed.binding


def _leaves_out(default: Sequence[str], setting: Binding) -> bool:
    """Whether the setting's list may lack an item of the default."""
    listed = resolved(setting.value)
    items = listed.items if type(listed) is ListLit else ()
    return not {constant(item.value) for item in items}.issuperset(default)


def _keep_default_includes(
    layers: Sequence[Entries], entries: Sequence[ToolEntry], context: Context
) -> None:
    """Move a program's `includes` to where treefmt adds them to its defaults.

    Every program has some, and they change between releases, so they are not written out.

        programs.shfmt.includes = x;    becomes    settings.formatter.shfmt.includes = x;
    """
    rewrites = context.run.rewrites
    relied_on = {entry.name for entry in entries if entry.relies_on_default("includes")}
    # An old option may enable a program too, as `programs.ruff.format` does `ruff-format`.
    for settings, (old, new) in product(layers, TREEFMT.old_names.items()):
        _, name, *option = new.split(".")
        is_enabled = option == ["enable"] and _is_on(settings.at(*old.split(".")))
        if is_enabled and not settings.at(TREEFMT.entries, name, "includes"):
            relied_on.add(name)
    for entry in (entry for entry in entries if entry.name in relied_on):
        for includes in entry.settings.at("includes"):
            if includes not in rewrites.withdrawn and peek_priority(includes) == NORMAL_PRIORITY:
                path = "settings", "formatter", entry.name, "includes"
                moved = build.nested(path, includes.value, includes.notes)
                rewrites.withdrawn.add(includes)
                rewrites.add_beside(entry.holder, moved)


class _Stages(NamedTuple):
    """When one layer's hooks run, unless they say otherwise."""

    value: Expr  # the list of stages
    written: list[Binding]  # the layer's `default_stages`, if it has one
    hooks: list[ToolEntry]  # the hooks that rely on it
    has_hidden_hooks: bool  # it may have more, which the text does not show
    side: Definition  # what to show of the layer in an error


def _stages_of(settings: Entries) -> _Stages:
    written, first = settings.at("default_stages"), settings.bindings[0]
    return _Stages(
        written[0].value if written else _strings(DEFAULT_STAGES, first),
        written,
        [hook for hook in entries_in(GIT_HOOKS, settings) if hook.relies_on_default("stages")],
        not shows_all_entries(GIT_HOOKS, settings),
        Definition.of(written[0] if written else first),
    )


def _keep_default_stages(layers: Sequence[Entries], staged: set[str], context: Context) -> None:
    """Keep each hook at the stages that its own layer's `default_stages` gives it.

    The result can have only one layer's `default_stages`. If another layer's differs, it is
    removed, and that layer's hooks get it as their own `stages`. It is a conflict if such a layer
    has hooks that the text does not show. A hook that has `stages` in one layer, as those named in
    `staged` do, gets each other layer's default too, since that would otherwise be replaced.
    """
    stages = list(map(_stages_of, layers))
    if any(peek_priority(binding) != NORMAL_PRIORITY for own in stages for binding in own.written):
        return  # a mark says which holds for all
    if not any(own.hooks or own.has_hidden_hooks for own in stages):
        return  # no hook would move
    # Hooks that are out of sight cannot be given `stages`, so their layer's default has to stay.
    # Next comes the layer whose text is being edited, one that wrote a default, and the highest.
    kept = max(
        reversed(stages),
        key=lambda own: (
            own.has_hidden_hooks,
            own.value.source.policy.keeps_text,
            bool(own.written),
        ),
    )
    for own in stages:
        differs = not context.run.identities.same(own.value, kept.value)
        if differs and own.has_hidden_hooks:
            context.child("default_stages").conflict(
                [other.side for other in stages if other is own or other is kept],
                "differs between layers whose hooks are computed or imported, so it would move "
                "the hooks of one.",
                "Give those hooks their own `stages`, and remove `default_stages`.",
            )
        if differs:
            context.run.rewrites.withdrawn.update(own.written)
            staged = staged | {hook.name for hook in own.hooks}
    for own in stages:
        for hook in own.hooks:
            # Some hooks have `stages` of their own in the library, and ignore `default_stages`.
            if hook.name in staged and hook.name not in GIT_HOOKS.defaults["stages"]:
                _define(GIT_HOOKS, hook, "stages", own.value, context)


def _strings(texts: Sequence[str], near: Binding) -> Expr:
    """Build a Nix list of these strings."""
    return build.list_of(near.value, [build.string(near.value, text) for text in texts])


def _define(tool: Tool, entry: ToolEntry, option: str, value: Expr, context: Context) -> None:
    """Have the entry's layer define one more option of its hook or program."""
    setting = build.nested((tool.entries, entry.name, option), value)
    context.run.rewrites.add_beside(entry.holder, setting)
