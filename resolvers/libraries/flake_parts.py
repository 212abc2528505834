"""flake-parts: what `mkFlake` takes, and what its common modules add."""

from resolvers.analysis.lookup import reached, resolved
from resolvers.engine.model.schema import Schema
from resolvers.libraries import devenv, devshell, git_hooks
from resolvers.libraries.treefmt import TREEFMT
from resolvers.nixpkgs.fields import IN_ORDER, OPTIONS
from resolvers.nixpkgs.modules import module_of
from resolvers.nixpkgs.package_sets import PACKAGE_SET
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, SetLit, last_name

PER_SYSTEM = frozenset({"apps", "checks", "devShells", "formatter", "legacyPackages", "packages"})
# `perSystem` rejects anything but a package in these.
HOLDS_PACKAGES = ("checks", "devShells", "packages")
# `mkFlake` gives these even when they are empty.
ALWAYS_GIVEN = PER_SYSTEM | {"nixosConfigurations", "nixosModules", "overlays"}

# The options of modules that make a shell for each name under them.
MODULE_SHELLS = (("devenv", "shells"), ("devshells",))
# For some options of modules, the outputs that get an entry for each name under the option.
MODULE_ENTRIES = {
    **dict.fromkeys(MODULE_SHELLS, ("devShells",)),
    ("process-compose",): ("checks", "packages"),
}
# Of any other option of `perSystem`, we cannot tell which outputs it defines.
KNOWN_OPTIONS = PER_SYSTEM | {"_module", "pre-commit", "treefmt"} | {x[0] for x in MODULE_ENTRIES}

PER_SYSTEM_OPTIONS = {
    "_module": Schema(
        fields={"args": Schema(fields={"pkgs": PACKAGE_SET}, others=Schema(warns_of_loss=True))}
    ),
    "devenv": Schema(fields={"shells": Schema(others=devenv.SHELL), "modules": IN_ORDER}),
    "devshells": Schema(others=devshell.SHELL),
    "pre-commit": Schema(fields={"settings": module_of(git_hooks.SETTINGS, OPTIONS)}),
    "treefmt": TREEFMT.settings,
}


def is_mk_flake(call: Apply) -> bool | None:
    return (len(call.arguments) == 2 and last_name(reached(call)[0]) == "mkFlake") or None


def shell_extension(lib: Expr, shell: Binding, shells: Binder | None = None) -> Binding:
    """Build the entry of `perSystem` that adds a shell to those that other modules define.

    An option may be declared again to give it an `apply`, which sees the option's final value:

        imports = [ { options.devShells = lib.mkOption { apply = shells: shells // { ... }; }; } ];
    """
    shells = shells or build.parameter("shells", shell.value)
    own = build.reference(shells)
    return _applying(lib, shells, build.chain("//", [own, build.set_of(shell.value, [shell])]))


def own_default_shell(lib: Expr, fallback: Expr | None, near: Expr) -> Binding:
    """Build an extension that names the modules' default shell, for the other layers' to join."""
    shells = build.parameter("shells", near)
    default = build.select(build.reference(shells), "default", default=fallback)
    return shell_extension(lib, build.field("default", default), shells)


def shells_joined_with(lib: Expr, join: Expr, others: Expr) -> Binding:
    """Build an extension that joins a set of shells whose names are opaque."""
    shells = build.parameter("shells", others)
    both = build.list_of(others, [build.reference(shells), others])
    function, arguments = (join.function, join.arguments) if type(join) is Apply else (join, ())
    return _applying(lib, shells, build.call(function, *arguments, both, like=both))


def _applying(lib: Expr, shells: Binder, result: Expr) -> Binding:
    declared = build.set_of(result, [build.field("apply", build.function(shells, result))])
    option = build.call(build.select(lib, "mkOption"), declared, like=declared)
    module = build.set_of(result, [build.nested(("options", "devShells"), option)])
    return build.field("imports", build.list_of(result, [module]))


def extends_shells(module: Expr) -> bool | None:
    """Whether an item of `imports` is such an extension."""
    core = resolved(module)
    options = core.fields.get("options") if type(core) is SetLit and len(core.fields) == 1 else None
    declared = resolved(options.value) if options else None
    return (type(declared) is SetLit and list(declared.fields) == ["devShells"]) or None
