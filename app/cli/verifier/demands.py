"""What the verifier demands of a merged flake, compared with each *side*: a flake that went in.

1. Each output that evaluated before still does, and so does each new one.
2. Each shell has every tool, variable and script of each side, but for what a rule overrode.
3. Each package and app of a person's project is built as before.

A `Snapshot` is a flake that is committed to a scratch repository. `Outputs` is what Nix made of
one: the outputs that `evaluated`, and the `errors` of the others, by names such as
`packages.default`. A side has `outputs` only if the result must keep them all. A *doubt* is an
error that cannot be blamed on the merge.
"""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from resolvers.common.text import excerpt

from .derivations import Recipes, read_derivation
from .evaluation import SHELLS, WHOLE_FLAKE, NixEvaluator, Outputs
from .shell_losses import ShellComparison
from .sides import Side
from .snapshots import Snapshot

# These errors come from where and how Nix was run, and say nothing of the merge.
_CIRCUMSTANCES = {
    "an input could not be fetched": re.compile(
        r"unable to download|[Ff]ailed to fetch|program 'git' failed|while fetching the input"
    ),
    "it must build something in order to evaluate": re.compile("allow-import-from-derivation"),
}
_CHECKS_OF_TOOLS = ("pre-commit-run.drv", "treefmt-check.drv")
# devenv exports its shell again under these names.
_PACKAGES_OF_DEVENV = re.compile(r"packages\.(container-.*|(.*-)?devenv-(up|test))")


@dataclass
class Verdict:
    """The demands that failed, each with its output's name, and what could not be judged."""

    failures: list[tuple[str, str]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    uncompared: list[Side] = field(default_factory=list)  # their shells do not evaluate alone
    outputs: Outputs = field(default_factory=Outputs)  # those of the result


def verify(result: Snapshot, sides: Sequence[Side], nix: NixEvaluator) -> Verdict:
    """Evaluate the result, and hold it to the three demands."""
    broken_before = {
        name: error for side in sides if side.outputs for name, error in side.outputs.errors.items()
    }
    # Nix evaluates the result in one process while it evaluates the sides' shells in another.
    with ThreadPoolExecutor(1) as beside:
        evaluating = beside.submit(nix.outputs, result, skip=broken_before)
        shells = {side: side.outputs or nix.outputs(side.flake, [SHELLS]) for side in sides}
        verdict = Verdict(outputs=evaluating.result())
    _judge_errors(sides, nix, verdict)
    if WHOLE_FLAKE in verdict.outputs.errors:
        return verdict
    # Outputs that were skipped since they failed before must not count as gone.
    verdict.outputs.errors |= broken_before
    comparison = ShellComparison(result, verdict.outputs, shells, nix)
    for side in sides:
        verdict.failures += _missing_outputs(side, verdict.outputs)
        verdict.failures += comparison.losses_of(side)
        if side.is_project and side.outputs:
            verdict.failures += _changed_packages(side, side.outputs, result, verdict.outputs)
    verdict.uncompared = comparison.unread
    return verdict


def circumstance_of(error: str) -> str | None:
    """Say why Nix could not judge, if the error is no fault of the flake."""
    return next((why for why, pattern in _CIRCUMSTANCES.items() if pattern.search(error)), None)


def _judge_errors(sides: Sequence[Side], nix: NixEvaluator, verdict: Verdict) -> None:
    """Count each output that does not evaluate as a failure of the merge, or as a doubt.

    It is a doubt if Nix could not judge it, or if it fails in the same way in one side alone.
    """
    alone: dict[Side, Outputs] = {}
    for name, error in verdict.outputs.errors.items():
        if why := circumstance_of(error):
            verdict.doubts.append(f"{name}, since {why}")
            continue
        # No side is known to have had it working, so see how each side fares alone.
        if not any(side.outputs and _evaluates(name, side.outputs) for side in sides):
            alone = alone or {side: side.outputs or nix.outputs(side.flake) for side in sides}
            culprits = [side for side in sides if _fails_alike(name, error, alone[side])]
            if culprits and not culprits[0].must_evaluate:
                verdict.doubts.append(f"{name}, which fails in {culprits[0].name} alone too")
                continue
        verdict.failures.append((name, f"{name} does not evaluate:\n{error}"))


def _evaluates(name: str, outputs: Outputs) -> bool:
    """Whether this output evaluates, or any output of this kind, or the flake as a whole."""
    if name == WHOLE_FLAKE:
        return name not in outputs.errors
    return name in outputs.evaluated or bool(outputs.of_kind(name))


def gist(error: str) -> str:
    """Cut an error down to its first line, without the paths that differ from flake to flake."""
    return re.sub(r"/\S+", "", error.partition("\n")[0])


def _fails_alike(name: str, error: str, alone: Outputs) -> bool:
    """Whether a side fails at the same output, or with the same words at another."""
    is_the_same = name != WHOLE_FLAKE and name in alone.errors
    return is_the_same or gist(error) in map(gist, alone.errors.values())


def _missing_outputs(side: Side, result: Outputs) -> Iterator[tuple[str, str]]:
    """Yield each output of the side that the result lacks, though no rule overrode it."""
    for name in side.outputs.evaluated if side.outputs else ():
        is_there = name in result.evaluated or result.error_for(name) is not None
        if not is_there and not side.lost_output(name):
            yield name, f"{name} of {side.name} is gone."


def _changed_packages(
    project: Side, before: Outputs, result: Snapshot, after: Outputs
) -> Iterator[tuple[str, str]]:
    """Yield each package or app of the project that the result builds or runs differently."""
    if any(path[0] == "inputs" for path, _ in project.gave_way):
        return  # the owner has chosen other pins, which change every package
    revisions = project.flake.revision, result.revision
    recipes = Recipes(revisions, (before.source_hash, after.source_hash), set(_tooling(before)))
    for name, old in before.of_kind("packages", "apps").items():
        new = after.evaluated.get(name)
        if new is None or project.lost_output(name) or _PACKAGES_OF_DEVENV.fullmatch(name):
            continue
        # `essence` is a text without the hashes and revisions that any edit changes.
        if recipes.essence(old.program) != recipes.essence(new.program):
            yield name, f"{name} would run {excerpt(recipes.essence(new.program))}."
        elif difference := recipes.difference(old.derivations, new.derivations):
            yield name, f"{name} would be built differently: {difference}."


def _tooling(outputs: Outputs) -> Iterator[str]:
    """Yield the derivations that adding tools is meant to change, though a package may be one."""
    shells, checks, apps = map(outputs.derivations, (SHELLS, "checks", "apps"))
    yield from outputs.derivations("formatter")
    yield from (path for path in shells if "src" not in read_derivation(path).attributes)
    yield from (path for path in checks if path.endswith(_CHECKS_OF_TOOLS))
    yield from (path for path in apps if path.endswith("-dir.drv"))  # a devshell's `flakeApp`
