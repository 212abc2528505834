"""The schemas that a field gets by its name, wherever it stands."""

import re
from dataclasses import replace

from resolvers.engine.compose import joiners
from resolvers.engine.model.schema import Consumer, Dialect, Opaque, Schema
from resolvers.request.rules import Rule
from resolvers.syntax.tree import Style

UNION = Schema(Rule.SET)
IN_ORDER = Schema(Rule.UNIQUE)
SCRIPT = Schema(Rule.LINES)
COLLECTION = Schema(opaque=Opaque.JOINS)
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
    return _COMMAND_LINE if name.endswith("Flags") else None


PLAIN = Dialect(Consumer.NIX, FIELDS, by_name=_flags)
OPTIONS = replace(PLAIN, consumer=Consumer.OPTIONS)

MAIN_STYLE = Style(braces=True, spaced=True, expanded=True)


_SEARCH_PATH = re.compile(joiners.SEARCH_PATHS)


_COLONS = Schema(Rule.COLONS)


def search_path(name: str) -> Schema | None:
    return _COLONS if _SEARCH_PATH.fullmatch(name) else None


VARIABLES = Schema(opaque=Opaque.JOINS, by_name=search_path)
