"""Takes the layers of one file through every step of a merge.

It sorts the layers, chooses the merger for the path, parses each layer, and merges the trees. It
then renames any variable that the merge would give another meaning, and prints the tree. Last, it
parses its own output and compares that with the tree, which is called the self-check.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module

from resolvers import files
from resolvers.analysis.usage import has_free_variable
from resolvers.common.patterns import best_match, file_segments
from resolvers.common.text import excerpt
from resolvers.engine.files import MergedFile, merge_files
from resolvers.engine.model.record import Record
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Merger
from resolvers.output import selfcheck
from resolvers.output.bracket_marks import without_stray_marks
from resolvers.output.names.renaming import avoid_capture
from resolvers.request.diagnostics import Code
from resolvers.request.dispatch import FALLBACK, FOR_NIX, FOR_OTHER_FORMATS, name_for
from resolvers.request.errors import ConflictError, LimitError, RequestError
from resolvers.request.layers import Layer, OwnedLayer, lowest_first
from resolvers.request.limits import Limits, current_limits, under_limits
from resolvers.request.policy import KEPT_TEMPLATE, TEMPLATE
from resolvers.request.settings import Settings, read_settings
from resolvers.syntax.printer.layout import print_file
from resolvers.syntax.reader import read
from resolvers.syntax.tree import Source

_LONGEST_PATH = 4096
_MOST_PASSES = 3  # of merging a result again


@dataclass(slots=True, eq=False, repr=False)
class Outcome:
    """The merged text, the name of the merger that made it, and the record of what it decided."""

    content: str
    merger: str
    record: Record

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.record.warned)


def load_all() -> None:
    """Import every merger and layout now, so that no request to a server waits for one."""
    import_module("ctypes")  # for the time limit
    for module in ("explanation", "output.keep", "output.reporting", "shells.extension"):
        import_module(f"resolvers.{module}")
    for module in ("unread_marks", "write.hidden", "write.tool_bindings", "write.tool_options"):
        import_module(f"resolvers.flake.{module}")
    for name in (*FOR_NIX, files.FLAKE_MODULE):
        files.load(name)


def run(path: str, layers: Iterable[Layer], config: object, limits: Limits) -> Outcome:
    """Merge the layers of a path, under the limits and as the settings in `config` ask."""
    return under_limits(limits, lambda: _run(path, layers, config), path)


def _run(path: str, layers: Iterable[Layer], config: object) -> Outcome:
    settings = read_settings(config)
    ordered = lowest_first(_checked(path, list(layers)))
    name = name_for(path, settings.mergers)
    if name == FALLBACK:
        outcome = Outcome(ordered[-1].content, FALLBACK, Record(path))
        _warn_of_dropped(path, ordered, settings, outcome.record)
    elif name in FOR_OTHER_FORMATS:
        outcome = _merge_other_format(name, path, ordered)
    else:
        outcome = merge_with(name, path, ordered, settings)
    if settings.warnings != "log":
        _report(outcome, path, ordered, settings)
    for message in settings.ignored:
        outcome.record.warn(Code.SETTING_IGNORED, "{}", message)
    return outcome


def _merge_other_format(name: str, path: str, layers: list[Layer]) -> Outcome:
    """Merge layers that are not Nix: a `flake.lock` or a `.gitignore`."""
    from resolvers.formats.mergers import MERGERS  # few requests need them

    check_size(path, layers)
    sources, record = [Source(path, layer, rank) for rank, layer in enumerate(layers)], Record(path)
    return Outcome(MERGERS[name](sources, record), name, record)


def _report(outcome: Outcome, path: str, layers: list[Layer], settings: Settings) -> None:
    """Apply the setting `warnings`: refuse a merge that lost something, or say so in comments."""
    from resolvers.output import reporting  # few requests have the setting

    if settings.warnings == "error":
        reporting.refuse_losses(outcome.record, layers)
        return
    if outcome.merger in FOR_NIX:
        outcome.content = reporting.without_repeats(path, outcome.content)
    outcome.content = reporting.with_comments(outcome.content, outcome.record)


def _warn_of_dropped(path: str, layers: list[Layer], settings: Settings, record: Record) -> None:
    """Warn where a Nix file has no merger, so that only its highest layer was taken.

    There is no warning if `config.mergers` asks for just that.
    """
    lost = [
        layer for layer in layers if layer.content.strip() and layer.content != layers[-1].content
    ]
    if lost and path.endswith(".nix") and not best_match(settings.mergers, file_segments(path)):
        record.warn(
            Code.FILE_DROPPED,
            "No merger is set for {}, so the file of {} was dropped. To merge it, "
            "map its path to `deep` or `module` in `config.mergers`.",
            excerpt(path),
            [Source(path, layer, 0) for layer in lost],
        )


def _checked(path: str, layers: list[Layer]) -> list[Layer]:
    """Return the layers, or refuse a request with none, with too many, or with too long a path."""
    if not layers:
        raise RequestError("There are no files to merge. Send at least one.")
    if len(path) > _LONGEST_PATH:
        raise RequestError(f"The path is longer than {_LONGEST_PATH} characters.")
    check_count(len(layers))
    return layers


def check_count(files: int) -> None:
    """Raise a `LimitError` if there are more files than the current limits allow."""
    limits = current_limits()
    if files > limits.files:
        message = f"There are {files} files, more than the limit of {limits.files}."
        raise LimitError(message, limit="files")


def check_size(path: str, layers: list[Layer]) -> None:
    """Raise a `LimitError` if the layers together have more bytes than the current limits allow."""
    limits = current_limits()
    size = sum(len(layer.content.encode(errors="replace")) for layer in layers)
    if size > limits.nix_bytes:
        raise LimitError(
            f"{excerpt(path)}: the layers have {size} bytes of Nix, "
            f"more than the limit of {limits.nix_bytes}.",
            limit="nix_bytes",
        )


def merge_with(name: str, path: str, layers: list[Layer], settings: Settings) -> Outcome:
    """Merge layers of Nix, given lowest first, by the merger of this name.

    Under `"conflicts": "highest"`, a conflict gives the highest layer alone, with a warning.
    """
    check_size(path, layers)
    this_run = Run(_read(path, layers, settings), settings)
    merger = files.for_sources(name, this_run.sources)
    try:
        merged = _merged(merger, this_run)
    except ConflictError as conflict:
        if settings.conflicts != "highest" or len(layers) == 1:
            raise
        outcome = merge_with(name, path, layers[-1:], settings)
        taken = "Only {} was taken. {}"
        outcome.record.warn(Code.CONFLICT_SETTLED, taken, this_run.sources[-1], str(conflict))
        return outcome
    return Outcome(_write(merged, merger, this_run), merger.name, this_run.record)


def _merged(merger: Merger, this_run: Run) -> MergedFile:
    """Merge the parsed layers into one tree, in which each variable keeps its meaning."""
    merged = merge_files(merger, this_run)
    return merged._replace(root=without_stray_marks(avoid_capture(merged.root, this_run), this_run))


def _write(merged: MergedFile, merger: Merger, this_run: Run) -> str:
    """Print the merged tree, and check that the text says what the tree does.

    Under the layout `keep`, the text is an edit of the lowest layer. Otherwise it is printed anew.
    """
    written = [source for source in this_run.sources if source.root or source.comments]
    first, *others = written or this_run.sources[:1]
    # If only the layer to edit has anything in it, the result is that layer, byte for byte.
    if first.policy.keeps_text and not others:
        selfcheck.check_names(first, this_run)
        return first.layer.content
    if kept := next(
        (source.root for source in this_run.sources if source.policy.keeps_text and source.root),
        None,
    ):
        from resolvers.output.keep import edit_file
        from resolvers.output.keep.held_sets import with_held_sets

        root = with_held_sets(merged.root, kept)
        content = edit_file(root, merged.dangling, kept)
        return selfcheck.check(root, content, this_run).layer.content
    output = selfcheck.check(merged.root, print_file(*merged), this_run)
    has_undefined_name = bool(others) and any(map(has_free_variable, this_run.sources))
    if has_undefined_name or any(map(_has_comments_that_move, this_run.sources)):
        output = _merged_until_final(output, merger, this_run)
    return output.layer.content


def _has_comments_that_move(source: Source) -> bool:
    """Whether printing may move a comment, as in `a = /* why */ 1;`, and so change its owner."""
    return source.has_comment_in_a_binding or any(comment.marks for comment in source.comments)


def _merged_until_final(output: Source, merger: Merger, this_run: Run) -> Source:
    """Merge the output on its own until that changes nothing, or `_MOST_PASSES` times.

    CyanPrint may send a result back as a layer, and it must then stay as it is. That can take a
    second pass where one layer defines a name that another left undefined, or where a comment has
    moved.
    """
    for _ in range(_MOST_PASSES):
        again = Run([output], this_run.settings)
        merged = _merged(merger, again)
        if (content := print_file(*merged)) == output.layer.content:
            break
        output = selfcheck.check(merged.root, content, again)
    return output


def _read(path: str, layers: list[Layer], settings: Settings) -> list[Source]:
    """Parse the layers. Under the layout `keep`, the lowest with code is the one to edit."""
    sources, keeps_text = [], settings.layout == "keep"
    for rank, layer in enumerate(layers):
        kept = layer.policy if isinstance(layer, OwnedLayer) else KEPT_TEMPLATE
        sources.append(read(Source(path, layer, rank, kept if keeps_text else TEMPLATE)))
        keeps_text = keeps_text and not sources[-1].root
    return sources
