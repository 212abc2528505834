"""Takes out of a template's devenv the git hooks that would work against the project's.

    git-hooks.hooks = { alejandra.enable = true; typos.enable = true; };

If the project installs hooks without devenv, the two installers would keep replacing each other's.
So all of these move into the project's settings, or stay behind if those are in a file such as
`lefthook.yml`. Otherwise only a *rival* is taken out, which is a formatter for Nix other than the
project's. The module that has them may later be copied, merged or taken apart, so they are removed
from its text first.

A `Draft` holds the project and the template, both evaluated without Nix: `theirs` is the template.
A `Thunk` is one of its values, and an `Entry` is one that knows the binding it is `written` in.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from resolvers.analysis.values import Entry, Symbol, Thunk
from resolvers.libraries.git_hooks import GIT_HOOKS
from resolvers.output.keep import edit_file
from resolvers.project.editing.draft import Draft, Step, first_possible
from resolvers.project.editing.plans import write_plan
from resolvers.project.folders import Folder
from resolvers.project.linking.fingerprints import symbols_in
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.outputs import hooks_of_devenv_file, hooks_of_the_shell
from resolvers.project.linking.settings import setups_of
from resolvers.project.linking.values import OutOfReachError
from resolvers.project.planning.changes import Plan
from resolvers.project.planning.rivals import rivals_in
from resolvers.project.planning.shells import TheirShell, own_shell, plan_shell
from resolvers.project.planning.tools import (
    hooks_stay_behind,
    installs_hooks_by_itself,
    plan_settings,
)
from resolvers.syntax.edits import Edits
from resolvers.syntax.tree import Source

_INSTALLER = Symbol(GIT_HOOKS.title, ("shellHook",))
_THEIR_TOOLS = Symbol(GIT_HOOKS.title, ("enabledPackages",))


def settle_devenv_hooks(draft: Draft) -> Draft:
    """Return a draft whose `template` lacks those hooks, and whose project has any that move."""
    linker = draft.theirs
    hooks = hooks_of_the_shell(linker) or hooks_of_devenv_file(linker)
    if hooks is None:
        return draft
    linker.tools = [hooks]
    if draft.project.file_of_hooks and not draft.has_tool(GIT_HOOKS):
        report = hooks_stay_behind(draft, hooks.settings[0])
        return replace(draft.reporting(report), template=_without(draft.template, hooks.settings))
    if installs_hooks_by_itself(draft):
        with suppress(OutOfReachError):  # the template is refused later, as it still has the hooks
            moved = write_plan(draft, Plan(plan_settings(draft, GIT_HOOKS)))
            steps: list[Step] = [_installing]
            present = set(symbols_in(moved.own, filter(None, [own_shell(moved, "default")])))
            if _INSTALLER in present:
                # With their tools too, the shell needs nothing. Without, it may have to do: the
                # call may stand in its script, where no other code can name it.
                steps.insert(0 if _THEIR_TOOLS in present else 1, lambda unchanged: unchanged)
            moved = first_possible(moved, *steps)
            if not moved.paths:
                return replace(moved, template=_without(draft.template, hooks.settings))
        return draft.read_anew()
    modules = [module for setup in setups_of(linker, GIT_HOOKS) for module in setup.unfolded]
    rivals = rivals_in(draft, GIT_HOOKS)
    unwanted = [hook for name in rivals for hook in linker.each_at(modules, "hooks", name)]
    lost = (draft.left_out(("hooks", name, "enable"), switch) for name, switch in rivals.items())
    return replace(draft.reporting(*lost), template=_without(draft.template, unwanted))


def _installing(draft: Draft) -> Draft:
    """Have the project's shell install the hooks and hold their tools, as devenv's did."""
    if not draft.theirs.installs_hooks:
        return draft
    shell = draft.theirs.modelled(
        "pkgs.mkShellNoCC { packages = hooks.enabledPackages; inherit (hooks) shellHook; }",
        pkgs=default_packages(draft.theirs),
        hooks=Symbol(GIT_HOOKS.title),
    )
    named = TheirShell(draft.choices.shell or "default", shell, "hooks")
    return write_plan(draft, Plan(plan_shell(draft, named, {})))


def _without(template: Folder, values: Iterable[Thunk]) -> Folder:
    """Make a copy of the template that lacks the bindings of these values."""
    edits = defaultdict[Source, Edits](Edits)
    for value in values:
        if type(value) is Entry and value.written:
            edits[value.written.value.source].remove(value.written)
    return template.with_files(
        {
            source.path: edit_file(removals.apply(source.root), source.dangling, source.root)
            for source, removals in edits.items()
            if source.root
        }
    )
