"""The table of a flake's outputs."""

from dataclasses import replace

from resolvers.meaning.lookup import callee
from resolvers.mergers.common import FIELDS, OPTIONS, PLAIN, UNION
from resolvers.mergers.flake.mixing import Mixer
from resolvers.mergers.flake.registries import IMPORT_FILE, IMPORT_INPUT
from resolvers.mergers.flake.sharing import share_helpers, share_outputs
from resolvers.mergers.flake.systems import each_system_call, over_registries_call, per_system_call
from resolvers.mergers.fmt import EVAL_MODULE
from resolvers.mergers.pre_commit import RUN
from resolvers.mergers.shells import MK_SHELL, PACKAGE_LISTS
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.schema import Call, Computed, Dialect, Operand, Reader, Schema
from resolvers.syntax.tree import Style

_CALLS = (
    MK_SHELL,
    IMPORT_FILE,
    IMPORT_INPUT,
    *(replace(call, absorbs_sets=False) for call in (RUN, EVAL_MODULE)),
)
_VALUE = Schema(calls=_CALLS)
_FLAKE = Dialect(Reader.NIX, FIELDS, _VALUE, share_helpers)
# Modules of flake-parts, such as devenv's, take a shell's fields as options.
_IN_PARTS = Dialect(Reader.OPTIONS, FIELDS | PACKAGE_LISTS, _VALUE, share_helpers)


def _refuse_hidden_default(rows: list[list[Operand]], place: Place) -> None:
    """A computed set of shells all but surely has a `default`, and `//` would keep only one."""
    claims: dict[object, list[Definition]] = {}
    for each in (operand for row in rows for operand in row):
        if not each.literal or "default" in each.literal.fields:
            claims.setdefault(each.key, []).append(each.definition)
    sides = sorted((each for same in claims.values() for each in same), key=lambda x: x.rank)
    layers = {each.rank for each in sides}
    if len(layers) > 1 and not any(layers == {x.rank for x in same} for same in claims.values()):
        place.conflict(
            sides,
            "has shells that cannot be looked into, so one `default` would hide another.",
            "Build the shells the same way in each layer.",
        )


# What each output holds for one system.
_COLLECTION = Schema(computed=Computed.JOINS, calls=(IMPORT_FILE,), others=_VALUE)
_FOR_ONE_SYSTEM = {
    **dict.fromkeys(("apps", "bundlers", "checks", "legacyPackages", "packages"), _COLLECTION),
    **dict.fromkeys(("defaultApp", "defaultPackage", "devShell", "formatter"), _VALUE),
    "devShells": replace(_COLLECTION, arrange=_refuse_hidden_default),
}

_OVERLAY = Schema(body=Schema(computed=Computed.JOINS, others=Schema()), dialect=PLAIN)
_MODULE = Schema(dialect=OPTIONS)
_OUTPUTS = {
    "overlay": _OVERLAY,
    "overlays": Schema(computed=Computed.JOINS, others=_OVERLAY),
    **dict.fromkeys(
        ("templates", "nixosConfigurations", "darwinConfigurations", "homeConfigurations"),
        Schema(computed=Computed.JOINS),
    ),
    **{
        name: Schema(
            computed=Computed.CONFLICTS,
            others=schema,
            calls=(
                *_CALLS,
                over_registries_call(schema),
                per_system_call(schema, is_expected=True),
            ),
        )
        for name, schema in _FOR_ONE_SYSTEM.items()
    },
}
_MODULES = Schema(computed=Computed.JOINS, others=_MODULE)
_OTHER_OUTPUT = Schema(calls=(*_CALLS, per_system_call(_VALUE, is_expected=False)))


def _other_output(name: str) -> Schema:
    if name.endswith(("Modules", "modules")):
        return _MODULES
    return _MODULE if name.endswith("Module") else _OTHER_OUTPUT


_STYLE = Style(braces=True)
_PER_SYSTEM = Schema(
    computed=Computed.JOINS, fields=_FOR_ONE_SYSTEM, share=share_outputs, style=_STYLE
)
_PLAIN_OUTPUTS = Schema(computed=Computed.JOINS, fields=_OUTPUTS, by_name=_other_output)
_PARTS_MODULE = Schema(
    computed=Computed.JOINS,
    leading=("imports", "systems"),
    fields={
        "systems": UNION,
        "perSystem": Schema(body=_PER_SYSTEM, transparent=True),
        "flake": replace(_PLAIN_OUTPUTS, transparent=True),
    },
)
_EACH_SYSTEM = each_system_call(_PER_SYSTEM)
_MK_FLAKE = Call(
    lambda call: (len(call.arguments) == 2 and callee(call) == "mkFlake") or None,
    (Schema(body=_PARTS_MODULE, dialect=_IN_PARTS),),
    leads=True,  # it gives every standard output, even an empty one, which must not hide another
)

OUTPUTS = Schema(
    dialect=_FLAKE,
    body=replace(
        _PLAIN_OUTPUTS,
        calls=(_EACH_SYSTEM, _MK_FLAKE),
        share=share_outputs,
        arrange=Mixer(_EACH_SYSTEM, _MK_FLAKE),
    ),
)
