"""Gives the project an output that it lacks, beside its relatives and in their style."""

from resolvers.common.patterns import Path, dotted
from resolvers.common.text import excerpt
from resolvers.engine.model import schema
from resolvers.engine.model.schema import Schema
from resolvers.flake.read.loops import Loop, loop_of
from resolvers.libraries.flake_parts import PER_SYSTEM
from resolvers.libraries.flake_utils import OLD_PER_SYSTEM
from resolvers.project.editing.code import Snippet, entry, set_of
from resolvers.project.editing.edit import Edit, Write, make
from resolvers.project.editing.sides import Sides
from resolvers.project.folders import FLAKE
from resolvers.project.linking.values import SYSTEM, Attrs, Entry, OutOfReachError, Site
from resolvers.syntax.comments import NO_NOTES, Notes
from resolvers.syntax.printer.quoting import attribute_name
from resolvers.syntax.tree import SetLit, name_text, strip_parens

# A set that two of these share is the first one's.
_OUTPUTS = ("packages", "devShells", "apps", "checks")
_JOINED: Schema = Schema(opaque=schema.Opaque.JOINS, by_name=lambda _: _JOINED)


def put_for_each_system(sides: Sides, path: Path, write: Write, notes: Notes = NO_NOTES) -> None:
    """Add an output such as `formatter`, or an entry such as `packages.hello`."""
    output, *names = path

    def at(site: Site, *inner: str) -> None:
        edit = Edit(lambda x: set_of([entry(inner, write(x), notes)]), _JOINED, path[: -len(inner)])
        make(sides, site, edit)

    present = sides.own_output(output, SYSTEM)
    if present and (site := _own_literal(sides, output)):
        at(site, *names)
    elif present and not sides.own.modules and present.expr:
        at(sides.own.inside(Site(present.expr, present.environment)), *names)
    elif body := body_of(sides):
        if sides.own.modules and output not in PER_SYSTEM:
            raise OutOfReachError(f"flake-parts has no option for `{excerpt(output)}`")
        at(body, *path)
    elif sides.own_output(output):
        raise OutOfReachError(f"the project computes `{excerpt(output)}`")
    else:
        holder, name, around = sibling_of(sides)
        skeleton = (
            f"{{\n{attribute_name(output)}{name} = {around.format('{ }' if names else 'null')};\n}}"
        )
        make(sides, holder, Edit(lambda _: Snippet(skeleton), _JOINED))
        new = sides.own_output(output, SYSTEM)
        if new is None or new.expr is None:
            raise OutOfReachError("the project's loop cannot be repeated")
        if names:
            at(Site(new.expr, new.environment), *names)
        else:
            make(sides, Site(new.expr, new.environment), Edit(write))


def put_plain(sides: Sides, path: Path, write: Write, notes: Notes) -> None:
    """Add an output that is not for a system, such as `overlays.default`."""
    own = sides.own
    for depth in reversed(range(len(path))):
        holder = own.set_at(own.own_outputs, *path[:depth])
        if holder is not None and holder.sites:
            site, inner = holder.sites[-1], path[depth:]
            break
        if depth and sides.own_output(*path[:depth]):
            raise OutOfReachError(f"the project computes `{excerpt(dotted(path[:depth]))}`")
    else:
        if own.modules and own.modules[0].sites:
            site, inner = settings_site(sides), ("flake", *path)
        elif own.own_outputs and own.own_outputs.expr:
            site, inner = own.inside(Site(own.own_outputs.expr, own.own_outputs.environment)), path
        else:
            raise OutOfReachError("the project has no outputs")
    edit = Edit(lambda x: set_of([entry(inner, write(x), notes)]), _JOINED, is_for_a_system=False)
    make(sides, site, edit)


def settings_site(sides: Sides) -> Site:
    """The literal that has the settings of the flake's own module of flake-parts."""
    module = sides.own.modules[0]
    long_form = sides.own.set_at(module.get("config"))
    return (long_form.sites if long_form and long_form.sites else module.sites)[-1]


def body_of(sides: Sides) -> Site | None:
    """The literal that has all outputs for one system: the one with the shells, if there are several."""
    bodies = [each for each in sides.own.bodies if each.sites]
    bodies.sort(key=lambda x: (x.sites[0].expr.source.path != FLAKE, "devShells" not in x))
    return bodies[0].sites[-1] if bodies else None


def sibling_of(sides: Sides) -> tuple[Site, str, str]:
    """Find an output to copy the style of.

    Return the set that has it, what follows its name, and its value with `{}` for the body.
    """
    for name in ("devShells", "devShell", "packages", *PER_SYSTEM, *OLD_PER_SYSTEM):
        output = sides.own_output(name)
        if type(output) is not Entry or output.holder is None or output.expr is None:
            continue
        if loop := loop_of(strip_parens(output.expr)):
            return output.holder, "", _around_the_body(loop)
        systems = sides.own.set_at(output) or Attrs({})
        only = next(iter(systems.values())) if len(systems) == 1 else None
        if type(only) is Entry and only.written and type(output.expr) is SetLit:
            return output.holder, f".{name_text(only.written.name)}", "{}"
    raise OutOfReachError("the project has no output for each system to go by")


def _around_the_body(loop: Loop) -> str:
    def plain(text: str) -> str:
        return text.replace("{", "{{").replace("}", "}}")

    heads = []
    for function in loop.parameters:
        names = [each.binder.name for each in function.formals or ()] + ["..."] * function.ellipsis
        heads.append(
            function.whole.name if function.formals is None else f"{{ {', '.join(names)} }}"
        )
    words = [plain(each.text) for each in (loop.call.function, *loop.call.arguments)]
    words[loop.callback_at + 1] = f"({plain(': '.join(heads))}: {{}})"
    return " ".join(words)


def _own_literal(sides: Sides, output: str) -> Site | None:
    """The literal in which a new entry of this output is an entry of no more basic one."""

    def sites(name: str) -> list[Site]:
        return (sides.own.set_at(sides.own_output(name, SYSTEM)) or Attrs({})).sites

    before = _OUTPUTS[: _OUTPUTS.index(output)] if output in _OUTPUTS else _OUTPUTS
    others = {each.expr for name in before for each in sites(name)}
    own = [each for each in sites(output) if each.expr not in others and each.expr.source.path]
    return next((x for x in reversed(own) if x.expr.source.path == FLAKE), own[-1] if own else None)
