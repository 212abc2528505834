"""Static analysis: what an expression is bound to, which kind of value it is, what it equals."""
