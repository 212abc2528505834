"""The mergers `lock` and `gitignore`, which a request can choose in `config.mergers`.

Each takes the layers lowest first, and returns the highest layer's text with what only the lower
ones have. What had to be left out is a warning in the `Record` of the merge.
"""

from collections.abc import Sequence

from resolvers.common.text import excerpt
from resolvers.engine.model.record import Record
from resolvers.formats.gitignore import joined_ignores, patterns_in
from resolvers.formats.lock import Input, Inputs, Lock, LockError, merged_lock
from resolvers.request.diagnostics import Code
from resolvers.syntax.tree import Source


def merge_ignores(sources: Sequence[Source], record: Record) -> str:
    """Give the highest layer's `.gitignore` the patterns of the lower ones."""
    *lower, highest = sources
    text = highest.layer.content
    for source in reversed(lower):
        text, refused = joined_ignores(text, source.layer.content, patterns_in(text))
        for negation in refused:
            sentence = "`{}` of {} is left out, since a higher layer ignores that."
            record.warn(Code.VALUE_REPLACED, sentence, excerpt(negation), source)
    return text


def merge_locks(sources: Sequence[Source], record: Record) -> str:
    """Make a `flake.lock` with the inputs of all layers, each pinned as the highest has it."""
    locks = {source: _read(source) for source in sources if source.layer.content.strip()}
    if not locks:
        return sources[-1].layer.content
    pins: dict[str, tuple[Source, object]] = {}
    for source, lock in reversed(locks.items()):
        for name, edge in lock.inputs.items():
            pin = lock.nodes[edge].get("locked") if isinstance(edge, str) else edge
            winner, kept = pins.setdefault(name, (source, pin))
            if pin != kept:
                sentence = "The pin of `{}` in {} is replaced by that of {}."
                record.warn(Code.INPUT_REPLACED, sentence, excerpt(name), source, winner)
    *lower, highest = locks.values()
    return merged_lock(highest, lower, Inputs(dict.fromkeys(pins, Input()), pins)).decode()


def _read(source: Source) -> Lock:
    """Parse a layer as a lock, or raise a syntax error."""
    try:
        return Lock(source.layer.content.encode(errors="replace"))
    except LockError as error:
        raise source.syntax_error(0, f"it {error}.") from None


MERGERS = {"gitignore": merge_ignores, "lock": merge_locks}
