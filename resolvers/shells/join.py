"""Joins the layers' shells of one name, so that the result has all their tools and scripts.

A shell is *in sight* if it is a call of `mkShell` with its arguments written out. The first of
these methods that loses nothing is used:

- *Branching*: a shell under an `if` is joined with the others in each branch.
- *Blending*: shells of one library become one call, with merged arguments (`blend.py`).
- *Converting*: shells in sight are rewritten as modules of another shell's library, such as devenv,
  and then blend (`modules.py`).
- *Extending*: shells in sight are added to one that is not, by `overrideAttrs` (`extension.py`).
- *Composing*: all stay whole, and Nix joins them: `mergeShells [ one other ]`.

A *layer* is one of the files that are merged, and a `Group` lists their shells, each as a
definition with a `value`. The *engine* is the general merging code, which does the blending and the
composing as an `Additive` tells it to. `read_shell` gives what the text shows of a shell. Its
`arguments` are None unless the shell is in sight.
"""

from functools import partial

from resolvers.analysis.lookup import binding_of
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.model.definition import values_of, weakest_first
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.branches import in_each_branch
from resolvers.engine.rules.last import are_equal
from resolvers.engine.rules.strings import refuse_two_execs
from resolvers.nixpkgs.imports import call_files_as_the_strongest_does
from resolvers.request.rules import Rule
from resolvers.shells.blend import can_blend, unify
from resolvers.shells.builders import may_be_a_shell
from resolvers.shells.marked_variables import refuse_ignored_marks
from resolvers.shells.modes import suits_overriding
from resolvers.shells.modules import as_call, as_module_of
from resolvers.shells.schemas import reconcile
from resolvers.shells.scripts import adds_a_script, refuse_clashes
from resolvers.shells.shell import LayerShell, is_variable, read_shell
from resolvers.shells.stdenv import stdenv_giver
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Expr, Var, strip_parens, strip_scopes


def additive_shell(blended: Schema, extends: bool = True) -> Additive:
    """Describe to the engine how shells add up. `blended` merges the shells of one library.

    Without `extends`, shells are neither converted to modules nor extended by `overrideAttrs`.
    """
    return Additive(
        (joiners.SHELLS,),
        blended,
        partial(can_blend, blended),
        shortcut=partial(_branch_convert_or_extend, extends),
        unify=unify,
        arrange=refuse_what_joining_undoes,
        base=stdenv_giver,
    )


def _branch_convert_or_extend(
    extends: bool, shells: Additive, definitions: Group, context: Context
) -> Expr | None:
    """Join the shells by branching, converting or extending, if one of those applies.

    Otherwise return None, and the engine blends or composes them.
    """
    call_files_as_the_strongest_does(definitions, context)
    if are_equal(definitions, context):
        return None
    if branched := in_each_branch(definitions, context, _shows_a_shell):
        return branched
    read = {definition: read_shell(definition.value) for definition in definitions}
    in_sight = [definition for definition in definitions if read[definition].arguments]
    others = [definition for definition in definitions if definition not in in_sight]
    # If all are in sight and still cannot blend, the highest is added to the others.
    if not others and not shells.can_blend(in_sight, context) and _set_only_variables(in_sight):
        others, in_sight = in_sight[:-1], in_sight[-1:]
    # Converting and extending need shells of both kinds, and each kind must blend into one shell.
    if not (extends and in_sight and others and all(map(may_be_a_shell, values_of(others)))):
        return None
    if any(group[1:] and not shells.can_blend(group, context) for group in (in_sight, others)):
        return None
    if not suits_overriding([read[side] for side in others], [read[side] for side in in_sight]):
        return None
    # A shell in the layer whose text is being edited stays in its `let` binding.
    first = in_sight[0].value
    stays_in_its_let = len(in_sight) == 1 and type(first) is Var and first.source.policy.keeps_text
    if not stays_in_its_let:
        # Replace each variable by the call that it names, and try converting.
        for definition in in_sight:
            while binding_of(strip_parens(definition.value)):
                context.run.rewrites.inline(definition)
        if not all(type(strip_scopes(definition.value)) is Apply for definition in in_sight):
            return None
        if _as_modules(in_sight, read[others[-1]]):
            return shells.blend(definitions, context)
    # Extend. First settle rival tools and scripts, and then blend each kind into one shell.
    sides = zip(definitions, reconcile(definitions, read_shell, context), strict=True)
    ending = {definition for definition, shell in sides if shell.ends_with_exec}
    if ending.intersection(in_sight) and ending.intersection(others):
        refuse_two_execs(definitions, context)
    inside = context.elsewhere(context.schema)
    base = shells.blend(others, inside)
    added = in_sight[0].value if stays_in_its_let else shells.blend(in_sight, inside)
    context.applied = Rule.COMPOSED
    base_wins = weakest_first(definitions)[-1] in others
    if read_shell(added).arguments is None:
        # Blending has hidden the arguments, so the two shells are composed after all.
        return shells.joined([added, base] if base_wins else [base, added], context)
    from resolvers.shells.extension import extended  # few merges need it

    return extended(base, added, base_wins, context.run)


def _set_only_variables(group: Group) -> bool:
    """Whether no shell has a setting such as `postShellHook`, which extending would lose."""
    shells = map(read_shell, values_of(group))
    return all(is_variable(entry.name) for shell in shells for entry in shell.variables)


def _shows_a_shell(branch: Expr) -> bool:
    """Whether the branch of an `if` is a call of a function that is known to make shells.

    An empty one, as in `else mkShellNoCC { }`, is no reason to repeat the other shells.
    """
    shell = read_shell(branch)
    return bool(shell.library or (shell.builder and shell.settings.bindings))


def _as_modules(plain: Group, other: LayerShell) -> bool:
    """Rewrite plain shells as calls of the other's library, if all of them can be."""
    if not (other.library and other.call):
        return False
    library, function = other.library, other.call.function
    modules = list(filter(None, (as_module_of(library, shell.value) for shell in plain)))
    if len(modules) < len(plain):
        return False
    for definition, module in zip(plain, modules, strict=True):
        definition.value = build.inside_scopes(module, partial(as_call, library, function))
    return True


def refuse_what_joining_undoes(groups: list[Group], context: Context) -> list[Group]:
    """Report a conflict if `mergeShells` would undo a script or a mark. Return the groups.

    It runs the scripts as they are, in layer order, so nothing runs after one that ends with
    `exec`.
    """
    # A file that is merged on its own has these shells side by side already.
    if len(context.run.sources) > 1:
        shells = {side: read_shell(side.value) for group in groups for side in group}
        refuse_clashes(list(shells.values()), context)
        refuse_ignored_marks(shells, context)
        for at, group in enumerate(groups):
            ending = [side for side in group if shells[side].ends_with_exec]
            later = [side for other in groups[at + 1 :] for side in other]
            earlier = [shells[side] for side in ending]
            if ending and any(adds_a_script(shells[side], earlier, context) for side in later):
                refuse_two_execs([*ending, *later], context)
    return groups
