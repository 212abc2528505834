"""Runs the user's own Nix: to fetch a template, and to evaluate a project."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import quote

from resolvers.libraries.devenv import DEVENV
from resolvers.project.folders import FLAKE, Folder

from .decoding import decoded_whole
from .failures import UsageError, shown

# Nothing is built, and no flake may change Nix's settings.
_OPTIONS = (
    *("--extra-experimental-features", "nix-command flakes"),
    *("--option", "accept-flake-config", "false"),
    *("--option", "allow-import-from-derivation", "false"),
)
# The project is an input of this flake, and Nix never reads the `nixConfig` of an input.
_PROBE = """{
  inputs.project.url = URL;
  outputs = { self, project }:
    let
      own = name: project.outputs.${name}.${SYSTEM} or { };
      sets = builtins.concatMap (name: builtins.attrValues (own name)) [ "devShells" "checks" ];
    in
    { evaluated = map (x: x.drvPath or null) (sets ++ map own [ "devShell" "formatter" ]); };
}
"""
_MOST_LINES = 12
_ASKS_FOR_IMPURE = re.compile(rb"^[^#\n]*--(impure|no-pure-eval)\b", re.MULTILINE)


def need_nix(purpose: str, instead: str) -> None:
    if not shutil.which("nix"):
        raise UsageError(f"{purpose} needs the command `nix`, which is not on PATH. {instead}")


def fetch_template(reference: str, folder: Path) -> None:
    """Have `nix flake new` write the template into a new folder."""
    need_nix(
        f"Fetching {shown(reference)}",
        "Install Nix, or download the template and pass its folder: nix-resolver add ../FOLDER",
    )
    done = _run("flake", "new", "--template", reference, str(folder))
    if done.returncode:
        raise UsageError(f"Nix could not fetch {shown(reference)}:\n{_error(done)}")


def welcome_text(reference: str) -> str:
    """The text that a template has for its new users, if any."""
    flake, _, name = reference.partition("#")
    attribute = name if name.startswith("templates.") else f"templates.{name or 'default'}"
    done = _run("eval", "--raw", "--no-write-lock-file", f"{flake}#{attribute}.welcomeText")
    return "" if done.returncode else done.stdout


def fault_of(tree: Path, folder: Path, scratch: Path) -> str | None:
    """Evaluate the shells, checks and formatter of the flake in a folder of a tree.

    Return Nix's error, if there is one. A tree that is a repository counts as it is committed.
    """
    system = _run("eval", "--impure", "--raw", "--expr", "builtins.currentSystem")
    if system.returncode:
        return _error(system)
    url = f"path:{quote(os.fsencode(tree / folder))}"
    if (tree / ".git").exists():
        inner = f"&dir={quote(os.fsencode(folder))}" if folder.parts else ""
        url = f"git+file://{quote(os.fsencode(tree))}?ref=main{inner}"
    scratch.mkdir()
    probe = _PROBE.replace("SYSTEM", _string(system.stdout)).replace("URL", _string(url))
    (scratch / "flake.nix").write_text(probe, encoding="utf-8")
    options = ["--json", "--no-write-lock-file", *["--impure"] * _is_impure(tree / folder)]
    done = _run(
        "eval", *options, f"path:{quote(os.fsencode(scratch))}#evaluated", folder=tree / folder
    )
    return _error(done) if done.returncode else None


def _is_impure(project: Path) -> bool:
    """Whether the project is entered with `--impure`: its `.envrc` says so, or it uses devenv."""
    envrc, flake = (
        x.read_bytes() if x.is_file() else b"" for x in (project / ".envrc", project / FLAKE)
    )
    used = Folder("", lambda _: decoded_whole(flake, project)).repositories
    return bool(_ASKS_FOR_IMPURE.search(envrc)) or not used.isdisjoint(DEVENV.repositories)


def _run(*arguments: str, folder: Path | None = None) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(  # noqa: S603 - with no shell
        ["nix", *_OPTIONS, *arguments],  # noqa: S607 - the user's own
        cwd=folder,
        env=os.environ | ({"PWD": str(folder)} if folder else {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("$", "\\$")


def _error(done: "subprocess.CompletedProcess[str]") -> str:
    lines = done.stderr[max(0, done.stderr.rfind("error:")) :].splitlines()
    return "\n".join(f"  {shown(each)}" for each in [x for x in lines if x.strip()][:_MOST_LINES])
