"""Merges one combination of templates as CyanPrint would, and lists what is wrong with it.

A *combination* is some of the templates in an order, each known by its number. Its *members* are
those and the base template, if `check` was given one.

Words:

- A `Version` is one template's file at a path: its `text`, or a `fault` if it cannot be read.
- A *merger* merges one kind of file. The one named `FALLBACK` just takes the last template's file.
- A *manifest* is a template's `cyan.yaml`. The *house* paths are `flake.nix` and the files in
  `nix/` that it imports, which have a merger by their name alone.
"""

import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field

from resolvers import Layer, Limits, Location, ResolveError, merger_name, pipeline
from resolvers.request.diagnostics import Code
from resolvers.request.dispatch import FALLBACK
from resolvers.review.overrides import overrides_in
from resolvers.review.wiring import miswirings_in

from ...refusals import message_of
from ..failures import shown
from .collection import Collection, Combination, Version
from .findings import ENTRIES_DIFFER, ERROR, LOSS, UNREADABLE, Finding
from .templates import MANIFEST, CheckedTemplate

_MERGER_BY_NAME = {".gitignore": "gitignore", "flake.lock": "lock"}


@dataclass
class Trial:
    """One combination. `outcomes` holds the merge of each path, once `run` has made it."""

    collection: Collection
    combination: Combination
    limits: Limits
    outcomes: dict[str, pipeline.Outcome] = field(default_factory=dict)

    @property
    def members(self) -> Combination:
        return (*self.collection.base, *self.combination)

    def run(self, merges_all: bool) -> Iterator[Finding]:
        """Merge the files, and yield the findings.

        A path that has the same versions in a smaller combination is reported there, and is skipped
        here. With `merges_all` it is merged all the same, for Nix to evaluate.
        """
        for path, by_number in self.collection.files.items():
            # The path is new to this combination if its one template, or two of several, write it.
            is_new = len(by_number.keys() & self.combination) >= min(len(self.combination), 2)
            versions = [by_number[number] for number in self.members if number in by_number]
            if versions and (is_new or merges_all):
                findings = self._merge(path, versions)
                yield from (found for found in findings if is_new or found.severity == ERROR)
        yield from self._miswirings()

    def _miswirings(self) -> Iterator[Finding]:
        """Find the names that `flake.nix` or a file in `nix/` expects, and no other file gives."""
        collection, files = self.collection, dict[str, list[Layer]]()
        for path in collection.house_paths:
            for number in filter(collection.files[path].__contains__, self.members):
                text = collection.files[path][number].text
                files.setdefault(path, []).append(Layer(collection.names[number], number, text))
        is_complete = bool(collection.base) or collection.is_whole(self.combination)
        for path, code, message, name, place in miswirings_in(files, is_complete, self.limits):
            yield Finding(path, code, ERROR, message, name, (place,))

    def _merge(self, path: str, versions: list[Version]) -> list[Finding]:
        """Merge these versions of one path, and list the findings."""
        layers = [Layer(file.template.name, rank, file.text) for rank, file in enumerate(versions)]
        faults = [
            Finding(path, UNREADABLE, ERROR, version.fault, "", (_start_of(layer),))
            for layer, version in zip(layers, versions, strict=True)
            if version.fault
        ]
        templates = [version.template for version in versions]
        is_contested = len({layer.content for layer in layers}) > 1
        if stops := faults or (is_contested and _differing_entries(path, templates)):
            return stops
        # The settings are those of the last template that has a manifest, or else of the last one.
        chooser = max(reversed(templates), key=lambda template: bool(template.manifest))
        config, contest = chooser.config, chooser.files[path]
        known_as, merger = contest.known_as, contest.merger
        # The versions differ, and neither this resolver nor another one is set to merge them.
        if merger is None and is_contested and not config.goes_elsewhere(known_as):
            return [_dropped(path, layers, config.is_sent(known_as))]
        if merger in (None, FALLBACK):
            return []
        try:
            outcome = pipeline.run(path, layers, config.settings(known_as, merger), self.limits)
        except ResolveError as error:
            return [Finding(path, error.code, ERROR, message_of(error), "", error.sources)]
        if len(layers) > 1:
            self.outcomes[path] = outcome
        base = self.collection.names[0] if self.collection.base else None
        return list(_findings_of(path, outcome, base))


def _findings_of(path: str, outcome: pipeline.Outcome, base: str | None) -> Iterator[Finding]:
    """Yield the losses and doubts of a merge, and each value that it overrode without a word."""
    for risk in outcome.record.risks:
        yield Finding(path, **vars(risk.diagnostic))
    for override in overrides_in(outcome.record, base):
        # The `subject` lets one override be recognised in both orders of the templates. So it
        # leaves out what differs with the order: the set that a package stands in, and the `env`
        # in the path of a shell's variable.
        package = outcome.merger == "packages" and override.attribute.rpartition(".")[2]
        subject = package or override.attribute.replace(".env.", ".")
        yield Finding(path, **vars(override), subject=subject)


def _differing_entries(path: str, templates: list[CheckedTemplate]) -> list[Finding]:
    """Report templates whose `cyan.yaml` differ in their entry under `resolvers` for the path.

    CyanPrint calls a resolver only if all that write the path name it, with the same `config`.
    """
    places = {}
    for rank, template in enumerate(templates):
        if manifest := template.manifest:
            place = Location(template.name, rank, manifest.line_of_entries, 1)
            places[manifest.entry_as_text(path)] = place
    if len(places) < 2:
        return []
    lines = [
        f"The entries under `resolvers` differ for {shown(path)}, so CyanPrint calls no "
        "resolver, and keeps only the last template's file. Give each template the same "
        "resolver, version and `config`, and this path among its `files`.",
        *(f"  {shown(place.template)}: {shown(entry)}" for entry, place in places.items()),
    ]
    message, sources, subject = "\n".join(lines), tuple(places.values()), frozenset(places)
    return [Finding(MANIFEST, ENTRIES_DIFFER, ERROR, message, "resolvers", sources, subject)]


def _dropped(path: str, layers: list[Layer], is_sent: bool) -> Finding:
    """Report a file that is replaced by the last template's, and say how to have it merged.

    `is_sent` says that CyanPrint sends the file to this resolver at all.
    """
    winner = layers[-1]
    loser = next(layer for layer in layers if layer.content != winner.content)
    merger = _MERGER_BY_NAME.get(posixpath.basename(path))
    merger = f"`{merger}`" if merger else "`deep` or `module`" if path.endswith(".nix") else ""
    if merger_name(path) != FALLBACK:
        remedy = "To merge it, add its path to `files`."
    elif merger:
        also = "" if is_sent else "add its path to `files`, and "
        remedy = f"To merge it, {also}map its path to {merger} in `config.mergers`."
    else:
        remedy = "Make them equal, give each its own path, or name a resolver for it."
    why = "No merger takes it." if is_sent else "No entry under `resolvers` covers it."
    message = (
        f"The file of {shown(loser.template)} is replaced by that of {shown(winner.template)}. "
        f"{why} {remedy}"
    )
    places = _start_of(loser), _start_of(winner)
    return Finding(path, Code.FILE_DROPPED.value, LOSS, message, "", places, path)


def _start_of(layer: Layer) -> Location:
    return Location(layer.template, layer.layer, 1, 1)
