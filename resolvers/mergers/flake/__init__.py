"""flake.nix: the file as a whole. Its inputs and outputs are in the modules beside this one."""

import json
from dataclasses import replace

from resolvers.libraries.fields import PLAIN
from resolvers.meaning.usage import names_used
from resolvers.merge.joiners import with_joiners
from resolvers.merge.rules.composed import are_equal
from resolvers.merge.rules.functions import accepting
from resolvers.mergers.common import MAIN_STYLE
from resolvers.mergers.flake.inputs import INPUTS, check_follows
from resolvers.mergers.flake.outputs import OUTPUTS
from resolvers.model.definition import Definition
from resolvers.model.place import Place
from resolvers.model.run import Run
from resolvers.model.schema import Computed, Merger, Schema
from resolvers.rules import Rule
from resolvers.syntax import build
from resolvers.syntax.scope import is_identifier
from resolvers.syntax.strings import literal_value
from resolvers.syntax.tree import Expr, Lambda, Role, SetLit, led, opened, unwrapped


def _finish(flake: Expr, place: Place) -> Expr:
    if type(flake) is not SetLit:
        return flake
    entry, declared = flake.fields.get("outputs"), flake.fields.get("inputs")
    inputs = declared.value.fields if declared and type(declared.value) is SetLit else {}
    check_follows(inputs, place)
    if entry is None or type(outputs := unwrapped(entry.value)) is not Lambda:
        return flake
    outputs = replace(outputs, body=with_joiners(outputs.body, place.run))
    finished = _accepting_inputs(outputs, ["self", *inputs], place.run)
    value = build.inside_wrappers(entry.value, lambda old: led(finished, old.lead))
    return replace(flake, fields=flake.fields | {"outputs": replace(entry, value=value)})


def _accepting_inputs(outputs: Lambda, inputs: list[object], run: Run) -> Expr:
    """Nix passes `outputs` every input, and fails if the function does not take one."""
    own = run.needed.get("self")
    binders = [own] if own and own in names_used(outputs.body) else []
    if outputs.formals is not None and not outputs.ellipsis:
        names = [name for name in inputs if isinstance(name, str) and is_identifier(name)]
        outputs = replace(outputs, ellipsis=len(names) < len(inputs))
        binders += [build.parameter(name, outputs, Role.ARGUMENT) for name in names]
    return accepting(outputs, binders) if binders else outputs


def _as_lists(definitions: list[Definition], place: Place) -> None:
    """Nix takes a list here, or a string of words."""
    if not are_equal(definitions, place):
        for each in definitions:
            if (text := literal_value(opened(each.value))) is not None:
                words = " ".join(
                    json.dumps(x, ensure_ascii=False).replace("$", "\\$") for x in text.split()
                )
                each.value = place.run.snippet(f"[ {words} ]", each.value.source)


_WORDS = Schema(Rule.SET, prepare=_as_lists)


def _setting(name: str) -> Schema | None:
    return (
        _WORDS
        if name.startswith("extra-") or name.endswith(("substituters", "public-keys"))
        else None
    )


_FLAKE = Schema(
    main=True,
    computed=Computed.CONFLICTS,
    dialect=PLAIN,
    style=MAIN_STYLE,
    leading=("description", "nixConfig", "inputs", "outputs"),
    fields={
        "nixConfig": Schema(by_name=_setting),
        "inputs": INPUTS,
        "outputs": OUTPUTS,
    },
)

MERGER = Merger(
    "flake",
    _FLAKE,
    lambda root, place: build.inside_wrappers(root, lambda flake: _finish(flake, place)),
)
