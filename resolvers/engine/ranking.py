"""Gives a setting a priority where the module system could otherwise reject it.

The module system takes one value for an option such as `indent_size`, and fails on two. The merge
picks the stronger of two that it sees side by side. It cannot do so if one is in an imported file,
under `mkIf` or computed, so it leaves the choice to a priority:

    imports = [ ./treefmt.nix ];    and    programs.shfmt.indent_size = 4;

give `programs.shfmt.indent_size = lib.mkOverride 90 4;` beside the `imports`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from resolvers.analysis.entries import Entries, possible_names, settings_of
from resolvers.analysis.lookup import callee, constant, is_global, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.common.patterns import Path
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.marking import library_function
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binding, Expr

# Just stronger than a plain value; and weaker than one, but stronger than a library's `mkDefault`.
STRONGER, WEAKER = 90, 900
_SINGLE = {Shape.BOOL, Shape.FLOAT, Shape.INT, Shape.NULL, Shape.PATH, Shape.STRING}
_SINGLE_IF_COMPUTED = ("command", "entry", "package")
_DEEPEST = 8  # variables may lead in a circle


def rank_single_values(
    definitions: Sequence[Definition], context: Context, are_apart: bool = True
) -> None:
    """Give a priority to each single value that another layer may define too.

    With `are_apart`, the definitions stay separate sets. Without it they are about to become one
    set, so that only the files that they import can still disagree with it.
    """
    for own in definitions:
        rivals = [
            other
            for other in definitions
            if other.source is not own.source
            and (are_apart or "imports" in _settings(other.value).names)
        ]
        for path, setting in single_values(own.value) if rivals else ():
            contests = {
                _priority(own, path, setting, rival, are_apart, context) for rival in rivals
            }
            if priority := max(contests):
                function = library_function("mkOverride", list(definitions), context)
                value = build.call(function, context.run.snippet(str(priority)), setting.value)
                ranked = replace(setting, value=value, inherits=False)
                context.run.rewrites.replaced.setdefault(setting, [ranked])


def _priority(
    own: Definition,
    path: Path,
    setting: Binding,
    rival: Definition,
    are_apart: bool,
    context: Context,
) -> int:
    """Choose the priority that the setting needs beside the rival's settings, or 0 for none."""
    is_stronger = own.source.outranks(rival.source) and setting.name != "enable"
    theirs = rival.value
    may_hide = "imports" in _settings(theirs).names
    for name in path:
        entries = _settings(theirs)
        if not entries.at(name):
            names = entries.names if entries.complete else possible_names(theirs)
            may_hide = may_hide or names is None or name in names
            return (STRONGER if is_stronger else WEAKER) if may_hide else 0
        theirs = entries.at(name)[0].value
    differs = are_apart and not context.run.identities.same(theirs, setting.value)
    return WEAKER if differs and not is_stronger else 0


def single_values(settings: Expr, path: Path = ()) -> Iterator[tuple[Path, Binding]]:
    """Yield each setting that holds one value and has no priority yet, with its path.

    `enable = true` is left out, since hardly a file turns off what another layer turns on.
    """
    for setting in _settings(settings).bindings if len(path) < _DEEPEST else ():
        name, value = constant(setting.name), resolved(setting.value)
        is_read = setting.binder and setting.binder.uses
        if name is None or name == "src" or is_read or peek_priority(setting) != NORMAL_PRIORITY:
            continue
        shape = shape_of(value)
        if shape in _SINGLE or (shape is Shape.OPAQUE and name in _SINGLE_IF_COMPUTED):
            if not is_property(value) and not (name == "enable" and is_global(value, "true")):
                yield (*path, name), setting
        else:
            yield from single_values(value, (*path, name))


def _settings(value: Expr) -> Entries:
    """List the entries of a set or a module, also if it stands under `mkIf`."""
    core = resolved(value)
    return settings_of(
        core.arguments[-1] if type(core) is Apply and callee(core) == "mkIf" else core
    )
