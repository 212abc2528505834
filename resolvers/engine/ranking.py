"""Gives a setting a priority where the module system could otherwise reject it.

The module system takes one value for an option such as `indent_size`, and fails on two. The merge
picks the stronger of two that it sees side by side. It cannot do so if one is in an imported file,
under `mkIf` or computed, so it leaves the choice to a priority:

    imports = [ ./treefmt.nix ];    and    programs.shfmt.indent_size = 4;

give `programs.shfmt.indent_size = lib.mkOverride 90 4;` beside the `imports`.

A *layer* is one of the files that are merged, and a `Definition` is the `value` that one layer (its
`source`) gives to an attribute: here, a whole set of settings. The stronger of two layers
`outranks` the other. Of two priorities the lower number wins, and a plain value has 100.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from resolvers.analysis.entries import Entries, possible_names, settings_of
from resolvers.analysis.lookup import arguments_of, constant, is_global, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.common.patterns import Path
from resolvers.engine.definitions.properties import is_property, peek_priority
from resolvers.engine.marking import mk_override
from resolvers.engine.model.definition import NORMAL_PRIORITY, Definition
from resolvers.engine.model.schema import Context
from resolvers.syntax.tree import Binding, Expr

# Just stronger than a plain value; and weaker than one, but stronger than a library's `mkDefault`.
STRONGER, WEAKER = 90, 900
_NOT_NEEDED = 0  # stands in place of a priority, for a setting that can stay as it is
# The kinds of value that an option takes only one of. Lists and sets add up instead.
_SINGLE_SHAPES = {Shape.BOOL, Shape.FLOAT, Shape.INT, Shape.NULL, Shape.PATH, Shape.STRING}
# These options take one value, as a package does, even if the text does not show its kind.
_SINGLE_IF_COMPUTED = ("command", "entry")
# How many sets deep to look. Settings are shallower, but `let a = { b = a; };` would never end.
_DEEPEST = 8


def rank_single_values(
    definitions: Sequence[Definition], context: Context, are_apart: bool = True
) -> None:
    """Give a priority to each single value that another layer may define too.

    The definitions are not changed. Each new binding is noted in `context.run.rewrites`, and takes
    the place of the old one when its set is merged.

    With `are_apart`, the definitions stay separate sets, as in `mkMerge [ one other ]`. Without it
    they are about to become one set, so that only the files that they import can still disagree
    with it.
    """
    may_disagree = [
        other for other in definitions if are_apart or "imports" in _settings(other.value).names
    ]
    for own in definitions:
        rivals = [other for other in may_disagree if other.source is not own.source]
        if not rivals:
            continue
        for path, setting in single_values(own.value):
            # The greatest number is the weakest, so a setting that must yield to any rival does.
            priority = max(
                _priority(own, path, setting, rival, are_apart, context) for rival in rivals
            )
            if priority == WEAKER and are_apart:
                # Two settings that both yield must not tie, so each weaker one counts as a step.
                priority -= sum(
                    bool(_settings(other.value).at(*path))
                    for other in definitions
                    if other is not own and not other.source.outranks(own.source)
                )
            if priority != _NOT_NEEDED:
                value = mk_override(priority, setting.value, list(definitions), context)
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
    """Choose the priority that `setting`, at `path` in `own`, needs beside one other layer.

    - If the rival may define the option where the text does not show it, the setting has to settle
      the matter alone. It gets `STRONGER` if its layer is the stronger one, and else `WEAKER`.
    - If the rival shows a different value or a package, and the sets stay apart, it is enough that
      the weaker layer's setting gets `WEAKER`.
    - Otherwise the answer is `_NOT_NEEDED`.
    """
    priority = priority_against(setting, own.source.outranks(rival.source))
    theirs = rival.value
    may_hide = "imports" in _settings(theirs).names
    # Follow the path down the rival's sets. `theirs` is the rival's value at the names so far.
    for name in path:
        entries = _settings(theirs)
        if not entries.at(name):
            # The rival does not show this name. A set such as `{ } // extra` is not `complete`, and
            # may still have it. None means that the set may have any name at all.
            names = entries.names if entries.complete else possible_names(theirs)
            may_hide = may_hide or names is None or name in names
            return priority if may_hide else _NOT_NEEDED
        theirs = entries.at(name)[0].value
    # The module system rejects a second definition of a package, even an equal one.
    clashes = _is_package(path) or not context.run.identities.same(theirs, setting.value)
    return WEAKER if are_apart and clashes and priority == WEAKER else _NOT_NEEDED


def _is_package(path: Path) -> bool:
    """Whether the option holds a package: `package`, or a hook's `packageOverrides.treefmt`."""
    return path[-1] == "package" or path[-2:-1] == ("packageOverrides",)


def priority_against(setting: Binding, is_stronger: bool) -> int:
    """Choose the priority by which a setting beats, or yields to, another layer's plain value.

    The stronger layer wins, except that `enable = true` wins over any other `enable`.
    """
    wins = is_global(resolved(setting.value), "true") if setting.name == "enable" else is_stronger
    return STRONGER if wins else WEAKER


def single_values(settings: Expr, path: Path = ()) -> Iterator[tuple[Path, Binding]]:
    """Yield each setting that holds one value and can be given a priority, with its path.

    `{ shfmt.indent_size = 4; excludes = [ "a" ]; }` yields only the binding of `indent_size`, with
    the path `("shfmt", "indent_size")`. The comments below name the settings that are left out.
    """
    if len(path) >= _DEEPEST:
        return
    for setting in _settings(settings).bindings:
        name, value = constant(setting.name), resolved(setting.value)
        # A computed name (None) cannot be looked up in another layer. `src` is an argument of
        # git-hooks.nix's `run`, which takes it as a plain value.
        if name is None or name == "src":
            continue
        # In a `rec` set, an entry that refers to this one would get the `mkOverride` wrapper.
        if setting.is_read or peek_priority(setting) != NORMAL_PRIORITY:
            continue
        shape = shape_of(value)
        is_single = name in _SINGLE_IF_COMPUTED or _is_package((*path, name))
        if shape in _SINGLE_SHAPES or (shape is Shape.OPAQUE and is_single):
            # A *property* is a call such as `mkIf c 4`, which is left as its author wrote it.
            if not is_property(value):
                yield (*path, name), setting
        else:
            yield from single_values(value, (*path, name))


def _settings(value: Expr) -> Entries:
    """List the entries of a set or a module, also if it stands under `mkIf`."""
    arguments = arguments_of(value, "mkIf")
    return settings_of(arguments[-1] if arguments else value)
