"""Helps the classes in `styles/` to write one layer's outputs in the style of another.

The *host* is the layer whose way of giving outputs for each system the merged flake gets. The
*guests* are the layers that are rewritten to match it. A *loop* is a call that runs a callback for
each system, such as `forAllSystems (pkgs: ...)`.

- `loops`, `callbacks`: put a guest's outputs into the host's loop.
- `package_sets`: gives the `pkgs` of that loop the guests' overlays and settings.
- `flake_parts`: writes a guest as a module of flake-parts.
- `hidden`, `hidden_shells`: keep outputs from clashing with another layer's imported modules.
- `shared_tools`: makes all layers share one treefmt and one set of git hooks. It finds them with
  `tool_setups`, and moves them with `tool_bindings` or `tool_options`.
- `formatters`: moves a plain `formatter` into another layer's treefmt.
"""
