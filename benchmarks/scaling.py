"""How time and memory grow with ten times the input, in the library."""

import gc
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import median
from time import perf_counter

from benchmarks.workload import env, life_sized_flakes, pre_commit
from resolvers import Layer, resolve

_ROUNDS = 15
_GROWING: dict[str, tuple[str, int, Callable[[int], list[str]]]] = {
    "Entries": ("nix/pre-commit.nix", 100, lambda n: [pre_commit(tag, n) for tag in "ab"]),
    "Layers": (
        "nix/pre-commit.nix",
        20,
        lambda n: [pre_commit(f"l{layer}", 3) for layer in range(n)],
    ),
    "Layers of flakes": ("flake.nix", 4, life_sized_flakes),
    "List length": ("nix/env.nix", 300, lambda n: [env(tag, n) for tag in "ab"]),
}


def _milliseconds(merge: Callable[[], str]) -> float:
    gc.collect()
    began = perf_counter()
    merge()
    return (perf_counter() - began) * 1000


def _peak_mib(merge: Callable[[], str]) -> float:
    tracemalloc.start()
    merge()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def _merge_of(path: str, texts: list[str], layout: str) -> Callable[[], str]:
    layers = [Layer(f"t{n}", n, text) for n, text in enumerate(texts)]
    return partial(resolve, path, layers, {"layout": layout})


def main() -> None:
    gc.disable()  # as in the server's worker
    print("| Ten times the | From | Layout | Time, ms | Ratio | Memory, MiB | Ratio |")
    print("|---" * 7 + "|")
    for (name, (path, size, make)), layout in product(_GROWING.items(), ("sorted", "keep")):
        small, large = (_merge_of(path, make(n * size), layout) for n in (1, 10))
        # In turns, since a machine's speed drifts.
        turns = [(_milliseconds(small), _milliseconds(large)) for _ in range(_ROUNDS)]
        time, more_time = map(median, zip(*turns, strict=True))
        ratio = median(more / less for less, more in turns)
        memory, more_memory = _peak_mib(small), _peak_mib(large)
        print(
            f"| {name} | {size} | `{layout}` | {time:.0f} to {more_time:.0f} "
            f"| {ratio:.1f} | {memory:.1f} to {more_memory:.1f} "
            f"| {more_memory / memory:.1f} |"
        )


if __name__ == "__main__":
    main()
