"""Times the CyanPrint 4 resolver, `add` and `check`. It needs Node and git.

The argument, if any, is a project for `add` to be timed on. It is copied, and not changed.
"""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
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


def _run(*command: str | Path, folder: Path | None = None, data: bytes = b"") -> bytes:
    done = subprocess.run(
        command, cwd=folder, input=data, env=_ENVIRONMENT, capture_output=True, check=True
    )
    return done.stdout


def _resolver_ms(bodies: list[bytes]) -> float:
    command = "node", "--input-type=module", "-e", _CALLS, _RESOLVER.as_uri()
    return float(_run(*command, data=b"\n".join(bodies)))


def _resolver() -> None:
    bodies = [request(path, texts) for path, texts in scaffold(0).items()]
    rounds = [[_resolver_ms(x) for x in (bodies, *([y] for y in bodies))] for _ in range(_ROUNDS)]
    six, *alone = map(median, zip(*rounds, strict=True))
    print(
        f"Through the CyanPrint 4 resolver, six files take {six:.0f} ms. One takes",
        f"{min(alone):.0f} to {max(alone):.0f} ms: {six / median(alone):.2f} times the median one.",
    )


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


def _add_ms(project: Path) -> float:
    began = perf_counter()
    _run("nix-resolver", "add", "--no-verify", _PROJECTS / "no-shell/template", folder=project)
    taken = perf_counter() - began
    _run("git", "checkout", "--", ".", folder=project)
    return taken * 1000


def _add(root: Path, given: Path | None) -> None:
    bare, large = root / "bare", root / "large"
    bare.mkdir()
    (bare / "flake.nix").write_text(life_sized_flakes(1)[0])
    if given:
        shutil.copytree(given, large, symlinks=True, ignore=shutil.ignore_patterns(".git"))
    else:
        _large_project(large)
    for project in (bare, large):
        _run("git", "init", folder=project)
        _run("git", "add", "--all", folder=project)
    rounds = [[_add_ms(bare), _add_ms(large)] for _ in range(_ROUNDS)]
    short, long = map(median, zip(*rounds, strict=True))
    print(
        f"`add` takes {short:.0f} ms on a bare flake, and {long:.0f} ms on",
        f"{given.name if given else 'a large project'}: {long / short:.2f} times.",
    )


def _check_once(folders: list[Path]) -> tuple[float, float]:
    """The seconds that `check` takes, and the MiB of its largest process."""
    began, command = perf_counter(), ["nix-resolver", "check", "--no-verify", *map(str, folders)]
    process = subprocess.Popen(command, env=_ENVIRONMENT, stdout=subprocess.DEVNULL)
    _, _, used = os.wait4(process.pid, 0)
    return perf_counter() - began, used.ru_maxrss / 1024


def _check(root: Path) -> None:
    flakes = life_sized_flakes(_TEMPLATES)
    folders = [root / f"template-{number}" for number in range(_TEMPLATES)]
    for folder, text in zip(folders, flakes, strict=True):
        folder.mkdir()
        (folder / "flake.nix").write_text(text)
    began = perf_counter()
    for texts in (flakes, *([each] for each in flakes), *permutations(flakes, 2)):
        with suppress(ResolveError):
            resolve("flake.nix", [Layer(f"t{n}", n, text) for n, text in enumerate(texts)])
    serial = perf_counter() - began
    (seconds, memory), (_, less) = _check_once(folders), _check_once(folders[: _TEMPLATES // 4])
    print(
        f"`check` takes {seconds:.1f} s for {_TEMPLATES} templates, and the same merges one by one",
        f"{serial:.1f} s: {seconds / serial:.2f} times. Its largest process has {memory:.0f} MiB,",
        f"and {less:.0f} MiB for a quarter of the templates.",
    )


def main() -> None:
    with TemporaryDirectory() as folder:
        _resolver()
        _add(Path(folder), Path(sys.argv[1]) if sys.argv[1:] else None)
        _check(Path(folder))


if __name__ == "__main__":
    main()
