"""Random layers, the many ways to spell each, and a model of what their merge must be.

A layer is a dict from attribute path to `Leaf`. The model knows nothing of Nix syntax, so it judges
the engine from outside.
"""

from dataclasses import dataclass

from tests.support.placeholders import fill

PATHS = {
    "env": "nix/env.nix",
    "pre-commit": "nix/pre-commit.nix",
    "fmt": "nix/fmt.nix",
    "shells": "nix/shells.nix",
    "packages": "nix/packages.nix",
    "flake": "flake.nix",
}
_TOOLS = ("git", "go", "jq", "bun")
_TEXTS = ("a", "b c", "x\ny\n", "${HOME} ''q'' \"", "# };", "é\t$")
_PRIORITIES = {50: "force", 100: None, 1000: "default", 70: "priority 70"}
_FUNCTIONS = {50: "lib.mkForce", 1000: "lib.mkDefault", 70: "lib.mkOverride 70"}


@dataclass(frozen=True)
class Package:
    registry: str
    name: str


@dataclass
class Leaf:
    rule: str
    value: object
    priority: int = 100
    order: str | None = None


def random_layer(kind, random, marks):
    def package():
        return Package(random.choice(("pkgs", "tools")), random.choice(_TOOLS))

    def some(make):
        return [make() for _ in range(random.randint(0, 3))]

    def text():
        return random.choice(_TEXTS)

    def hook(*prefix):
        name = random.choice(("lint", "v1.2", "git"))
        return random.choice(
            [
                ((*prefix, name, "enable"), Leaf("any", random.random() < 0.5)),
                ((*prefix, name, "name"), Leaf("last", text())),
                ((*prefix, name, "go"), Leaf("last", package())),
                ((*prefix, name, "args"), Leaf("last", some(text))),
                ((*prefix, name, "excludes"), Leaf("set", some(text))),
            ]
        )

    def shell(*prefix):
        name = random.choice(("default", "ci"))
        return random.choice(
            [
                ((*prefix, name, "packages"), Leaf("set", some(package))),
                ((*prefix, name, "env", "jq"), Leaf("last", package())),
                ((*prefix, name, "shellHook"), Leaf("lines", random.choice(("up", "go\n", "$")))),
            ]
        )

    def output():
        exported = ("packages", random.choice(_TOOLS)), Leaf("last", package())
        return random.choice([exported, shell("devShells")])

    make = {
        "env": lambda: ((random.choice(("dev", "main", "git")),), Leaf("set", some(package))),
        "pre-commit": lambda: hook("hooks"),
        "fmt": lambda: hook("programs"),
        "shells": shell,
        "packages": lambda: ((random.choice(_TOOLS),), Leaf("last", package())),
        "flake": output,
    }[kind]
    layer = dict(make() for _ in range(random.randint(1, 5)))
    for leaf in layer.values() if marks else ():
        leaf.priority = random.choice([100, 100, *_PRIORITIES])
        leaf.order = random.choice([None, None, "before", "after"]) if leaf.rule == "set" else None
    return layer


def expected(kind, layers):
    """The merge by the rules, with each `set` list sorted."""
    result = {}
    for path in {path for layer in layers for path in layer}:
        leaves = [layer[path] for layer in layers if path in layer]
        best = min(leaf.priority for leaf in leaves)
        values = [_evaluated(leaf.value, kind) for leaf in leaves if leaf.priority == best]
        parent = result
        for name in path[:-1]:
            parent = parent.setdefault(name, {})
        parent[path[-1]] = {
            "any": any,
            "last": lambda values: values[-1],
            "set": lambda values: sorted({item for value in values for item in value}),
            "lines": lambda values: "\n".join(dict.fromkeys(values)),
        }[leaves[0].rule](values)
    return result


def _evaluated(value, kind):
    if isinstance(value, Package):
        inputs = {"pkgs": "nixpkgs", "tools": "edge"} if kind == "flake" else {}
        return f"{inputs.get(value.registry, value.registry)}.{value.name}"
    return [_evaluated(item, kind) for item in value] if isinstance(value, list) else value


def comparable(kind, value):
    """What Nix made of a file, in the form of `expected`."""
    if kind == "flake":
        value = {name: each["x86_64-linux"] for name, each in value["outputs"].items()}

    def tidy(name, each):
        if isinstance(each, dict):
            return {key: tidy(key, inner) for key, inner in each.items()}
        return sorted(set(each)) if isinstance(each, list) and name != "args" else each

    return tidy("", value)


class Speller:
    """Writes one layer. Its helpers and spare arguments have names that other layers rely on."""

    def __init__(self, kind, random):
        self.kind, self.random = kind, random
        self.opened = random.choice([None, "pkgs", "tools"])
        self.spare = random.sample(_TOOLS, random.randint(0, 1)) if kind != "flake" else []
        self.free_names = [n for n in random.sample([*_TOOLS, "x"], 2) if n not in self.spare]
        self.taken = {*self.spare, *self.free_names}
        self.helpers = {}
        self.remarks = 0

    def chance(self, likelihood):
        return self.random.random() < likelihood

    def remark(self):
        self.remarks += 1
        if not self.chance(0.15):
            return ""
        return self.random.choice(["# note {}\n", "# A sentence, {}.\n", "/* {} */ "]).format(
            self.remarks
        )

    def file(self, layer):
        tree = {}
        for path, leaf in layer.items():
            parent = tree
            for name in path[:-1]:
                parent = parent.setdefault(name, {})
            parent[path[-1]] = leaf
        if self.kind == "flake":
            return self.flake(tree)
        body = self.packages(tree) if self.kind == "packages" else self.set(tree, ())
        caller = {"pre-commit": "pre-commit-lib", "fmt": "treefmt-nix"}.get(self.kind)
        if caller:
            body = self.held("settings", body)
            if self.kind == "fmt":
                body = self.held("result", f"(treefmt-nix.lib.evalModule pkgs {body})")
                body += ".config.build.wrapper"
            else:
                body = f"pre-commit-lib.run {body}"
        arguments = ", ".join(filter(None, ["lib", "pkgs", "tools", caller, *self.spare]))
        ending = self.random.choice(["", ",", ", ..."])
        return fill(
            "REMARK{ ARGUMENTS }:\nBODY\n",
            REMARK=self.remark(),
            ARGUMENTS=arguments + ending,
            BODY=self.wrapped(body),
        )

    def wrapped(self, body):
        helpers = "".join(f"{self.remark()}{n} = {v};\n" for n, v in self.helpers.items())
        opening = f"with {self.opened};\n" if self.opened else ""
        return opening + (f"let\n{helpers}in\n" if helpers else "") + self.remark() + body

    def held(self, name, text):
        if name in self.helpers or not self.chance(0.3):
            return text
        self.helpers[name] = text
        return name

    def set(self, tree, path, shadowed=frozenset()):
        recursive = self.chance(0.15) and len(path) > 0
        shadowed = shadowed | set(tree) if recursive else shadowed
        entries = [self.entry([name], value, path, shadowed) for name, value in tree.items()]
        self.random.shuffle(entries)
        text = "rec " * recursive + "{\n" + "".join(entries) + "}"
        if self.is_shell(path):
            return f"pkgs.mkShellNoCC {text}"
        return self.held("part", text) if path and not shadowed and self.kind != "flake" else text

    def is_shell(self, path):
        return path[-1:] in (("default",), ("ci",))

    def entry(self, names, value, path, shadowed):
        here = (*path, *names)
        if isinstance(value, dict) and not self.is_shell(here) and self.chance(0.5):
            return "".join(self.entry([*names, n], v, path, shadowed) for n, v in value.items())
        key = ".".join(f'"{n}"' if "." in n or self.chance(0.1) else n for n in names)
        if isinstance(value, dict):
            return f"{self.remark()}{key} = {self.set(value, here, shadowed)};\n"
        text, marks = self.value(value.value, shadowed, value.rule), []
        if value.order and self.chance(0.5):
            text = f"lib.mk{value.order.capitalize()} ({text})"
        elif value.order:
            marks.append(value.order)
        if value.priority != 100 and self.chance(0.5):
            text = f"{_FUNCTIONS[value.priority]} ({text})"
        elif value.priority != 100:
            marks.append(_PRIORITIES[value.priority])
        statement = f"inherit {text};" if text == key not in shadowed else f"{key} = {text};"
        if marks and self.chance(0.5):
            return f"{self.remark()}{statement} # merge: {', '.join(marks)}\n"
        return self.remark() + "".join(f"# merge: {mark}\n" for mark in marks) + statement + "\n"

    def value(self, value, shadowed, rule="last"):
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, Package):
            return self.package(value, shadowed)
        if isinstance(value, str):
            return self.string(value)
        if rule == "set" and self.chance(0.25):
            return f"{self.value(value[:1], shadowed)} ++ {self.value(value[1:], shadowed)}"
        return "[\n" + "".join(f"{self.remark()}{self.value(x, shadowed)}\n" for x in value) + "]"

    def package(self, package, shadowed):
        qualified = f"{package.registry}.{package.name}"
        usable = [name for name in self.free_names if name not in shadowed]
        if usable and self.chance(0.25):
            self.free_names.remove(usable[0])
            self.helpers[usable[0]] = qualified
            return usable[0]
        if package.name in self.taken or package.name in shadowed or self.chance(0.3):
            return f"({qualified})" if self.chance(0.2) else qualified
        is_open = package.registry == self.opened
        return package.name if is_open else f"(with {package.registry}; {package.name})"

    def string(self, text):
        if text.endswith("\n") and self.chance(0.7):
            margin = " " * self.random.randint(0, 9)
            return "''\n" + "".join(margin + line for line in text.splitlines(True)) + "''"
        return '"' + text.replace('"', '\\"').replace("${", "\\${") + '"'

    def packages(self, tree):
        blocks, outer = {}, self.opened
        for name, leaf in tree.items():
            block = f"{self.random.choice(['core', 'extra'])}-{leaf.value.registry}"
            blocks.setdefault(block, {})[name] = leaf
        texts = {}
        for block, entries in blocks.items():
            self.opened = block.partition("-")[2]
            texts[block] = f"(with {self.opened}; {self.set(entries, ())})"
        self.opened = outer
        style = self.random.choice(["flat", "helpers", "with", "select"])
        if style == "flat":
            return " // ".join(texts.values())
        if style == "helpers":
            self.helpers |= texts
            return " // ".join(texts)
        self.helpers["all"] = "rec { " + "".join(f"{n} = {t};\n" for n, t in texts.items()) + "}"
        if style == "select":
            return " // ".join(f"all.{name}" for name in texts)
        return "with all; " + " // ".join(texts)

    def flake(self, tree):
        style = self.random.choice(["utils", "parts", "system", "registry", "set"])
        system = "system" if style in ("parts", "set") else self.random.choice(["system", "s"])
        pkgs = self.random.choice(
            ["nixpkgs.legacyPackages.${SYSTEM}", "import nixpkgs { system = SYSTEM; }"]
        )
        tools = "tools = edge.legacyPackages.${SYSTEM};"

        def scoped(body, registries):
            return f"let {registries} in {self.wrapped(body)}".replace("SYSTEM", system)

        helpers = "lib = nixpkgs.lib;"
        if style == "utils":
            body = self.set(tree, ())
            if self.chance(0.4):
                body = fill("with rec BODY; { inherit NAMES; }", BODY=body, NAMES=" ".join(tree))
            body = scoped(body, f"pkgs = {pkgs}; {tools}")
            outputs = f"utils.lib.eachDefaultSystem ({system}: {body})"
        elif style == "parts":
            body = scoped(self.set(tree, ()), tools)
            module = fill(
                'systems = [ "x86_64-linux" ]; perSystem = { pkgs, system, ... }: BODY;', BODY=body
            )
            outputs = fill("parts.lib.mkFlake { } { MODULE }", MODULE=module)
        else:
            name = self.random.choice(["each", "forAll"])
            passed, head, registries = {
                "system": ("SYSTEM", system, f"pkgs = {pkgs}; {tools}"),
                "registry": (f"({pkgs})", "pkgs", tools.replace("${SYSTEM}", "x86_64-linux")),
                "set": (
                    fill("{ inherit system; pkgs = PKGS; }", PKGS=pkgs),
                    "{ pkgs, system }",
                    tools,
                ),
            }[style]
            wrapper = f"f: lib.genAttrs systems (SYSTEM: f {passed})".replace("SYSTEM", system)
            helpers += f' systems = [ "x86_64-linux" ]; {name} = {wrapper};'
            bodies = {output: self.set(value, (output,)) for output, value in tree.items()}
            calls = (f"{n} = {name} ({head}: {scoped(b, registries)});" for n, b in bodies.items())
            outputs = fill("{ CALLS }", CALLS=" ".join(calls))
        head = "{ self, nixpkgs, edge, utils, parts }"
        return fill(
            "{\n  outputs = HEAD:\n let HELPERS in OUTPUTS;\n}\n",
            HEAD=head,
            HELPERS=helpers,
            OUTPUTS=outputs,
        )


def spell(kind, layer, random):
    return Speller(kind, random).file(layer)
