"""Flakes in each way that people write them, and what the real Nix says that they give."""

from tests.support.merging import merge
from tests.support.nix import evaluate
from tests.support.placeholders import fill

PATH, UTILS = "flake.nix", "eachDefaultSystem"
X86, ARM = "x86_64-linux", "aarch64-darwin"
_BOTH = f'[ "{X86}" "{ARM}" ]'
_PLAIN = "nixpkgs.legacyPackages.${system}"
_INPUTS = "self, nixpkgs, edge, utils, parts, crane, devenv, numtide, treefmt, git-hooks"


def flake(outputs):
    return fill(
        "{\n  outputs =\n    inputs@{ INPUTS }:\n    OUTPUTS;\n}\n", INPUTS=_INPUTS, OUTPUTS=outputs
    )


def given_by(*flakes):
    """Each flake's outputs. A shell is its `tools`, `script`, `variables` and `stdenv`."""
    return evaluate("(import SUPPORT/flake_world.nix)", [f"import: {each}" for each in flakes])


def _set(entries):
    return "{ " + "".join(f"{name} = {value}; " for name, value in entries.items()) + "}"


def _each(head, call):
    """Wraps each output on its own. `call` has BODY where the output goes."""

    def write(outputs, plain, pkgs):
        wrapped = {name: call.replace("BODY", value) for name, value in outputs.items()}
        return (head + _set(wrapped | plain)).replace("PKGS", pkgs)

    return write


def _all(text):
    """Wraps all the outputs at once."""

    def write(outputs, plain, pkgs):
        whole = text.replace("BODY", _set(outputs)).replace("PKGS", pkgs)
        return f"{whole} // {_set(plain)}" if plain else whole

    return write


def _parts(imports="", form="BODY"):
    def write(outputs, plain, pkgs):
        own = {} if pkgs == _PLAIN else {"_module.args.pkgs": pkgs}
        per_system = fill(
            "{ pkgs, system, ... }: OUTPUTS", OUTPUTS=form.replace("BODY", _set(own | outputs))
        )
        module = {"systems": _BOTH, "perSystem": per_system, "flake": _set(plain)}
        return fill(
            "parts.lib.mkFlake { inherit inputs; } MODULE",
            MODULE=_set(module | ({"imports": imports} if imports else {})),
        )

    return write


def _spelled(outputs, plain, pkgs):
    spelled = {fill("NAME.${system}", NAME=name): value for name, value in outputs.items()}
    return f'let system = "{X86}"; pkgs = {pkgs}; in {_set(spelled | plain)}'


_LOOP = f"nixpkgs.lib.genAttrs {_BOTH}"
_FOLD = fill(
    "f: builtins.zipAttrsWith (_: builtins.listToAttrs) (map (name: builtins.mapAttrs (_: value: { inherit name value; }) (f name)) SYSTEMS)",
    SYSTEMS=_BOTH,
)
KNOWN = {
    "eachDefaultSystem": _all("utils.lib.eachDefaultSystem (system: let pkgs = PKGS; in BODY)"),
    "eachSystem": _all(f"let each = utils.lib.eachSystem {_BOTH}; in each (s: let system = s; pkgs = PKGS; in rec BODY)"),
    "eachDefaultSystemMap": _each("", "utils.lib.eachDefaultSystemMap (system: let pkgs = PKGS; in BODY)"),
    "genAttrs": _each("", f"{_LOOP} (system: let pkgs = PKGS; in BODY)"),
    "table": _each(f"let each = {_LOOP}; pkgsFor = each (system: PKGS); in ", "each (system: let pkgs = pkgsFor.${system}; in BODY)"),
    "passes pkgs": _each(f"let each = f: {_LOOP} (system: f (PKGS)); in ", "each (pkgs: BODY)"),
    "passes a set": _each(fill('let each = f: LOOP (system: f { pkgs = PKGS; }); in ', LOOP=_LOOP), "each ({ pkgs }: BODY)"),
    "passes two": _each(f"let eachDefaultSystem = f: {_LOOP} (system: f system (PKGS)); in ", "eachDefaultSystem (_: pkgs: BODY)"),
    "flake-parts": _parts(),
    "flake-parts, long": _parts(form="{ config = BODY; }"),
    "spelled": _spelled,
    "fold": _all(f"let eachDefaultSystem = {_FOLD}; in eachDefaultSystem (system: let pkgs = PKGS; in BODY)"),
    "loop": _each(fill('let each = f: builtins.listToAttrs (map (name: { inherit name; value = f name; }) SYSTEMS); in ', SYSTEMS=_BOTH), "each (system: let pkgs = PKGS; in BODY)"),
    "passes a rec set": _each(fill('let each = f: LOOP (system: f rec { all = PKGS; pkgs = all; }); in ', LOOP=_LOOP), "each ({ pkgs, ... }: BODY)"),
}  # fmt: skip
OPAQUE = {
    "flake-parts, with files": _parts("[ ./module.nix ]"),
    "opaque": _all(f"let each = builtins.head [ (utils.lib.eachSystem {_BOTH}) ]; in each (system: let pkgs = PKGS; in BODY)"),
    "opaque loop": _each(f"let each = builtins.head [ ({_LOOP}) ]; in ", "each (system: let pkgs = PKGS; in BODY)"),
}  # fmt: skip
WRAPPERS = KNOWN | OPAQUE

SHELLS = {
    "mkShell": "pkgs.mkShell { packages = [ TOOL ]; shellHook = HOOK; NAME = VALUE; }",
    "mkShellNoCC": "with pkgs; mkShellNoCC { nativeBuildInputs = [ TOOL ]; shellHook = HOOK; env.NAME = VALUE; }",
    "clang": "pkgs.mkShell.override { stdenv = pkgs.clangStdenv; } { buildInputs = [ TOOL ]; shellHook = HOOK; NAME = VALUE; }",
    "file": "pkgs.callPackage ./shell.nix { packages = [ TOOL ]; shellHook = HOOK; NAME = VALUE; }",
    "crane": "(crane.mkLib pkgs).devShell { packages = [ TOOL ]; shellHook = HOOK; NAME = VALUE; }",
    "devenv": "devenv.lib.mkShell { inherit inputs pkgs; modules = [ { packages = [ TOOL ]; enterShell = HOOK; env.NAME = VALUE; } ]; }",
}


def shell(kind, tool, name="MODE", value=None):
    text = SHELLS[kind].replace("TOOL", f"pkgs.{tool}").replace("HOOK", f'"run {tool}"')
    return text.replace("NAME", name).replace("VALUE", f'"{value or tool}"')


def written(wrapper, outputs, plain=None, pkgs=_PLAIN):
    return flake(WRAPPERS[wrapper](outputs, plain or {}, pkgs))


def random_flake(random, number):
    """Each number has a tool of its own, which may come from an overlay of its own."""
    wrapper, tool = random.choice(list(WRAPPERS)), ("go", "bun", "ruby")[number]
    outputs, plain, pkgs = {}, {}, _PLAIN
    if random.random() < 0.4:
        overlay = fill('final: prev: { own-TOOL = "own " + prev.TOOL; }', TOOL=tool)
        tool, plain = f"own-{tool}", {"overlays": fill("{ default = OVERLAY; }", OVERLAY=overlay)}
        pkgs = fill(
            "import INPUT { inherit system; overlays = [ self.overlays.default ]; }",
            INPUT=random.choice(["nixpkgs", "edge"]),
        )
    made = shell(random.choice(list(SHELLS)), tool, random.choice(["MODE", "PORT", "PYTHONPATH"]))
    if "parts" not in wrapper and random.random() < 0.25:
        outputs["devShell"] = made
    else:
        outputs["devShells"] = fill(
            "{ NAME = SHELL; }", NAME=random.choice(["default", "default", "ci"]), SHELL=made
        )
    if random.random() < 0.5:
        outputs["packages"] = fill(
            "{ NAME = pkgs.TOOL; }", NAME=random.choice(["default", "cli"]), TOOL=tool
        )
    if random.random() < 0.3:
        plain["nixosModules"] = fill("{ default = { ... }: { number = NUMBER; }; }", NUMBER=number)
    return written(wrapper, outputs, plain, pkgs)


def facts(outputs):
    """What a user gets, as keys. The value is one that a higher layer may replace."""
    found = {}
    shells = {system: {"default": each} for system, each in outputs.get("devShell", {}).items()}
    for system, named in outputs.get("devShells", {}).items():
        shells[system] = shells.get(system, {}) | named
    for system, named in shells.items():
        for name, each in named.items():
            words = [*each["tools"], *each["script"], *["clang"] * (each["stdenv"] == "clang")]
            words += ["a compiler"] * (each["stdenv"] != "none")
            words += each["variables"].pop("PYTHONPATH", "").split(":")
            found |= {(system, name, word): True for word in words if word}
            found |= {(system, name, key): value for key, value in each["variables"].items()}
    for system, named in outputs.get("packages", {}).items():
        found |= {("packages", system, name): value for name, value in named.items()}
    found |= {("overlay", name): True for name in outputs.get("overlays", {}).get("default", ())}
    return found | {
        ("module", str(x)): True for x in outputs.get("nixosModules", {}).get("default", ())
    }


def outputs(*texts):
    return given_by(merge(PATH, *texts))[0]


def default_shell(*texts, system=X86):
    return outputs(*texts)["devShells"][system]["default"]


def with_shell(made, wrapper=UTILS, **more):
    return written(wrapper, {"devShells": fill("{ default = SHELL; }", SHELL=made)}, **more)


def plain(arguments, wrapper=UTILS):
    return with_shell(fill("pkgs.mkShell { ARGUMENTS }", ARGUMENTS=arguments), wrapper)


def parts(module="", per_system="", arguments=""):
    return flake(
        fill(
            'parts.lib.mkFlake { inherit inputs; ARGUMENTS } ({ ... }@top: { systems = [ "x86_64-linux" ]; MODULE '
            "perSystem = { pkgs, ... }: { PER_SYSTEM }; })",
            ARGUMENTS=arguments,
            MODULE=module,
            PER_SYSTEM=per_system,
        )
    )
