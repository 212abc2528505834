"""The rules by which values merge. Each value is the name that `config.types` gives it."""

from enum import StrEnum


class Rule(StrEnum):
    ATTRS = "attrs"
    ANY = "any"
    SET = "set"
    UNIQUE = "unique"
    LIST = "list"
    LINES = "lines"
    COMMAS = "commas"
    LAST = "last"
    BOOL = "bool"
    INT = "int"
    STR = "str"


LIST_RULES = frozenset({Rule.SET, Rule.UNIQUE, Rule.LIST})
STRING_RULES = frozenset({Rule.LINES, Rule.COMMAS})
AGREEING_RULES = frozenset({Rule.BOOL, Rule.INT, Rule.STR})
