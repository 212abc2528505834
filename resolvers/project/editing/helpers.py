"""Keeps track of the `let` bindings, called *helpers*, that a template's code needs in the project.

If the copied code is `craneLib.buildPackage commonArgs`, then `commonArgs` has to come along. It
gets a new binding, unless the project has one with the same value in scope already. `place` is the
spot of the project that the code goes to. `draft.own` is the project and `draft.theirs` is the
template, both evaluated without Nix.

A `Thunk` is a value that is computed on demand, and its `binding` is the `let` binding that it is
the value of. `place.visible` has the thunk of each variable in scope there. A `Snippet` is Nix
text.
"""

from collections import Counter
from collections.abc import Callable, Mapping

from resolvers.analysis.values import NO_ENTRIES, SYSTEM, Thunk
from resolvers.common.patterns import Path
from resolvers.project.editing.code import Snippet, inherited
from resolvers.project.editing.draft import Helper
from resolvers.project.editing.places import Place
from resolvers.project.linking.values import notes_of
from resolvers.syntax.comments import NO_NOTES


class Helpers:
    """Counts and binds the helpers of one edit.

    The edit's code is written twice. On the second run, `known_uses` has the counts of the first.
    """

    def __init__(self, place: Place, known_uses: Mapping[object, int]) -> None:
        self._place, self._draft, self.known_uses = place, place.draft, known_uses

        self.uses: Counter[object] = Counter()
        self.written: list[Helper] = []
        self._names: dict[object, str] = {}

    def refer(
        self, key: object, name: str, write: Callable[[], Snippet], is_short: bool = False
    ) -> Snippet:
        """Refer to a value by a new `let` binding, or write it here if it is short and used once.

        `key` identifies the value, so that all its uses share one binding. `write` gives its code.
        """
        place = self._place
        self.uses[key] += 1
        if is_short and self.known_uses.get(key) == 1:
            return write().unarranged()
        if key not in self._names:
            new_name = self._names[key] = place.free_name(name)
            # The binding lies outside the code that uses it, and outside each `with` around that.
            # So write it without that code's own variables, `place.local`, and afterwards take the
            # variables that it has used off the list of that code's, `place.named`.
            names_before, outer = len(place.named), (place.is_for_a_helper, place.local)
            place.is_for_a_helper, place.local = True, set()
            code = write()
            place.is_for_a_helper, place.local = outer
            del place.named[names_before:]
            # A binding that only selects a value, as `inherit (pkgs) go;` does, gets no comments.
            is_defined_here = not code.text.endswith(f".{new_name}")
            notes = notes_of(key) if isinstance(key, Thunk) and is_defined_here else NO_NOTES
            place.helpers[new_name] = inherited(new_name, code, notes)
            if isinstance(key, Thunk):
                self.written.append(Helper(key, name, code.text.count("\n") + 1))
        return Snippet(place.use(self._names[key]))

    def binding_like(self, thunk: Thunk, name: str, is_short: bool) -> str | None:
        """Name a binding in scope that has the same value, and a name like this one."""
        # Two equal constants, such as versions, are seldom the same thing.
        is_constant = is_short and isinstance(self._draft.theirs.force(thunk), str | int)
        for own, bound in self._place.visible.items():
            # The first three letters are enough, as `rustToolchain` may stand for `rust`.
            is_like = own == name or (not is_constant and own.startswith(name[:3]))
            if bound.binding and is_like and self._can_stand_for(bound, thunk):
                return own
        return None

    def entry_like(self, thunk: Thunk, name: str | None = None) -> Path | None:
        """Find the same value in a set by system that is in scope, as `rust.${system}.src`."""
        if not self._place.has_a_system:
            return None
        linker = self._draft.own
        name = name or str(thunk.binding and thunk.binding.name)
        for table, bound in self._place.visible.items():
            if bound.binding and isinstance(linker.force(bound), dict):
                entries = linker.set_at(bound, SYSTEM) or NO_ENTRIES
                if name in entries and self._can_stand_for(entries[name], thunk):
                    return table, SYSTEM, name
        return None

    def _can_stand_for(self, own: Thunk, theirs: Thunk) -> bool:
        """Whether the values are alike, and the project's holds on each system of the place."""
        draft, is_for_one = self._draft, self._draft.fingerprints.is_for_one_system
        if not draft.are_alike(own, theirs):
            return False
        is_narrower = is_for_one(draft.own, own) and not is_for_one(draft.theirs, theirs)
        return not (is_narrower and self._place.is_in_a_loop)


def has_one_use(thunk: Thunk) -> bool:
    """Whether the template has no second use of the value, for which it would need its name."""
    binder = thunk.binding.binder if thunk.binding else None
    return binder is None or binder.uses == 1
