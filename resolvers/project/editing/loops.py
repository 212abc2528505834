"""Finds how the project writes an output for each system, so that a new output can do the same.

    the project has   packages = forAllSystems (pkgs: { ... });
    so it gains       devShells = forAllSystems (pkgs: { ... });

The call around the value is the *loop*. `draft.own` is the project and `draft.theirs` is the
template, both evaluated without Nix. A *site* is an expression in a file, with the variables that
it can see.

An `Entry` is an evaluated binding of a set: `expr` is its value's code, and `holder` is that set. A
set `is_open` if its names are not all known. `draft.their_fixed_systems` are the systems that the
template spells out, as in `devShells.x86_64-linux`.
"""

from typing import NamedTuple

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import LIB, Attrs, Entry, Opaque, Site, Symbol
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.project.editing.code_writer import code_of
from resolvers.project.editing.draft import Draft
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.merging import Edit
from resolvers.project.editing.places import Place
from resolvers.project.folders import FLAKE
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax.tree import Apply, Expr, Lambda, SetLit, name_text, strip_parens

_FIRST_LOOP = "forAllSystems"


class LoopText(NamedTuple):
    """The text of a loop, such as `forAllSystems (pkgs: ` as its `start` and `)` as its `end`."""

    holder: Site  # the set that has the looped outputs, in which a new one goes too
    start: str = ""
    end: str = ""
    key: str = ""  # in place of a call, a system to put after the output's name: `.x86_64-linux`

    def around(self, body: str) -> str:
        """Write the loop with this value for each system."""
        return self.start + body + self.end


def with_a_loop(draft: Draft) -> tuple[Draft, LoopText]:
    """Find the loop of one of the project's outputs. A flake with none gains `forAllSystems`."""
    outputs = draft.own_entries()
    for name in ("devShells", "devShell", "packages", *sorted(PER_SYSTEM), *outputs):
        if type(output := outputs.get(name)) is Entry and (loop := _loop_of(draft, output)):
            return draft, loop
    # The project has no loop. If the template is written for one system, spell that out too.
    holders = [site for site in outputs.sites if site.expr.source.path == FLAKE]
    if holders and len(draft.their_fixed_systems) == 1 and not outputs.is_open:
        return draft, LoopText(holders[-1], key=f".{min(draft.their_fixed_systems)}")
    # Otherwise write `forAllSystems`. That takes `lib` from nixpkgs, and a template that works on
    # any system.
    has_nixpkgs = any(side.has_input(side.nixpkgs) for side in (draft.project, draft.template))
    if outputs.is_open or not holders or not has_nixpkgs or draft.their_fixed_systems:
        raise OutOfReachError("the project has no output for each system to go by")
    return _first_loop(draft, holders[-1])


def _loop_of(draft: Draft, output: Entry) -> LoopText | None:
    """Read the loop off one output. None if it is not for each system, or has another shape."""
    by_system = draft.own.set_at(output)
    if not (by_system and all(map(is_system, by_system)) and output.holder and output.expr):
        return None
    (body, *more), call = by_system.values(), strip_parens(output.expr)
    # One system is spelt out: `packages.x86_64-linux = ...`.
    if type(call) is SetLit and type(body) is Entry and body.written and not more:
        return LoopText(output.holder, key=f".{name_text(body.written.name)}")
    if type(call) is not Apply:
        return None
    # The last argument that is a function is the callback. Copy the text around its body.
    for position, callback in reversed(list(enumerate(map(strip_parens, call.arguments)))):
        if type(callback) is Lambda:
            passed = draft.own.value(body.environment.get(callback.whole.symbol))
            before = " ".join(
                argument.text for argument in (call.function, *call.arguments[:position])
            )
            after = "".join(f" {argument.text}" for argument in call.arguments[position + 1 :])
            head = _head_of(callback, is_argument_in_sight=type(passed) is Attrs)
            return LoopText(output.holder, f"{before} ({head}", f"){after}")
    return None


def _head_of(callback: Expr, is_argument_in_sight: bool) -> str:
    """Write the parameters of a loop's callback, such as `pkgs: `.

    If it is known what the loop passes, `{ pkgs, ... }:` becomes `{ ... }:`, and later edits add
    just the names that they need.
    """
    head = ""
    while type(callback) is Lambda:
        names = [formal.binder.name for formal in callback.formals or ()]
        if callback.ellipsis:
            names = ["..."] if is_argument_in_sight else [*names, "..."]
        head += callback.whole.name if callback.formals is None else f"{{ {', '.join(names)} }}"
        head, callback = f"{head}: ", callback.body
    return head


def _first_loop(draft: Draft, holder: Site) -> tuple[Draft, LoopText]:
    """Loop with a `genAttrs` that the flake has given its systems, or else add such a binding."""
    place = Place(draft, holder)
    # Look for a binding such as `forAllSystems = lib.genAttrs systems;`.
    for name, thunk in place.visible.items():
        call = draft.own.value(thunk)
        is_a_loop = type(call) is Opaque and call.callee == "genAttrs"
        items = draft.own.items(call.arguments[0]) if type(call) is Opaque and is_a_loop else None
        if items and all(is_system(draft.own.text(item)) for item in items):
            return draft, LoopText(holder, f"{name} (system: ", ")")

    code = draft.theirs.modelled("lib.genAttrs lib.systems.flakeExposed", lib=Symbol(LIB))
    edit = Edit(code_of(code), binds=place.free_name(_FIRST_LOOP), is_for_a_system=False)
    # The flake then has such a binding, which the search above will find.
    return with_a_loop(apply_edit(draft, holder, edit))
