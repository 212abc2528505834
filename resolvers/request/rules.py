"""The rules by which values merge. Each value is the name that `config.types` gives it."""

from enum import StrEnum


class Rule(StrEnum):
    """How the values of one attribute become one. `docs/merging.md` defines each rule."""

    ATTRS = "attrs"
    ANY = "any"
    SET = "set"
    UNIQUE = "unique"
    LIST = "list"
    NAMED = "named"
    LINES = "lines"
    COMMAS = "commas"
    COLONS = "colons"
    WORDS = "words"
    LAST = "last"
    BOOL = "bool"
    INT = "int"
    STR = "str"
    COMPOSED = "composed"  # only `explain` shows this one


DECLARABLE = [rule for rule in Rule if rule is not Rule.COMPOSED]
LIST_RULES = frozenset({Rule.SET, Rule.UNIQUE, Rule.LIST, Rule.NAMED})
STRING_RULES = frozenset({Rule.LINES, Rule.COMMAS, Rule.COLONS, Rule.WORDS})
AGREEING_RULES = frozenset({Rule.BOOL, Rule.INT, Rule.STR})
