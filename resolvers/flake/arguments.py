"""Gives the merged `outputs` function the arguments that it needs.

Nix passes it every input. So once another layer has added the input `crane`,

    outputs = { self, nixpkgs }: ...    becomes    outputs = { self, nixpkgs, crane }: ...

The *kept* layer is the one whose text should change least, such as an existing project.

A `Lambda` is a Nix function. In `{ self, ... }@inputs:`, its `formals` are `self`, `ellipsis` is
true, and `whole` is `inputs`. With no braces, `formals` is None. An argument's `binder` is what its
variables refer to. Layers' binders of one argument share a `symbol`, whose name is printed.
"""

from collections.abc import Collection
from dataclasses import replace

from resolvers.analysis.usage import names_used
from resolvers.engine.model.run import Run
from resolvers.engine.rules.functions import accepting
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.tree import Expr, Lambda, Role
from resolvers.syntax.walk import variables_in


def accepting_inputs(outputs: Lambda, inputs: Collection[object], run: Run) -> Expr:
    """Give `outputs` an argument for each input, since Nix passes it all of them."""
    # Code that the merge wrote may use `self`, even if no layer takes it.
    self_argument = run.needed.get("self")
    binders = [self_argument] if self_argument and self_argument in names_used(outputs.body) else []
    if outputs.formals is not None and not outputs.ellipsis:
        names = [name for name in inputs if isinstance(name, str) and is_identifier(name)]
        # An input whose name cannot be an argument, such as `"a.b"`, needs the `...`.
        outputs = replace(outputs, ellipsis=len(names) < len(inputs))
        binders += [build.parameter(name, outputs, Role.ARGUMENT) for name in names]
    complete = accepting(outputs, binders) if binders else outputs
    return _as_kept(complete, inputs, run) if type(complete) is Lambda else complete


def _as_kept(outputs: Lambda, inputs: Collection[object], run: Run) -> Lambda:
    """Leave the kept layer's line of arguments as it is, if the merged body can do with it.

    Under `{ self, ... }@inputs:`, another layer's `crane` is then written `inputs.crane`.
    """
    # `as_read` gives the function as its layer wrote it, before the merge added arguments.
    kept = build.as_read(outputs)
    if type(kept) is not Lambda or not kept.source.policy.keeps_text or not _is_on_one_line(kept):
        return outputs
    names = {formal.binder.name for formal in kept.formals or ()}
    own = [formal for formal in outputs.formals or () if formal.binder.symbol.name in names]
    new = [formal for formal in outputs.formals or () if formal not in own]
    # Arguments with no `...` can stay as they are only if they already name every input.
    if kept.formals is not None and not kept.ellipsis:
        is_enough = not new and names.issuperset(inputs) and not outputs.whole.symbol.name
        return replace(outputs, ellipsis=False) if is_enough else outputs
    # An argument that `inputs` does not declare is itself the declaration of an input.
    if any(
        formal.default or formal.notes.has_comments or formal.binder.symbol.name not in inputs
        for formal in new
    ):
        return outputs
    symbols = {formal.binder.symbol for formal in new}
    binders = (use.binder for use in variables_in(outputs.body))
    used = {binder for binder in binders if binder and binder.symbol in symbols}
    # A new argument that is used has to be reached through the kept layer's `@inputs`. So that name
    # must exist, must be the one that is printed, and must not be `_`.
    if used and not (kept.whole.name and kept.whole.name == outputs.whole.symbol.name != "_"):
        return outputs
    for binder in used:
        run.rewrites.substituted[binder] = build.select(
            build.reference(kept.whole), binder.symbol.name
        )
    if kept.formals is not None:
        return replace(outputs, formals=own)
    # `_` has lost its name beside the other layers' arguments, and now needs it again.
    whole = outputs.whole if outputs.whole.symbol.name else build.parameter("_", kept)
    return replace(outputs, whole=whole, formals=None)


def _is_on_one_line(function: Lambda) -> bool:
    """Whether the arguments stand on one line. On several, a new one changes none of them."""
    return "\n" not in function.source.text[function.start : function.formals_end]
