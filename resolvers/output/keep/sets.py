"""Edits the entries of a set or a `let`."""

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
from resolvers.output.keep.mentions import Mention, mentions_in, row_of
from resolvers.output.keep.notation import Notation
from resolvers.output.keep.rows import Row, Rows, comments_of
from resolvers.syntax.comments import NO_NOTES, Comments
from resolvers.syntax.notes import group_order
from resolvers.syntax.printer import layout
from resolvers.syntax.printer.indent import Indent
from resolvers.syntax.printer.lines import Line
from resolvers.syntax.printer.slices import Edit
from resolvers.syntax.tree import Binding, Expr, Let, Name, SetLit, Statement, Style, name_text

_AS_WRITTEN = Style(keeps_blank_lines=True)


def edit_set(editor: Editor, new: SetLit, old: SetLit) -> list[Edit] | None:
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


def edit_let(editor: Editor, new: Let, old: Let) -> list[Edit] | None:
    edits = edit_set(editor, new.let_bindings, old.let_bindings) if new.let_bindings.scope else None
    return None if edits is None else edits + editor.patch(new.body, old.body)


class _Entries:
    """The merged entries of one set, beside all that the text says of that set."""

    def __init__(
        self, editor: Editor, new: SetLit, mentions: list[Mention], old: SetLit | None
    ) -> None:
        self._editor, self._page, self._new, self._mentions = editor, editor.page, new, mentions
        self._by_name: dict[Name, list[Mention]] = {}
        for each in mentions:
            self._by_name.setdefault(each.name, []).append(each)
        self._own = self._claim(old)

    def _claim(self, old: SetLit | None) -> dict[Binding, list[Mention]]:
        """Match merged entries to their mentions: by binder first, since one may be renamed."""
        free, own = dict(self._by_name), {}
        entries = self._new.fields.values()
        if old and old.scope:
            names = {x.binder.symbol: x.name for x in old.fields.values() if x.binder}
            for entry in entries:
                if entry.binder and (name := names.get(entry.binder.symbol)) in free:
                    own[entry] = free.pop(name)
        dynamic = {name.start: name for name in free if isinstance(name, Expr)}
        for entry in entries:
            name = entry.final_name
            if isinstance(name, Expr) and (home := self._editor.home(name)):
                name = dynamic.get(home.start, name)
            if entry not in own and name in free:
                own[entry] = free.pop(name)
        return own

    def edits(self) -> list[Edit]:
        edits: list[Edit] = []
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
        if added := [each for each in self._new.fields.values() if each not in self._own]:
            edits[:0] = self._add(added, set(staying))  # before any mark that a row gets
        edits += self._remove([each for mentions in gone.values() for each in mentions])
        # A mark with no entry applies to nothing, but below a dotted entry it would to the next.
        if dangling := self._editor.unsaid(tuple(x for x in self._new.dangling if not x.marks)):
            last = self._mentions[-1]
            edits += self._rows(last).append(row_of(last.statement), dangling)
        return edits

    def _edit_entry(self, entry: Binding, mentions: list[Mention]) -> list[Edit] | None:
        """Edit an entry where it stands. None if it has to be written anew."""
        editor, first, value = self._editor, mentions[0], entry.value
        notes, own = entry.notes, first.binding
        if notes.label or notes.fence:
            groups = notes.label + notes.fence
            self._page.headings.update(each.start for each in groups if self._page.has(each))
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
            below, literal = [x for each in mentions for x in each.below()], first.literal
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
                old += tuple(x for x in marks_of_outer_binding(own.value) if x not in old)
            edits += editor.comments(comments, old, first.statement.start, edits)
        if isinstance(name := entry.final_name, Expr) and isinstance(first.name, Expr):
            edits += editor.patch(name, first.name)
        elif name != first.name:
            edits += [(*each.span, layout.name_text(name, self._page.edge)) for each in mentions]
        return edits

    def _origin(self, entry: Binding) -> str | None:
        """What follows the `inherit` that would give the entry."""
        if not entry.inherits:
            return None
        return layout.inherited_from(entry, self._page.edge)

    def _add(self, added: list[Binding], staying: set[Binding]) -> list[Edit]:
        """Insert new entries: into an `inherit` from the same set, or among the assignments."""
        ordered = sorted(self._own, key=lambda entry: self._own[entry][0].span)
        origins = {each: self._open_inherit(each) if each in staying else None for each in ordered}
        joinable = set(origins.values())
        origins |= {x: y if (y := self._origin(x)) in joinable else None for x in added}

        def group(entry: Binding) -> Hashable:
            return origins[entry], group_order(entry.notes)

        edits = []
        own, every = _grouped(ordered, origins), _grouped(self._new.fields.values(), origins)
        for origin in _grouped(added, origins):
            relatives, merged = own.get(origin, []), every[origin]
            points = insertion_points(
                relatives, merged, group, lambda x: alphabetical(name_text(x.name))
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
        """The origin of the entry's `inherit`, if further names can join that."""
        first = self._own[entry][0]
        is_marked = any(each.marks is not None for each in first.binding.notes.heading)
        return self._origin(first.binding) if first.statement.inherits and not is_marked else None

    def _insert(
        self, entries: list[Binding], mention: Mention, anchor: Binding | None, is_before: bool
    ) -> Edit:
        row, write = row_of(mention.statement), partial(self._write, entries, mention.prefix)
        if anchor and anchor.notes.label:
            row = replace(row, notes=replace(row.notes, label=anchor.notes.label))
        return self._rows(mention).insert(row, is_before, write, self._is_spaced)

    def _write(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        if not (self._page.source.policy.is_project and self._is_spaced):
            return self._lines(entries, prefix, indent)
        # The lines of one entry, such as `a.url` and `a.inputs.b.follows`, stay together.
        groups = (enumerate(self._lines([each], prefix, indent)) for each in entries)
        return [
            (text, replace(notes, spaced=not at)) for each in groups for at, (text, notes) in each
        ]

    def _lines(self, entries: list[Binding], prefix: str, indent: Indent) -> list[Line]:
        kept = [replace(each, value=self._editor.with_kept(each.value)) for each in entries]
        in_notation = (
            kept if "${" in prefix else [x for y in kept for x in self._notation.of(y, indent)]
        )
        if prefix:
            in_notation = [replace(each, inherits=False) for each in in_notation]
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
        notes = [row_of(each).notes for each in list(firsts)[1:]]
        gaps = [
            x.spaced for x in notes if not (x.before and x.before[0].start in self._page.headings)
        ]
        if gaps:
            return 2 * sum(gaps) > len(gaps)
        return self._new.style.spaced and all(self._page.breaks(x.start, x.end) for x in firsts)

    def _remove(self, removed: list[Mention]) -> list[Edit]:
        by_statement: dict[Statement, list[Mention]] = {}
        for each in removed:
            by_statement.setdefault(each.statement, []).append(each)
        edits = []
        for statement, mentions in by_statement.items():
            if len(mentions) == len(statement.bindings):
                edits += self._rows(mentions[0]).remove(row_of(statement))
                continue
            for each in mentions:
                notes = replace(each.binding.notes, heading=())
                edits += self._names_in(statement).remove(Row(*each.span, notes))
        return edits

    def _rows(self, mention: Mention) -> Rows:
        holder = mention.holder
        if holder not in self._editor.rows:
            rows = list(map(row_of, holder.source.statements[holder.start]))
            self._editor.rows[holder] = Rows(self._page, rows, holder.start, holder.end)
        return self._editor.rows[holder]

    def _names_in(self, inherit: Statement) -> Rows:
        if inherit not in self._editor.rows:
            rows = [Row(*span, NO_NOTES) for span in inherit.spans]
            self._editor.rows[inherit] = Rows(self._page, rows, inherit.start, inherit.end)
        return self._editor.rows[inherit]


def _grouped(
    entries: Iterable[Binding], origins: dict[Binding, str | None]
) -> dict[str | None, list[Binding]]:
    groups: dict[str | None, list[Binding]] = {}
    for each in entries:
        groups.setdefault(origins[each], []).append(each)
    return groups


def _is_one_path(value: Expr, mention: Mention) -> bool:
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
    return [
        (
            layout.name_text(each.final_name, indent),
            replace(
                each.notes, before=each.notes.heading + each.notes.before, heading=(), spaced=False
            ),
        )
        for each in entries
    ]
