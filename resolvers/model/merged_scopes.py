"""The enclosing scopes of several layers, and the bindings in them that have become one."""

from resolvers.data import mutable
from resolvers.model.schema import Share, Shares
from resolvers.model.scoped import ScopedDefinition
from resolvers.syntax.tree import Binder, Binding, Expr, Var, strip_parens


@mutable
class MergedBinding:
    """One `let` binding of the output, and the layers' `bindings` that it stands for."""

    bindings: list[Binding]
    share: Share | None  # None if it is private, and so has only equal values
    entry: Binding | None = None  # what is printed, once that is decided
    frame: int = 0  # which of the output's enclosing scopes has it

    @property
    def binders(self) -> list[Binder]:
        return [binding.binder for binding in self.bindings if binding.binder]

    @property
    def rank(self) -> int:
        return self.bindings[-1].value.source.rank


class MergedScopes:
    """The layers' enclosing scopes around one value, and the merged binding of each binding."""

    def __init__(
        self,
        scoped_definitions: list[ScopedDefinition],
        shares: Shares,
        let_bindings: list[MergedBinding],
    ) -> None:
        self.scoped_definitions, self.shares = scoped_definitions, shares
        self.merged_of = {
            binding: let_binding for let_binding in let_bindings for binding in let_binding.bindings
        }

    def binding_named_by(self, expr: Expr) -> MergedBinding | None:
        expr = strip_parens(expr)
        binding = expr.binder.binding if type(expr) is Var and expr.binder else None
        return self.merged_of.get(binding) if binding else None
