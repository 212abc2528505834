"""One request, start to end: sort, dispatch, read, merge, print, self-check."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass

from resolvers import selfcheck
from resolvers.errors import ConflictError, LimitError, NixSyntaxError, NixTypeError, RequestError
from resolvers.layers import Layer, lowest_first
from resolvers.limits import Budget, Limits
from resolvers.merge.files import merge_files
from resolvers.merge.record import Record
from resolvers.merge.schema import Merger
from resolvers.mergers import FALLBACK, MERGER_NAMES, MERGERS, name_for
from resolvers.printer.layout import print_file
from resolvers.settings import Settings, read_settings
from resolvers.syntax.reader import read
from resolvers.syntax.source import Source
from resolvers.text import excerpt

_LONGEST_PATH = 4096
_FRAMES_PER_LEVEL = 40
_MOST_FRAMES = 20_000
_MOST_REREADS = 5


@dataclass
class Outcome:
    content: str
    merger: str
    record: Record


def run(path: str, layers: Iterable[Layer], config: object, limits: Limits) -> Outcome:
    budget = Budget(limits)
    settings = read_settings(config, MERGER_NAMES)
    ordered = lowest_first(_checked(path, list(layers), limits))
    merger = MERGERS.get(name_for(path, settings))
    if merger is None:
        outcome = Outcome(ordered[-1].content, FALLBACK, Record(path))
    else:
        _check_size(path, ordered, limits)
        outcome = _merge_within_the_stack(path, ordered, merger, settings, budget)
    outcome.record.warnings[:0] = settings.warnings
    return outcome


def _checked(path: str, layers: list[Layer], limits: Limits) -> list[Layer]:
    if not layers:
        raise RequestError("There are no files to merge. Send at least one.")
    if len(path) > _LONGEST_PATH:
        raise RequestError(f"The path is longer than {_LONGEST_PATH} characters.")
    if len(layers) > limits.files:
        message = f"There are {len(layers)} files, more than the limit of {limits.files}."
        raise LimitError(message, limit="files")
    return layers


def _check_size(path: str, layers: list[Layer], limits: Limits) -> None:
    size = sum(len(layer.content.encode(errors="replace")) for layer in layers)
    if size > limits.nix_bytes:
        raise LimitError(
            f"{excerpt(path)}: the layers have {size} bytes of Nix, "
            f"more than the limit of {limits.nix_bytes}.",
            limit="nix_bytes",
        )


def _merge_within_the_stack(
    path: str, layers: list[Layer], merger: Merger, settings: Settings, budget: Budget
) -> Outcome:
    # Python's default of 1000 frames is too few for the nesting that the limits allow.
    frames = min(budget.limits.depth * _FRAMES_PER_LEVEL + 1000, _MOST_FRAMES)
    if sys.getrecursionlimit() < frames:
        sys.setrecursionlimit(frames)
    try:
        return _merge(path, layers, merger, settings, budget)
    except RecursionError:
        raise LimitError(
            f"{excerpt(path)}: expressions or variables lead deeper than the limit of "
            f"{budget.limits.depth} levels allows.",
            limit="depth",
        ) from None


def _merge(
    path: str, layers: list[Layer], merger: Merger, settings: Settings, budget: Budget
) -> Outcome:
    sources = [read(Source(path, layer, rank), budget) for rank, layer in enumerate(layers)]
    try:
        merged = merge_files(sources, merger, settings, budget)
    except ConflictError as conflict:
        if settings.conflicts != "highest" or len(layers) == 1:
            raise
        outcome = _merge(path, layers[-1:], merger, settings, budget)
        outcome.record.warnings.append(f"Only {sources[-1].name} was taken. {conflict}")
        return outcome

    # The output is read again to check it, and is merged alone until that changes nothing: a
    # renamed helper may now sort elsewhere, and a name that one layer left open may now be bound.
    content = print_file(merged.root, merged.tail)
    rules = Settings(types=settings.types)
    for _ in range(_MOST_REREADS):
        try:
            output = read(Source(path, Layer("the output", 0, content), 0), budget)
            selfcheck.check_names(sources, output)
            again = merge_files([output], merger, rules, budget)
        except (NixSyntaxError, NixTypeError, ConflictError) as error:
            raise selfcheck.fault(path, str(error)) from error
        selfcheck.check_paths(merged.record, again.record)
        previous, content = content, print_file(again.root, again.tail)
        if content == previous:
            return Outcome(content, merger.name, merged.record)
    raise selfcheck.fault(path, "it changes each time that it is resolved.")
