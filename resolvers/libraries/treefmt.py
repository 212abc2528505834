"""treefmt-nix: `evalModule pkgs MODULE`, its shortcuts, and its module of flake-parts."""

from resolvers.engine.model.schema import Opaque, Schema
from resolvers.libraries.tool import Tool
from resolvers.nixpkgs.fields import COLLECTION, MAIN_STYLE, OPTIONS
from resolvers.nixpkgs.modules import module_of
from resolvers.syntax import build
from resolvers.syntax.tree import Str, Style

_SETTINGS = Schema(
    main=True,
    opaque=Opaque.JOINS,
    style=MAIN_STYLE,
    fields={
        "programs": Schema(opaque=Opaque.JOINS, style=Style(braces=True), others=COLLECTION),
        "settings": Schema(opaque=Opaque.JOINS, fields={"formatter": COLLECTION}),
    },
)

TREEFMT = Tool(
    title="treefmt",
    gives="formatter",
    words=("treefmt",),
    file="nix/fmt.nix",
    binding_name="treefmtEval",
    settings=module_of(_SETTINGS, OPTIONS),
    arity=2,
    functions={
        "evalModule": (),
        "mkWrapper": ("config", "build", "wrapper"),
        "mkConfigFile": ("config", "build", "configFile"),
    },
    is_function=lambda call: type(call.arguments[-1]) is not Str,
    single={"projectRootFile": "flake.nix"},
    option=("treefmt",),
    check="treefmt",
    check_from=lambda config: build.call(
        build.select(config, "treefmt", "build", "check"),
        build.select(config, "treefmt", "projectRoot"),
    ),
    exposed={},
    result=None,
)
