"""Merges one combination of templates as CyanPrint would, and lists what is wrong with it."""

import posixpath
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from resolvers import Layer, Limits, Location, ResolveError, pipeline
from resolvers.request.diagnostics import Code

from ...refusals import message_of
from ..failures import shown
from ..nix import TimeLimit
from ..verifier import snapshots
from ..verifier.evaluation import Evaluator
from .collection import Collection, Combination, File
from .findings import DOES_NOT_EVALUATE, ERROR, UNREADABLE, Finding

_MERGER_BY_NAME = {".gitignore": "gitignore", "flake.lock": "lock"}


def findings_of(
    collection: Collection, combination: Combination, limits: Limits, verifies: bool
) -> list[Finding]:
    """`verifies` has Nix evaluate the result, unless a merge is refused."""
    members = (*collection.base, *combination)
    merged: dict[str, str] = {}
    findings: list[Finding] = []
    for file in collection.files:
        numbers = [each for each in members if each in file.versions]
        # A smaller combination has the same versions, unless each of the last two has one.
        is_new = sum(each in file.versions for each in combination) >= min(len(combination), 2)
        if numbers and (is_new or verifies):
            found = list(_merge(collection, file, numbers, limits, merged))
            findings += found if is_new else [x for x in found if x.severity == ERROR]
    is_refused = any(each.severity == ERROR for each in findings)
    if verifies and not is_refused and (fault := _fault_of(collection, members, merged)):
        message = f"The result does not evaluate:\n{fault}"
        findings.append(Finding("flake.nix", DOES_NOT_EVALUATE, ERROR, message))
    return findings


def _merge(
    collection: Collection, file: File, numbers: list[int], limits: Limits, merged: dict[str, str]
) -> Iterator[Finding]:
    layers = [Layer(collection.names[x], at, file.versions[x].text) for at, x in enumerate(numbers)]
    if faults := [
        (x, file.versions[n].fault)
        for x, n in zip(layers, numbers, strict=True)
        if file.versions[n].fault
    ]:
        yield from (
            Finding(file.path, UNREADABLE, ERROR, y, "", (_start_of(x),)) for x, y in faults
        )
        return
    if file.merger is None:
        yield from _dropped(file, layers)
        return
    try:
        outcome = pipeline.run(file.path, layers, file.settings, limits)
    except ResolveError as error:
        yield Finding(file.path, error.code, ERROR, message_of(error), "", error.sources)
        return
    if layers[1:]:
        merged[file.path] = outcome.content
    for each in (x for x in outcome.record.diagnostics if x.severity != "note"):
        yield Finding(
            file.path, each.code, each.severity, each.message, each.attribute, each.sources
        )


def _dropped(file: File, layers: list[Layer]) -> Iterator[Finding]:
    *lower, highest = layers
    if not (lost := [each for each in lower if each.content != highest.content]):
        return
    merger = _MERGER_BY_NAME.get(posixpath.basename(file.path))
    merger = f"`{merger}`" if merger else "`deep` or `module`" if file.path.endswith(".nix") else ""
    remedy = (
        f"To merge it, map its path to {merger} in `config.mergers`."
        if merger
        else "Make them equal, or give each its own path."
    )
    why = "No merger takes it." if file.is_sent else "`files` does not send it to a Nix resolver."
    loser, winner = shown(lost[0].template), shown(highest.template)
    message = f"The file of {loser} is replaced by that of {winner}. {why} {remedy}"
    yield Finding(
        file.path,
        Code.FILE_DROPPED.value,
        "loss",
        message,
        "",
        tuple(map(_start_of, (lost[0], highest))),
    )


def _start_of(layer: Layer) -> Location:
    return Location(layer.template, layer.layer, 1, 1)


def _fault_of(collection: Collection, members: Combination, merged: dict[str, str]) -> str | None:
    files = {
        file.relative_to(collection.folders[number]).as_posix(): snapshots.File.on_disk(file)
        for number in members
        for file in collection.folders[number].rglob("*")
        if file.is_file() and ".git" not in file.parts
    } | {path: snapshots.File(text.encode()) for path, text in merged.items()}
    if "flake.nix" not in files:
        return None
    with TemporaryDirectory(prefix="nix-resolver-") as folder:
        scratch, limit = Path(folder).resolve(), TimeLimit(120)
        (flake,) = snapshots.commit([snapshots.Tree(files)], scratch / "snapshots", limit)
        return next(iter(Evaluator(scratch, limit).outputs(flake).errors.values()), None)
