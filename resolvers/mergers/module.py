"""NixOS, home-manager and devenv modules."""

from resolvers.merge import synthetic
from resolvers.merge.definition import Definition
from resolvers.merge.functions import sorted_arguments
from resolvers.merge.identity import link
from resolvers.merge.lookup import look
from resolvers.merge.place import Place, Run
from resolvers.merge.properties import is_property
from resolvers.merge.schema import Computed, Dialect, Merger, Reader, Schema
from resolvers.merge.values import merge_by_shape
from resolvers.merge.wrappers import in_wrappers
from resolvers.mergers.common import MAIN_STYLE
from resolvers.printer.nodes import Argument, Function, Node, Scoped
from resolvers.rules import Rule
from resolvers.syntax.scope import Binder, Role
from resolvers.syntax.tree import SetLit

_MUST_AGREE = Schema(computed=Computed.CONFLICTS)
_DECLARATIONS = Schema(
    computed=Computed.CONFLICTS, dialect=Dialect(Reader.OPTIONS, {}, _MUST_AGREE)
)
_LISTED = Schema(Rule.UNIQUE, dialect=Dialect())
_NOT_CONFIG = {
    **dict.fromkeys(("imports", "disabledModules"), _LISTED),
    **dict.fromkeys(("_class", "_file", "key", "freeformType", "options"), _DECLARATIONS),
}


def _merge_modules(definitions: list[Definition], place: Place) -> Node:
    return in_wrappers(definitions, place, _merge_in_one_form)


def _merge_in_one_form(definitions: list[Definition], place: Place) -> Node:
    """If any layer writes `config = { ... }`, or has to, all are brought into that form."""
    if any(_has(x, "config") or _has(x, "options") or is_property(x.value) for x in definitions):
        for each in definitions:
            if not _has(each, "config"):
                _lengthen(each)
    return merge_by_shape(definitions, place)


def _has(definition: Definition, name: str) -> bool:
    module = look(definition.value)
    return type(module) is SetLit and name in module.fields


def _lengthen(definition: Definition) -> None:
    module = definition.value if is_property(definition.value) else look(definition.value)
    if is_property(module):
        definition.value = synthetic.set_of(module, [synthetic.field("config", module)])
    elif type(module) is SetLit and not module.fields.keys() <= _NOT_CONFIG.keys():
        outside = [b for b in module.fields.values() if b.name in _NOT_CONFIG]
        inside = [b for b in module.fields.values() if b.name not in _NOT_CONFIG]
        config = synthetic.set_of(module, inside, module.scope)
        config.tail = module.tail
        definition.value = synthetic.set_of(module, [*outside, synthetic.field("config", config)])
        definition.value.lead = module.lead


def _take_lib(root: Node, run: Run) -> Node:
    """`lib.mkMerge` needs the module to have the argument `lib`."""
    if run.lib is None:
        return root
    function = root
    while isinstance(function, Scoped) and not isinstance(function, Function):
        function = function.body
    if not isinstance(function, Function):
        whole = Binder("", Role.PARAMETER, run.lib.source, 0, run.lib.scope)
        root = function = Function(root, whole)
    arguments = function.arguments or []
    own = [each.binder for each in arguments if each.binder.name == "lib"]
    link([run.lib, *own])
    function.ellipsis |= function.arguments is None
    function.arguments = sorted_arguments(arguments if own else [*arguments, Argument(run.lib)])
    return root


_MODULE = Schema(
    main=True,
    computed=Computed.CONFLICTS,
    style=MAIN_STYLE,
    leading=("imports", "options", "config"),
    fields={**_NOT_CONFIG, "config": Schema(transparent=True, style=MAIN_STYLE)},
    merge=_merge_modules,
)

MERGER = Merger("module", Schema(body=_MODULE, dialect=Dialect(Reader.MODULES)), _take_lib)
