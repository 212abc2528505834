"""Runs the user's own Nix: to fetch a template, and to evaluate a project."""

import json
import shutil
import subprocess
from pathlib import Path

from ..failures import UsageError, shown

# Nothing is built, and no flake may change Nix's settings.
_OPTIONS = (
    *("--extra-experimental-features", "nix-command flakes"),
    *("--option", "accept-flake-config", "false"),
    *("--option", "allow-import-from-derivation", "false"),
)
# The project is an input of this flake, and Nix never reads the `nixConfig` of an input.
_PROBE = """{
  inputs.project = { type = "path"; path = PATH; };
  outputs = { self, project }:
    let
      own = name: project.outputs.${name}.${SYSTEM} or { };
      sets = builtins.concatMap (name: builtins.attrValues (own name)) [ "devShells" "checks" ];
    in
    { evaluated = map (x: x.drvPath or null) (sets ++ map own [ "devShell" "formatter" ]); };
}
"""
_MOST_LINES = 12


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


def fault_of(project: Path, scratch: Path) -> str | None:
    """Evaluate the flake's shells, checks and formatter. Return Nix's error, if there is one."""
    system = _run("eval", "--impure", "--raw", "--expr", "builtins.currentSystem")
    if system.returncode:
        return _error(system)
    probe = _PROBE.replace("SYSTEM", _string(system.stdout)).replace("PATH", _string(str(project)))
    scratch.mkdir()
    (scratch / "flake.nix").write_text(probe, encoding="utf-8")
    done = _run("eval", "--json", "--no-write-lock-file", "path:.#evaluated", folder=scratch)
    return _error(done) if done.returncode else None


def _run(*arguments: str, folder: Path | None = None) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(  # noqa: S603 - with no shell
        ["nix", *_OPTIONS, *arguments],  # noqa: S607 - the user's own
        cwd=folder,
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
