"""Makes every variable mean in the merged file what it meant in its own layer.

Code from two layers ends up under one `let`, function or `with`, where a name of one may hide that
of the other. The variable is then said to be *captured*. `renaming` walks the tree, and `capture`
chooses the remedy for each variable. `cycles` refuses bindings that would depend on themselves, and
`sorting` restores an order that new names have upset.
"""
