"""Adds a shell whose arguments are written out to an opaque one, by `overrideAttrs`.

    pkgs.callPackage ./shell.nix { }    and    pkgs.mkShell { packages = [ pkgs.jq ]; }

give

    (pkgs.callPackage ./shell.nix { }).overrideAttrs (old: {
      nativeBuildInputs = old.nativeBuildInputs or [ ] ++ [ pkgs.jq ];
    })

The opaque shell, whose content the text does not show, is the *base*. The other is *added*. If the
arguments of the added shell cannot be moved one by one, it stays whole in a `let`, and the
attributes of its derivation are added instead.

Both shells are read into a `LayerShell`, which has what the text shows of them. Its `builder` tells
which kind of `mkShell` is called, and its `library` is set for a shell of devenv or devshell. The
`build` functions make Nix expressions. Many take an existing expression first, often called `near`,
only to give the new one a position in a file.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from resolvers.analysis.identity import link
from resolvers.analysis.lookup import resolved
from resolvers.analysis.origin import origin_of
from resolvers.analysis.shapes import Shape, shape_of
from resolvers.engine.definitions.operands import chain_operands
from resolvers.engine.definitions.properties import unmarked
from resolvers.engine.model.run import Run
from resolvers.nixpkgs.builders import gives_a_compiler
from resolvers.nixpkgs.fields import WORDS, search_path, variable_named
from resolvers.shells.builders import Builder, head_of
from resolvers.shells.marked_variables import wins_by_a_mark
from resolvers.shells.modes import is_strict, modes_to_switch_off
from resolvers.shells.shell import INPUT_LISTS, LayerShell, is_variable, read_shell
from resolvers.syntax import build
from resolvers.syntax.strings import is_indented, pieces
from resolvers.syntax.tree import (
    Apply,
    Binding,
    Expr,
    If,
    Joined,
    Lambda,
    Name,
    Select,
    Str,
    Var,
    last_name,
    unwrap_parens,
)

_VENV_OR_SCRIPT = (
    'old: if old ? venvDir && old.shellHook or "" == "" then "venvShellHook" '
    'else old.shellHook or ""'
)


def extended(base: Expr, added: Expr, base_wins: bool, run: Run) -> Expr:
    """Build one shell with all that both have. If both set a variable, `base_wins` decides."""
    shell = read_shell(added)
    extension = _Extension(unwrap_parens(base), shell, base_wins, run)
    # A shell in the layer whose text is being edited stays as it is written.
    stays = resolved(added).source.policy.keeps_text or type(added) is Var
    if shell.is_movable and not stays:
        return build.inside_scopes(added, lambda _: extension.by_arguments())
    # An existing project's tools have to stay first on `PATH`, which `inputsFrom` would change.
    if shell.takes_from_others and not (stays or base.source.policy.is_project):
        return build.inside_scopes(added, extension.by_inputs_from)
    return extension.by_attributes(unwrap_parens(added))


class _Name:
    """A value that can be referred to several times. Unless it is a variable, it gets a `let`."""

    def __init__(self, name: str, value: Expr) -> None:
        self.value = value
        self._binding = build.let_binding(name, value)
        self._is_used = False

    def use(self, *path: Name, default: Expr | None = None) -> Expr:
        """Build a reference to the value, or to the attribute at `path` in it."""
        self._is_used = type(self.value) is not Var
        use = build.use(self._binding) if self._is_used else build.without_comments(self.value)
        return build.select(use, *path, default=default) if path else use

    def inherited(self, name: Name) -> Binding:
        """Build `inherit (VALUE) NAME;`."""
        return Binding(name, self.use(name), self.value.start, inherits=True)

    @property
    def bindings(self) -> list[Binding]:
        """The `let` binding that the references made so far need, if any."""
        return [self._binding] if self._is_used else []


class _Extension:
    """Writes the `overrideAttrs` that adds one shell to the base."""

    def __init__(self, base: Expr, added: LayerShell, base_wins: bool, run: Run) -> None:
        if added.call is None or (given := added.arguments) is None:
            raise TypeError("only a shell in sight can be added")
        self._base, self._base_shell = _Name("base", base), read_shell(base)
        # `_call` is the added shell's call of `mkShell`, and `_given` is its set of arguments.
        self._added, self._call, self._given = added, added.call, given
        self._base_wins, self._run = base_wins, run
        # The `old` of `overrideAttrs (old: ...)`, which has the attributes of the base.
        self._old = build.parameter("old", added.call)

    def by_arguments(self) -> Expr:
        """Add each argument of the shell to the base, in place of calling `mkShell`."""
        given, changes = self._given, []
        for name, own in self._lists().items():
            tools = build.chain("++", [unwrap_parens(binding.value) for binding in own])
            changes.append(Binding(name, self._list(name, tools), own[0].start, own[0].notes))
        for hook in self._added.scripts:
            changes.append(Binding("shellHook", self._script(hook.value), hook.start, hook.notes))
        changes += self._implied_script() + self._variables(self._added.variables)
        literal = replace(build.set_of(given, changes), dangling=given.dangling)
        scoped = build.inside_scopes(self._call.arguments[-1], lambda _: literal)
        return self._overridden(scoped, head_of(self._call))

    def by_inputs_from(self, call: Expr) -> Expr:
        """Have `mkShell` join the two shells' tools and scripts, and put those in the base's place.

            base.overrideAttrs (old: {
              inherit (mkShell { inputsFrom = [ added base ]; }) buildInputs shellHook;
            })

        `inputsFrom` runs the last shell's script first, and puts the first shell's tools first.
        """
        given, added = self._given, _Name("added", call)
        shells = build.list_of(
            given, reversed(self._in_running_order(self._base.use(), added.use()))
        )
        both = build.call(
            *head_of(self._call), build.set_of(given, [build.field("inputsFrom", shells)])
        )
        script = self._implied_script()
        if not script and self._may_hide_a_venv():
            script = [build.field("shellHook", self._script(added.use("shellHook")))]
        changes = [
            Binding(name, build.select(both, name), given.start, inherits=True)
            for name in (INPUT_LISTS if script else (*INPUT_LISTS, "shellHook"))
        ]
        variables = [added.inherited(variable.name) for variable in self._added.variables]
        literal = build.set_of(given, [*changes, *script, *self._variables(variables)])
        result = self._overridden(literal, [added.use("stdenv", "mkDerivation")])
        return build.with_let_bindings(result, added.bindings, last=True)

    def by_attributes(self, shell: Expr) -> Expr:
        """Bind the shell in a `let`, and add the attributes of its derivation to the base.

        let added = mkShell { ... };
        in base.overrideAttrs (old: { buildInputs = old.buildInputs or [ ] ++ added.buildInputs; })
        """
        given, added = self._given, _Name("added", shell)
        # With `inputsFrom` or crane, any list and the script may hold more than the text shows.
        takes_from_others = self._added.takes_from_others
        lists = () if takes_from_others else self._lists()
        changes = [build.field(name, self._list(name, added.use(name))) for name in lists]
        if implied := self._implied_script():
            changes += implied
        elif takes_from_others or self._added.scripts:
            changes.append(build.field("shellHook", self._script(added.use("shellHook"))))
        changes += self._variables(
            [added.inherited(variable.name) for variable in self._added.variables]
        )
        operands: list[Expr] = [build.set_of(given, changes)]
        if takes_from_others:
            # So join all the lists, by `builtins.mapAttrs (name: own: old.${name} or [ ] ++ own) {
            # inherit (added) ...; }`.
            name, own = build.parameter("name", given), build.parameter("own", given)
            joined = self._list(build.splice(name), build.reference(own))
            function = build.function(name, build.function(own, joined))
            all_lists = build.set_of(given, map(added.inherited, INPUT_LISTS))
            operands.insert(0, _builtin("mapAttrs", function, all_lists))
        result = self._overridden(
            build.chain("//", operands), [added.use("stdenv", "mkDerivation")]
        )
        return build.with_let_bindings(result, added.bindings, last=True)

    def _lists(self) -> dict[str, list[Binding]]:
        """Map each list of the derivation to the added shell's arguments that fill it."""
        # `mkShell` puts both `packages` and `nativeBuildInputs` into `nativeBuildInputs`.
        found = {name: self._added.settings.at(name) for name in INPUT_LISTS}
        found["nativeBuildInputs"][:0] = self._added.settings.at("packages")
        return {name: own for name, own in found.items() if own}

    def _overridden(self, changes: Expr, maker: Sequence[Expr]) -> Expr:
        """Write `base.overrideAttrs (old: changes)`.

        `maker` is a function, with any first arguments, that makes a shell on the stdenv of the
        added one.
        """
        base, library = self._base, self._base_shell.library
        target = self._on_a_stdenv(maker)
        if target is None:
            target = base.use() if library or base.bindings else base.value
        method, function = build.select(target, "overrideAttrs"), build.function(self._old, changes)
        shell: Expr = build.call(method, function, like=build.set_of(changes, ()))
        if library:  # `overrideAttrs` drops what the library adds, such as `config`
            shell = build.chain("//", [base.use(), shell])
        return build.with_let_bindings(shell, base.bindings)

    def _on_a_stdenv(self, maker: Sequence[Expr]) -> Expr | None:
        """Rebuild the base on the stdenv that the added shell needs, such as one with a compiler.

        Return None if the base will do as it is. Where the text cannot tell, Nix decides:

            if base.stdenv.hasCC or false then base else mkShell base.drvAttrs
        """
        builder, base, library = self._added.builder, self._base, self._base_shell.library

        def rebuilt() -> Expr:
            """Build the call that makes the base anew from its attributes, `base.drvAttrs`."""
            return build.call(*maker, base.use("drvAttrs"))

        if builder is Builder.CHOSEN_STDENV or (library and not library.can_be_overridden):
            return rebuilt()
        if (library and library.has_compiler) or _has_a_compiler(resolved(base.value)):
            return None
        if builder is not Builder.NO_COMPILER:
            if not base.bindings and (target := _unless_missing(base.value, maker)):
                return target
            will_do = base.use("stdenv", "hasCC", default=build.word(base.value, "false"))
        elif self._base_shell.builder:
            return None
        else:  # a shell from a file may be a bare derivation, which has no `overrideAttrs`
            will_do = _builtin("hasAttr", build.string(base.value, "overrideAttrs"), base.use())
        return build.conditional(will_do, base.use(), rebuilt())

    def _in_order(self, of_base: Expr, own: Expr) -> list[Expr]:
        """Put a value of the base and one of the added shell into the order of their layers."""
        is_lower = self._base.value.source.rank <= self._call.source.rank
        return [of_base, own] if is_lower else [own, of_base]

    def _in_running_order(self, of_base: Expr, own: Expr) -> list[Expr]:
        """Order two values as the shells' scripts run. One that ends with `exec` runs last."""
        if self._added.ends_with_exec == self._base_shell.ends_with_exec:
            return self._in_order(of_base, own)
        return [of_base, own] if self._added.ends_with_exec else [own, of_base]

    def _of_old(self, name: Name, default: Expr) -> Expr:
        """Build `old.NAME or DEFAULT`."""
        return build.select(build.reference(self._old), name, default=default)

    def _list(self, name: Name, own: Expr) -> Expr:
        """Build `old.NAME or [ ] ++ own`, in the order of the layers."""
        sides = self._in_order(self._of_old(name, build.list_of(own, ())), own)
        if name == "nativeBuildInputs" and is_strict(self._added):
            sides.append(self._of_old("buildInputs", build.list_of(own, ())))  # to stay on `PATH`
        return build.chain("++", [part for side in sides for part in chain_operands(side, "++")])

    def _implied_script(self) -> list[Binding]:
        """Call a tool such as `venvShellHook` from `shellHook`, if the added shell relies on it."""
        if not (script := self._added.implied_script):
            return []
        return [build.field("shellHook", self._script(build.string(self._given, script)))]

    def _may_hide_a_venv(self) -> bool:
        """Whether the base may rely on `venvShellHook`, which any script switches off."""
        base, value = self._base_shell, resolved(self._base.value)
        is_known = base.library or base.scripts or base.shows_all_arguments
        # `add` reads the files that a project imports, and edits such a shell where it stands.
        return not (is_known or _is_a_modules_shell(value) or value.source.policy.is_project)

    def _script_of_base(self, near: Expr) -> Expr:
        """Build what the base runs on entry: its `shellHook`, or a tool that acts without one."""
        base = self._base_shell
        shows_all_scripts = base.shows_all_arguments and not base.takes_from_others
        if shows_all_scripts and base.implied_script:
            return build.string(near, base.implied_script)
        if self._added.implied_script == "venvShellHook" or not self._may_hide_a_venv():
            return self._of_old("shellHook", build.string(near, ""))
        function = cast(Lambda, self._run.snippet(_VENV_OR_SCRIPT, near.source))
        link([function.whole, self._old])
        return function.body

    def _script(self, script: Expr) -> Expr:
        """Join the base's `shellHook` and this script."""
        old = self._script_of_base(script)
        first, second = map(_pieces, self._in_running_order(old, script))
        # Join the first script's last text and the second's first text with exactly one line break.
        # Only a `''` string gets a line break at its end.
        parts = [*first[:-1], str(first[-1]).rstrip("\n") + "\n" + str(second[0]), *second[1:]]
        core = unwrap_parens(script)
        is_block = type(old) is If or (type(core) is Str and is_indented(core))
        parts[-1] = str(parts[-1]).rstrip("\n") + ("\n" if is_block else "")
        return Joined(script.source, script.start, script.start, parts, is_block)

    def _variables(self, variables: Sequence[Binding]) -> list[Binding]:
        """Write the added shell's variables, and the modes that it needs, to override the base."""
        if self._base.value.source.policy.is_project:  # a project's shell keeps its name
            variables = [variable for variable in variables if variable.name != "name"]
        written = {variable.name: variable for variable in self._added.variables}
        changes = [self._variable(variable, written[variable.name]) for variable in variables]
        if names := [str(variable.name) for variable in variables if is_variable(variable.name)]:
            # `mkDerivation` rejects a name that is both in `env` and beside it.
            near = self._given
            env = self._of_old("env", build.set_of(near, ()))
            listed = build.list_of(near, [build.string(near, name) for name in names])
            cleared = build.call(build.word(near, "removeAttrs"), env, listed)
            changes.append(build.field("env", cleared))
        modes = modes_to_switch_off(self._base_shell, self._added)
        return changes + [build.field(mode, build.word(self._given, "false")) for mode in modes]

    def _variable(self, entry: Binding, written: Binding) -> Binding:
        """Write one variable. A search path, flags or a list is joined with the base's value.

        `written` is the variable as the added shell wrote it, since `entry` may only refer to that.
        Any other variable replaces the base's, unless the base wins and has it. A mark such as
        `# merge: force` goes before all that.
        """
        name, own = str(entry.name), entry.value
        if (wins := wins_by_a_mark(written, self._base_shell)) is not None:
            own = unmarked(own)
            own = own if wins else self._base.use("drvAttrs", name, default=own)
        elif search_path(name):
            theirs = self._base.use("drvAttrs", name, default=build.string(own, ""))
            own = _joined_path([theirs, own] if self._base_wins else [own, theirs], self._run)
        elif variable_named(name) is WORDS:
            theirs = self._base.use("drvAttrs", name, default=build.list_of(own, ()))
            flags = build.list_of(own, self._in_order(theirs, own))
            own = build.call(build.word(own, "toString"), flags)
        elif shape_of(written.value) is Shape.LIST and not is_variable(name):
            own = self._list(name, own)
        elif name in ("passthru", "meta"):
            own = build.chain("//", [self._of_old(name, build.set_of(own, ())), own])
        elif self._base_wins and is_variable(name):
            own = self._base.use("drvAttrs", name, default=own)
        inherits = entry.inherits and own is entry.value
        return replace(entry, value=own, inherits=inherits, binder=None)


def _unless_missing(base: Expr, maker: Sequence[Expr]) -> Expr | None:
    """Give a compiler to a base of the form `shells.a or EMPTY`, with no `let`. Else return None.

    if shells.a.stdenv.hasCC or false then shells.a else mkShell shells.a.drvAttrs or { }
    """
    if not (type(base) is Select and type(base.base) is Var and base.default):
        return None
    if base.names[1:]:  # a long path would be written three times
        return None
    # `mkDerivation`, unlike `mkShell`, makes nothing of an empty set.
    fallback = read_shell(base.default).arguments
    if fallback is None or fallback.fields or last_name(maker[0]) == "mkDerivation":
        return None
    part = partial(build.select, base.base, *base.names)
    will_do = part("stdenv", "hasCC", default=build.word(base, "false"))
    return build.conditional(
        will_do, part(), build.call(*maker, part("drvAttrs", default=fallback))
    )


def _has_a_compiler(shell: Expr) -> bool:
    """Whether the text shows that an opaque shell has a C compiler."""
    if type(shell) is Apply and type(function := resolved(shell.function)) is Lambda:
        body = resolved(function.body)  # as in `shellWith = python: pkgs.mkShell { ... };`
        return not shell.arguments[1:] and read_shell(body).builder is Builder.COMPILER
    if type(shell) is Apply:
        is_plain = read_shell(shell).builder is Builder.COMPILER
        return is_plain or gives_a_compiler(origin_of(shell.function).path)
    return _is_a_modules_shell(shell)  # those are made by `mkShell`


def _is_a_modules_shell(shell: Expr) -> bool:
    """Whether a module of flake-parts makes the shell, as it does `config.pre-commit.devShell`."""
    return origin_of(shell).path[:1] == ("config",) and last_name(shell) == "devShell"


def _pieces(script: Expr) -> list[str | Expr]:
    """Split a script into its text and interpolations, so that it starts and ends with text."""
    core = unwrap_parens(script)
    return pieces(core) if isinstance(core, Str | Joined) else ["", core, ""]


def _joined_path(sides: list[Expr], run: Run) -> Expr:
    """Build Nix that joins the sides by colons, without empty ones, which would mean `.`."""
    near = sides[0]
    to_string = build.word(near, "toString")
    texts = build.call(build.word(near, "map"), to_string, build.list_of(near, sides))
    present = _builtin("filter", run.snippet('x: x != ""'), texts)
    return _builtin("concatStringsSep", build.string(near, ":"), present)


def _builtin(name: str, *arguments: Expr) -> Expr:
    """Build the call `builtins.NAME a b`."""
    return build.call(build.select(build.word(arguments[-1], "builtins"), name), *arguments)
