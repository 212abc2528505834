"""Merges whole files: the way into the engine."""

from dataclasses import dataclass

from resolvers.errors import ConflictError
from resolvers.limits import Budget
from resolvers.merge.checks import check_required
from resolvers.merge.definition import Definition
from resolvers.merge.engine import merge_attribute
from resolvers.merge.identity import Identities
from resolvers.merge.marks import check_spelling
from resolvers.merge.naming import assign_names
from resolvers.merge.notes import distinct
from resolvers.merge.place import Place, Run
from resolvers.merge.record import Problem, Record
from resolvers.merge.schema import Dialect, Merger
from resolvers.merge.values import merge_value
from resolvers.printer.nodes import Node, Set, Style
from resolvers.settings import Settings
from resolvers.syntax.comments import Comments
from resolvers.syntax.source import Source
from resolvers.syntax.tree import opened


@dataclass
class MergedFile:
    root: Node
    tail: Comments
    record: Record


def merge_files(
    sources: list[Source], merger: Merger, settings: Settings, budget: Budget
) -> MergedFile:
    for source in sources:
        check_spelling(source)
    record = Record(sources[0].path)
    run = Run(sources, settings, budget, record, Identities(budget), merge_attribute, merge_value)

    roots = [opened(source.root) for source in sources if source.root]
    header = distinct(root.lead for root in roots)
    for root in roots:
        root.lead = ()
    definitions = [Definition(root, root.start) for root in roots]
    node: Node = Set([], Style())
    if definitions:
        node = Place(run, (), merger.file, merger.file.dialect or Dialect()).merge(definitions)

    check_required(run)
    record.raise_problems()
    _check_main_sets(definitions, record)
    if merger.finish:
        node = merger.finish(node, run)
    assign_names(node, run)
    node.lead = header + node.lead
    return MergedFile(node, distinct(source.tail for source in sources), record)


def _check_main_sets(files: list[Definition], record: Record) -> None:
    """Every layer's main set must have met the others."""
    ranks = {each.rank for each in files if not each.overridden}
    if len(ranks) > 1 and not any(ranks <= met for met in record.main_sets):
        what = "has its settings where they cannot be found in every layer."
        remedy = "Make each layer end in its settings, or in the one call that takes them."
        raise record.error(ConflictError, [Problem((), what, files, remedy)])
