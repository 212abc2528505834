"""Times what starts the command: the CyanPrint 4 resolver, and `add`. It needs Node and git."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.workload import life_sized_flakes, request, scaffold

_ROUNDS = 15
_IGNORED_FILES = 20_000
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


def _project(folder: Path, ignored_files: int) -> Path:
    folder.mkdir()
    for number in range(ignored_files):
        file = folder / f"node_modules/package-{number // 20}/file-{number}.js"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    return folder


def _add_ms(project: Path, flake: str) -> float:
    shutil.rmtree(project / ".git", ignore_errors=True)
    (project / ".envrc").unlink(missing_ok=True)
    (project / ".gitignore").write_text("node_modules\n")
    (project / "flake.nix").write_text(flake)
    _run("git", "init", folder=project)
    began = perf_counter()
    _run("nix-resolver", "add", "../template", folder=project)
    return (perf_counter() - began) * 1000


def _add(root: Path) -> None:
    own, theirs = life_sized_flakes(2)
    (root / "template").mkdir()
    for name, text in {
        "flake.nix": theirs,
        ".gitignore": "result\n",
        ".envrc": "use flake\n",
    }.items():
        (root / "template" / name).write_text(text)
    projects = _project(root / "bare", 0), _project(root / "full", _IGNORED_FILES)
    rounds = [[_add_ms(each, own) for each in projects] for _ in range(_ROUNDS)]
    bare, full = map(median, zip(*rounds, strict=True))
    print(
        f"`add` takes {bare:.0f} ms in a bare project, and {full:.0f} ms beside",
        f"{_IGNORED_FILES:,} ignored files: {full / bare:.2f} times.",
    )


def main() -> None:
    _resolver()
    with TemporaryDirectory() as folder:
        _add(Path(folder))


if __name__ == "__main__":
    main()
