"""Joins evaluated sets with `//`, and tells which of their entries are sure.

The evaluator looks through conditions, so it may find an entry that Nix would not. In

    { a = 1; } // lib.optionalAttrs isLinux { b = 2; }

it finds both `a` and `b`, and notes that `b` is *in doubt*.

`Attrs` is an evaluated set, whose values are *thunks*: they are computed when needed. Its
`doubtful` names are those in doubt, it `is_open` if it may have more entries, and its `sites` are
the literals that it is made of under no condition. An `Entry` is a thunk that knows its binding
(`written`) and its literal (`holder`). An `Opaque` value is not known. One system stands for all,
so `key_in` finds a set's key for any system.
"""

from collections.abc import Sequence

from resolvers.analysis.systems import is_system
from resolvers.analysis.values import Attrs, Entry, Opaque, Thunk, is_fixed, key_in
from resolvers.syntax.tree import Name


def updated_sets(operands: Sequence[Attrs | None]) -> Attrs | None:
    """Join the operands of `//`. None stands for an opaque one, which may replace any entry."""
    known = [operand for operand in operands if operand is not None]
    if not known:
        return None
    entries: dict[str, Thunk] = {}
    doubtful: set[str] = set()
    for operand in operands:
        if operand is None:
            doubtful = set(entries)
        else:
            # In `{ a = 1; } // optionalAttrs c { a = 2; }`, the value of `a` is not known.
            rivals = entries.keys() & (operand.keys() - unconditional(operand).keys())
            entries |= operand | {name: Thunk(value=Opaque()) for name in rivals}
            doubtful = (doubtful - operand.keys()) | set(operand.doubtful)
    is_open = len(known) < len(operands) or any(operand.is_open for operand in known)
    return Attrs(entries, [site for operand in known for site in operand.sites], is_open, doubtful)


def unconditional(entries: Attrs) -> dict[str, Thunk]:
    """The entries that stand under no condition such as `mkIf` or `optionalAttrs`.

    One that is in doubt only since an unknown set may replace it, as in `{ a = 1; } // f x`,
    counts.
    """
    return {
        name: entry
        for name, entry in entries.items()
        if name not in entries.doubtful or (type(entry) is Entry and entry.holder in entries.sites)
    }


def is_spelt_out(entries: Attrs, key: str) -> bool:
    """Whether the entry for a system is written under its name, as `x86_64-linux = ...;` is."""
    entry = entries.get(key_in(entries, key))
    name = entry.written.name if type(entry) is Entry and entry.written else None
    return isinstance(name, str) and is_system(name)


def is_in_doubt(entries: Attrs | None, key: str, written: Name) -> bool:
    """Whether Nix may select another value for `key` than the one that the evaluator finds.

    That holds for an entry under a condition, and for `hashes.${system}` where each system is spelt
    out, since one system stands for all. `written` is the name as the selection has it.
    """
    if entries is None:
        return False
    found = key_in(entries, key)
    if found in entries.doubtful:
        return True
    if not is_spelt_out(entries, found):
        return False
    # The selection spells its system out too, so it is sure if it has found that very system.
    if isinstance(written, str) or (is_fixed(key) and len(entries) == 1):
        return found != key
    return True
