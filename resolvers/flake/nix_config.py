"""Says how the settings under a flake's `nixConfig` merge: caches and their keys add up.

    extra-substituters = "https://a";    and    extra-substituters = [ "https://b" ];

give `extra-substituters = [ "https://a" "https://b" ];`.
"""

from resolvers.engine.model.definition import Definition
from resolvers.engine.model.schema import Context, Schema
from resolvers.engine.rules.last import are_equal
from resolvers.request.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import unwrap_parens


def _as_lists(definitions: list[Definition], context: Context) -> None:
    """Turn a string of words into a list, so that it can merge with one."""
    for definition in () if are_equal(definitions, context) else definitions:
        if (text := literal_value(unwrap_parens(definition.value))) is not None:
            words = [build.string(definition.value, word) for word in text.split()]
            definition.value = build.list_of(definition.value, words)


_WORDS = Schema(Rule.SET, prepare=_as_lists)


def _schema_of(setting: str) -> Schema | None:
    adds_up = setting.startswith("extra-") or setting.endswith(("substituters", "public-keys"))
    return _WORDS if adds_up else None


NIX_CONFIG = Schema(by_name=_schema_of)
