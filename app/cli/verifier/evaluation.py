"""Has Nix evaluate the shells, checks, formatter, packages and apps of a flake, for this system.

Nix evaluates the *probe*: a scratch flake around `probe.nix`, which traces each output as it gets
to it. An error ends Nix, so it is run again without the outputs that are done.
"""

import json
import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import quote

from ..nix import TimeLimit, UnverifiedError, error_of, run_nix
from .snapshots import Snapshot

SHELLS = "devShells"
KINDS = (SHELLS, "formatter", "checks", "packages", "apps")
WHOLE_FLAKE = "the flake"


class Output(NamedTuple):
    """An output that evaluates: the paths of its derivations, and for an app its program."""

    derivations: tuple[str, ...]
    program: str = ""


@dataclass
class Outputs:
    """What Nix made of a flake. Names leave the system out: `devShells.default`, `formatter`."""

    evaluated: dict[str, Output] = field(default_factory=dict)
    # Nix's error for an output, for a whole kind such as `checks`, or for WHOLE_FLAKE.
    errors: dict[str, str] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)  # the names of the flake's inputs
    source_hash: str = ""  # the hash of its source

    def error_for(self, name: str) -> str | None:
        """Find the error that kept this output from evaluating, if one did."""
        if name in self.evaluated:
            return None
        places = (name, name.partition(".")[0], WHOLE_FLAKE)
        return next((self.errors[place] for place in places if place in self.errors), None)

    def of_kind(self, *kinds: str) -> dict[str, Output]:
        outputs = self.evaluated.items()
        return {name: output for name, output in outputs if name.partition(".")[0] in kinds}

    def derivations(self, *kinds: str) -> list[str]:
        """List the paths of the derivations of all outputs of these kinds."""
        return [path for output in self.of_kind(*kinds).values() for path in output.derivations]


@dataclass(frozen=True)
class NixEvaluator:
    """Runs Nix in `folder`, which an impure flake may take for its root."""

    folder: Path
    limit: TimeLimit
    system: str
    is_impure: bool = False

    def outputs(
        self,
        flake: Snapshot,
        kinds: Collection[str] = KINDS,
        skip: Collection[str] = (),
        catches: bool = False,
        inputs_from: tuple[Snapshot, Mapping[str, str]] | None = None,
    ) -> Outputs:
        """Evaluate each output of these kinds, and go on past those that fail.

        `catches` is quicker where many fail, but loses the text of their errors. `inputs_from`
        replaces inputs with another flake's: it maps each name here to the name there.
        """
        # The random prefix tells the probe's traces from any that the flake itself prints.
        found, prefix = Outputs(), secrets.token_hex(8)
        plan = {"system": self.system, "kinds": list(kinds), "prefix": prefix, "catches": catches}
        with TemporaryDirectory(prefix="nix-resolver-") as scratch:
            probe = Path(scratch).resolve()
            shutil.copyfile(Path(__file__).with_name("probe.nix"), probe / "probe.nix")
            (probe / "flake.nix").write_text(_probe_flake(flake, inputs_from), encoding="utf-8")
            while WHOLE_FLAKE not in found.errors:
                finished = [*skip, *found.evaluated, *found.errors]
                (probe / "plan.json").write_text(json.dumps(plan | {"skip": finished}))
                if self._run(probe, f"trace: {prefix}", found):
                    break
        return found

    def _run(self, probe: Path, prefix: str, found: Outputs) -> bool:
        """Run the probe once, and note what it reports. Tell whether it came to its end."""
        options = ["--json", "--no-write-lock-file", *(["--impure"] if self.is_impure else [])]
        target = f"path:{quote(os.fsencode(probe))}#report"
        done = run_nix("eval", *options, target, folder=self.folder, limit=self.limit)
        if done.returncode < 0 or "interrupted by the user" in done.stderr[-100:]:
            raise UnverifiedError("Nix was ended by a signal")
        # `current` is the output that Nix last began, and so the one that an error belongs to.
        current, other_lines = WHOLE_FLAKE, []
        for line in done.stderr.split("\n"):
            if not line.startswith(prefix):
                other_lines.append(line)
                continue
            match json.loads(line.removeprefix(prefix)):
                case {"begins": name}:
                    current = name
                case {"throws": name}:
                    found.errors[name] = ""
                case {"evaluated": name, "derivations": paths} as report:
                    derivations = tuple(path for path in paths if path.endswith(".drv"))
                    found.evaluated[name] = Output(derivations, report.get("program", ""))
                case {"inputs": inputs, "hash": source_hash}:
                    found.inputs, found.source_hash = inputs, source_hash
        if done.returncode:
            found.errors[current] = error_of("\n".join(other_lines))
        return not done.returncode


def _probe_flake(flake: Snapshot, inputs_from: tuple[Snapshot, Mapping[str, str]] | None) -> str:
    """Write a flake that has this one as an input, since Nix reads no `nixConfig` of an input."""
    lines = [f"inputs.subject.url = {_nix_string(flake.url)};"]
    if inputs_from:
        other, names = inputs_from
        lines.append(f"inputs.other.url = {_nix_string(other.url)};")
        lines += [
            f"inputs.subject.inputs.{_nix_string(own)}.follows = {_nix_string(f'other/{theirs}')};"
            for own, theirs in names.items()
        ]
    lines.append("outputs = inputs: { report = import ./probe.nix inputs.subject; };")
    return "\n".join(["{", *lines, "}"])


def _nix_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("$", "\\$")


def current_system(limit: TimeLimit) -> str:
    """Ask Nix for this machine's system, such as `x86_64-linux`.

    Call this before any other use of Nix: several processes at once fail to set up a new store.
    """
    if not shutil.which("nix"):
        raise UnverifiedError("the command `nix` is not on PATH")
    done = run_nix("eval", "--impure", "--raw", "--expr", "builtins.currentSystem", limit=limit)
    if done.returncode:
        raise UnverifiedError(f"Nix does not run:\n{error_of(done.stderr)}")
    return done.stdout
