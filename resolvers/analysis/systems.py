"""Recognises the names of systems, such as `x86_64-linux`, and lists of them."""

from resolvers.analysis.lookup import resolved
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Expr, ListLit

_PROCESSORS = "x86_64 aarch64 i686 armv5tel armv6l armv7l riscv64 powerpc64le"
_SYSTEMS = {f"{cpu}-{os}" for cpu in _PROCESSORS.split() for os in ("linux", "darwin", "freebsd")}


def is_system(name: object) -> bool:
    return name in _SYSTEMS


def names_systems(expr: Expr) -> bool:
    core = resolved(expr)
    items = core.items if type(core) is ListLit else []
    return bool(items) and all(is_system(literal_value(item.value)) for item in items)
