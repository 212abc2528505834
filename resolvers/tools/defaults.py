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
from typing import NamedTuple

from resolvers.analysis.entries import Entries, entries_of, together
from resolvers.analysis.lookup import constant, is_global
from resolvers.engine.definitions.properties import peek_priority, unmarked
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.libraries.git_hooks import DEFAULT_STAGES, GIT_HOOKS
from resolvers.libraries.tool import Tool
from resolvers.libraries.treefmt import TREEFMT
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, Name


class ToolEntry(NamedTuple):
    """One layer's settings for one hook or program."""

    name: str
    binding: Binding
    settings: Entries
    holder: Binding  # the `hooks` or `programs` that it stands in

    @property
    def is_enabled(self) -> bool:
        """Whether the layer sets `enable` to anything but `false`."""
        switches = self.settings.at("enable")
        return any(not is_global(unmarked(switch.value), "false") for switch in switches)

    def relies_on_default(self, option: str) -> bool:
        """Whether the layer enables the hook or program, and leaves this option unset."""
        return self.is_enabled and option not in self.settings.names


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
    # For each list that has defaults, the hooks or programs for which a layer replaces them.
    replaced: dict[Name, set[str]] = {option: set() for option in tool.defaults}
    for entry in entries:
        for option in entry.settings.bindings:
            if option.name in replaced and peek_priority(option) == NORMAL_PRIORITY:
                replaced[option.name].add(entry.name)
    for name, defaults in tool.defaults.items():
        at_risk = replaced[name] & defaults.keys()
        for entry in entries:
            if entry.name in at_risk and entry.relies_on_default(name):
                _define(tool, entry, name, _strings(defaults[entry.name], entry.binding), context)
    if tool is TREEFMT:
        _keep_default_includes(layers, entries, context)
        return
    # The tool is git-hooks.nix. Find the hooks that one layer gives `stages`, and another does not.
    staged = {
        entry.name
        for entry in entries
        if entry.name in replaced["stages"] and entry.relies_on_default("stages")
    }
    if staged or together(layers).at("default_stages"):
        _keep_default_stages(layers, staged, context)


def _keep_default_includes(
    layers: Sequence[Entries], entries: Sequence[ToolEntry], context: Context
) -> None:
    """Move a program's `includes` to where treefmt adds them to its defaults.

    Every program has some, and they change between releases, so they are not written out.

        programs.shfmt.includes = x;    becomes    settings.formatter.shfmt.includes = x;
    """
    rewrites = context.run.rewrites
    relied_on = {entry.name for entry in entries if entry.relies_on_default("includes")}
    for settings in layers:
        relied_on.update(
            name
            for name in _enabled_by_old_names(settings)
            if not settings.at(TREEFMT.entries, name, "includes")
        )
    for entry in (entry for entry in entries if entry.name in relied_on):
        for includes in entry.settings.at("includes"):
            if includes not in rewrites.withdrawn and peek_priority(includes) == NORMAL_PRIORITY:
                path = "settings", "formatter", entry.name, "includes"
                rewrites.withdrawn.add(includes)
                rewrites.add_beside(
                    entry.holder, build.nested(path, includes.value, includes.notes)
                )


def _enabled_by_old_names(settings: Entries) -> Iterator[str]:
    """Yield each program that an old option enables, as `ruff.format` does `ruff-format`."""
    for old, new in TREEFMT.old_names.items():
        switches = settings.at(*old.split(".")) if new.endswith(".enable") else ()
        if any(not is_global(unmarked(switch.value), "false") for switch in switches):
            yield new.split(".")[1]


def _keep_default_stages(layers: Sequence[Entries], staged: set[str], context: Context) -> None:
    """Keep each hook at the stages that its own layer's `default_stages` gives it.

    The result can have only one layer's `default_stages`. If another layer's differs, it is
    removed, and that layer's hooks get it as their own `stages`. So do the hooks named in `staged`,
    since another layer's `stages` would replace their default. It is a conflict if such a layer has
    hooks that the text does not show.
    """
    layers = [settings for settings in layers if settings.bindings]
    # `written`, `stages` and `hidden` each have one item for each layer: its bindings of
    # `default_stages`, the list that holds for it, and whether it has hooks that are not shown.
    written = [settings.at("default_stages") for settings in layers]
    if not layers or any(
        peek_priority(binding) != NORMAL_PRIORITY for own in written for binding in own
    ):
        return  # a mark says which holds for all
    stages = [
        own[0].value if own else _strings(DEFAULT_STAGES, settings.bindings[0])
        for settings, own in zip(layers, written, strict=True)
    ]
    # Hooks that are out of sight cannot be given `stages`, so their layer's default has to stay.
    hidden = [not shows_all_entries(GIT_HOOKS, settings) for settings in layers]
    entries = (entry for settings in layers for entry in entries_in(GIT_HOOKS, settings))
    if not any(hidden) and not any(entry.relies_on_default("stages") for entry in entries):
        return  # no hook would move
    # Whose default stays: prefer a layer with hidden hooks, then the one whose text is being
    # edited, then one that wrote a default, and then the highest.
    keeper = max(
        range(len(layers)),
        key=lambda at: (hidden[at], stages[at].source.policy.keeps_text, bool(written[at]), at),
    )
    for at, settings in enumerate(layers):
        differs = not context.run.identities.same(stages[at], stages[keeper])
        if differs and hidden[at]:
            context.child("default_stages").conflict(
                [
                    Definition.of((written[side] or layers[side].bindings)[0])
                    for side in sorted((at, keeper))
                ],
                "differs between layers whose hooks are computed or imported, so it would move "
                "the hooks of one.",
                "Give those hooks their own `stages`, and remove `default_stages`.",
            )
        if differs:
            context.run.rewrites.withdrawn.update(written[at])
        for entry in entries_in(GIT_HOOKS, settings):
            # Some hooks have `stages` of their own in the library, and ignore `default_stages`.
            follows_default = entry.name not in GIT_HOOKS.defaults["stages"]
            if (
                (differs or entry.name in staged)
                and follows_default
                and entry.relies_on_default("stages")
            ):
                _define(GIT_HOOKS, entry, "stages", stages[at], context)


def _strings(texts: Sequence[str], near: Binding) -> Expr:
    """Build a Nix list of these strings."""
    return build.list_of(near.value, [build.string(near.value, text) for text in texts])


def _define(tool: Tool, entry: ToolEntry, option: str, value: Expr, context: Context) -> None:
    """Have the entry's layer define one more option of its hook or program."""
    setting = build.nested((tool.entries, entry.name, option), value)
    context.run.rewrites.add_beside(entry.holder, setting)
