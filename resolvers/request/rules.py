"""The rules by which the layers' values for one attribute become one value.

Under the rule `list`, for example, `[ a ]` and `[ b ]` give `[ a b ]`. Under `last` they give
`[ b ]`. A user can choose a rule for an attribute by its name, in the setting `types`.

A *layer* is one version of the file that is merged. A value may have a *priority*, as `lib.mkForce`
or `# merge: force` gives it. Only the values with the best priority get as far as a rule.
"""

from enum import StrEnum


class Rule(StrEnum):
    """How the values of one attribute become one.

    Layers are ordered, and a higher layer is the stronger. Each example gives the lower one first.
    """

    # Sets merge key by key: `{ a = 1; }` and `{ b = 2; }` give `{ a = 1; b = 2; }`.
    ATTRS = "attrs"
    # `true` wins over any other value, as for `enable`. With no `true`, the highest layer's wins.
    ANY = "any"
    # Lists are united and sorted: `[ c a ]` and `[ b a ]` give `[ a b c ]`.
    SET = "set"
    # Lists are united in layer order: `[ c a ]` and `[ b a ]` give `[ c a b ]`.
    UNIQUE = "unique"
    # Lists are joined with their repeats: `[ c a ]` and `[ b a ]` give `[ c a b a ]`.
    LIST = "list"
    # Lists of sets such as `{ name = "test"; }` keep the highest layer's item of each `name`.
    NAMED = "named"
    # Scripts are joined by a newline, each script once: "a" and "b" give "a\nb".
    LINES = "lines"
    # Strings are joined by a comma, each item once: "a,b" and "b,c" give "a,b,c".
    COMMAS = "commas"
    # Search paths are joined by a colon, the highest layer's first: "/a" and "/b" give "/b:/a".
    COLONS = "colons"
    # Flags are joined by a space: "-a" and "-b" give "-a -b".
    WORDS = "words"
    # The highest layer's value is taken, and the others are dropped.
    LAST = "last"
    # Under these three, a literal must have that type, and values of equal priority must agree.
    BOOL = "bool"
    INT = "int"
    STR = "str"
    # The values are all written into a call that joins them when Nix evaluates the file. A user
    # cannot choose this rule, and sees it only in the output of the command `explain`.
    COMPOSED = "composed"


# The rules that the setting `types` may name.
DECLARABLE = [rule for rule in Rule if rule is not Rule.COMPOSED]
LIST_RULES = frozenset({Rule.SET, Rule.UNIQUE, Rule.LIST, Rule.NAMED})
STRING_RULES = frozenset({Rule.LINES, Rule.COMMAS, Rule.COLONS, Rule.WORDS})
AGREEING_RULES = frozenset({Rule.BOOL, Rule.INT, Rule.STR})
