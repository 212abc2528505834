"""The product against the floor, in turns, over several lives of each."""

from collections import defaultdict
from statistics import median
from time import perf_counter

from benchmarks.servers import FLOOR, PRODUCT, Server, started
from benchmarks.workload import request, scaffold

_LIVES = 15
_ROUNDS = 40


def _scaffold_ms(server: Server, number: int) -> float:
    bodies = [request(path, texts) for path, texts in scaffold(number).items()]
    began = perf_counter()
    for body in bodies:
        server.send("/api/resolve", body)
    return (perf_counter() - began) * 1000


def main() -> None:
    samples: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for life in range(_LIVES):
        with started(*FLOOR) as floor, started(*PRODUCT) as product:
            servers = floor, product
            # Round by round in turns, so that a slow moment of the machine falls on both.
            rounds = [[_scaffold_ms(x, life * 100 + n) for x in servers] for n in range(_ROUNDS)]
            for side, server in enumerate(servers):
                first, *warm = (each[side] for each in rounds)
                samples["Start to healthy, ms"][side].append(server.seconds_to_healthy * 1000)
                samples["First scaffold, ms"][side].append(first)
                samples["Warm scaffold, ms"][side].append(median(warm))
                samples["Resident memory, MiB"][side].append(server.resident_mib())
    size = sum(len(text) for texts in scaffold(0).values() for text in texts)
    print(f"One scaffold is {size} bytes of Nix. Medians of {_LIVES} lives.\n")
    print("| | Floor | nix-resolver | Ratio |\n|---|---|---|---|")
    for name, sides in samples.items():
        least, ours = map(median, sides)
        print(f"| {name} | {least:.1f} | {ours:.1f} | {ours / least:.2f} |")


if __name__ == "__main__":
    main()
