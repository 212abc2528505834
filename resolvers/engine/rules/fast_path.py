"""Recognises the entries of a set that merging would leave as they are, so that it can skip them.

Most entries are such: `url = "github:NixOS/nixpkgs";` that only one layer has, or that every layer
repeats. This only saves time. The full merge would give the same result.

A *layer* is one of the files that are merged, and the *schema* holds the rules for one entry. An
entry's `notes` are its comments, which could hold a `# merge:` mark. `NO_NOTES` and `SPACED` (a
blank line above) both mean that it has none. An entry in `rewrites.rivals` has to merge with a
value from elsewhere. A `binder` is the place that defines a variable.

These fields of a schema can call for the full merge:

- `main`: this is the set that the file is about, which every layer must reach.
- `transparent`: the entry's name is left out of paths, as a module's `config` is.
- `prepare` and `merge`: functions that rewrite the definitions first, or replace the rules.
- `body`: the value may be a function, and this is the schema of its result.
- `opaque`, if it is `OnOpaque.JOINS`: values that the text does not show are joined with `//`.
"""

from resolvers.analysis.lookup import binding_of
from resolvers.engine.model.definition import Definition, printed_of
from resolvers.engine.model.record import Decided
from resolvers.engine.model.run import Rewrites
from resolvers.engine.model.schema import Context, OnOpaque, Schema
from resolvers.request.rules import Rule
from resolvers.syntax.comments import NO_NOTES, SPACED
from resolvers.syntax.tree import Binding, Expr, Other, Select, Str, Var

_UNTOUCHED_BY = (None, Rule.LAST, Rule.ANY)


def is_unaffected(binding: Binding, schema: Schema, rewrites: Rewrites) -> bool:
    """Whether an entry that only one layer has can be taken as it is.

    It can if it has no comment and no special rule, and its value is a string, a number, a path, or
    a name such as `pkgs.git` that does not start at a `let` or `rec` variable.
    """
    value, notes = binding.value, binding.notes
    return (
        (type(value) is Str or not _may_be_mergeable(value))
        and schema.rule in _UNTOUCHED_BY
        and not (schema.main or schema.transparent or value.leading or binding in rewrites.rivals)
        and (notes is NO_NOTES or notes is SPACED)
    )


def agreed(bindings: list[Binding], name: str, schema: Schema, context: Context) -> Binding | None:
    """Return the one entry to print if the layers all repeat one simple value.

    That is a string with no `${...}`, or a function's argument that is under no `with`.
    Return None if they differ, or if a comment or the schema calls for the full merge.

    If it returns an entry, it also adds the decision to the run's record, as the full merge would.
    """
    top, path = printed_of(bindings), (*context.path, name)
    has_steps = schema.rule or schema.merge or schema.prepare or schema.body or schema.main
    if has_steps or schema.transparent or schema.opaque is OnOpaque.JOINS:
        return None
    for binding in bindings:
        if (
            not _is_repeat(binding.value, top.value)
            or binding.binder
            or binding in context.run.rewrites.rivals
        ):
            return None
        if not (binding.notes is NO_NOTES or binding.notes is SPACED):
            return None
    # If the value names a `let` binding that the layers share for this path, that has to merge.
    let_binding = (
        context.merged_scopes.binding_named_by(top.value) if context.merged_scopes else None
    )
    if let_binding and let_binding.share and let_binding.share.path == path:
        return None
    definitions = list(map(Definition.of, bindings))
    context.run.record.decided.append(Decided(path, Rule.LAST, definitions, context.is_elsewhere))
    inherits = any(binding.inherits for binding in bindings)
    return Binding(top.name, top.value, top.start, bindings[0].notes, inherits)


def _is_repeat(value: Expr, top: Expr) -> bool:
    """Whether the value is the same plain string as `top`, or the same function argument."""
    if type(value) is Str:
        return not (value.splices or value.leading) and value.text == top.text
    if type(value) is not Var or type(top) is not Var or not (value.binder and top.binder):
        return False
    is_same = value.binder.symbol is top.binder.symbol
    return is_same and not (value.withs or value.leading or binding_of(value))


def _may_be_mergeable(value: Expr) -> bool:
    """Whether the value is, or names, something that a rule could merge inside."""
    while isinstance(value, Select) and not value.default:
        value = value.base
    if type(value) is Var:
        return bool(value.binder and value.binder.binding)
    return type(value) is not Other or value.kind not in ("int", "float", "path")
