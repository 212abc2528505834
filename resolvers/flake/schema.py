"""Says how each output of a flake merges, once the layers are written in one style.

This is a table of `Schema`s for the engine. For example, two `devShells.default` become one shell
with the tools of both, and of two `apps.default` the stronger layer's wins. `OUTPUTS` at the end is
the root, for a plain set, a flake-utils loop or flake-parts' `mkFlake`.

An `Additive` describes a value that adds up, such as a shell or an overlay. To *blend* values is to
merge their text into one. To *compose* them is to write them side by side, in a call of a *joiner*:
a Nix function of ours that joins them at evaluation. A *loop* is a call that runs a callback for
each system, such as `forAllSystems (pkgs: ...)`. A value is *opaque* if its text does not show what
it holds, as with an import.

The parts of the table are:

- A `Schema` says how one attribute merges. Its entries get their schema from `fields` by exact
  name, from `by_name` by a test, or else from `others`. `body` is for the result of a function.
  `opaque=JOINS` joins an opaque set with `//`. `transparent` leaves the name out of paths.
- `Call(test, schemas)` lets two calls merge, by these schemas for their last arguments. They do if
  the test gives both the same answer. None means no match, which is why tests end in `or None`.
- `Items(test, schema)` does the same for two items of a list.
- A *dialect* has the defaults for all that lies below an attribute.
- A `Group` is a list of the layers' values for one attribute, each a `Definition`.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from itertools import permutations

from resolvers.analysis.entries import entries_of, possible_names, together
from resolvers.analysis.lookup import callee, resolved
from resolvers.analysis.origin import origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.compose import joiners
from resolvers.engine.compose.additive import Additive, Group
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.definition import Definition, printed_of
from resolvers.engine.model.schema import Call, Consumer, Context, Items, OnOpaque, Schema
from resolvers.engine.rules.last import are_equal
from resolvers.engine.values import merge_by_shape
from resolvers.flake.composed import (
    check_marks_of_entries,
    rules_for,
    settle_entries_of_all_outputs,
    settle_entries_of_one_output,
)
from resolvers.flake.outputs import in_one_style
from resolvers.flake.read.loops import callback_of, loop_calls, loop_of
from resolvers.flake.read.modules import extends_shells, is_mk_flake
from resolvers.flake.sharing import IMPORT_FILE, share_bindings, share_outputs
from resolvers.flake.shell_sets import added_to_a_set
from resolvers.libraries import TOOLS
from resolvers.libraries.flake_utils import holds_configurations
from resolvers.nixpkgs.fields import COLLECTION, IN_ORDER, MAIN_STYLE, PLAIN, UNION, at_path
from resolvers.nixpkgs.imports import call_files_as_the_strongest_does
from resolvers.nixpkgs.modules import MODULES, module_of
from resolvers.nixpkgs.overlays import OVERLAYS
from resolvers.nixpkgs.package_sets import IMPORT_INPUT, PACKAGE_SET
from resolvers.request.rules import Rule
from resolvers.shells.join import additive_shell
from resolvers.shells.schemas import SHELL_MODULES, shell_calls
from resolvers.shells.stdenv import stdenv_giver
from resolvers.syntax.tree import Apply, Expr, SetLit, Style, last_name
from resolvers.tools.calls import is_with_config, module_key
from resolvers.tools.settings import AS_OPTION, TOOL_CALLS

_SHELL_CALLS = shell_calls(IN_ORDER)
# The calls that merge anywhere in a flake: of `mkShell`, of an import, of treefmt or git hooks.
_CALLS = (*_SHELL_CALLS, IMPORT_FILE, IMPORT_INPUT, *(TOOL_CALLS[tool] for tool in TOOLS))
_VALUE = Schema(calls=_CALLS)
_PACKAGE = replace(_VALUE, warns_of_loss=True)
# The dialects of a plain flake, and of flake-parts, where a module system reads `mkForce`.
_FLAKE = replace(PLAIN, default=_VALUE, share=share_bindings)
_IN_PARTS = replace(_FLAKE, consumer=Consumer.OPTIONS)
SHELL = additive_shell(Schema(calls=_SHELL_CALLS))


def _have_the_same_opaque_operands(schema: Schema, group: Group, context: Context) -> bool:
    """Whether all layers join the same opaque values with `//`, to sets of the same names.

    Only then can the `//` chains be blended without one layer's operand hiding another's entry.
    """

    def key_of(operand: Expr) -> Hashable:
        call = find_call(operand, schema)
        return call.identity if call else context.run.identities.of(operand)

    # Describe each layer by its opaque operands and, if it has any, the names in its written sets.
    outlines = set()
    for definition in group:
        operands = map(resolved, chain_operands(resolved(definition.value), "//"))
        opaque = tuple(key_of(operand) for operand in operands if type(operand) is not SetLit)
        outlines.add((opaque, frozenset(entries_of(definition.value).names if opaque else ())))
    return len(outlines) == 1


def _hide_no_check(group: Group, context: Context) -> bool:
    """Whether no computed part of one layer's checks can have a name that another layer's has.

    Written checks of one name are no risk, since an earlier step has renamed the lower one.
    """
    for one, other in permutations(group, 2):
        own, theirs = possible_names(one.value), possible_names(other.value)
        shown = entries_of(one.value).names
        if own is None or theirs is None or not theirs.isdisjoint(own - shown):
            return _have_the_same_opaque_operands(_COLLECTION, group, context)
    return True


def _sets_of(
    member: Additive, blended: Schema, can_blend: Callable[[Group, Context], bool]
) -> Additive:
    """Describe a set of `member`s, which the joiner `mergeEach` composes name by name."""
    names = (joiners.EACH, *member.joiners)
    return Additive(
        names, blended, can_blend, arrange=check_marks_of_entries, base=member.base, member=member
    )


def _by_name(member: Additive, *calls: Call) -> Additive:
    """Describe a set of things that add up, such as `devShells` for one system."""
    blended = Schema(opaque=OnOpaque.JOINS, calls=calls, others=member.schema)
    return _sets_of(member, blended, partial(_have_the_same_opaque_operands, blended))


def _head(call: Apply, context: Context) -> Hashable:
    """Make a key that is equal for two calls that differ only in their callbacks."""
    at, _ = callback_of(call) or (len(call.arguments) - 1, False)
    head = [call.function, *call.arguments[:at], *call.arguments[at + 1 :]]
    return tuple(map(context.run.identities.of, head))


def _by_system(value: Schema, member: Additive | None) -> Additive:
    """Describe an output that has a `value` for each system. `member` is given if that adds up."""
    loops = loop_calls(value)
    blended = Schema(others=value, calls=(*_CALLS, *loops))

    def can_blend(group: Group, context: Context) -> bool:
        """Whether the values are equal, are all written sets, or are all calls of one function.

        Loops must also have the same arguments apart from their callbacks, such as their systems.
        """
        cores = [resolved(definition.value) for definition in group]
        if are_equal(group, context):
            return True
        if all(type(core) is SetLit for core in cores):
            # A computed name may turn out to be another layer's system, which Nix would reject.
            systems = together(list(map(entries_of, cores)))
            names = {context.run.identities.of_name(system.name) for system in systems.bindings}
            return systems.complete or len(names) == 1
        found = [match for core in cores if (match := find_call(core, blended))]
        if len(found) < len(cores) or len({match.identity for match in found}) > 1:
            return False
        is_a_loop = found[0].call in loops
        return not is_a_loop or len({_head(match.apply, context) for match in found}) == 1

    if member:
        return replace(_sets_of(member, blended, can_blend), arrange=settle_entries_of_one_output)
    # `mergeOutputs` alone would take a set with a package named `type` for a package.
    names = (joiners.EACH, joiners.OUTPUTS) if value.others else (joiners.OUTPUTS,)
    return Additive(names, blended, can_blend, arrange=settle_entries_of_one_output)


_SHELLS = replace(_by_name(SHELL, IMPORT_FILE), shortcut=added_to_a_set)
_COLLECTION = Schema(opaque=OnOpaque.JOINS, calls=(IMPORT_FILE,), others=_PACKAGE)
_CHECKS = Additive((joiners.CHECKS,), _COLLECTION, _hide_no_check)
# How each standard output merges for one system, as it stands in a callback or in `perSystem`.
_FOR_ONE_SYSTEM = {
    **dict.fromkeys(("bundlers", "legacyPackages", "packages"), _COLLECTION),
    "checks": replace(_COLLECTION, merge=_CHECKS.merge),
    "apps": replace(_COLLECTION, others=Schema(Rule.LAST, warns_of_loss=True)),
    "defaultApp": Schema(Rule.LAST, warns_of_loss=True),
    "defaultPackage": _PACKAGE,
    "formatter": Schema(calls=(*_CALLS, Call(is_with_config, (COLLECTION,)))),
    "devShell": SHELL.schema,
    "devShells": _SHELLS.schema,
}
_MEMBERS = {"checks": _CHECKS, "devShell": SHELL, "devShells": _SHELLS}
_MODULE_SET = _by_name(MODULES)
# How each standard output merges at the top of a flake, where most have a value for each system.
_ADDITIVE = {
    "overlay": OVERLAYS,
    "overlays": _by_name(OVERLAYS),
    **{name: _by_system(schema, _MEMBERS.get(name)) for name, schema in _FOR_ONE_SYSTEM.items()},
}


def _additive_of(name: str) -> Additive | None:
    """Return how an output adds up, or None if it is not known to."""
    if name.endswith(("Modules", "modules")):
        return _MODULE_SET
    return MODULES if name.endswith("Module") else _ADDITIVE.get(name)


def _builds_a_system(call: Apply) -> str | None:
    """Return the function's name if the call builds a machine's or a user's configuration."""
    name = callee(call)
    is_known = name in ("darwinSystem", "homeManagerConfiguration", "nixosSystem")
    return name if is_known and len(call.arguments) == 1 else None


def _merge_other_output(definitions: list[Definition], context: Context) -> Expr:
    """Merge an output that we know nothing of.

    If one layer shows that it is a set, and another's is computed, Nix joins them at any depth.
    """
    call_files_as_the_strongest_does(definitions, context)
    cores = [resolved(definition.value) for definition in definitions]
    sets = [core for core in cores if type(core) is SetLit or loop_of(core)]
    may_be_sets = all(shape_of(core) in (Shape.SET, Shape.OPAQUE) for core in cores)
    is_a_set = may_be_sets and (bool(sets) or context.path[-1] in _SETS_OF_ANYTHING)
    if is_a_set and not _ANY_SET.can_blend(definitions, context):
        return _ANY_SET.merge(definitions, context)
    return merge_by_shape(definitions, context)


# Outputs that are surely sets, and whose entries may be anything.
_SETS_OF_ANYTHING = ("hydraJobs", "lib")
_ANY_SET = _by_system(_VALUE, None)
_SYSTEM = Call(_builds_a_system, (Schema(opaque=OnOpaque.JOINS, fields={"modules": IN_ORDER}),))
_CONFIGURATIONS = Schema(opaque=OnOpaque.JOINS, others=Schema(calls=(_SYSTEM,), warns_of_loss=True))
_OTHER_OUTPUT = Schema(
    calls=(*_CALLS, *loop_calls(_VALUE)), merge=_merge_other_output, warns_of_loss=True
)
# A module system may read an output such as `colmena`, so `mkForce` and its like stay inside it.
_UNKNOWN_OUTPUT = replace(_OTHER_OUTPUT, others=replace(_VALUE, dialect=_IN_PARTS))
_SCHEMAS = {additive: additive.schema for additive in (*_ADDITIVE.values(), MODULES, _MODULE_SET)}


def _output(name: str) -> Schema:
    """Return the schema of a top-level output."""
    if found := _additive_of(name):
        return _SCHEMAS[found]
    if holds_configurations(name):
        return _CONFIGURATIONS
    if name == "templates":
        return COLLECTION
    return _OTHER_OUTPUT if name in _SETS_OF_ANYTHING else _UNKNOWN_OUTPUT


_PLAIN_OUTPUTS = Schema(opaque=OnOpaque.JOINS, by_name=_output)
_PER_SYSTEM = Schema(
    opaque=OnOpaque.JOINS, fields=_FOR_ONE_SYSTEM, share=share_outputs, style=Style(braces=True)
)


def _named(*names: str) -> Callable[[Apply], bool | None]:
    """Make a test for a call of a function with one of these names."""
    return lambda call: last_name(call.function) in names or None


# `lib.mkOption { apply = shells: shells // { ... }; }`, which has no name in the attribute path.
_APPLY = Schema(body=Schema(opaque=OnOpaque.JOINS, others=SHELL.schema), transparent=True)
_EXTENSION = Schema(calls=(Call(_named("mkOption"), (Schema(fields={"apply": _APPLY}),)),))
_EXTENSIONS = Items(
    extends_shells, Schema(fields={"options": Schema(others=_EXTENSION, transparent=True)})
)


# A module that layers reach in different ways is imported once.
_MODULES_OF_INPUTS = Items(
    lambda item: module_key(origin_of(item)), Schema(merge=lambda same, _: printed_of(same).value)
)
# The options of flake-parts' `perSystem`: the outputs, and those of treefmt, git hooks, and
# libraries of shells such as devenv. `at_path` nests a schema under an option's path.
_PER_SYSTEM_FIELDS = {
    **_FOR_ONE_SYSTEM,
    **dict(at_path(tool.option, schema) for tool, schema in AS_OPTION.items()),
    **dict(
        at_path(library.option, Schema(others=schema)) for library, schema in SHELL_MODULES.items()
    ),
    "_module": Schema(
        fields={"args": Schema(fields={"pkgs": PACKAGE_SET}, others=Schema(warns_of_loss=True))}
    ),
    "imports": replace(IN_ORDER, items=_EXTENSIONS),
}
_PER_SYSTEM_MODULE = module_of(replace(_PER_SYSTEM, fields=_PER_SYSTEM_FIELDS))
# The `options` that a module declares, at any depth.
_DECLARATIONS: Schema = Schema(
    opaque=OnOpaque.CONFLICTS,
    calls=(Call(_named("mkPerSystemOption"), (_PER_SYSTEM_MODULE,)),),
    by_name=lambda _: _DECLARATIONS,
)
# The top of a flake-parts module. `PARTS_MODULE` is for one that is a file of its own.
_PARTS_SETTINGS = Schema(
    opaque=OnOpaque.JOINS,
    first_names=("imports", "systems"),
    fields={
        "imports": replace(IN_ORDER, items=_MODULES_OF_INPUTS),
        "systems": UNION,
        "options": _DECLARATIONS,
        "perSystem": replace(_PER_SYSTEM_MODULE, transparent=True),
        "flake": replace(_PLAIN_OUTPUTS, body=_PLAIN_OUTPUTS, transparent=True),
    },
)
PARTS_MODULE = module_of(replace(_PARTS_SETTINGS, main=True, style=MAIN_STYLE), _IN_PARTS)
_MK_FLAKE = Call(
    is_mk_flake,
    (
        Schema(opaque=OnOpaque.JOINS, fields={"specialArgs": COLLECTION}),
        module_of(_PARTS_SETTINGS, _IN_PARTS),
    ),
    goes_first=True,  # it gives every standard output, even an empty one, which must hide no other
)


def _makes_all_outputs(call: Apply) -> bool | None:
    """Recognise a loop around all outputs, such as `eachDefaultSystem (system: { ... })`."""
    return callback_of(call) == (len(call.arguments) - 1, True) or None


_ALL_OUTPUTS = Call(
    _makes_all_outputs, (Schema(body=_PER_SYSTEM, parameters=("system",)),), shows_keys=True
)
# The whole set of outputs. `partition` rewrites the layers and groups those that can blend. If
# several groups remain, `mergeOutputs` joins them, and `base` says whose `stdenv` shells get.
_WHOLE = Additive(
    (joiners.OUTPUTS,),
    replace(_PLAIN_OUTPUTS, calls=(_MK_FLAKE, _ALL_OUTPUTS), share=share_outputs),
    are_equal,
    partition=in_one_style,
    arrange=settle_entries_of_all_outputs,
    base=stdenv_giver,
    rules=partial(rules_for, _additive_of),
)

OUTPUTS = Schema(dialect=_FLAKE, body=_WHOLE.schema)
