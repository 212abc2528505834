"""The rules by which the layers' values for one attribute become one value.

Under the rule `list`, for example, `[ a ]` and `[ b ]` give `[ a b ]`. Under `last` they give
`[ b ]`. A user can choose a rule for an attribute by its name, in the setting `types`.
"""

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
