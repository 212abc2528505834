"""The names that nixpkgs' module system gives a meaning to, in any module.

A *property* is a call around a value that says how it merges. `mkForce [ a ]` gives the list a
priority, `mkBefore [ a ]` an order, and `mkIf isLinux [ a ]` a condition.
"""

# The lowest priority wins, and the lowest order comes first.
FORCE, DEFAULT, BEFORE, AFTER = 50, 1000, 500, 1500

PRIORITIES = {
    "mkVMOverride": 10,
    "mkForce": FORCE,
    "mkImageMediaOverride": 60,
    "mkDefault": DEFAULT,
    "mkOptionDefault": 1500,
}
ORDERS = {"mkBefore": BEFORE, "mkAfter": AFTER}
# These two have the number of each property's arguments. The last is the value.
RANKING_PROPERTIES = {**dict.fromkeys([*PRIORITIES, *ORDERS], 1), "mkOverride": 2, "mkOrder": 2}
PROPERTIES = {**RANKING_PROPERTIES, "mkMerge": 1, "mkIf": 2, "mkAssert": 3}

# The entries of a module that are no settings, and so stay outside its `config`.
NOT_CONFIG = frozenset(
    {"imports", "disabledModules", "_class", "_file", "key", "freeformType", "options"}
)
