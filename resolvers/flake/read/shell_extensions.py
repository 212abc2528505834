"""Writes the module of flake-parts that adds to the shells of other modules."""

from resolvers.analysis.lookup import resolved
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binder, Binding, Expr, SetLit


def shell_extension(lib: Expr, shell: Binding, shells: Binder | None = None) -> Binding:
    """Build the entry of `perSystem` that adds a shell to those that other modules define.

    An option may be declared again to give it an `apply`, which sees the option's final value:

        imports = [ { options.devShells = lib.mkOption { apply = shells: shells // { ... }; }; } ];
    """
    shells = shells or build.parameter("shells", shell.value)
    own = build.reference(shells)
    return _applying(lib, shells, build.chain("//", [own, build.set_of(shell.value, [shell])]))


def modules_shell(name: str, lib: Expr, fallback: Expr | None, near: Expr) -> Binding:
    """Build an extension that names one of the modules' shells, for the other layers' to join."""
    shells = build.parameter("shells", near)
    theirs = build.select(build.reference(shells), name, default=fallback)
    return shell_extension(lib, build.field(name, theirs), shells)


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
