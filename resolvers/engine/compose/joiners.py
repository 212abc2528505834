"""Holds the joining functions, or *joiners*, and defines them in the files that call them.

A joiner is Nix code that joins, when the file is evaluated, values whose text could not be merged:

    let mergeShells = shells: ...; in mergeShells [ (import ./a.nix) (import ./b.nix) ]

Each takes a list, lowest layer first, and needs only builtins. Users' files hold these functions,
and a later merge knows them by their text, so that text must not change. One with another text, as
an earlier release may have written, is an ordinary `let` binding: it stays, and the flake that
calls it keeps its effect.
"""

from dataclasses import replace

from resolvers.analysis.identity import link
from resolvers.engine.model.run import Run
from resolvers.engine.model.schema import Context
from resolvers.syntax import build
from resolvers.syntax.tree import Binding, Expr, Lambda, Let, Role, Var, unwrap_parens

EACH, OUTPUTS, SHELLS = "mergeEach", "mergeOutputs", "mergeShells"
OVERLAYS, MODULES, DEFAULT_SHELL = "mergeOverlays", "mergeModules", "withDefaultShell"
FIRST_STDENV, CHECKS = "onFirstStdenv", "mergeChecks"

# Variables that list folders. Two shells' values are joined with `:`, the later one first.
# This pattern and the next are used by both Nix and Python, which read them alike.
SEARCH_PATHS = (
    "(C|PYTHON|CLASS)?PATH|.*(LIBRARY|INCLUDE|PKG_CONFIG|PREFIX|PLUGIN|TYPELIB|NODE)_PATH"
    "|XDG_.*_DIRS|(ACLOCAL|CMAKE_MODULE|GEM|GUILE_LOAD|QML2?_IMPORT|VK_LAYER)_PATH|GST_.*_PATH_1_0"
    "|ERL_LIBS|GIO_EXTRA_MODULES|GSETTINGS_SCHEMA_DIR|OCAMLPATH|PERL5LIB|RUBYLIB|TYPST_FONT_PATHS"
)

# Flags for a compiler or a runtime, which add up in layer order.
FLAGS = (
    "(.*_)?(C|CPP|CXX|F|GO|LD|MAKE|RUST|RUSTDOC)FLAGS(_.*)?|(GRADLE|JAVA|MAVEN|SBT)_OPTS"
    "|(JAVA_TOOL|NODE)_OPTIONS|BINDGEN_EXTRA_CLANG_ARGS|ERL_AFLAGS"
)

_PURPOSES = {
    OUTPUTS: "Joins sets at any depth. The last wins a value, unless `rules` has its name.",
    EACH: "Joins sets, with `merge` for the names that several have.",
    SHELLS: "One shell with the tools, variables and scripts of all. The last wins a variable.",
    FIRST_STDENV: "Keeps the stdenv that the first shell has chosen.",
    CHECKS: "All checks. Of two with one name, the earlier is renamed.",
    OVERLAYS: "One overlay that applies them all, in order.",
    MODULES: "One module that imports them all.",
    DEFAULT_SHELL: "Gives the old `devShell` as `devShells.default` too.",
}
_CODE = {
    OUTPUTS: """
rules:
builtins.zipAttrsWith (
  name: values:
  let
    last = builtins.elemAt values (builtins.length values - 1);
    isWhole = x: x ? type || x ? _type || x ? __functor || x ? options;
    isPlain = x: builtins.isAttrs x && !isWhole x;
  in
  if builtins.length values == 1 then
    last
  else if rules ? ${name} then
    rules.${name} values
  else if isPlain last && builtins.all isPlain values then
    mergeOutputs { } values
  else if last == { } then
    builtins.head values
  else
    last
)""",
    EACH: """
merge:
builtins.zipAttrsWith (
  _: values: if builtins.length values == 1 then builtins.head values else merge values
)""",
    SHELLS: """
shells:
let
  reduce = f: list: builtins.foldl' f (builtins.head list) (builtins.tail list);
  argumentsOf =
    shell:
    let
      inherit (shell.overrideAttrs (given: { passthru = { inherit given; }; })) given;
      own = removeAttrs given [ "env" ] // given.env or { };
    in
    if !shell ? overrideAttrs then
      { shellHook = shell.shellHook or ""; }
    else if given ? venvDir && given.shellHook or "" == "" then
      own // { shellHook = "venvShellHook"; }
    else if given ? npmDeps && !given ? src && given.shellHook or "" == "" then
      own // { shellHook = "linkNodeModulesHook"; }
    else
      own;
  join =
    name: a: b:
    let
      is = pattern: builtins.match pattern name != null;
    in
    if is ".*[sS]hellHook|postVenvCreation" && a != b then
      "${toString a}\\n${toString b}"
    else if is ".*Inputs|hardening.*" then
      a ++ b
    else if is "SEARCH_PATHS" then
      builtins.concatStringsSep ":" (builtins.filter (x: x != "") (map toString [ b a ]))
    else if is "FLAG_NAMES" && a != b then
      toString [ a b ]
    else if is "passthru|meta" then
      a // b
    else
      b;
  united = builtins.zipAttrsWith (name: reduce (join name)) (map argumentsOf shells);
  # These would take the other shells' tools off PATH, and leave their variables unexported.
  joined = removeAttrs united [ "strictDeps" "__structuredAttrs" ];
  # The last shell with a compiler gives the stdenv. numtide's devshell has none to give.
  rank = shell: if shell ? overrideAttrs then (if shell.stdenv.hasCC then 2 else 1) else 0;
  host = reduce (a: b: if rank a > rank b then a else b) shells;
  # What devenv and devshell add to their shells.
  all = reduce (a: b: a // b) shells;
  added = builtins.intersectAttrs { ci = 0; config = 0; flakeApp = 0; } all;
in
if rank host > 0 then
  added // host.stdenv.mkDerivation joined
else
  added // derivation (host.drvAttrs // { inherit (joined) shellHook; })""".replace(
        "SEARCH_PATHS", SEARCH_PATHS
    ).replace("FLAG_NAMES", FLAGS),
    FIRST_STDENV: """
merge: shells:
let
  first = builtins.head shells;
  empty = first.stdenv.mkDerivation { name = "nix-shell"; };
in
merge (shells ++ (if first ? overrideAttrs then [ empty ] else [ ]))""",
    CHECKS: """
sets:
let
  add =
    checks: name: check:
    if checks ? ${name} then add checks "${name}-lower" check else checks // { ${name} = check; };
  join =
    lower: higher:
    builtins.foldl' (checks: name: add checks name lower.${name}) higher (builtins.attrNames lower);
in
builtins.foldl' join { } sets""",
    OVERLAYS: """
overlays: final: prev:
builtins.foldl' (below: overlay: below // overlay final (prev // below)) { } overlays""",
    # A function, since a submodule rejects a set with `imports`. Lists come out in reverse.
    MODULES: """
modules:
{ ... }:
{
  imports = builtins.foldl' (later: module: [ module ] ++ later) [ ] modules;
}""",
    DEFAULT_SHELL: """
outputs:
let
  old = builtins.mapAttrs (_: default: { inherit default; }) outputs.devShell;
  both = builtins.zipAttrsWith (_: builtins.foldl' (a: b: a // b) { });
in
if outputs ? devShell then
  outputs // { devShells = both [ old outputs.devShells or { } ]; }
else
  outputs""",
}
_LONGEST = 4 * max(map(len, _CODE.values()))
_NAMES = {"".join(code.split()): name for name, code in _CODE.items()}


def joiner_named_by(expr: Expr) -> str | None:
    """Tell which joiner a variable is bound to, under whatever name."""
    binder = expr.binder if type(expr) is Var else None
    return _name_of(binder.binding) if binder and binder.binding else None


def joiner(name: str, run: Run) -> Var:
    """Make a reference to a joiner, and note that the output has to define it."""
    return run.need(name, Role.LET)


def with_joiners(body: Expr, run: Run) -> Expr:
    """Put the body under a `let` that defines each joiner that the merge has called."""
    if run.needed.keys().isdisjoint(_CODE):
        return body
    if type(body) is not Let:
        body = build.let([], body)
    fields = dict(body.let_bindings.fields)
    present = {_name_of(binding): key for key, binding in fields.items()}
    added: dict[object, Binding] = {}
    for name in (known for known in _CODE if known in run.needed):
        if name not in present:
            binding = added[object()] = _read(name, run)
        else:
            binding = fields[present[name]]
        link(filter(None, [run.needed[name], binding.binder]))
    if added and fields:
        key, first = next(iter(fields.items()))
        fields[key] = replace(first, notes=replace(first.notes, spaced=True))
    return build.rebuilt(body, let_bindings=build.rebuilt(body.let_bindings, fields=added | fields))


def without_joiners(value: Expr, run: Run) -> Expr:
    """Remove a layer's own joiners, so that each stands once, above all that is composed."""
    let = unwrap_parens(value)
    if type(let) is not Let:
        return value
    fields = dict(let.let_bindings.fields)
    for key, let_binding in let.let_bindings.fields.items():
        if let_binding.binder and (name := _name_of(let_binding)):
            link([let_binding.binder, run.need(name, Role.LET).binder or let_binding.binder])
            del fields[key]
    if len(fields) == len(let.let_bindings.fields):
        return value
    return build.rebuilt(let, let_bindings=build.rebuilt(let.let_bindings, fields=fields))


def under_arguments(root: Expr, context: Context) -> Expr:
    """Define the joiners inside the file's function, or at its top if it is none."""
    if type(root) is Lambda:
        return build.rebuilt(root, body=under_arguments(root.body, context))
    return with_joiners(root, context.run)


def _name_of(let_binding: Binding) -> str | None:
    """Tell which joiner the binding defines, by comparing its text with ours."""
    value = let_binding.value
    is_candidate = type(value) is Lambda and value.end - value.start < _LONGEST
    text = "".join(value.text.split()) if is_candidate else ""
    return _NAMES.get(text)


def _read(name: str, run: Run) -> Binding:
    """Parse the joiner of this name into a `let` binding, with a comment that says what it does."""
    code = _CODE[name].replace("\n", "\n  ")
    parsed = run.snippet(f"let\n\n# {_PURPOSES[name]}\n{name} ={code};\nin null")
    if type(parsed) is not Let:
        raise TypeError(name)
    return parsed.let_bindings.fields[name]
