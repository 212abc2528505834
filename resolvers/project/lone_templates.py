"""Writes a flake around a template that has only a `shell.nix` or a `devenv.nix`.

`nix develop` reads neither file, so a copy of one would give a project with a flake nothing. With

    devShells.${system}.default = import ./shell.nix { inherit pkgs; };

the template is added as any other. A `Folder` holds the files of one template in memory.
"""

from collections.abc import Iterator
from hashlib import sha256

from resolvers.analysis.entries import settings_of
from resolvers.common.patterns import Path
from resolvers.common.text import excerpt
from resolvers.libraries.devenv import DEVENV
from resolvers.project.folders import DEVENV_FILE, Folder
from resolvers.project.linking.values import OutOfReachError
from resolvers.syntax.printer.quoting import attribute_name, quoted
from resolvers.syntax.tree import Apply, Expr, Lambda, SetLit, strip_parens

DEVENV_SETTINGS = "devenv.yaml"
# The files that give a shell with no flake, each with the library whose module it is.
LONE_SHELLS = {DEVENV_FILE: DEVENV, "shell.nix": None}

# The files that have no use beside the flake, since they start the shell in another way.
STARTERS = (DEVENV_SETTINGS, "devenv.lock", ".envrc")

# A comment of `add` tells templates apart by the text of their flake, hence the digest.
_FLAKE = """# {digest}
{{
  {inputs}
  outputs =
    {{ nixpkgs, ... }}@inputs:
    {{
      devShells = nixpkgs.lib.genAttrs nixpkgs.lib.systems.flakeExposed (
        system:
        let
          pkgs = import nixpkgs {{ inherit system; {config} }};
        in
        {{
          default = {shell};
        }}
      );
    }};
}}
"""
_DEVENV_SHELL = """inputs.devenv.lib.mkShell {
            inherit inputs pkgs;
            modules = [ ./devenv.nix ];
          }"""
_ALLOWS_UNFREE = {"allowUnfree", "allow_unfree"}
_OF_AN_INPUT = ("url", "follows", "flake")


def flake_around(template: Folder, path: str) -> str:
    """Write a flake whose shell is that of this file, or raise `OutOfReachError`."""
    source = template.source(path)
    if source is None or source.root is None:
        raise OutOfReachError(template.why_unread(path))
    digest = sha256(source.text.encode(errors="replace")).hexdigest()
    if path != DEVENV_FILE:
        if not _needs_only_packages(source.root):
            raise OutOfReachError(f"{path} chooses its own packages")
        shell = f"import ./{path} {{ inherit pkgs; }}"
        return _FLAKE.format(digest=digest, inputs="", config="", shell=shell)
    if "dotenv" in settings_of(source.root).names:
        raise OutOfReachError("devenv has no `dotenv` in a flake")
    inputs, allows_unfree = ['inputs.devenv.url = "github:cachix/devenv";'], False
    for setting, value in _settings(template):
        if setting[-1] in _ALLOWS_UNFREE:
            allows_unfree = value is True
        elif setting[0] != "inputs" or setting[-1] not in _OF_AN_INPUT:
            raise OutOfReachError(f"{DEVENV_SETTINGS} has `{excerpt('.'.join(setting))}`")
        elif setting[1] not in ("nixpkgs", "devenv"):
            code = str(value).lower() if isinstance(value, bool) else quoted([str(value)], [])
            inputs.append(f"{'.'.join(map(attribute_name, setting))} = {code};")
    config = "config.allowUnfree = true;" if allows_unfree else ""
    return _FLAKE.format(
        digest=digest, inputs="\n".join(inputs), config=config, shell=_DEVENV_SHELL
    )


def _needs_only_packages(file: Expr) -> bool:
    """Whether any `pkgs` will do for the file, as for `{ pkgs ? import <nixpkgs> { } }: ...`."""
    formals = file.formals or () if type(file) is Lambda else ()
    defaults = {formal.binder.name: formal.default for formal in formals}
    if "pkgs" not in defaults:
        return False
    call = strip_parens(default) if (default := defaults.pop("pkgs")) else None
    settings = call.arguments[-1] if type(call) is Apply else None
    is_plain = call is None or (type(settings) is SetLit and not settings.fields)
    return is_plain and all(defaults.values())


def _settings(template: Folder) -> Iterator[tuple[Path, object]]:
    """Yield the path and value of each setting in the template's `devenv.yaml`."""
    from resolvers.formats.devenv_yaml import YamlError, read_settings  # YAML is slow to load

    def under(path: Path, value: object) -> Iterator[tuple[Path, object]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from under((*path, str(key)), inner)
        elif value is not None:
            yield path, value

    try:
        return under((), read_settings(template.text(DEVENV_SETTINGS) or ""))
    except YamlError as error:
        raise OutOfReachError(f"{DEVENV_SETTINGS} {error}") from None
