"""Random layers that use few names in many scopes, and never define the same attribute."""

from tests.support.placeholders import fill

_NAMES = ("x", "y", "z", "toString")
_OPENABLE = {"a": {"x", "y"}, "b": {"y", "z"}}
_GIVEN = """{
  a = { x = "a.x"; y = "a.y"; }; b = { y = "b.y"; z = "b.z"; };
  x = "given x"; y = "given y"; z = "given z"; toString = "given toString";
}"""


def called(file):
    return f"(\n{file}\n) {_GIVEN}"


def united(values):
    result = {}
    for value in values:
        for name, inner in value.items():
            result[name] = united([result[name], inner]) if name in result else inner
    return result


class Scopes:
    """`bound` are the names with a binder, and `opened` those that a `with` surely has."""

    def __init__(self, number, random):
        self.number, self.random, self.count = number, random, 0

    def file(self):
        arguments = self.random.sample(_NAMES, self.random.randint(0, 2))
        head = ", ".join(["a", "b", *arguments, "..."])
        return fill(
            "{ HEAD }:\nBODY",
            HEAD=head,
            BODY=self.wrapped(set(arguments), set(), set(), self.set, 2),
        )

    def unique(self):
        self.count += 1
        return f"n{self.number}-{self.count}"

    def wrapped(self, bound, opened, barred, body, depth):
        """`barred` names are being defined, so to use one would never end."""
        kind = self.random.choice(["", "", "", "let", "let", "with", "with rec", "assert", "held"])
        name = self.random.choice(_NAMES)
        if kind in ("let", "with rec"):
            binding = f"{name} = {self.value(bound, opened, barred | {name}, 1)};"
            if name in (bound | opened) - barred - {"toString"} and self.random.random() < 0.3:
                binding = f"inherit {name};"
            if kind == "let":
                inner = self.wrapped(bound | {name}, opened, barred - {name}, body, depth)
                return f"let {binding} in\n{inner}"
            inner = self.wrapped(bound, opened | {name}, barred, body, depth)
            return fill("with rec { BINDING };\nINNER", BINDING=binding, INNER=inner)
        if kind == "with":
            name = self.random.choice("ab")
            return (
                f"with {name}; {self.wrapped(bound, opened | _OPENABLE[name], barred, body, depth)}"
            )
        if kind == "assert":
            condition = f'{self.value(bound, opened, barred, 0)} != ""'
            return f"assert {condition}; {self.wrapped(bound, opened, barred, body, depth)}"
        if kind == "held":
            return f"let held = {body(bound, opened, barred, depth)}; in held"
        return body(bound, opened, barred, depth)

    def set(self, bound, opened, barred, depth):
        entries, recursive = [], self.random.random() < 0.3
        if recursive:
            name = _NAMES[self.number]
            entries.append(f"{name} = {self.value(bound, opened, barred | {name}, 1)};")
            bound, barred = bound | {name}, barred - {name}
        entries.append(f"{self.unique()} = {self.value(bound, opened, barred, 2)};")
        for name in self.random.sample(["p", "q"], self.random.randint(0, 2) if depth else 0):
            entries.append(f"{name} = {self.wrapped(bound, opened, barred, self.set, depth - 1)};")
        return "rec " * recursive + "{\n" + "\n".join(entries) + "\n}"

    def value(self, bound, opened, barred, depth):
        usable = sorted((bound | (opened - {"toString"})) - barred)
        kind = self.random.randrange(7 if depth else 3)
        if kind == 0 or not usable:
            is_global = "toString" not in bound | barred
            return "(toString 1)" if is_global and kind % 2 else f'"{self.unique()}"'
        name = self.random.choice(usable)
        if kind == 3:
            return fill(
                '"${NAME}+${VALUE}"', NAME=name, VALUE=self.value(bound, opened, barred, depth - 1)
            )
        if kind == 4:
            return fill(
                "REC{ inherit NAME; }.NAME", REC=self.random.choice(["", "rec "]), NAME=name
            )
        if kind == 5:
            return f"({self.random.choice('ab')}: {name}) 0"
        if kind == 6:
            return f"({self.wrapped(bound, opened, barred, self.value, depth - 1)})"
        return name
