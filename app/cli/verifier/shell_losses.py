"""Finds what a flake's shells had before a merge, and the merged shells lack.

A *side* is a flake that went into the merge: a project or a template. A `Fact` is one thing that a
shell has: a tool, a variable, a line of its script, or a git hook. A missing fact is no loss if a
merge rule overrode it, or if it only comes from another version of an input.

`Outputs` is what Nix made of a flake, by names such as `devShells.default`. `side.outputs` is set
only if the result must keep all outputs of that side. `side.gave_way` has the path and the text of
each value that a rule overrode. A side is *repinned* when it is evaluated with the result's
versions of its inputs. A fact's `label` is its name for people, its `attribute` is the setting that
it comes from, and it `is_generated` if a library may have written it.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby

from resolvers.common.text import excerpt
from resolvers.nixpkgs.fields import search_path

from .derivations import read_derivation
from .evaluation import SHELLS, NixEvaluator, Outputs
from .shells import Fact, Shell, tool_named
from .sides import Side
from .snapshots import Snapshot

_DEFAULT_SHELL = f"{SHELLS}.default"
_DEFAULT_PACKAGE = "packages.default"
# For each kind of fact, the settings that hold it. If a rule overrode one of these, its text does
# not tell which facts went with it, so every missing fact of that kind is excused.
_HOLDERS = {
    "tool": ("packages", "buildInputs", "nativeBuildInputs", "inputsFrom", "commands", "stdenv"),
    "variable": ("env",),
    "line": ("shellHook", "enterShell", "inputsFrom", "text", "motd"),
    "hook": ("hooks", "pre-commit", "git-hooks", "shellHook"),
}
_SHORTEST_OWN_LINE = 10  # `fi` and `exit 1` stand in any flake
_MOST_NAMED = 6  # facts of one kind in a message


class ShellComparison:
    """Compares the shells of each side with those of the result.

    `merged` are the result's outputs, and `alone` has those of each side by itself.
    """

    def __init__(
        self, result: Snapshot, merged: Outputs, alone: Mapping[Side, Outputs], nix: NixEvaluator
    ) -> None:
        self._result, self._merged, self._alone, self._nix = result, merged, alone, nix
        self._shell_at = cache(Shell)
        self._repinned = cache(self._with_the_results_inputs)
        self.unread: list[Side] = []  # those whose shells do not evaluate alone

    def losses_of(self, side: Side) -> Iterator[tuple[str, str]]:
        """Yield the name of each shell of the result that lacks something, and say what.

        A side whose shells cannot be evaluated is added to `unread`.
        """
        outputs = self._alone[side]
        if outputs.errors and not side.outputs and not outputs.of_kind(SHELLS):
            outputs = self._repinned(side)  # its own inputs may be out of reach
            if not outputs.of_kind(SHELLS):
                self.unread.append(side)
        # Where there is no default shell, `nix develop` enters the default package.
        names = set(outputs.of_kind(SHELLS))
        if side.is_project:
            names.add(_DEFAULT_SHELL)
        for name in sorted(names):
            new_name = f"{SHELLS}.{side.default_shell}" if name == _DEFAULT_SHELL else name
            own, merged = self._shell(outputs, name), self._shell(self._merged, new_name)
            if own is None or side.lost_output(name) or self._merged.error_for(new_name):
                continue
            if merged is None:
                # For a side with `outputs`, the check for missing outputs reports this already.
                if not side.outputs and self._merged.of_kind(SHELLS):
                    yield new_name, f"{name} of {side.name} is not in the result."
                continue
            is_a_package = name not in outputs.evaluated
            if lost := self._lost(side, name, own, merged, is_a_package):
                yield new_name, f"{new_name} lacks {_listed(lost)} of {side.name}."

    def _shell(self, outputs: Outputs, name: str) -> Shell | None:
        """Read the shell of this name. With no default shell, that is the default package."""
        output = outputs.evaluated.get(name)
        if output is None and name == _DEFAULT_SHELL and outputs.error_for(name) is None:
            output = outputs.evaluated.get(_DEFAULT_PACKAGE)
        return self._shell_at(output.derivations[0]) if output and output.derivations else None

    def _lost(
        self, side: Side, name: str, own: Shell, merged: Shell, is_a_package: bool
    ) -> set[Fact]:
        """Find the facts of the side's shell that the merged one should have, and lacks.

        If the side's shell `is_a_package`, only its tools count.
        """

        def missing_from(shell: Shell) -> set[Fact]:
            missing = (shell.facts - merged.offered) | self._changed_variables(shell, merged)
            missing = {fact for fact in missing if _is_due(fact, side, shell, merged)}
            return {fact for fact in missing if fact.kind == "tool" or not is_a_package}

        if not (lost := missing_from(own)):
            return lost
        # With the result's inputs, a tool may have another name, and a library another script. So
        # the repinned shell is compared instead. But if it has nothing at all from some attribute,
        # the result's `mkShell` ignores that attribute, and those facts are really lost.
        outputs = self._repinned(side)
        if repinned := self._shell(outputs, name):
            kept = {fact.attribute for fact in repinned.facts}
            dropped = {fact for fact in lost if fact.attribute not in kept}
            lost = dropped | missing_from(repinned)
            own = repinned
        if not side.is_project:
            lost -= self._of_own_outputs(outputs, own)
            lost -= self._renamed_tools(lost, merged)
        return lost

    def _with_the_results_inputs(self, side: Side) -> Outputs:
        """Evaluate a side again, with each of its inputs replaced by the result's counterpart."""
        own, merged = side.flake.nix_files, self._result.nix_files
        # Pair the inputs by name, unless another of the result's inputs has the same repository and
        # the namesake does not.
        by_address = {merged.address(name): name for name in self._merged.inputs}
        names = {name: name for name in self._merged.inputs if own.has_input(name)}
        for name in self._alone[side].inputs:
            is_the_same = name in names and own.address(name) == merged.address(name)
            if not is_the_same and own.address(name) in by_address:
                names[name] = by_address[own.address(name)]
        return self._nix.outputs(side.flake, catches=True, inputs_from=(self._result, names))

    def _shells_of_all_sides(self) -> list[Shell]:
        paths = (path for outputs in self._alone.values() for path in outputs.derivations(SHELLS))
        return list(map(self._shell_at, paths))

    def _changed_variables(self, own: Shell, merged: Shell) -> set[Fact]:
        """Find the variables whose merged value is that of no side.

        A search path adds up, so it has to hold this shell's own value.
        """
        changed = set()
        for name in own.values.keys() & merged.values.keys():
            rivals = [] if search_path(name) else self._shells_of_all_sides()
            values = (shell.values[name] for shell in (own, *rivals) if name in shell.values)
            # Each value is a set of words. The merged one must have all the words of one side's.
            if not any(value <= merged.values[name] for value in values):
                changed |= {fact for fact in own.facts if fact.attribute == name}
        return changed

    def _of_own_outputs(self, outputs: Outputs, shell: Shell) -> set[Fact]:
        """Find what a template's shell has from its own formatter, packages and checks.

        The result need not take those. With `inputsFrom = [ sample ]`, they include the tools that
        build the sample.
        """
        facts = set()
        for path in outputs.derivations("formatter", "packages", "checks"):
            facts.add(tool_named(read_derivation(path).name))
            of_package = self._shell_at(path).facts
            tools = {fact for fact in of_package if fact.kind == "tool"}
            if tools and tools <= shell.facts:
                facts |= of_package
        return facts

    def _renamed_tools(self, lost: set[Fact], merged: Shell) -> set[Fact]:
        """Excuse the missing tools if the result has as many that no side had.

        An overlay may have replaced them, as in `terraform = opentofu;`.
        """
        known = {fact for shell in self._shells_of_all_sides() for fact in shell.facts}
        strangers = [fact for fact in merged.facts - known if fact.kind == "tool"]
        missing = {fact for fact in lost if fact.kind == "tool"}
        return missing if len(missing) <= len(strangers) else set()


def _is_due(fact: Fact, side: Side, own: Shell, merged: Shell) -> bool:
    """Whether the result has to have the fact: the side asked for it, and no rule overrode it."""
    # What a library may have written is due only if the side's own code has it as a word.
    if fact.is_generated:
        is_telling = fact.kind != "line" or len(fact.label) >= _SHORTEST_OWN_LINE
        as_a_word = rf"(?<!\w){re.escape(fact.label)}(?!\w)"
        if not (is_telling and re.search(as_a_word, side.flake.code)):
            return False
    if fact.kind == "line" and fact.text.startswith("exec "):  # a script can end in only one
        return not any(other.text.startswith("exec ") for other in merged.facts)
    # A tool that only came with the git hooks may go when they are overridden.
    kind = "hook" if fact in own.hook_tools else fact.kind
    for path, value in side.gave_way:
        if path[-1] in (*_HOLDERS[kind], *_HOLDERS[fact.kind]) or fact.label in path:
            return False
        if fact.kind == "line" and fact.label in value:
            return False
        # An overridden value excuses each tool or hook that a word in it, or in the end of its
        # path, may name. So `jdk = pkgs.jdk17;` excuses `openjdk`.
        names = re.findall(r"[a-z]{2,}", f"{value} {' '.join(path[-2:])}".lower())
        if fact.kind in ("tool", "hook") and any(_is_part(name, fact.text) for name in names):
            return False
    return True


def _is_part(name: str, tool: str) -> bool:
    """Whether a name in Nix may stand for a tool, as `jdk` does for `openjdk`."""
    return any(part.endswith(name) for part in tool.lower().split("-"))


def _listed(facts: set[Fact]) -> str:
    """Name the facts by kind, as in "the tools `go`, `jq` and the variable `PORT`"."""
    phrases = []
    ordered = sorted(facts, key=lambda fact: (fact.kind, fact.label))
    for kind, same in groupby(ordered, lambda fact: fact.kind):
        labels = [f"`{excerpt(fact.label, 50)}`" for fact in same]
        noun = ("script's line" if kind == "line" else kind) + ("s" if labels[1:] else "")
        more = f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
        phrases.append(f"the {noun} {', '.join(labels[:_MOST_NAMED])}{more}")
    return " and ".join(phrases)
