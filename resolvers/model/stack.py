"""The wrappers of several layers, and the helpers that they bind."""

from dataclasses import dataclass

from resolvers.model.row import Row
from resolvers.model.schema import Share, Shares
from resolvers.syntax.tree import Binder, Binding, Expr, Var, unparenthesised


@dataclass(eq=False)
class Helper:
    """One binding of the merged wrappers."""

    bindings: list[Binding]
    share: Share | None
    entry: Binding | None = None
    frame: int = 0  # which of the output's wrappers has it

    @property
    def binders(self) -> list[Binder]:
        return [binding.binder for binding in self.bindings if binding.binder]

    @property
    def rank(self) -> int:
        return self.bindings[-1].value.source.rank


class Stack:
    def __init__(self, rows: list[Row], shares: Shares, helpers: list[Helper]) -> None:
        self.rows, self.shares = rows, shares
        self.helper_of = {binding: helper for helper in helpers for binding in helper.bindings}

    def helper_named_by(self, expr: Expr) -> Helper | None:
        expr = unparenthesised(expr)
        binding = expr.binder.binding if type(expr) is Var and expr.binder else None
        return self.helper_of.get(binding) if binding else None
