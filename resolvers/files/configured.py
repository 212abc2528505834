"""Builds the merger of a file that passes its settings to one call, as `nix/fmt.nix` does.

    { pkgs, treefmt-nix }:
    let settings = { programs.shfmt.enable = true; };
    in (treefmt-nix.lib.evalModule pkgs settings).config.build.wrapper

The layers' calls become one call with the merged settings. A layer may write the settings in the
call, keep them or the call in a `let`, or consist of the settings alone.

A *layer* is one of the files that are merged, and a `Schema` is a table of rules for merging a
value. A `ScopedDefinition` is one layer's result (`definition`) with the `let`s around it
(`scopes`, `bindings`). `let` bindings that are given the same `Share` become one binding.
"""

from dataclasses import replace
from functools import partial
from typing import cast

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import binding_of, callee
from resolvers.engine.definitions.calls import find_call
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Call, Context, Merger, OnOpaque, Schema, Share, Shares
from resolvers.engine.model.scoped import ScopedDefinition
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import OPTIONS
from resolvers.syntax import build
from resolvers.syntax.tree import (
    Apply,
    Expr,
    Lambda,
    Let,
    Select,
    SetLit,
    Str,
    Var,
    strip_parens,
    strip_scopes,
)
from resolvers.tools.calls import function_of, in_general_form
from resolvers.tools.settings import AS_ARGUMENT

_OWN_LIB = """let
  # These do what the functions of nixpkgs' `lib` do, which this file is not given.
  lib = {
    mkMerge = contents: { _type = "merge"; inherit contents; };
    mkOverride = priority: content: { _type = "override"; inherit priority content; };
  };
in null"""


def merger_around(title: str, tool: Tool) -> Merger:
    """Make the merger of a file whose result comes from a call of the tool's main function."""
    name = next(iter(tool.functions))

    def identify(call: Apply) -> bool | None:
        """Return True for a call of the function, and None, which means "no match", for others."""
        is_named = len(call.arguments) == tool.arity and callee(call) == name
        return (is_named and type(call.arguments[-1]) is not Str) or None

    call = Call(identify, (AS_ARGUMENT[tool],), absorbs_sets=True, takes_suffix=True)
    result = Schema(
        opaque=OnOpaque.CONFLICTS, calls=(call,), prepare=partial(_spell_out_shortcuts, tool)
    )
    file = Schema(body=replace(result, share=partial(_share, tool, result)), dialect=OPTIONS)
    return Merger(title, file, _define_lib, defines_lib=True)


def _define_lib(root: Expr, context: Context) -> Expr:
    """Define `lib` below the file's arguments, if the merge has written `lib.mkMerge` or so."""
    needed = context.run.needed.get("lib")
    if needed is None:
        return root
    if type(root) is Lambda:
        return build.rebuilt(root, body=_define_lib(root.body, context))
    lib = cast(Let, context.run.snippet(_OWN_LIB)).let_bindings.fields["lib"]
    link(filter(None, [needed, lib.binder]))
    return build.let([lib], root)


def _share(tool: Tool, result: Schema, layers: list[ScopedDefinition], context: Context) -> Shares:
    """Choose the `let` bindings that merge across layers: those of the call and of its settings.

    If one layer binds the call to a name, the other layers are given such a binding too.
    """
    _spell_out_shortcuts(tool, [layer.definition for layer in layers], context)
    calls = Share("call", (), result)
    settings = Share("settings", (), result.calls[0].arguments[-1])
    bound = {
        layer: [entry for entry in layer.bindings if find_call(entry.value, result)]
        for layer in layers
    }
    shares = {binding: calls for bindings in bound.values() for binding in bindings}
    # What the layers that bind the call select from it, such as `.config.build.wrapper`.
    selections = {_selected(layer.definition.value) for layer in layers if bound[layer]}
    for layer in layers if shares else ():
        if not bound[layer] and (value := _as_held(layer.definition.value, result, selections)):
            binding = build.let_binding(str(next(reversed(shares)).name), value)
            layer.scopes.append(build.let([binding], value))
            # All that this layer says is now in the binding, so its result is not merged too.
            layer.definition.absorbed = True
            shares[binding] = calls
    for layer in layers:
        # Also share a `let` binding that holds the settings which are passed to the call.
        for expr in [layer.definition.value, *(binding.value for binding in bound[layer])]:
            found = find_call(strip_scopes(expr), result)
            argument = strip_parens(found.apply.arguments[-1]) if found else None
            holder = binding_of(argument) if type(argument) is Var else None
            if holder and type(strip_scopes(holder.value)) is SetLit:
                shares[holder] = settings
    return shares


def _spell_out_shortcuts(tool: Tool, results: list[Definition], _: Context) -> None:
    """Rewrite each result such as `mkWrapper pkgs x`, in place, as a call of the main function."""
    for result in results if results[1:] else ():
        if type(shortcut := strip_parens(result.value)) is Apply and function_of(tool, shortcut):
            call, suffix = in_general_form(tool, shortcut)
            if suffix:
                result.value = build.select(call, *suffix)


def _selected(expr: Expr) -> object:
    """Return the path that `name.a.b` selects. A bare name gives `()`, and anything else None."""
    return expr.names if type(expr) is Select else () if type(expr) is Var else None


def _as_held(body: Expr, result: Schema, uses: set[object]) -> Expr | None:
    """Return what a layer with no `let` binding of the call adds to the other layers' binding.

    That is its bare settings, or its call if it selects the same from it as one of `uses`.
    """
    if type(body) is SetLit:
        # A file that makes the call somewhere inside is more than bare settings.
        return None if any(map(result.calls[0].identify, body.source.calls)) else body
    found = find_call(body, result)
    if found and len(found.suffix) <= 1 and (_selected(body) or ()) in uses:
        return found.apply
    return None
