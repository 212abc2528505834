"""The product against the floor, in turns, over several lives of each.

`python -m benchmarks.ratios DIR` also runs the checkout in DIR, such as an earlier release.
"""

import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.servers import FLOOR, PRODUCT, Server, started
from benchmarks.workload import request, scaffold

_LIVES = 16
_ROUNDS = 40


def _scaffold_ms(server: Server, number: int, **config: str) -> float:
    bodies = [request(path, texts, **config) for path, texts in scaffold(number).items()]
    began = perf_counter()
    for body in bodies:
        server.send("/api/resolve", body)
    return (perf_counter() - began) * 1000


def _life(servers: list[Server], life: int) -> dict[str, list[float]]:
    # Round by round in turns, so that a slow moment of the machine falls on all.
    rounds = [[_scaffold_ms(server, life * 100 + n) for server in servers] for n in range(_ROUNDS)]
    return {
        "Start to healthy, ms": [server.seconds_to_healthy * 1000 for server in servers],
        "First scaffold, ms": rounds[0],
        "Warm scaffold, ms": [median(times) for times in zip(*rounds[1:], strict=True)],
        "Resident memory, MiB": [server.resident_mib() for server in servers],
    }


def _layouts() -> None:
    with started(*PRODUCT) as server:
        rounds = [
            [_scaffold_ms(server, n, layout=layout) for layout in ("sorted", "keep")]
            for n in range(5 * _ROUNDS)
        ]
    printed, kept = map(median, zip(*rounds, strict=True))
    print(
        f"\nA warm scaffold takes {kept:.1f} ms with `keep`, and {printed:.1f} ms with `sorted`:",
        f"{kept / printed:.2f} times.\n",
    )


def main(others: list[Path]) -> None:
    samples: dict[str, list[list[float]]] = defaultdict(list)
    sides = [(FLOOR, None), (PRODUCT, None), *((PRODUCT, other) for other in others)]
    for life in range(_LIVES):
        # A server's place in the order affects its times, so every other life reverses it.
        step = -1 if life % 2 else 1
        with ExitStack() as running:
            servers = [
                running.enter_context(started(*command, checkout=checkout))
                for command, checkout in sides[::step]
            ]
            for name, figures in _life(servers, life).items():
                samples[name].append(figures[::step])
    size = sum(len(text) for texts in scaffold(0).values() for text in texts)
    print(f"One scaffold is {size} bytes of Nix. Medians of {_LIVES} lives.\n")
    print(
        "| | Floor | nix-resolver | Ratio |", *(f"Against {checkout.name} |" for checkout in others)
    )
    print("|---" * (4 + len(others)) + "|")
    for name, lives in samples.items():
        least, ours, *theirs = map(median, zip(*lives, strict=True))
        shares = (f"{ours / figure:.0%} of {figure:.1f} |" for figure in theirs)
        print(f"| {name} | {least:.1f} | {ours:.1f} | {ours / least:.2f} |", *shares)
    _layouts()


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
