"""The product against the floor, in turns, over several lives of each."""

from collections import defaultdict
from statistics import median
from time import perf_counter

from benchmarks.servers import FLOOR, PRODUCT, Server, started
from benchmarks.workload import request, scaffold

_LIVES = 9
_WARM_ROUNDS = 40


def _scaffold_ms(server: Server, number: int) -> float:
    bodies = [request(path, texts) for path, texts in scaffold(number).items()]
    began = perf_counter()
    for body in bodies:
        server.send("/api/resolve", body)
    return (perf_counter() - began) * 1000


def main() -> None:
    samples: dict[str, dict[tuple[str, ...], list[float]]] = defaultdict(lambda: defaultdict(list))
    for life in range(_LIVES):
        for command in (FLOOR, PRODUCT):
            with started(*command) as server:
                first, *warm = (_scaffold_ms(server, life * 100 + n) for n in range(_WARM_ROUNDS))
                samples["Start to healthy, ms"][command].append(server.seconds_to_healthy * 1000)
                samples["First scaffold, ms"][command].append(first)
                samples["Warm scaffold, ms"][command].append(median(warm))
                samples["Resident memory, MiB"][command].append(server.resident_mib())
    size = sum(len(text) for texts in scaffold(0).values() for text in texts)
    print(f"One scaffold is {size} bytes of Nix. Medians of {_LIVES} lives.\n")
    print("| | Floor | nix-resolver | Ratio |\n|---|---|---|---|")
    for name, by_command in samples.items():
        floor, product = median(by_command[FLOOR]), median(by_command[PRODUCT])
        print(f"| {name} | {floor:.1f} | {product:.1f} | {product / floor:.2f} |")


if __name__ == "__main__":
    main()
