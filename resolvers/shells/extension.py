"""Adds a shell that we can see to one that we cannot, in a few lines.

    (pkgs.callPackage ./shell.nix { }).overrideAttrs (old: {
      nativeBuildInputs = old.nativeBuildInputs or [ ] ++ [ pkgs.jq ];
    })

The opaque shell is the *base*, and the one in sight is *added*. If the arguments of the added shell
cannot be moved one by one, it stays whole in a `let`, and its attributes are added instead.
"""

from collections.abc import Sequence
from dataclasses import replace

from resolvers.analysis.lookup import callee, names_on, resolved
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.model.run import Run
from resolvers.engine.rules.strings import ends_with_exec
from resolvers.libraries import devenv, devshell
from resolvers.shells.mkshell import CRANES, Builder, builder_of, search_path
from resolvers.shells.modes import VENV, has_script, relies_on_venv
from resolvers.shells.tools import TOOL_LISTS
from resolvers.syntax import build
from resolvers.syntax.strings import is_indented, pieces
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    Joined,
    Name,
    SetLit,
    Str,
    Var,
    last_name,
    strip_scopes,
    unwrap_parens,
)

_INPUT_LISTS = (
    "buildInputs",
    "nativeBuildInputs",
    "propagatedBuildInputs",
    "propagatedNativeBuildInputs",
)
_NOT_VARIABLES = (*_INPUT_LISTS, "checks", "env", "inputsFrom", "packages", "shellHook")
_HAVE_A_COMPILER = ("mkDerivation", "shellFor", "developPackage")
# Libraries whose shells have no `overrideAttrs` are known by these words in a flake's inputs.
_BARE_SHELLS = ("devshell", "naked")


def arguments_of(shell: Expr) -> SetLit | None:
    """The arguments of a `mkShell` or of crane's `devShell`, if all of them are in sight."""
    call = strip_scopes(shell)
    given = strip_scopes(call.arguments[-1]) if type(call) is Apply and builder_of(call) else None
    if type(given) is not SetLit or not all(isinstance(name, str) for name in given.fields):
        return None
    env = given.fields.get("env")
    return given if env is None or type(strip_scopes(env.value)) is SetLit else None


def variables_of(given: SetLit) -> list[Binding]:
    """The arguments that `mkShell` only passes on, with those under `env`."""
    env = strip_scopes(given.fields["env"].value) if "env" in given.fields else None
    own = [each for each in given.fields.values() if each.name not in _NOT_VARIABLES]
    return [*own, *(env.fields.values() if type(env) is SetLit else ())]


def is_simple(call: Apply, given: SetLit) -> bool:
    """Whether each argument can be moved on its own."""
    env = given.fields.get("env")
    return (
        not _takes_from_others(call, given)
        and not any(each.binder and each.binder.uses for each in given.fields.values())
        and (env is None or (type(env.value) is SetLit and not env.value.scope))
    )


def _takes_from_others(call: Apply, given: SetLit) -> bool:
    return builder_of(call) in CRANES or "inputsFrom" in given.fields


def extended(base: Expr, added: Expr, base_wins: bool, run: Run) -> Expr:
    """Build one shell with all that both have. `base_wins` says whose variable holds."""
    call = resolved(added)
    given = arguments_of(call)
    if type(call) is not Apply or given is None:
        raise TypeError("only a shell in sight can be added")
    extension = _Extension(unwrap_parens(base), call, given, base_wins, run)
    # The owner's shell stays as the owner wrote it.
    if is_simple(call, given) and not call.source.is_kept and type(added) is not Var:
        return build.inside_scopes(added, lambda _: extension.by_arguments())
    return extension.by_attributes(unwrap_parens(added))


class _Name:
    """A value, which gets a `let` binding if it is needed more than once and is no variable."""

    def __init__(self, name: str, value: Expr) -> None:
        self.value = value
        self._binding = build.let_binding(name, value)
        self._is_used = False

    def use(self, *path: Name, default: Expr | None = None) -> Expr:
        self._is_used = type(self.value) is not Var
        use = build.use(self._binding) if self._is_used else build.without_comments(self.value)
        return build.select(use, *path, default=default) if path else use

    @property
    def bindings(self) -> list[Binding]:
        return [self._binding] if self._is_used else []


class _Extension:
    """Writes the `overrideAttrs` that adds one shell to the base."""

    def __init__(self, base: Expr, call: Apply, given: SetLit, base_wins: bool, run: Run) -> None:
        self._base, self._call, self._given = _Name("base", base), call, given
        self._base_wins, self._run = base_wins, run
        self._old = build.parameter("old", call)

    def by_arguments(self) -> Expr:
        """Add each argument of the shell to the base, in place of calling `mkShell`."""
        given, changes = self._given, []
        for name, own in self._lists().items():
            value = self._list(name, build.chain("++", [unwrap_parens(x.value) for x in own]))
            changes.append(Binding(name, value, own[0].start, own[0].notes))
        if has_script(given):
            script = given.fields["shellHook"]
            changes.append(
                Binding("shellHook", self._script(script.value), script.start, script.notes)
            )
        changes += self._venv() + self._variables(variables_of(given))
        literal = replace(build.set_of(given, changes), dangling=given.dangling)
        head = map(build.without_comments, (self._call.function, *self._call.arguments[:-1]))
        rebuild = build.call(*head, self._base.value)
        return self._overridden(
            build.inside_scopes(self._call.arguments[-1], lambda _: literal), rebuild
        )

    def by_attributes(self, shell: Expr) -> Expr:
        """Bind the shell in a `let`, and add the attributes of its derivation to the base."""
        given, added = self._given, _Name("added", shell)

        def taken(name: Name) -> Binding:
            return Binding(name, added.use(name), given.start, inherits=True)

        takes_from_others = _takes_from_others(self._call, given)
        lists = () if takes_from_others else self._lists()
        changes = [build.field(name, self._list(name, added.use(name))) for name in lists]
        if venv := self._venv():
            changes += venv
        elif takes_from_others or has_script(given):
            changes.append(build.field("shellHook", self._script(added.use("shellHook"))))
        changes += self._variables([taken(each.name) for each in variables_of(given)])
        operands: list[Expr] = [build.set_of(given, changes)]
        if takes_from_others:
            name, own = build.parameter("name", given), build.parameter("own", given)
            joined = self._list(build.splice(name), build.reference(own))
            map_attrs = build.select(build.word(given, "builtins"), "mapAttrs")
            function = build.function(name, build.function(own, joined))
            operands.insert(
                0, build.call(map_attrs, function, build.set_of(given, map(taken, _INPUT_LISTS)))
            )
        rebuild = build.call(added.use("stdenv", "mkDerivation"), self._base.value)
        result = self._overridden(build.chain("//", operands), rebuild)
        return build.with_let_bindings(result, added.bindings, last=True)

    def _lists(self) -> dict[str, list[Binding]]:
        """The arguments that fill each of the derivation's lists."""
        fields = self._given.fields
        names = {x: TOOL_LISTS[:2] if x == "nativeBuildInputs" else (x,) for x in _INPUT_LISTS}
        found = {name: [fields[x] for x in own if x in fields] for name, own in names.items()}
        return {name: own for name, own in found.items() if own}

    def _overridden(self, changes: Expr, rebuild: Apply) -> Expr:
        """Write `base.overrideAttrs (old: changes)`.

        `rebuild` is a call that makes a shell on the stdenv of the added one.
        """
        core, base = resolved(self._base.value), self._base
        library = type(core) is Apply and (
            devenv.MK_SHELL.identify(core) or devshell.MK_SHELL.identify(core)
        )
        target = self._on_a_stdenv(core, rebuild)
        if target is None:
            target = base.use() if library or base.bindings else base.value
        function = build.function(self._old, changes)
        shell: Expr = build.call(
            build.select(target, "overrideAttrs"), function, like=build.set_of(changes, ())
        )
        if library:  # `overrideAttrs` drops what the library adds, such as `config`
            shell = build.chain("//", [base.use(), shell])
        return build.with_let_bindings(shell, base.bindings)

    def _on_a_stdenv(self, core: Expr, rebuild: Apply) -> Expr | None:
        """The base, on the stdenv that the added shell needs. None if it will do as it is."""
        builder, base = builder_of(self._call), self._base

        def rebuilt() -> Expr:
            return replace(rebuild, arguments=[*rebuild.arguments[:-1], base.use("drvAttrs")])

        if builder is Builder.CHOSEN_STDENV or (
            type(core) is Apply and devshell.MK_SHELL.identify(core)
        ):
            return rebuilt()
        may_be_bare = any(word in each.text for each in self._run.sources for word in _BARE_SHELLS)
        if _has_a_compiler(core) or (builder is Builder.NO_COMPILER and not may_be_bare):
            return None
        has_one = base.use("stdenv", "hasCC", default=build.word(core, "false"))
        return build.conditional(has_one, base.use(), rebuilt())

    def _in_order(self, of_base: Expr, own: Expr) -> list[Expr]:
        """Put a value of the base and one of the added shell into the order of their layers."""
        is_lower = self._base.value.source.rank <= self._call.source.rank
        return [of_base, own] if is_lower else [own, of_base]

    def _of_old(self, name: Name, default: Expr) -> Expr:
        return build.select(build.reference(self._old), name, default=default)

    def _list(self, name: Name, own: Expr) -> Expr:
        sides = self._in_order(self._of_old(name, build.list_of(own, ())), own)
        return build.chain("++", [x for each in sides for x in chain_operands(each, "++")])

    def _venv(self) -> list[Binding]:
        if not relies_on_venv(self._given):
            return []
        return [build.field("shellHook", self._script(build.string(self._given, VENV)))]

    def _script(self, script: Expr) -> Expr:
        old = self._of_old("shellHook", build.string(script, ""))
        written = self._given.fields.get("shellHook")
        is_last = written is not None and ends_with_exec(written.value)
        first, second = map(_pieces, [old, script] if is_last else self._in_order(old, script))
        parts = [*first[:-1], str(first[-1]).rstrip("\n") + "\n" + str(second[0]), *second[1:]]
        parts[-1] = str(parts[-1]).rstrip("\n") + "\n"
        core = unwrap_parens(script)
        is_block = type(core) is Str and is_indented(core)
        if not is_block:
            parts[-1] = str(parts[-1]).rstrip("\n")
        return Joined(script.source, script.start, script.start, parts, is_block)

    def _variables(self, variables: Sequence[Binding]) -> list[Binding]:
        written = {each.name: each.value for each in variables_of(self._given)}
        changes = [self._variable(each, written[each.name]) for each in variables]
        if names := [str(each.name) for each in variables if str(each.name).isupper()]:
            # `mkDerivation` rejects a name that is both in `env` and beside it.
            near = self._given
            env = self._of_old("env", build.set_of(near, ()))
            listed = build.list_of(near, [build.string(near, each) for each in names])
            changes.append(
                build.field("env", build.call(build.word(near, "removeAttrs"), env, listed))
            )
        return changes

    def _variable(self, entry: Binding, written: Expr) -> Binding:
        name, own = str(entry.name), entry.value
        if search_path(name):
            theirs = self._base.use("drvAttrs", name, default=build.string(own, ""))
            own = _joined_path([theirs, own] if self._base_wins else [own, theirs], self._run)
        elif shape_of(written) is Shape.LIST and not name.isupper():
            own = self._list(name, own)
        elif name in ("passthru", "meta"):
            own = build.chain("//", [self._of_old(name, build.set_of(own, ())), own])
        elif self._base_wins and name.isupper():
            own = self._base.use("drvAttrs", name, default=own)
        return replace(
            entry, value=own, inherits=entry.inherits and own is entry.value, binder=None
        )


def _has_a_compiler(shell: Expr) -> bool:
    if type(shell) is Apply:
        return callee(shell) in _HAVE_A_COMPILER or bool(devenv.MK_SHELL.identify(shell))
    return names_on(shell)[:1] == ["config"] and last_name(shell) == "devShell"


def _pieces(script: Expr) -> list[str | Expr]:
    core = unwrap_parens(script)
    return pieces(core) if isinstance(core, Str | Joined) else ["", core, ""]


def _joined_path(sides: list[Expr], run: Run) -> Expr:
    """Join by colons those that are not empty. An empty item would mean the working folder."""
    near = sides[0]
    builtins = build.word(near, "builtins")
    texts = build.call(
        build.word(near, "map"), build.word(near, "toString"), build.list_of(near, sides)
    )
    present = build.call(build.select(builtins, "filter"), run.snippet('x: x != ""'), texts)
    return build.call(build.select(builtins, "concatStringsSep"), build.string(near, ":"), present)
