"""Builds and recognises an *extension*: a flake-parts module that adds to other modules' shells.

A layer with `imports = [ ./shell.nix ];` may define `devShells.default` in that file, and
flake-parts rejects a second definition. But an option may be declared again to give it an `apply`,
a function that gets the option's final value and returns a new one. So another layer's shell is
written as this entry of `perSystem`:

    imports = [
      { options.devShells = lib.mkOption { apply = shells: shells // { default = SHELL; }; }; }
    ];

To join SHELL with the imported shell, and not replace it, the caller also builds an extension that
has `default = shells.default;`. The two extensions are later merged into one, which joins their two
values of `default` like any two layers' shells.

Below, `lib` is the Nix expression that names nixpkgs' library. A `Binding` is one `name = value;`,
and a `Binder` is a function's parameter. The `build` functions make syntax nodes. Many take an
existing node, such as `near` or `like`, only to give the new one a layer and a position.
"""

from resolvers.analysis.entries import entries_of
from resolvers.syntax import build
from resolvers.syntax.tree import Apply, Binder, Binding, Expr


def shell_extension(lib: Expr, shell: Binding, shells: Binder | None = None) -> Binding:
    """Build an extension with `apply = shells: shells // { NAME = VALUE; }`.

    `shell` is the binding `NAME = VALUE;`. Pass the parameter `shells` if VALUE already refers to
    it. Otherwise a new one is made.
    """
    shells = shells or build.parameter("shells", shell.value)
    given = build.reference(shells)
    return _with_apply(lib, shells, build.chain("//", [given, build.set_of(shell.value, [shell])]))


def modules_shell(name: str, lib: Expr, fallback: Expr | None, near: Expr) -> Binding:
    """Build an extension with `NAME = shells.NAME or FALLBACK;`, the imported shell of that name.

    The other layers' shells of that name are later joined with it. `fallback` is the shell to use
    if no module defines one, and None leaves the `or` out.
    """
    shells = build.parameter("shells", near)
    imported_shell = build.select(build.reference(shells), name, default=fallback)
    return shell_extension(lib, build.field(name, imported_shell), shells)


def shells_joined_with(lib: Expr, join: Expr, others: Expr) -> Binding:
    """Build an extension with `apply = shells: JOIN [ shells OTHERS ]`.

    This is for a set `others` whose shells we cannot name, such as `import ./shells.nix`. `join` is
    the Nix function that joins sets of shells, such as `mergeEach mergeShells`.
    """
    shells = build.parameter("shells", others)
    both = build.list_of(others, [build.reference(shells), others])
    # If `join` is a call already, the list becomes its last argument, which saves parentheses.
    function, arguments = (join.function, join.arguments) if type(join) is Apply else (join, ())
    return _with_apply(lib, shells, build.call(function, *arguments, both, like=both))


def _with_apply(lib: Expr, shells: Binder, result: Expr) -> Binding:
    """Build `imports = [ { options.devShells = lib.mkOption { apply = SHELLS: RESULT; }; } ];`."""
    declared = build.set_of(result, [build.field("apply", build.function(shells, result))])
    option = build.call(build.select(lib, "mkOption"), declared, like=declared)
    module = build.set_of(result, [build.nested(("options", "devShells"), option)])
    return build.field("imports", build.list_of(result, [module]))


def extends_shells(module: Expr) -> bool | None:
    """Return True if an item of `imports` has `options.devShells` and nothing else.

    Otherwise return None, and not False. The answer is also used as a key: two layers' items merge
    if their keys are equal, and None means that an item merges with no other.
    """
    own = entries_of(module)
    declared = own.has_only("options") and entries_of(own.bindings[-1].value).has_only("devShells")
    return declared or None
