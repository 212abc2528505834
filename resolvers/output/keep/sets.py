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
- A *row* is a statement, or a name in an `inherit`. It can be replaced or removed, and
  new rows can be inserted beside it.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

from resolvers.common.ordering import grouped, insertion_points
from resolvers.common.text import alphabetical
from resolvers.engine.definitions.marks import take_marks_from
from resolvers.engine.model.definition import NO_MARKS
from resolvers.output.bracket_marks import marks_of_outer_binding
from resolvers.output.keep.editor import Editor
from resolvers.output.keep.lists import has_line_break
from resolvers.output.keep.mentions import KeyMention, mentions_in
from resolvers.output.keep.notation import Notation
from resolvers.output.keep.rows import comments_of
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer import layout
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.lines import Line
from resolvers.syntax.printer.slices import TextEdit
from resolvers.syntax.tree import AS_READ, Binding, Expr, Let, SetLit, name_text, within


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
    if (not old.is_multiline and has_line_break(edits)) or (edits and _opens_with_a_mark(old)):
        return None
    if new.scope and not old.scope:
        edits.append(page.apart(old.start, old.start, "rec "))
    elif old.scope and not new.scope:
        edits.append((old.start, page.after_spaces(old.start + len("rec")), ""))
    return edits


def _opens_with_a_mark(literal: SetLit) -> bool:
    """Whether the set begins `{ # merge: force`, and that marks its first entry.

    If the merge made the set the value of a binding, the mark would be read as that binding's.
    """
    source, first = literal.source, within(literal.source.comments, literal)[:1]
    return any(
        comment.marks
        and comment.start not in source.bracket_marks
        and not source.text[literal.start : comment.start].removeprefix("rec").strip(" {")
        for comment in first
    )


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
        self._by_name = grouped((mention.name, mention) for mention in mentions)
        self._mentions_of = self._match_mentions(old)

    def _match_mentions(self, old: SetLit | None) -> dict[Binding, list[KeyMention]]:
        """Match each merged entry with its mentions. An entry that is new is left out."""
        unmatched, matched = dict(self._by_name), {}
        entries = self._new.fields.values()
        # An entry of a `let` or `rec` set may have been renamed, so match it by its binder first.
        old_entries = old.fields.values() if old else ()
        old_names = {entry.binder.symbol: entry.name for entry in old_entries if entry.binder}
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
            row, write = first.row(self._page), partial(self._write, [entry], first.prefix)
            if len(first.statement.bindings) == 1:
                edits += row.replace(write)
                gone[first.name] = others
            else:
                edits.append(row.insert(write, is_before=False))
        added = [entry for entry in self._new.fields.values() if entry not in self._mentions_of]
        # These edits come first, so that no new entry parts a row from a mark that it gains.
        edits[:0] = self._add(added, staying) if added else []
        edits += self._remove(chain.from_iterable(gone.values())) if gone else []
        # A mark after the last entry applies to nothing. It is left out, since after `a.x = 1;` it
        # would come to apply to the next statement of the outer set.
        if comments := tuple(comment for comment in self._new.dangling if not comment.marks):
            edits += self._mentions[-1].row(self._page).append(self._editor.unsaid(comments))
        return edits

    def _edit_entry(self, entry: Binding, mentions: list[KeyMention]) -> list[TextEdit] | None:
        """Edit an entry where it stands. None if it has to be written anew."""
        editor, first, value = self._editor, mentions[0], entry.value
        notes, parsed = entry.notes, first.binding
        self._page.note_group(notes)
        comments = comments_of(notes)
        if first.statement.inherits:
            # `inherit (pkgs) git;` can gain comments, but no other value, name or mark.
            is_new = value is not parsed.value and self._base(entry) != self._base(parsed)
            if is_new or entry.final_name != first.name:
                return None
            if notes is parsed.notes:
                return []
            if take_marks_from(notes, NO_MARKS)[1] != take_marks_from(parsed.notes, NO_MARKS)[1]:
                return None
            at = first.span[0] if self._page.starts_line(first.span[0]) else first.statement.start
            return editor.comments(comments + value.leading, comments_of(parsed.notes), at, [])
        if first.is_leaf and len(mentions) == 1:
            # The entry is a single `a = value;`, so edit the value.
            if self._new.scope and self._base(entry) == "":  # here `x = x;` would loop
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
            old_comments = comments_of(parsed.notes) if first.is_leaf else ()
            # A mark may stand both above the entry and after its bracket, as in
            # `a = [ # merge: force`. The notes have it once, but both may have to be replaced.
            inside = marks_of_outer_binding(parsed.value) if old_comments else ()
            old_comments += tuple(mark for mark in inside if mark not in old_comments)
            edits += editor.comments(comments, old_comments, first.statement.start, edits)
        if isinstance(name := entry.final_name, Expr) and isinstance(first.name, Expr):
            edits += editor.patch(name, first.name)
        elif name != first.name:
            text = layout.name_text(name, self._page.edge)
            edits += [(*mention.span, text) for mention in mentions]
        return edits

    def _base(self, entry: Binding) -> str | None:
        """Write what follows the entry's `inherit`: ` (pkgs)`, or "" for a plain `inherit a;`.

        Return None if the entry is an assignment.
        """
        return layout.inherited_from(entry, self._page.edge)

    def _add(self, added: list[Binding], staying: list[Binding]) -> list[TextEdit]:
        """Insert new entries: into an `inherit` from the same set, or among the assignments.

        `staying` has the old entries that are edited in place. Only their `inherit`s can be joined.
        """
        # The base of the `inherit` that an entry is in or will join. An assignment has none.
        bases = {entry: self._joinable_base(entry) for entry in staying}
        joinable = set(bases.values())
        bases |= {entry: self._base(entry) for entry in added if self._base(entry) in joinable}
        ordered = sorted(self._mentions_of, key=lambda entry: self._mentions_of[entry][0].span)
        old = grouped((bases.get(entry), entry) for entry in ordered)
        merged = grouped((bases.get(entry), entry) for entry in self._new.fields.values())
        edits = []
        for base in dict.fromkeys(map(bases.get, added)):
            # Group the new entries by the old one (the anchor) that they go before or after.
            points = insertion_points(
                old.get(base, []),
                merged[base],
                lambda entry: group_order(entry.notes),
                lambda entry: alphabetical(name_text(entry.name)),
            )
            for (anchor, is_before), entries in points.items():
                mentions = self._mentions_of[anchor] if anchor else self._mentions
                mention = mentions[0 if is_before else -1]
                if anchor and base is not None:
                    row = mention.row_in_inherit(self._page, anchor.notes)
                    edits.append(row.insert(partial(_names, entries), is_before))
                    continue
                row, write = mention.row(self._page), partial(self._write, entries, mention.prefix)
                if anchor and anchor.notes.label:
                    row.notes = replace(row.notes, label=anchor.notes.label)
                edits.append(row.insert(write, is_before, self._is_spaced))
        return edits

    def _joinable_base(self, entry: Binding) -> str | None:
        """Return the base of the entry's `inherit` if further names can join it, or else None.

        None can join an `inherit` under a mark, since the mark would then apply to them too.
        """
        parsed = self._mentions_of[entry][0].binding
        is_marked = any(comment.marks is not None for comment in parsed.notes.heading)
        return None if is_marked else self._base(parsed)

    def _write(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries as rows, with blank lines between if a person's project has those."""
        if not (self._page.source.policy.is_project and self._is_spaced):
            return self._lines(entries, prefix, indent)
        # The lines of one entry, such as `a.url` and `a.inputs.b.follows`, stay together.
        return [
            (text, replace(notes, spaced=at == 0))
            for entry in entries
            for at, (text, notes) in enumerate(self._lines([entry], prefix, indent))
        ]

    def _lines(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        """Print new entries as their neighbours are written, each after a `prefix` such as `a.`."""
        entries = [replace(entry, value=self._editor.with_kept(entry.value)) for entry in entries]
        # Nix does not join two statements under a computed name, so there no entry is split up.
        if "${" not in prefix:
            entries = [part for entry in entries for part in self._notation.of(entry, indent)]
        # `a.inherit x;` is not Nix, so after a prefix each entry is an assignment.
        if prefix:
            entries = [replace(entry, inherits=False) for entry in entries]
        style = self._new.style if self._new.style.inherit_last else AS_READ
        rows = layout.binding_rows(entries, style, indent)
        return [(prefix + text, notes) for text, notes in rows]

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self._by_name.values())

    @cached_property
    def _is_spaced(self) -> bool:
        """Whether most entries have a blank line before them, other than for a label."""
        firsts = dict.fromkeys(mentions[0].statement for mentions in self._by_name.values())
        notes = [first.bindings[0].notes for first in list(firsts)[1:]]
        gaps = [
            note.spaced
            for note in notes
            if not (note.before and note.before[0].start in self._page.headings)
        ]
        if gaps:
            return 2 * sum(gaps) > len(gaps)
        # With no gap to judge by, follow the merged set's style if the statements span lines.
        are_tall = all(self._page.breaks(first.start, first.end) for first in firsts)
        return self._new.style.spaced and are_tall

    def _remove(self, removed: Iterable[KeyMention]) -> list[TextEdit]:
        """Remove whole statements, or single names from an `inherit` that keeps others."""
        by_statement = grouped((mention.statement, mention) for mention in removed)
        edits = []
        for statement, mentions in by_statement.items():
            if len(mentions) == len(statement.bindings):
                edits += mentions[0].row(self._page).remove()
                continue
            for mention in mentions:
                notes = replace(mention.binding.notes, heading=())
                edits += mention.row_in_inherit(self._page, notes).remove()
        return edits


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
    rows = []
    for entry in entries:
        notes = replace(entry.notes, before=entry.notes.heading + entry.notes.before, heading=())
        rows.append((layout.name_text(entry.final_name, indent), replace(notes, spaced=False)))
    return rows
