"""Finds where in the project a new output belongs, and writes it there in the project's style.

A new `packages.hello` goes into the set that has the other packages. Failing that, it goes beside
the other outputs for one system, or else gets a loop over the systems like theirs:

    packages = forAllSystems (pkgs: { hello = ...; });

`write` gives the code of the value, and `notes` are its comments. `sides.own` is the project and
`sides.theirs` is the template, both evaluated without Nix. A *site* is an expression in a file,
with the variables that it can see. A *literal* is a set that is written out as `{ ... }`.

Of the project, these are read:

- `sides.own.modules` are its modules, if it uses flake-parts.
- `sides.own.blueprint` is set if it uses that library, which has a file for each output.
- `sides.own.bodies` are the sets that hold all outputs for one system, as in `perSystem`.
- An evaluated set's `sites` are the literals in which a new entry would take effect.

In a path, `SYSTEM` stands for any system.
"""

from functools import partial

from resolvers.analysis.values import SYSTEM, Site, Thunk, site_of
from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model import schema
from resolvers.engine.model.schema import Schema
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.project.editing import joins
from resolvers.project.editing.code import Snippet, commented
from resolvers.project.editing.code_writer import Write, binding
from resolvers.project.editing.edit import Edit, apply_edit
from resolvers.project.editing.loops import loop_to_copy
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.blueprint import file_for
from resolvers.project.linking.models import default_packages
from resolvers.project.linking.values import OutOfReachError, site_in_a_file
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.tree import Expr, SetLit
from resolvers.syntax.walk import ancestors

# If two of these outputs share a literal, it counts as belonging to the one that is listed first.
_OUTPUTS = ("packages", "devShells", "apps", "checks")
# The merge rule for new outputs: at any depth, a set that is computed is joined to by `//`.
_JOINED: Schema = Schema(opaque=schema.OnOpaque.JOINS, by_name=lambda _: _JOINED)


def put_for_each_system(sides: Sides, path: Path, write: Write, notes: Notes = NO_NOTES) -> None:
    """Add an output such as `formatter`, or an entry such as `packages.hello`."""
    output, *names = path
    if sides.own.blueprint:
        _put_in_a_file(sides, sides.own.blueprint, path, write, notes)
        return

    def put_at(site: Site, *inner: str) -> None:
        """Merge `{ inner.path = VALUE; }` into the set at the site."""
        apply_edit(sides, site, Edit(binding(inner, write, notes), _JOINED, path[: -len(inner)]))

    # First choice: the literal that has the other entries of this output.
    if sides.own_output(output, SYSTEM) and (site := _own_literal(sides, output)):
        if site.expr.source.path == FLAKE or sides.own.modules:
            put_at(site, *names)
            return
        if sides.tries(partial(put_at, site, *names)):  # another file may lack what the code needs
            return
    present = sides.own_output(output, SYSTEM)
    if present and not sides.own.modules and (site := site_of(present)):
        # Join the entry to the code that computes the output.
        put_at(_unless_an_overlay(sides, output, site), *names)
    elif body := body_of(sides):
        # Write the whole path beside the other outputs for one system.
        if sides.own.modules and output not in PER_SYSTEM:
            raise OutOfReachError(f"flake-parts has no option for `{excerpt(output)}`")
        put_at(body, *path)
    elif sides.own_output(output):
        raise OutOfReachError(f"the project computes `{excerpt(output)}`")
    else:
        # Write a new loop around an empty `{ }`, and then fill that in. The value's code can be
        # written only once it is known which variables the loop gives it.
        loop = loop_to_copy(sides)
        skeleton = f"{{\n{attribute_name(output)}{loop.key} = {loop.around('{ }')};\n}}"
        apply_edit(sides, loop.holder, Edit(lambda _: Snippet(skeleton), _JOINED))
        new = placeholder_in(sides, sides.own_output(output, SYSTEM))
        if names:
            put_at(new, *names)
        else:
            apply_edit(sides, new, Edit(write))


def definitions_of_output(sides: Sides, output: str) -> list[Thunk]:
    """List the project's value of an output for one system, and each definition that makes it."""
    in_loops = (body.get(output) for body in sides.own.bodies)
    return [thunk for thunk in (sides.own_output(output, SYSTEM), *in_loops) if thunk]


def put_set(sides: Sides, output: str, write: Write) -> None:
    """Join a computed set to an output such as `packages` by `//`, or add it as that output."""
    sites = filter(None, map(site_in_a_file, definitions_of_output(sides, output)))
    if site := next(sites, None):
        _join_to(sides, output, site, Edit(write))
    else:
        put_for_each_system(sides, (output,), write)


def put_beside_computed(sides: Sides, path: Path, write: Write, notes: Notes) -> None:
    """Add an entry to a computed set that may have it already, as `{ default = ...; } // own`."""
    site = site_in_a_file(sides.own_output(*path[:-1])) if path[1:] else None
    if sides.own.modules or site is None:
        raise OutOfReachError(f"the project has no one place for `{excerpt(path[0])}`")
    edit = Edit(binding(path[-1:], write, notes), is_for_a_system=SYSTEM in path)
    _join_to(sides, path[0], site, edit)


def _join_to(sides: Sides, output: str, site: Site, edit: Edit) -> None:
    """Join the edit's set to the output's by `//`, in the order in which the stronger side wins."""
    join = joins.updated if sides.choices.prefers_template else joins.as_defaults
    apply_edit(sides, _unless_an_overlay(sides, output, site), edit._replace(join=join))


def _unless_an_overlay(sides: Sides, output: str, site: Site) -> Site:
    """Step inside the `let` around an output's set. Refuse if an overlay gives that set too."""
    site = sides.own.inside(site)
    if site.expr in _literals_of_overlays(sides):
        raise OutOfReachError(f"the project's `{excerpt(output)}` are those of its overlay")
    return site


def _put_in_a_file(sides: Sides, root: str, path: Path, write: Write, notes: Notes) -> None:
    """Add an output as a new file, in a project whose outputs numtide's blueprint finds."""
    file = file_for(root, path)
    if file is None or sides.project.text(file) is not None or sides.template.text(file):
        raise OutOfReachError(f"blueprint has no file for `{excerpt(dotted(path))}`")
    if sides.project.text(in_toml := f"{file.removesuffix('.nix')}.toml") is not None:
        raise OutOfReachError(f"a new file would hide the project's {excerpt(in_toml)}")
    sides.project.write(file, commented("{ ... }:\n{ }\n", Notes(notes.before)).lstrip())
    sides.relink()
    new = placeholder_in(sides, sides.own_output(path[0], SYSTEM, *path[1:]))
    apply_edit(sides, new, Edit(write))


def placeholder_in(sides: Sides, thunk: Thunk | None) -> Site:
    """Find the empty `{ }` that was just written as this value, for the real one to replace."""
    empty = sides.own.set_at(thunk)
    if empty is None or len(empty) > 0 or not empty.sites:
        raise OutOfReachError("the project's loop cannot be repeated")
    return empty.sites[0]


def put_plain(sides: Sides, path: Path, write: Write, notes: Notes) -> None:
    """Add an output that is not for a system, such as `overlays.default`."""
    own = sides.own
    # Find the innermost literal along the path. `inner` is the rest of the path from there.
    for depth in reversed(range(len(path))):
        holder = own.set_at(own.own_outputs, *path[:depth])
        if holder is not None and holder.sites:
            site, inner = holder.sites[-1], path[depth:]
            break
        if depth and sides.own_output(*path[:depth]):
            raise OutOfReachError(f"the project computes `{excerpt(dotted(path[:depth]))}`")
    else:
        # There is none. Use the `flake` option of flake-parts, or join to all of `outputs`.
        if own.modules and own.modules[0].sites:
            site, inner = _settings_site(sides), ("flake", *path)
        elif own.own_outputs and own.own_outputs.expr:
            site, inner = own.inside(Site(own.own_outputs.expr, own.own_outputs.environment)), path
        else:
            raise OutOfReachError("the project has no outputs")
    apply_edit(sides, site, Edit(binding(inner, write, notes), _JOINED, is_for_a_system=False))


def _settings_site(sides: Sides) -> Site:
    """Find the literal with the top-level settings of the module that `mkFlake` is given."""
    module = sides.own.modules[0]
    # A module has its settings either at its top, or under `config`.
    long_form = sides.own.set_at(module.get("config"))
    return (long_form.sites if long_form and long_form.sites else module.sites)[-1]


def body_of(sides: Sides) -> Site | None:
    """Find the literal with all outputs for one system, as in `perSystem` or `eachSystem`.

    Of several, the one in `flake.nix` is preferred, and then the one that has the shells.
    """
    bodies = [body for body in sides.own.bodies if body.sites]
    bodies.sort(key=lambda body: (body.sites[0].expr.source.path != FLAKE, "devShells" not in body))
    return bodies[0].sites[-1] if bodies else _body_in_the_flakes_own_loop(sides)


def _body_in_the_flakes_own_loop(sides: Sides) -> Site | None:
    """Find `{ packages = ...; }` in a flake that has written its own `eachSystem`."""
    # Take an output for one system, and see whether the literal around it has it by that name.
    for name in sorted(PER_SYSTEM & sides.own_entries().keys()):
        site = site_in_a_file(thunk) if (thunk := sides.own_output(name, SYSTEM)) else None
        root = site.expr.source.root if site else None
        holder = ancestors(root, site.expr)[-1:] if site and root else []
        entry = holder[0].fields.get(name) if holder and type(holder[0]) is SetLit else None
        if site and entry and entry.value is site.expr:
            return Site(holder[0], site.environment)
    return None


def _own_literal(sides: Sides, output: str) -> Site | None:
    """Find the literal to which a new entry of this output can be added.

    With `checks = packages // { ... }`, a new check must not go into the literal of `packages`.
    """
    before = _OUTPUTS[: _OUTPUTS.index(output)] if output in _OUTPUTS else _OUTPUTS
    others = {site.expr for name in before for site in sides.own_entries(name, SYSTEM).sites}
    others |= _literals_of_overlays(sides)
    sites = sides.own_entries(output, SYSTEM).sites
    own = [site for site in sites if site.expr not in others and site.expr.source.path]
    # Of several modules, one that defines a single entry is about that entry, and is a poor place
    # for another. So take the one that has `default`, or else one with several entries.
    if sides.own.modules and len(own) > 1:
        literals = [(site, site.expr.fields) for site in own if type(site.expr) is SetLit]
        with_default = [site for site, fields in literals if "default" in fields]
        own = with_default or [site for site, fields in literals if len(fields) > 1]
    return min(reversed(own), key=_remoteness, default=None)


def _literals_of_overlays(sides: Sides) -> set[Expr]:
    """Find the sets that the project's overlays give. A new entry there would reach its users."""
    linker, packages = sides.own, Thunk(value=default_packages(sides.own))
    overlays = filter(None, (*sides.own_entries("overlays").values(), sides.own_output("overlay")))
    results = (linker.set_at(linker.later(overlay, packages, packages)) for overlay in overlays)
    return {site.expr for result in results if result is not None for site in result.sites}


def _remoteness(site: Site) -> tuple[bool, int]:
    """Rank a site by how far its file is from `flake.nix`."""
    path = site.expr.source.path
    return path != FLAKE, path.count("/")
