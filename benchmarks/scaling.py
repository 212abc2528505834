"""How time and memory grow with ten times the input, in the library."""

import gc
import tracemalloc
from collections.abc import Callable
from itertools import product
from time import perf_counter

from benchmarks.workload import env, life_sized_flakes, pre_commit
from resolvers import Layer, resolve

_ROUNDS = 7
_GROWING: dict[str, tuple[str, int, Callable[[int], list[str]]]] = {
    "Entries": ("nix/pre-commit.nix", 100, lambda n: [pre_commit(tag, n) for tag in "ab"]),
    "Layers": ("nix/pre-commit.nix", 20, lambda n: [pre_commit(f"l{x}", 3) for x in range(n)]),
    "Layers of flakes": ("flake.nix", 4, life_sized_flakes),
    "List length": ("nix/env.nix", 300, lambda n: [env(tag, n) for tag in "ab"]),
}


def _measure(path: str, texts: list[str], layout: str) -> tuple[float, float]:
    """Milliseconds, and MiB at the peak. As in the server's worker, the collector is off."""
    layers = [Layer(f"t{n}", n, text) for n, text in enumerate(texts)]
    times, config = [], {"layout": layout}
    for _ in range(_ROUNDS):
        gc.collect()
        began = perf_counter()
        resolve(path, layers, config)
        times.append(perf_counter() - began)
    tracemalloc.start()
    resolve(path, layers, config)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times) * 1000, peak / 2**20


def main() -> None:
    gc.disable()
    print("| Ten times the | From | Layout | Time, ms | Ratio | Memory, MiB | Ratio |")
    print("|---" * 7 + "|")
    for (name, (path, size, make)), layout in product(_GROWING.items(), ("sorted", "keep")):
        (time, memory), (more_time, more_memory) = (
            _measure(path, make(n * size), layout) for n in (1, 10)
        )
        print(
            f"| {name} | {size} | `{layout}` | {time:.0f} to {more_time:.0f} "
            f"| {more_time / time:.1f} | {memory:.1f} to {more_memory:.1f} "
            f"| {more_memory / memory:.1f} |"
        )


if __name__ == "__main__":
    main()
