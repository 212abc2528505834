"""Times the CyanPrint 4 resolver, `add`, `check` and verifying. It needs Node and git.

Folders that are given are copied, and not changed. See `--help`.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import permutations
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.workload import life_sized_flakes, request, scaffold
from resolvers import Layer, ResolveError, resolve

_ROUNDS = 15
_IGNORED_FILES = 20_000
_TRACKED_FILES = 2_000
_TEMPLATES = 40
_PROJECTS = Path(__file__).parents[1] / "fixtures/projects"
_OURS = Path(sys.executable).with_name("nix-resolver")
_RESOLVER = Path(__file__).parents[1] / "cyanprint4/index.mjs"
_ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
# Prints the milliseconds that the calls take, one after the other, as CyanPrint makes them.
_CALLS = """
import { readFileSync } from 'node:fs';
const { resolver } = await import(process.argv[1]);
const requests = readFileSync(0, 'utf8').split('\\n').map(line => JSON.parse(line));
const began = performance.now();
for (const each of requests) await resolver(each);
console.log(performance.now() - began);
"""
# Forces what the verifier does: the shells, checks, packages, apps and formatter of this system.
_OUTPUTS = """
let
  flake = builtins.getFlake "git+file://${toString ./.}";
  of = kind: flake.outputs.${kind}.${builtins.currentSystem} or { };
  kinds = [ "devShells" "checks" "packages" "apps" ];
  sets = builtins.concatMap (kind: builtins.attrValues (of kind)) kinds;
in
map (output: output.drvPath or output.program or null) (sets ++ [ (of "formatter") ])
"""


def _run(*command: str | Path, folder: Path | None = None, data: bytes = b"") -> bytes:
    done = subprocess.run(
        command, cwd=folder, input=data, env=_ENVIRONMENT, capture_output=True, check=True
    )
    return done.stdout


def _resolver_ms(bodies: list[bytes], other: Path | None = None) -> float:
    """Time the resolver of this checkout, or that of the checkout whose command is `other`."""
    script = other.parents[2] / "cyanprint4/index.mjs" if other else _RESOLVER
    path = f"PATH={(other or _OURS).parent}:{os.environ['PATH']}"
    command = "env", path, "node", "--input-type=module", "-e", _CALLS, script.as_uri()
    return float(_run(*command, data=b"\n".join(bodies)))


def _resolver(other: Path | None) -> None:
    bodies = [request(path, texts) for path, texts in scaffold(0).items()]
    rounds = [
        [_resolver_ms(sent) for sent in (bodies, *([one_body] for one_body in bodies))]
        for _ in range(_ROUNDS)
    ]
    six, *alone = map(median, zip(*rounds, strict=True))
    print(
        f"Through the CyanPrint 4 resolver, six files take {six:.0f} ms. One takes",
        f"{min(alone):.0f} to {max(alone):.0f} ms: {six / median(alone):.2f} times the median one.",
    )
    if other:
        # The machine's speed drifts, so each run is compared with those next to it. The order
        # affects the times too, so each side goes first once.
        turns = (
            [_resolver_ms(bodies, command) for command in (None, other, other, None)]
            for _ in range(2 * _ROUNDS)
        )
        ratios = ((times[0] + times[3]) / (times[1] + times[2]) for times in turns)
        print(f"The six take {median(ratios):.2f} times as long as in the other checkout.")


def _large_project(folder: Path) -> Path:
    """A project of several Nix files, beside many that Nix never reads."""
    shutil.copytree(_PROJECTS / "flake-parts-modules/project", folder)
    (folder / ".gitignore").write_text("node_modules\n")
    for top, count in (("node_modules", _IGNORED_FILES), ("src", _TRACKED_FILES)):
        for number in range(count):
            file = folder / f"{top}/package-{number // 20}/file-{number}.js"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
    return folder


def _in_turns(runs: list[Callable[[], object]], rounds: int) -> list[tuple[float, float]]:
    """Return the median seconds of each run, by the clock and of the processor.

    The machine's speed drifts, and the order affects the times, so every other round is reversed.
    """

    def timed(run: Callable[[], object]) -> tuple[float, float]:
        began, used = perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        run()
        return perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used

    times: dict[Callable[[], object], list[tuple[float, float]]] = {run: [] for run in runs}
    for number in range(rounds):
        for run in reversed(runs) if number % 2 else runs:
            times[run].append(timed(run))
    by_run = (zip(*times[run], strict=True) for run in runs)
    return [(median(by_clock), median(of_processor)) for by_clock, of_processor in by_run]


def _compare(what: str, ours: tuple[float, float], other: str, theirs: tuple[float, float]) -> None:
    print(
        f"{what} takes {ours[0]:.2f} s, and {other} {theirs[0]:.2f} s:",
        f"{ours[0] / theirs[0]:.2f} times, or {ours[1] / theirs[1]:.2f} in processor time.",
    )


def _commit(project: Path, copy_of: Path | None = None) -> Path:
    if copy_of:
        shutil.copytree(copy_of, project, symlinks=True, ignore=shutil.ignore_patterns(".git"))
    author = "-c", "user.name=-", "-c", "user.email=-"
    for step in (["init"], ["add", "--all"], [*author, "commit", "--message=-"]):
        _run("git", *step, folder=project)
    return project


def _add_and_undo(command: Path, project: Path, template: Path, *flags: str) -> bytes:
    said = _run(command, "add", template, *flags, folder=project)
    _run("git", "reset", "--hard", folder=project)
    return said


def _add(root: Path, given: Path | None, other: Path | None) -> None:
    bare, template = root / "bare", _PROJECTS / "no-shell/template"
    bare.mkdir()
    (bare / "flake.nix").write_text(life_sized_flakes(1)[0])
    _commit(bare)
    large = _commit(root / "large", given) if given else _commit(_large_project(root / "large"))
    runs = [
        partial(_add_and_undo, _OURS, project, template, "--no-verify") for project in (bare, large)
    ]
    if other:
        runs.append(partial(_add_and_undo, other, large, template, *_without_nix(other)))
    short, long, *theirs = _in_turns([*runs], _ROUNDS)
    what = f"`add --no-verify` on {given.name if given else 'a large project'}"
    _compare(what, long, "on a bare flake", short)
    for times in theirs:
        _compare(what, long, "in the other checkout", times)


def _without_nix(command: Path) -> list[str]:
    """A release that has no `--no-verify` does not run Nix unasked."""
    return ["--no-verify"] if b"--no-verify" in _run(command, "add", "--help") else []


def _verifying(root: Path, given: Path, template: Path) -> None:
    project = _commit(root / "verified", given)
    add = partial(_add_and_undo, _OURS, project, template)
    if b"not verified" in (said := add()):  # this also has Nix fetch the inputs
        sys.exit(said.decode())
    result = shutil.copytree(project, root / "result", symlinks=True)
    _run(_OURS, "add", template, "--no-verify", folder=result)
    nix = "nix", "--extra-experimental-features", "nix-command flakes", "eval", "--impure", "--json"
    evaluate = partial(_run, *nix, "--expr", _OUTPUTS, folder=_commit(result))
    verified, plain, evaluated = _in_turns([add, partial(add, "--no-verify"), evaluate], 5)
    verifying = verified[0] - plain[0], verified[1] - plain[1]
    _compare("Verifying", verifying, "one `nix eval` of the result", evaluated)


def _check_once(folders: list[Path]) -> tuple[float, float]:
    """The seconds that `check` takes, and the MiB of its largest process."""
    began, command = perf_counter(), ["nix-resolver", "check", "--no-verify", *map(str, folders)]
    process = subprocess.Popen(command, env=_ENVIRONMENT, stdout=subprocess.DEVNULL)
    _, _, used = os.wait4(process.pid, 0)
    return perf_counter() - began, used.ru_maxrss / 1024


def _check(root: Path, other: Path | None) -> None:
    flakes = life_sized_flakes(_TEMPLATES)
    folders = [root / f"template-{number}" for number in range(_TEMPLATES)]
    for folder, text in zip(folders, flakes, strict=True):
        folder.mkdir()
        (folder / "flake.nix").write_text(text)
    began = perf_counter()
    for texts in (flakes, *([one_flake] for one_flake in flakes), *permutations(flakes, 2)):
        with suppress(ResolveError):
            resolve("flake.nix", [Layer(f"t{n}", n, text) for n, text in enumerate(texts)])
    serial = perf_counter() - began
    (seconds, memory), (_, less) = _check_once(folders), _check_once(folders[: _TEMPLATES // 4])
    print(
        f"`check` takes {seconds:.1f} s for {_TEMPLATES} templates, and the same merges one by one",
        f"{serial:.1f} s: {seconds / serial:.2f} times. Its largest process has {memory:.0f} MiB,",
        f"and {less:.0f} MiB for a quarter of the templates.",
    )
    if other:
        commands = [_OURS, "check", "--no-verify"], [other, "check", *_without_nix(other)]
        runs = [
            partial(subprocess.run, [*words, *folders], capture_output=True) for words in commands
        ]
        ours, theirs = _in_turns([*runs], 8)
        _compare("`check --no-verify`", ours, "in the other checkout", theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", nargs="?", type=Path, help="a project to time `add` on")
    parser.add_argument("--against", type=Path, help="another checkout, with its own .venv")
    parser.add_argument(
        "--verify",
        type=Path,
        metavar="TEMPLATE",
        help="time only the verifying of this addition to the project; Nix fetches their inputs",
    )
    options = parser.parse_args()
    if options.verify and not options.project:
        parser.error("--verify needs a project")
    other = options.against and options.against.resolve() / ".venv/bin/nix-resolver"
    with TemporaryDirectory() as folder:
        if options.verify:
            _verifying(Path(folder), options.project, options.verify.resolve())
        else:
            _resolver(other)
            _add(Path(folder), options.project, other)
            _check(Path(folder), other)


if __name__ == "__main__":
    main()
