"""nix/fmt.nix: the settings that treefmt-nix's `evalModule` is given."""

from resolvers.libraries.fields import COLLECTION, OPTIONS
from resolvers.libraries.module_system import module_of
from resolvers.mergers.common import MAIN_STYLE
from resolvers.mergers.configured import configuring_call, file_around
from resolvers.model.schema import Merger, Opaque, Schema
from resolvers.syntax.tree import Style

_SETTINGS = Schema(
    main=True,
    opaque=Opaque.JOINS,
    style=MAIN_STYLE,
    fields={
        "programs": Schema(opaque=Opaque.JOINS, style=Style(braces=True), others=COLLECTION),
        "settings": Schema(opaque=Opaque.JOINS, fields={"formatter": COLLECTION}),
    },
)
EVAL_MODULE = configuring_call("evalModule", 2, module_of(_SETTINGS, OPTIONS))

MERGER = Merger("fmt", file_around(EVAL_MODULE))
