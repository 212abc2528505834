"""The schemas that an attribute gets by its name alone, at any depth of any file.

`enable` is true if any layer says so, `excludes` are united, `args` are replaced, and
`LD_LIBRARY_PATH` is joined by colons. The small schemas that other tables are built from, such as
`SCRIPT`, are here too.
"""

import re
from dataclasses import replace

from resolvers.common.patterns import Path
from resolvers.engine.compose import joiners
from resolvers.engine.marking import join_by_mk_merge
from resolvers.engine.model.schema import Consumer, Dialect, OnOpaque, Schema
from resolvers.nixpkgs.imports import call_files_as_the_strongest_does
from resolvers.request.rules import Rule
from resolvers.syntax.tree import Style

UNION = Schema(Rule.SET)
IN_ORDER = Schema(Rule.UNIQUE)
SCRIPT = Schema(Rule.LINES)
COLLECTION = Schema(opaque=OnOpaque.JOINS)
# The settings of one hook or program; and a set of those, where `//` would drop whole entries.
SETTINGS = Schema(
    opaque=OnOpaque.JOINS, has_single_values=True, prepare=call_files_as_the_strongest_does
)
ENTRIES = replace(SETTINGS, join=join_by_mk_merge, others=SETTINGS)
_COMMAND_LINE = Schema(lists=Rule.LAST)

FIELDS = {
    "enable": Schema(Rule.ANY),
    **dict.fromkeys(("excludes", "includes", "stages", "types_or", "exclude_types"), UNION),
    "extraPackages": UNION,
    "imports": IN_ORDER,
    "overlays": Schema(Rule.UNIQUE, is_chained=True),
    **dict.fromkeys(("args", "extra_args", "options", "command"), _COMMAND_LINE),
    "types": _COMMAND_LINE,  # a hook's must all match, so uniting them would narrow it
}


def _flags(name: str) -> Schema | None:
    """Take a list whose name ends in `Flags` for a command line, which is replaced whole."""
    return _COMMAND_LINE if name.endswith("Flags") else None


# The defaults for plain Nix, and for settings that a module system will read.
PLAIN = Dialect(Consumer.NIX, FIELDS, by_name=_flags)
OPTIONS = replace(PLAIN, consumer=Consumer.OPTIONS)

MAIN_STYLE = Style(braces=True, spaced=True, expanded=True)


_SEARCH_PATH = re.compile(joiners.SEARCH_PATHS)


_COLONS = Schema(Rule.COLONS)


def search_path(name: str) -> Schema | None:
    """Return the schema that joins by colons, if the variable is a search path such as `PATH`."""
    return _COLONS if _SEARCH_PATH.fullmatch(name) else None


_FLAGS = re.compile(joiners.FLAGS)
WORDS = Schema(Rule.WORDS)


def variable_named(name: str) -> Schema | None:
    """Look up the schema of a shell's variable that adds up: a search path, or flags."""
    return search_path(name) or (WORDS if _FLAGS.fullmatch(name) else None)


VARIABLES = Schema(opaque=OnOpaque.JOINS, by_name=variable_named, has_single_values=True)


def at_path(path: Path, schema: Schema) -> tuple[str, Schema]:
    """Nest a schema under a path. Return the path's first name, and the schema for that name."""
    return path[0], Schema(fields=dict([at_path(path[1:], schema)])) if path[1:] else schema
