"""Edits the text of a set or a `let` in place: changes, adds and removes its entries.

    { a.x = 1; inherit (pkgs) git; }    becomes    { a.x = 1; a.y = 2; inherit (pkgs) git go; }

One entry of the tree may be spread over several statements of the text, as `a` is here. Each place
that names it is a *mention*. Each merged entry is matched with its mentions and edited there. An
entry with none is inserted beside its neighbours, and a mention with no entry is removed.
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
    """Make the text edits for the bindings and the body of a `let`,
    or return None if it can't be.
    """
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
        self._own = self._claim(old)

    def _claim(self, old: SetLit | None) -> dict[Binding, list[KeyMention]]:
        """Match each merged entry with its mentions: by its binder first,
        since it may be renamed.
        """
        free, own = dict(self._by_name), {}
        entries = self._new.fields.values()
        if old and old.scope:
            names = {
                entry.binder.symbol: entry.name for entry in old.fields.values() if entry.binder
            }
            for entry in entries:
                if entry.binder and (name := names.get(entry.binder.symbol)) in free:
                    own[entry] = free.pop(name)
        dynamic = {name.start: name for name in free if isinstance(name, Expr)}
        for entry in entries:
            name = entry.final_name
            if isinstance(name, Expr) and (parsed := self._editor.parsed_node(name)):
                name = dynamic.get(parsed.start, name)
            if entry not in own and name in free:
                own[entry] = free.pop(name)
        return own

    def edits(self) -> list[TextEdit]:
        """Edit the entries that stay, insert the new ones, and remove those that are gone."""
        edits: list[TextEdit] = []
        gone = dict(self._by_name)
        staying = []
        for entry, (first, *others) in self._own.items():
            made = self._edit_entry(entry, self._own[entry])
            if made is not None:
                staying.append(entry)
                edits += made
                del gone[first.name]
                continue
            row, write = row_of(first.statement), partial(self._write, [entry], first.prefix)
            if len(first.statement.bindings) == 1:
                edits += self._rows(first).replace(row, write)
                gone[first.name] = others
            else:
                edits.append(self._rows(first).insert(row, False, write))
        if added := [entry for entry in self._new.fields.values() if entry not in self._own]:
            edits[:0] = self._add(added, set(staying))  # before any mark that a row gets
        edits += self._remove([mention for mentions in gone.values() for mention in mentions])
        # A mark with no entry applies to nothing, but below a dotted entry it would to the next.
        comments = tuple(comment for comment in self._new.dangling if not comment.marks)
        if dangling := self._editor.unsaid(comments):
            last = self._mentions[-1]
            edits += self._rows(last).append(row_of(last.statement), dangling)
        return edits

    def _edit_entry(self, entry: Binding, mentions: list[KeyMention]) -> list[TextEdit] | None:
        """Edit an entry where it stands. None if it has to be written anew."""
        editor, first, value = self._editor, mentions[0], entry.value
        notes, own = entry.notes, first.binding
        if notes.label or notes.fence:
            groups = notes.label + notes.fence
            self._page.headings.update(line.start for line in groups if self._page.has(line))
        comments = comments_of(notes)
        if first.statement.inherits:
            is_same = value is own.value or self._origin(entry) == self._origin(own)
            if not is_same or entry.final_name != first.name:
                return None
            if notes is own.notes:
                return []
            if take_marks_from(notes, NO_MARKS)[1] != take_marks_from(own.notes, NO_MARKS)[1]:
                return None
            at = first.span[0] if self._page.starts_line(first.span[0]) else first.statement.start
            return editor.comments(comments + value.leading, comments_of(own.notes), at, [])
        if first.is_leaf and len(mentions) == 1:
            if self._new.scope and self._origin(entry) == "":  # `x = x;` would mean itself
                return None
            edits = editor.patch(value, own.value)
        else:
            below, literal = [inner for outer in mentions for inner in outer.below()], first.literal
            if type(value) is not SetLit or not (below and value.fields):
                return None
            if bool(value.scope) != bool(literal and literal.scope) or entry.marked:
                return None
            if isinstance(first.name, Expr) and not _is_one_path(value, first):
                return None  # Nix does not join two statements under a dynamic name
            edits = _Entries(editor, value, below, literal).edits()
            comments += value.leading
        if notes is not own.notes or comments:
            old: Comments = comments_of(own.notes) if first.is_leaf else ()
            if old:  # its notes lack a mark after a bracket that repeats one above
                old += tuple(mark for mark in marks_of_outer_binding(own.value) if mark not in old)
            edits += editor.comments(comments, old, first.statement.start, edits)
        if isinstance(name := entry.final_name, Expr) and isinstance(first.name, Expr):
            edits += editor.patch(name, first.name)
        elif name != first.name:
            text = layout.name_text(name, self._page.edge)
            edits += [(*mention.span, text) for mention in mentions]
        return edits

    def _origin(self, entry: Binding) -> str | None:
        """Write the ` (base)` of the entry's `inherit`, or "" for a plain one.
        None for an assignment.
        """
        if not entry.inherits:
            return None
        return layout.inherited_from(entry, self._page.edge)

    def _add(self, added: list[Binding], staying: set[Binding]) -> list[TextEdit]:
        """Insert new entries: into an `inherit` from the same set, or among the assignments."""
        ordered = sorted(self._own, key=lambda entry: self._own[entry][0].span)
        origins = {
            entry: self._open_inherit(entry) if entry in staying else None for entry in ordered
        }
        joinable = set(origins.values())
        origins |= {
            entry: base if (base := self._origin(entry)) in joinable else None for entry in added
        }

        def group(entry: Binding) -> Hashable:
            return origins[entry], group_order(entry.notes)

        edits = []
        own, every = _grouped(ordered, origins), _grouped(self._new.fields.values(), origins)
        for origin in _grouped(added, origins):
            relatives, merged = own.get(origin, []), every[origin]
            points = insertion_points(
                relatives, merged, group, lambda entry: alphabetical(name_text(entry.name))
            )
            for (anchor, is_before), entries in points.items():
                mention = (
                    self._own[anchor][0 if is_before else -1] if anchor else self._mentions[-1]
                )
                if anchor and origin is not None:
                    row = Row(*mention.span, anchor.notes)
                    write = partial(_names, entries)
                    edits.append(self._names_in(mention.statement).insert(row, is_before, write))
                else:
                    edits.append(self._insert(entries, mention, anchor, is_before))
        return edits

    def _open_inherit(self, entry: Binding) -> str | None:
        """Return the `_origin` of the entry's `inherit` if further names can join it,
        or else None.
        """
        first = self._own[entry][0]
        is_marked = any(comment.marks is not None for comment in first.binding.notes.heading)
        return self._origin(first.binding) if first.statement.inherits and not is_marked else None

    def _insert(
        self, entries: list[Binding], mention: KeyMention, anchor: Binding | None, is_before: bool
    ) -> TextEdit:
        """Make the edit that writes new statements before or after the one that has the mention."""
        row, write = row_of(mention.statement), partial(self._write, entries, mention.prefix)
        if anchor and anchor.notes.label:
            row = replace(row, notes=replace(row.notes, label=anchor.notes.label))
        return self._rows(mention).insert(row, is_before, write, self._is_spaced)

    def _write(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries as rows. Where the owner has blank lines between entries,
        so do these.
        """
        if not (self._page.source.policy.is_project and self._is_spaced):
            return self._lines(entries, prefix, indent)
        # The lines of one entry, such as `a.url` and `a.inputs.b.follows`, stay together.
        groups = (enumerate(self._lines([entry], prefix, indent)) for entry in entries)
        return [
            (text, replace(notes, spaced=not at)) for lines in groups for at, (text, notes) in lines
        ]

    def _lines(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries in the notation of their neighbours,
        each after a `prefix` such as `a.`.
        """
        kept = [replace(entry, value=self._editor.with_kept(entry.value)) for entry in entries]
        in_notation = (
            kept
            if "${" in prefix
            else [row for entry in kept for row in self._notation.of(entry, indent)]
        )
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
    entries: Iterable[Binding], origins: dict[Binding, str | None]
) -> dict[str | None, list[Binding]]:
    """Group entries by the `inherit` that each is in, or will join. Assignments are under None."""
    groups: dict[str | None, list[Binding]] = {}
    for entry in entries:
        groups.setdefault(origins[entry], []).append(entry)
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
