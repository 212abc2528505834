"""Merges the `let`, `with` and `assert` that layers put around a value.

    let a = 1; in X    and    let b = 2; in Y    give    let a = 1; b = 2; in XY

The scopes are taken off, the values inside them merge, and one set of scopes is put back around the
result. A `let` binding that the schema calls *shared*, such as a flake's `pkgs`, gets the merge of
all layers' values. A binding that the merge has left without a user is dropped.

A *layer* is one of the files that are merged, and a `Definition` is one layer's value. `peel` takes
the scopes off a definition in place, and returns both as a `ScopedDefinition`. A `MergedBinding`
stands for the layers' `bindings` that become one, and its `entry` is the binding that is printed. A
*frame* is one `let`, `with` or `assert` of the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from resolvers.common.ordering import weave
from resolvers.engine.model.definition import Definition, printed_of
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, MergedBinding, MergedLets, Shares
from resolvers.engine.model.scoped import ScopedDefinition, peel
from resolvers.engine.scopes.bindings import live_bindings, unite_bindings
from resolvers.engine.scopes.nesting import line_up, nest, users_in
from resolvers.syntax.notes import comments_only_in, distinct, unite
from resolvers.syntax.tree import Expr, with_leading


def in_scopes(definitions: list[Definition], context: Context, merge: Callable[[], Expr]) -> Expr:
    """Take the scopes off the definitions, call `merge`, and put the merged scopes around it.

    The definitions are changed in place, so that `merge` finds the inner values in them.
    """
    layers = [peel(definition) for definition in definitions]
    if not any(scoped.scopes for scoped in layers):
        return merge()
    share = context.schema.share or context.dialect.share
    return around(layers, share(layers, context) if share else {}, context, merge)


def around(
    layers: list[ScopedDefinition], shares: Shares, context: Context, merge: Callable[[], Expr]
) -> Expr:
    """Call `merge` for the body, merge each shared binding, and put the scopes around the body."""
    merged_lets = unite_bindings(layers, shares, context.run.identities)
    outer, context.merged_lets = context.merged_lets, merged_lets
    body = merge()
    for binding, share in shares.items():
        let_binding = merged_lets.get(binding)
        if let_binding and not let_binding.entry:
            inside = context.at(share.path, share.schema)
            inside.is_elsewhere = True
            merge_shared_binding(let_binding, inside)
    context.merged_lets = outer
    return _enclose(layers, merged_lets, body, context.run)


def merge_shared_binding(
    let_binding: MergedBinding,
    context: Context,
    extra: Sequence[Definition] = (),
    users: Sequence[Definition] = (),
) -> None:
    """Merge the layers' values of a shared `let` binding, and store the result as its `entry`.

    `extra` are values that other layers wrote in place, and that merge into the binding too.
    `users` are the definitions that refer to the binding, whose marks hold for its values.
    """
    for binder in let_binding.binders:
        binder.shared = True
    # Set `entry` for the time being, so that a value which refers to this binding does not start
    # merging it a second time.
    top = let_binding.entry = let_binding.bindings[-1]
    user_in = {user.rank: user for user in users}
    own = [
        Definition.of(written, user_in.get(written.value.source.rank))
        for written in let_binding.bindings
    ]
    for definition, binding in zip(own, let_binding.bindings, strict=True):
        definition.notes = context.run.rewrites.notes_of(binding)
    definitions = sorted([*own, *extra], key=lambda definition: definition.rank)
    merged = context.merge_attribute(definitions, context)
    let_binding.entry = replace(merged, name=top.name, binder=top.binder)


def _enclose(layers: list[ScopedDefinition], merged_lets: MergedLets, body: Expr, run: Run) -> Expr:
    """Put the merged scopes around the body, with only the `let` bindings that are still needed."""
    frames, comments = line_up(layers, run)
    # Put each binding into the outermost frame in which any layer has it.
    for index, frame in reversed(list(enumerate(frames))):
        for binding in frame.bindings:
            merged_lets.setdefault(binding, MergedBinding([binding], None)).frame = index
    let_bindings = weave([merged_lets[written] for written in scoped.bindings] for scoped in layers)
    # A binding with no entry yet is private, so its values are equal. Print one, with all comments.
    notes_of, inlined = run.rewrites.notes_of, run.rewrites.inlined
    for let_binding in let_bindings:
        if let_binding.entry is None:
            top = printed_of(let_binding.bindings)
            notes = unite([notes_of(written) for written in let_binding.bindings])
            unprinted = (written.value for written in let_binding.bindings if written is not top)
            if inner := distinct(comments_only_in(value, top.value) for value in unprinted):
                notes = replace(notes, before=notes.before + inner)
            let_binding.entry = top if notes is top.notes else replace(top, notes=notes)

    # Drop the bindings that lost their users. In a single file, only inlining can cause that.
    needed = set(let_bindings)
    if let_bindings and (len(run.sources) > 1 or inlined):
        needed = live_bindings(let_bindings, [(body, len(frames)), *users_in(frames)])
    for let_binding in let_bindings:
        if let_binding in needed and let_binding.entry:
            frames[let_binding.frame].entries.append(let_binding.entry)
        elif let_binding.share or not inlined.isdisjoint(let_binding.binders):
            # Its value lives on where it was used, so its comments are not overridden.
            comments += distinct(
                notes_of(written).before + notes_of(written).after
                for written in let_binding.bindings
            )
    return nest(frames, with_leading(body, distinct([body.leading, comments])))
