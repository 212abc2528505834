"""Edits the text of a set or a `let` in place: changes, adds and removes its entries.

    { a.x = 1; inherit (pkgs) git; }    becomes    { a.x = 1; a.y = 2; inherit (pkgs) git go; }

One entry of the tree may be spread over several statements of the text, as `a` is here. Each place
that names it is a *mention*. Each merged entry is matched with its mentions and edited there. An
entry with none is inserted beside its neighbours, and a mention with no entry is removed.

Words:

- A mention has its `statement`, its `span` in the text, the `binding` as it was parsed, and the
  `prefix` of names before it, such as `a.`. It `is_leaf` if no further dotted name follows it.
- A set has a `scope` if it is `rec` or a `let`. Its entries then have a `binder`, which the merge
  may have renamed to `final_name`. A name is an `Expr` if it is computed, as `${system}` is.
- `notes` are an entry's comments. A `label` such as `# Linters`, or a `fence` such as `#
  keep-sorted start`, belongs to a group of entries, and a `heading` to a whole `inherit`.
  `dangling` comments follow the last entry. A *mark* is a comment such as `# merge: force`.
- A *row* is a statement, or a name in an `inherit`. `Rows` inserts, replaces and removes those.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property, partial

from resolvers.common.ordering import insertion_points
from resolvers.common.text import alphabetical
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.model.definition import NO_MARKS
from resolvers.output.bracket_marks import marks_of_outer_binding
from resolvers.output.keep.editor import Editor
from resolvers.output.keep.lists import has_line_break
from resolvers.output.keep.mentions import KeyMention, mentions_in, row_of
from resolvers.output.keep.notation import Notation
from resolvers.output.keep.rows import Row, Rows, comments_of
from resolvers.syntax.comments import NO_NOTES, Comments
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer import layout
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.lines import Line
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import Binding, Expr, Let, Name, SetLit, Statement, Style, name_text

_AS_WRITTEN = Style(keeps_blank_lines=True)


def edit_set(editor: Editor, new: SetLit, old: SetLit) -> list[TextEdit] | None:
    """Make the text edits from the set `old` to the merged `new`.

    Return None if the set is better printed anew: when one of them is empty, or a set on one line
    would break.
    """
    mentions, page = mentions_in(old), editor.page
    if not (mentions and new.fields):
        is_same = not (mentions or new.fields or editor.unsaid(new.dangling))
        return [] if is_same else None
    edits = _Entries(editor, new, mentions, old).edits()
    if not old.is_multiline and has_line_break(edits):
        return None
    if new.scope and not old.scope:
        edits.append(page.apart(old.start, old.start, "rec "))
    elif old.scope and not new.scope:
        edits.append((old.start, page.after_spaces(old.start + len("rec")), ""))
    return edits


def edit_let(editor: Editor, new: Let, old: Let) -> list[TextEdit] | None:
    """Make the text edits for a `let` and its body, or return None if it must be printed anew."""
    edits = edit_set(editor, new.let_bindings, old.let_bindings) if new.let_bindings.scope else None
    return None if edits is None else edits + editor.patch(new.body, old.body)


class _Entries:
    """Makes the edits for one merged set, `new`, given the `mentions` of its entries in the text.

    `old` is the set's own braces. It is None for a set that only dotted names imply, like the `a`
    of `a.x = 1;`.
    """

    def __init__(
        self, editor: Editor, new: SetLit, mentions: list[KeyMention], old: SetLit | None
    ) -> None:
        self._editor, self._page, self._new, self._mentions = editor, editor.page, new, mentions
        self._by_name: dict[Name, list[KeyMention]] = {}
        for mention in mentions:
            self._by_name.setdefault(mention.name, []).append(mention)
        self._mentions_of = self._match_mentions(old)

    def _match_mentions(self, old: SetLit | None) -> dict[Binding, list[KeyMention]]:
        """Match each merged entry with its mentions. An entry that is new is left out."""
        unmatched, matched = dict(self._by_name), {}
        entries = self._new.fields.values()
        # An entry of a `let` or `rec` set may have been renamed, so match it by its binder first.
        if old and old.scope:
            old_names = {
                entry.binder.symbol: entry.name for entry in old.fields.values() if entry.binder
            }
            for entry in entries:
                if entry.binder and (name := old_names.get(entry.binder.symbol)) in unmatched:
                    matched[entry] = unmatched.pop(name)
        # Match the others by name, and a computed name by where it stands in the text.
        dynamic = {name.start: name for name in unmatched if isinstance(name, Expr)}
        for entry in entries:
            name = entry.final_name
            if isinstance(name, Expr) and (parsed := self._editor.parsed_node(name)):
                name = dynamic.get(parsed.start, name)
            if entry not in matched and name in unmatched:
                matched[entry] = unmatched.pop(name)
        return matched

    def edits(self) -> list[TextEdit]:
        """Edit the entries that stay, insert the new ones, and remove those that are gone."""
        edits: list[TextEdit] = []
        gone = dict(self._by_name)
        staying = []
        for entry, (first, *others) in self._mentions_of.items():
            in_place = self._edit_entry(entry, self._mentions_of[entry])
            if in_place is not None:
                staying.append(entry)
                edits += in_place
                del gone[first.name]
                continue
            # The entry is written anew. It replaces its first statement, or follows an `inherit`
            # that has other names too. The mentions that are left in `gone` are removed below.
            row, write = row_of(first.statement), partial(self._write, [entry], first.prefix)
            if len(first.statement.bindings) == 1:
                edits += self._rows(first).replace(row, write)
                gone[first.name] = others
            else:
                edits.append(self._rows(first).insert(row, is_before=False, write=write))
        if added := [
            entry for entry in self._new.fields.values() if entry not in self._mentions_of
        ]:
            # These edits come first, so that no new entry parts a row from a mark that it gains.
            edits[:0] = self._add(added, set(staying))
        edits += self._remove([mention for mentions in gone.values() for mention in mentions])
        # A mark after the last entry applies to nothing. It is left out, since after `a.x = 1;` it
        # would come to apply to the next statement of the outer set.
        comments = tuple(comment for comment in self._new.dangling if not comment.marks)
        if dangling := self._editor.unsaid(comments):
            last = self._mentions[-1]
            edits += self._rows(last).append(row_of(last.statement), dangling)
        return edits

    def _edit_entry(self, entry: Binding, mentions: list[KeyMention]) -> list[TextEdit] | None:
        """Edit an entry where it stands. None if it has to be written anew."""
        editor, first, value = self._editor, mentions[0], entry.value
        notes, parsed = entry.notes, first.binding
        if notes.label or notes.fence:
            groups = notes.label + notes.fence
            self._page.headings.update(line.start for line in groups if self._page.has(line))
        comments = comments_of(notes)
        if first.statement.inherits:
            # `inherit (pkgs) git;` can gain comments, but no other value, name or mark.
            is_same = value is parsed.value or self._inherit_base(entry) == self._inherit_base(
                parsed
            )
            if not is_same or entry.final_name != first.name:
                return None
            if notes is parsed.notes:
                return []
            if take_marks_from(notes, NO_MARKS)[1] != take_marks_from(parsed.notes, NO_MARKS)[1]:
                return None
            at = first.span[0] if self._page.starts_line(first.span[0]) else first.statement.start
            return editor.comments(comments + value.leading, comments_of(parsed.notes), at, [])
        if first.is_leaf and len(mentions) == 1:
            # The entry is a single `a = value;`, so edit the value.
            if self._new.scope and self._inherit_base(entry) == "":  # here `x = x;` would loop
                return None
            edits = editor.patch(value, parsed.value)
        else:
            # The entry is a set that is spread out, as in `a.x = 1; a.y = 2;`. Edit one level down.
            below, literal = [inner for outer in mentions for inner in outer.below()], first.literal
            if type(value) is not SetLit or not (below and value.fields):
                return None
            if bool(value.scope) != bool(literal and literal.scope) or entry.marked:
                return None
            if isinstance(first.name, Expr) and not _is_one_path(value, first):
                return None  # Nix does not join two statements under a dynamic name
            edits = _Entries(editor, value, below, literal).edits()
            comments += value.leading
        # With the value done, edit the comments above the entry, and then its name.
        if notes is not parsed.notes or comments:
            old_comments: Comments = comments_of(parsed.notes) if first.is_leaf else ()
            # A mark may stand both above the entry and after its bracket, as in
            # `a = [ # merge: force`. The notes have it once, but both may have to be replaced.
            if old_comments:
                old_comments += tuple(
                    mark
                    for mark in marks_of_outer_binding(parsed.value)
                    if mark not in old_comments
                )
            edits += editor.comments(comments, old_comments, first.statement.start, edits)
        if isinstance(name := entry.final_name, Expr) and isinstance(first.name, Expr):
            edits += editor.patch(name, first.name)
        elif name != first.name:
            text = layout.name_text(name, self._page.edge)
            edits += [(*mention.span, text) for mention in mentions]
        return edits

    def _inherit_base(self, entry: Binding) -> str | None:
        """Write what follows the entry's `inherit`: ` (pkgs)`, or "" for a plain `inherit a;`.

        Return None if the entry is an assignment.
        """
        if not entry.inherits:
            return None
        return layout.inherited_from(entry, self._page.edge)

    def _add(self, added: list[Binding], staying: set[Binding]) -> list[TextEdit]:
        """Insert new entries: into an `inherit` from the same set, or among the assignments.

        `staying` has the old entries that are edited in place. Only their `inherit`s can be joined.
        """
        ordered = sorted(self._mentions_of, key=lambda entry: self._mentions_of[entry][0].span)
        # For each entry, the base of the `inherit` that it is in or will join. None means neither.
        bases = {
            entry: self._joinable_base(entry) if entry in staying else None for entry in ordered
        }
        joinable = set(bases.values())
        bases |= {
            entry: base if (base := self._inherit_base(entry)) in joinable else None
            for entry in added
        }

        def group(entry: Binding) -> Hashable:
            return bases[entry], group_order(entry.notes)

        edits = []
        old_by_base, merged_by_base = (
            _grouped(ordered, bases),
            _grouped(self._new.fields.values(), bases),
        )
        for inherit_base in _grouped(added, bases):
            relatives, merged = old_by_base.get(inherit_base, []), merged_by_base[inherit_base]
            # Group the new entries by the old one (the anchor) that they go before or after.
            points = insertion_points(
                relatives, merged, group, lambda entry: alphabetical(name_text(entry.name))
            )
            for (anchor, is_before), entries in points.items():
                mention = (
                    self._mentions_of[anchor][0 if is_before else -1]
                    if anchor
                    else self._mentions[-1]
                )
                if anchor and inherit_base is not None:
                    row = Row(*mention.span, anchor.notes)
                    write = partial(_names, entries)
                    edits.append(self._names_in(mention.statement).insert(row, is_before, write))
                else:
                    edits.append(self._insert(entries, mention, anchor, is_before))
        return edits

    def _joinable_base(self, entry: Binding) -> str | None:
        """Return the base of the entry's `inherit` if further names can join it, or else None.

        None can join an `inherit` under a mark, since the mark would then apply to them too.
        """
        first = self._mentions_of[entry][0]
        is_marked = any(comment.marks is not None for comment in first.binding.notes.heading)
        return (
            self._inherit_base(first.binding)
            if first.statement.inherits and not is_marked
            else None
        )

    def _insert(
        self, entries: list[Binding], mention: KeyMention, anchor: Binding | None, is_before: bool
    ) -> TextEdit:
        """Make the edit that writes new statements before or after the one that has the mention."""
        row, write = row_of(mention.statement), partial(self._write, entries, mention.prefix)
        if anchor and anchor.notes.label:
            row = replace(row, notes=replace(row.notes, label=anchor.notes.label))
        return self._rows(mention).insert(row, is_before, write, self._is_spaced)

    def _write(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries as rows. They are spaced by blank lines if a person's project does
        that.
        """
        if not (self._page.source.policy.is_project and self._is_spaced):
            return self._lines(entries, prefix, indent)
        # The lines of one entry, such as `a.url` and `a.inputs.b.follows`, stay together.
        groups = (enumerate(self._lines([entry], prefix, indent)) for entry in entries)
        return [
            (text, replace(notes, spaced=at == 0))
            for lines in groups
            for at, (text, notes) in lines
        ]

    def _lines(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries in the notation of their neighbours, each after a `prefix` such as
        `a.`.
        """
        kept = [replace(entry, value=self._editor.with_kept(entry.value)) for entry in entries]
        # Nix does not join two statements under a computed name, so there no entry is split up.
        in_notation = (
            kept
            if "${" in prefix
            else [row for entry in kept for row in self._notation.of(entry, indent)]
        )
        # `a.inherit x;` is not Nix, so after a prefix each entry is an assignment.
        if prefix:
            in_notation = [replace(entry, inherits=False) for entry in in_notation]
        style = self._new.style if self._new.style.inherit_last else _AS_WRITTEN
        return [
            (prefix + text, notes)
            for text, notes in layout.binding_rows(in_notation, style, indent)
        ]

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self._by_name.values())

    @cached_property
    def _is_spaced(self) -> bool:
        """Whether most entries have a blank line before them, other than for a label."""
        firsts = dict.fromkeys(mentions[0].statement for mentions in self._by_name.values())
        notes = [row_of(first).notes for first in list(firsts)[1:]]
        gaps = [
            note.spaced
            for note in notes
            if not (note.before and note.before[0].start in self._page.headings)
        ]
        if gaps:
            return 2 * sum(gaps) > len(gaps)
        # With no gap to judge by, follow the merged set's style if the statements span lines.
        return self._new.style.spaced and all(
            self._page.breaks(first.start, first.end) for first in firsts
        )

    def _remove(self, removed: list[KeyMention]) -> list[TextEdit]:
        """Remove whole statements, or single names from an `inherit` that keeps others."""
        by_statement: dict[Statement, list[KeyMention]] = {}
        for mention in removed:
            by_statement.setdefault(mention.statement, []).append(mention)
        edits = []
        for statement, mentions in by_statement.items():
            if len(mentions) == len(statement.bindings):
                edits += self._rows(mentions[0]).remove(row_of(statement))
                continue
            for mention in mentions:
                notes = replace(mention.binding.notes, heading=())
                edits += self._names_in(statement).remove(Row(*mention.span, notes))
        return edits

    def _rows(self, mention: KeyMention) -> Rows:
        """Return the statements of the braces that the mention stands in."""
        holder = mention.holder
        if holder not in self._editor.rows:
            rows = list(map(row_of, holder.source.statements[holder.start]))
            self._editor.rows[holder] = Rows(self._page, rows, holder.start, holder.end)
        return self._editor.rows[holder]

    def _names_in(self, inherit: Statement) -> Rows:
        """Return the names of an `inherit`, as rows."""
        if inherit not in self._editor.rows:
            rows = [Row(*span, NO_NOTES) for span in inherit.spans]
            self._editor.rows[inherit] = Rows(self._page, rows, inherit.start, inherit.end)
        return self._editor.rows[inherit]


def _grouped(
    entries: Iterable[Binding], bases: dict[Binding, str | None]
) -> dict[str | None, list[Binding]]:
    """Group entries by the `inherit` that each is in, or will join. Assignments are under None."""
    groups: dict[str | None, list[Binding]] = {}
    for entry in entries:
        groups.setdefault(bases[entry], []).append(entry)
    return groups


def _is_one_path(value: Expr, mention: KeyMention) -> bool:
    """Whether the value has no entry but those on the rest of the mention's dotted path."""
    for name in mention.statement.names[mention.index + 1 :]:
        if type(value) is not SetLit or len(value.fields) != 1:
            return False
        (entry,) = value.fields.values()
        if entry.name != name:
            return False
        value = entry.value
    return True


def _names(entries: list[Binding], indent: Indent) -> list[Line]:
    """Print entries as names for an existing `inherit`."""
    return [
        (
            layout.name_text(entry.final_name, indent),
            replace(
                entry.notes,
                before=entry.notes.heading + entry.notes.before,
                heading=(),
                spaced=False,
            ),
        )
        for entry in entries
    ]
