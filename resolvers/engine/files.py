"""The way into the engine: merges the parsed layers of one file into one syntax tree.

It checks each layer's `# merge:` comments, merges the layers' whole expressions as if they defined
one attribute, and then raises all the conflicts that were found, in one error.
"""

from typing import NamedTuple

from resolvers.engine.attribute import merge_attribute
from resolvers.engine.checks import check_required
from resolvers.engine.definitions.marks import check_spelling, warn_of_idle_marks
from resolvers.engine.model.definition import Definition
from resolvers.engine.model.record import Problem, Record
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context, Dialect, Merger
from resolvers.request.errors import ConflictError
from resolvers.syntax.comments import Comments
from resolvers.syntax.notes import distinct
from resolvers.syntax.tree import Expr, SetLit, unwrap_parens, with_leading


class MergedFile(NamedTuple):
    """The merged tree, and the comments at the end of the file."""

    root: Expr
    dangling: Comments


def merge_files(merger: Merger, run: Run) -> MergedFile:
    """Merge the run's layers by the merger's schema, and raise any conflict that was found."""
    for source in run.sources:
        check_spelling(source)
        warn_of_idle_marks(source, run.record)
    roots = [unwrap_parens(source.root) for source in run.sources if source.root]
    definitions = [Definition(with_leading(root, ()), root.start) for root in roots]
    run.may_define_lib = merger.defines_lib
    context = Context(run, merge_attribute, (), merger.file, merger.file.dialect or Dialect())
    root = context.merge(definitions) if definitions else SetLit(run.sources[0], 0, 0, {})

    check_required(run)
    run.record.raise_problems()
    _check_main_sets(definitions, run.record)
    if merger.finish:
        root = merger.finish(root, context)
    header = distinct(layer_root.leading for layer_root in roots)
    return MergedFile(
        with_leading(root, header + root.leading),
        distinct(source.dangling for source in run.sources),
    )


def _check_main_sets(files: list[Definition], record: Record) -> None:
    """Raise a conflict unless the main sets of all layers were merged with each other.

    The main set is the one that a file is about, such as `{ a = 1; }` in `{ pkgs }: { a = 1; }`.
    """
    ranks = {file.rank for file in files if not file.overridden}
    if len(ranks) > 1 and not any(ranks <= met for met in record.main_sets):
        what = "has its settings where they cannot be found in every layer."
        remedy = "Make each layer end in its settings, or in the one call that takes them."
        raise record.error(ConflictError, [Problem((), what, files, remedy)])
