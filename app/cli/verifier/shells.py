"""Reads what a shell gives its user from its derivation: tools, variables, script and git hooks.

Hashes and versions are left out, so that a shell compares alike under two pins of nixpkgs.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from .derivations import Derivation, read_derivation

_TOOL_LISTS = (
    *("nativeBuildInputs", "propagatedNativeBuildInputs"),
    *("buildInputs", "propagatedBuildInputs"),
)
_SCRIPTS = ("shellHook", "preShellHook", "postShellHook", "postVenvCreation")
# Where `buildEnv` and `symlinkJoin` list the packages that they hold.
_MEMBER_LISTS = ("pkgs", "chosenOutputs", "paths")
# nixpkgs and devenv derive these from other settings, and not in every version.
_DERIVED = ("NIX_HARDENING_ENABLE", "NIX_MAIN_PROGRAM", "DEVENV_")
_DEEPEST_PART = 6  # how many levels of a shell's dependencies are searched for its parts

# In `/nix/store/HASH-go-1.22/bin/go`, group 1 is `go-1.22` and group 2 is `/bin/go`.
_STORE_PATH = re.compile(r"""/[^\s:;"'=]*?/[0-9a-z]{32}-([\w+.?=-]+)((?:/[\w+.@-]+)*)""")
# A version in a name: all from a dash that no letter follows, or a number such as `3.12`.
_VERSION = re.compile(r"-[^a-zA-Z].*|\d+(\.\d+)+")
_EXPORT = re.compile(r"export (\w+)=(.*)")


@dataclass(frozen=True)
class Fact:
    """One thing that a shell has. Facts compare by kind and text alone."""

    kind: Literal["tool", "variable", "line", "hook"]
    text: str
    label: str = field(compare=False)  # the text as a person would know it
    attribute: str = field(compare=False)  # where the derivation has it, such as `shellHook`
    is_generated: bool = field(default=False, compare=False)  # a library may have written it


class Shell:
    """What a shell has, as `facts`, and the words in each of its variables, as `values`.

    Its *parts* are the derivations that a library such as devenv makes for it: scripts, settings
    files and profiles.
    """

    def __init__(self, path: str) -> None:
        self._derivation, self._parts = read_derivation(path), _parts_of(path)
        # The parts by the store path that each builds.
        self._by_output = {part.attributes.get("out"): part for part in self._parts}
        # The names of all derivations that the shell or its parts need directly.
        self._packages = {
            read_derivation(needed).name
            for part in (self._derivation, *self._parts)
            for needed in part.inputs
        }
        self.values = {
            name: self._words(value)
            for name, value in self._derivation.attributes.items()
            if _is_a_variable(name) and value
        }
        self.hooks = list(self._hooks())
        # A library made it if it has git hooks, or keeps its tools in a profile, as devenv and
        # devshell do. That library may then have written any script or variable.
        profiles = (part for part in self._parts if part.name.endswith(("-profile", "-dir")))
        self._is_generated = bool(self.hooks) or any(map(_members, profiles))
        variables = (Fact("variable", name, name, name, self._is_generated) for name in self.values)
        self.facts = {*self._tools(), *variables, *self._lines()}
        self.facts |= {Fact("hook", hook["id"], hook["id"], "hooks") for hook in self.hooks}

    @property
    def offered(self) -> set[Fact]:
        """The facts, and also those in any script that the shell's library has written for it."""
        scripts = (part.attributes.get("text", "") for part in self._parts)
        return self.facts | {fact for text in scripts for fact in _in_script(text, "", True)}

    @property
    def hook_tools(self) -> set[Fact]:
        """The programs that the git hooks run, and those that run the hooks."""
        commands = " ".join(f"{hook.get('entry')} {hook.get('package')}" for hook in self.hooks)
        names = [name for name, _ in _STORE_PATH.findall(commands)]
        return {tool_named(name) for name in (*names, "pre-commit", "prek") if self.hooks}

    def _tools(self) -> Iterator[Fact]:
        """Yield each tool. Of an environment such as `python3.withPackages`, yield its members."""
        # Take the listed store paths that are no environments, and then the environments' members.
        listed = [
            (attribute, found)
            for attribute in _TOOL_LISTS
            for found in _STORE_PATH.finditer(self._derivation.attributes.get(attribute, ""))
            if found[0] not in self._by_output or not _members(self._by_output[found[0]])
        ]
        listed += [("profile", found) for part in self._parts for found in _members(part)]
        for attribute, found in listed:
            store_path, name = found[0], found[1]
            if self._is_a_package(name):
                is_a_script = store_path in self._by_output
                yield tool_named(name, attribute, self._is_generated and is_a_script)

    def _is_a_package(self, name: str) -> bool:
        """Whether a store path of this name is a package, and not a plain file."""
        return name in self._packages or bool(_VERSION.search(name))

    def _lines(self) -> Iterator[Fact]:
        for attribute in _SCRIPTS:
            script = self._derivation.attributes.get(attribute, "")
            yield from _in_script(script, attribute, self._is_generated)
        for part in self._parts:
            if part.name.endswith("env.bash"):  # numtide's devshell sources this file
                yield from _in_script(part.attributes.get("text", ""), "shellHook", True)

    def _words(self, value: str) -> set[str]:
        """Split a variable's value into words. A store path becomes its package's name, or `…`."""

        def plain(found: re.Match[str]) -> str:
            return tool_named(found[1]).text if self._is_a_package(found[1]) else "…"

        return set(re.findall(r"[^\s:]+", _STORE_PATH.sub(plain, value)))

    def _hooks(self) -> Iterator[dict[str, str]]:
        """Yield each git hook in the `pre-commit-config.json` that the shell installs."""
        for part in self._parts:
            if part.name.endswith("pre-commit-config.json") and "rawJSON" in part.attributes:
                for repository in json.loads(part.attributes["rawJSON"]).get("repos", ()):
                    yield from repository.get("hooks", ())


def _in_script(script: str, attribute: str, is_generated: bool) -> Iterator[Fact]:
    """Yield each line. `export A=b` also sets a variable, and `export PATH=` adds tools."""
    for line in map(str.strip, script.split("\n")):
        if exported := _EXPORT.fullmatch(line):
            yield Fact("variable", exported[1], exported[1], attribute, is_generated)
            if exported[1] == "PATH":
                for name, _ in _STORE_PATH.findall(line):
                    yield tool_named(name, attribute, is_generated=True)
        if line and not line.startswith("#"):
            # The label shows a store path as `${go-1.22}/bin/go`. The text, by which lines are
            # compared, has no store paths, versions or extra spaces.
            label = _STORE_PATH.sub(r"${\1}\2", line)
            text = re.sub(r"\d+(\.\d+)+", "", " ".join(_STORE_PATH.sub("…", line).split()))
            yield Fact("line", text, label, attribute, is_generated)


def tool_named(name: str, attribute: str = "", is_generated: bool = False) -> Fact:
    """Make the fact of a tool from its derivation's name: `python3.12-pip-24.0` is `python-pip`."""
    label = re.sub(r"-[^a-zA-Z].*", "", name)
    return Fact("tool", re.sub(r"[\d._]+", "", label), label, attribute, is_generated)


def _is_a_variable(name: str) -> bool:
    """Tell `PORT` and `http_proxy` from the settings of `mkDerivation`, such as `strictDeps`."""
    is_a_name = name.isidentifier() and not name.startswith(("__", *_DERIVED))
    return is_a_name and (name.isupper() or "_" in name)


def _members(part: Derivation) -> list[re.Match[str]]:
    """Find the store paths that a `buildEnv` or a `symlinkJoin` holds."""
    listed = " ".join(part.attributes.get(attribute, "") for attribute in _MEMBER_LISTS)
    return list(_STORE_PATH.finditer(listed))


def _parts_of(path: str) -> list[Derivation]:
    """Find the scripts, settings files and profiles that a shell is made of, but no packages."""
    parts: dict[str, Derivation] = {}
    level = [read_derivation(path)]
    for _ in range(_DEEPEST_PART):
        needed = {path: read_derivation(path) for part in level for path in part.inputs}
        new = {path: part for path, part in needed.items() if path not in parts and _is_glue(part)}
        parts |= new
        level = list(new.values())
    return list(parts.values())


def _is_glue(derivation: Derivation) -> bool:
    """Whether it only ties packages together, and is neither a package nor a `stdenv`."""
    is_a_package = not {"src", "srcs", "version", "outputHash"}.isdisjoint(derivation.attributes)
    return bool(_members(derivation)) or not (is_a_package or "stdenv-" in derivation.name)
