"""The mergers `lock` and `gitignore`. The highest layer takes the place of `add`'s project."""

from collections.abc import Sequence

from resolvers.common.text import excerpt
from resolvers.engine.model.record import Record
from resolvers.formats.gitignore import joined_ignores, patterns_in
from resolvers.formats.lock import Input, Inputs, Lock, LockError, merged_lock
from resolvers.request.diagnostics import Code
from resolvers.syntax.tree import Source


def merge_ignores(sources: Sequence[Source], record: Record) -> str:
    *lower, highest = sources
    text = highest.layer.content
    for source in reversed(lower):
        text, refused = joined_ignores(text, source.layer.content, patterns_in(text))
        for each in refused:
            sentence = "`{}` of {} is left out, since a higher layer ignores that."
            record.warn(Code.VALUE_REPLACED, sentence, excerpt(each), source)
    return text


def merge_locks(sources: Sequence[Source], record: Record) -> str:
    locks = {each: _read(each) for each in sources if each.layer.content.strip()}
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
    try:
        return Lock(source.layer.content.encode(errors="replace"))
    except LockError as error:
        raise source.syntax_error(0, f"it {error}.") from None


MERGERS = {"gitignore": merge_ignores, "lock": merge_locks}
