"""Finds where in the project a new output belongs, and writes it there in the project's style.

A new `packages.hello` goes into the set that has the other packages. Failing that, it goes beside
the other outputs for one system, or else gets a loop over the systems like theirs:

    packages = forAllSystems (pkgs: { hello = ...; });

`write` gives the code of the value, and `notes` are its comments. `draft.own` is the project and
`draft.theirs` is the template, both evaluated without Nix. A *site* is an expression in a file,
with the variables that it can see. A *literal* is a set that is written out as `{ ... }`.

Of the project, these are read:

- `draft.own.modules` are its modules, if it uses flake-parts.
- `draft.own.blueprint` is set if it uses that library, which has a file for each output.
- `draft.own.bodies` are the sets that hold all outputs for one system, as in `perSystem`.
- An evaluated set's `sites` are the literals in which a new entry would take effect.

In a path, `SYSTEM` stands for any system.
"""

from resolvers.analysis.values import SYSTEM, Site, Thunk, site_of
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model import schema
from resolvers.engine.model.schema import Schema
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.project.editing import joins
from resolvers.project.editing.code import Snippet, commented
from resolvers.project.editing.code_writer import Write, binding
from resolvers.project.editing.draft import Draft, first_possible
from resolvers.project.editing.edit import apply_edit
from resolvers.project.editing.loops import with_a_loop
from resolvers.project.editing.merging import Edit
from resolvers.project.folders import FLAKE
from resolvers.project.linking.blueprint import file_for
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.values import OutOfReachError, site_in_a_file
from resolvers.project.planning.outputs import definitions_of_output
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.tree import Expr, SetLit
from resolvers.syntax.walk import ancestors

# If two of these outputs share a literal, it counts as belonging to the one that is listed first.
_OUTPUTS = ("packages", "devShells", "apps", "checks")
# The merge rule for new outputs: at any depth, a set that is computed is joined to by `//`.
_JOINED: Schema = Schema(opaque=schema.OnOpaque.JOINS, by_name=lambda _: _JOINED)


def put_for_each_system(draft: Draft, path: Path, write: Write, notes: Notes = NO_NOTES) -> Draft:
    """Add an output such as `formatter`, or an entry such as `packages.hello`."""
    if draft.own.blueprint:
        return _put_in_a_file(draft, draft.own.blueprint, path, write, notes)
    output, *names = path

    def put_at(draft: Draft, site: Site, *inner: str) -> Draft:
        """Merge `{ inner.path = VALUE; }` into the set at the site."""
        edit = Edit(binding(inner, write, notes), _JOINED, path[: -len(inner)])
        return apply_edit(draft, site, edit)

    def put_elsewhere(draft: Draft) -> Draft:
        """Add the entry to an output that has no literal of its own for it."""
        present = draft.own_output(output, SYSTEM)
        if present and not draft.own.modules and (site := site_of(present)):
            # Join the entry to the code that computes the output.
            return put_at(draft, _unless_an_overlay(draft, output, site), *names)
        if body := body_of(draft):
            # Write the whole path beside the other outputs for one system.
            if draft.own.modules and output not in PER_SYSTEM:
                raise OutOfReachError(f"flake-parts has no option for `{excerpt(output)}`")
            return put_at(draft, body, *path)
        if draft.own_output(output):
            raise OutOfReachError(f"the project computes `{excerpt(output)}`")
        # Write a new loop around an empty `{ }`, and then fill that in. The value's code can be
        # written only once it is known which variables the loop gives it.
        draft, loop = with_a_loop(draft)
        skeleton = f"{{\n{attribute_name(output)}{loop.key} = {loop.around('{ }')};\n}}"
        draft = apply_edit(draft, loop.holder, Edit(lambda _: Snippet(skeleton), _JOINED))
        new = placeholder_in(draft, draft.own_output(output, SYSTEM))
        return put_at(draft, new, *names) if names else apply_edit(draft, new, Edit(write))

    # First choice: the literal that has the other entries of this output.
    if not (literal := _own_literal(draft, output)):
        return put_elsewhere(draft)
    if literal.expr.source.path == FLAKE or draft.own.modules:
        return put_at(draft, literal, *names)
    # Another file may lack what the code needs.
    return first_possible(draft, lambda draft: put_at(draft, literal, *names), put_elsewhere)


def put_set(draft: Draft, output: str, write: Write) -> Draft:
    """Join a computed set to an output such as `packages` by `//`, or add it as that output."""
    sites = filter(None, map(site_in_a_file, definitions_of_output(draft, output)))
    if site := next(sites, None):
        return _join_to(draft, output, site, Edit(write), draft.choices.prefers_template)
    return put_for_each_system(draft, (output,), write)


def put_beside_computed(draft: Draft, path: Path, write: Write, notes: Notes, wins: bool) -> Draft:
    """Add an entry to a computed set that may have it already, as `{ default = ...; } // own`."""
    site = site_in_a_file(draft.own_output(*path[:-1])) if path[1:] else None
    if draft.own.modules or site is None:
        raise OutOfReachError(f"the project has no one place for `{excerpt(path[0])}`")
    edit = Edit(binding(path[-1:], write, notes), is_for_a_system=SYSTEM in path)
    return _join_to(draft, path[0], site, edit, wins)


def _join_to(draft: Draft, output: str, site: Site, edit: Edit, wins: bool) -> Draft:
    """Join the edit's set to the output's by `//`, after it if the edit's set `wins`."""
    join = joins.updated if wins else joins.as_defaults
    return apply_edit(draft, _unless_an_overlay(draft, output, site), edit._replace(join=join))


def _unless_an_overlay(draft: Draft, output: str, site: Site) -> Site:
    """Step inside the `let` around an output's set. Refuse if an overlay gives that set too."""
    site = draft.own.inside(site)
    if site.expr in _literals_of_overlays(draft):
        raise OutOfReachError(f"the project's `{excerpt(output)}` are those of its overlay")
    return site


def _put_in_a_file(draft: Draft, root: str, path: Path, write: Write, notes: Notes) -> Draft:
    """Add an output as a new file, in a project whose outputs numtide's blueprint finds."""
    file = file_for(root, path)
    if file is None or draft.project.text(file) is not None or draft.template.text(file):
        raise OutOfReachError(f"blueprint has no file for `{excerpt(dotted(path))}`")
    if draft.project.text(in_toml := f"{file.removesuffix('.nix')}.toml") is not None:
        raise OutOfReachError(f"a new file would hide the project's {excerpt(in_toml)}")
    draft = draft.with_text(file, commented("{ ... }:\n{ }\n", Notes(notes.before)).lstrip())
    new = placeholder_in(draft, draft.own_output(path[0], SYSTEM, *path[1:]))
    return apply_edit(draft, new, Edit(write))


def placeholder_in(draft: Draft, thunk: Thunk | None) -> Site:
    """Find the empty `{ }` that was just written as this value, for the real one to replace."""
    empty = draft.own.set_at(thunk)
    if empty is None or len(empty) > 0 or not empty.sites:
        raise OutOfReachError("the project's loop cannot be repeated")
    return empty.sites[0]


def put_plain(draft: Draft, path: Path, write: Write, notes: Notes) -> Draft:
    """Add an output that is not for a system, such as `overlays.default`."""
    own = draft.own
    # Find the innermost literal along the path. `inner` is the rest of the path from there.
    for depth in reversed(range(len(path))):
        holder = own.set_at(own.own_outputs, *path[:depth])
        if holder is not None and holder.sites:
            site, inner = holder.sites[-1], path[depth:]
            break
        if depth and draft.own_output(*path[:depth]):
            raise OutOfReachError(f"the project computes `{excerpt(dotted(path[:depth]))}`")
    else:
        # There is none. Use the `flake` option of flake-parts, or join to all of `outputs`.
        if own.modules and own.modules[0].sites:
            site, inner = _settings_site(draft), ("flake", *path)
        elif own.own_outputs and own.own_outputs.expr:
            site, inner = own.inside(Site(own.own_outputs.expr, own.own_outputs.environment)), path
        else:
            raise OutOfReachError("the project has no outputs")
    return apply_edit(
        draft, site, Edit(binding(inner, write, notes), _JOINED, is_for_a_system=False)
    )


def _settings_site(draft: Draft) -> Site:
    """Find the literal with the top-level settings of the module that `mkFlake` is given."""
    module = draft.own.modules[0]
    # A module has its settings either at its top, or under `config`.
    long_form = draft.own.set_at(module.get("config"))
    return (long_form.sites if long_form and long_form.sites else module.sites)[-1]


def merge_into_body(draft: Draft, write: Write) -> Draft:
    """Merge a set into the literal with all outputs for one system, such as that of `perSystem`."""
    if (body := body_of(draft)) is None:
        raise OutOfReachError("the project has no `perSystem` in sight")
    return apply_edit(draft, body, Edit(write, Schema()))


def body_of(draft: Draft) -> Site | None:
    """Find the literal with all outputs for one system, as in `perSystem` or `eachSystem`.

    Of several, the one in `flake.nix` is preferred, and then the one that has the shells.
    """
    bodies = [body for body in draft.own.bodies if body.sites]
    bodies.sort(key=lambda body: (body.sites[0].expr.source.path != FLAKE, "devShells" not in body))
    return bodies[0].sites[-1] if bodies else _body_in_the_flakes_own_loop(draft)


def _body_in_the_flakes_own_loop(draft: Draft) -> Site | None:
    """Find `{ packages = ...; }` in a flake that has written its own `eachSystem`."""
    # Take an output for one system, and see whether the literal around it has it by that name.
    for name in sorted(PER_SYSTEM & draft.own_entries().keys()):
        site = site_in_a_file(thunk) if (thunk := draft.own_output(name, SYSTEM)) else None
        root = site.expr.source.root if site else None
        holder = ancestors(root, site.expr)[-1:] if site and root else []
        entry = holder[0].fields.get(name) if holder and type(holder[0]) is SetLit else None
        if site and entry and entry.value is site.expr:
            return Site(holder[0], site.environment)
    return None


def _own_literal(draft: Draft, output: str) -> Site | None:
    """Find the literal to which a new entry of this output can be added.

    With `checks = packages // { ... }`, a new check must not go into the literal of `packages`.
    """
    before = _OUTPUTS[: _OUTPUTS.index(output)] if output in _OUTPUTS else _OUTPUTS
    others = {site.expr for name in before for site in draft.own_entries(name, SYSTEM).sites}
    others |= _literals_of_overlays(draft)
    sites = draft.own_entries(output, SYSTEM).sites
    own = [site for site in sites if site.expr not in others and site.expr.source.path]
    # Of several modules, one that defines a single entry is about that entry, and is a poor place
    # for another. So take the one that has `default`, or else one with several entries.
    if draft.own.modules and len(own) > 1:
        literals = [(site, site.expr.fields) for site in own if type(site.expr) is SetLit]
        with_default = [site for site, fields in literals if "default" in fields]
        own = with_default or [site for site, fields in literals if len(fields) > 1]
    return min(reversed(own), key=_remoteness, default=None)


def _literals_of_overlays(draft: Draft) -> set[Expr]:
    """Find the sets that the project's overlays give. A new entry there would reach its users."""
    linker, packages = draft.own, Thunk(value=default_packages(draft.own))
    overlays = filter(None, (*draft.own_entries("overlays").values(), draft.own_output("overlay")))
    results = (linker.set_at(linker.later(overlay, packages, packages)) for overlay in overlays)
    return {site.expr for result in results if result is not None for site in result.sites}


def _remoteness(site: Site) -> tuple[bool, int]:
    """Rank a site by how far its file is from `flake.nix`."""
    path = site.expr.source.path
    return path != FLAKE, path.count("/")
