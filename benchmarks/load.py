"""64 connections for a minute, with small requests and with heavy ones too. All are compared."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from itertools import cycle, islice

from benchmarks.servers import PRODUCT, Server, started
from benchmarks.workload import pre_commit, request, scaffold
from resolvers import Layer, resolve

_CONNECTIONS = 64
_SECONDS = 60
_SECONDS_TO_WARM_UP = 10
_HOOKS_IN_A_HEAVY_LAYER = 150

Job = tuple[bytes, str]


def _client(port: int, jobs: list[Job], offset: int, until: float) -> list[tuple[str, float]]:
    results = []
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        for body, wanted in islice(cycle(jobs), offset, None):
            began = time.monotonic()
            if began > until:
                break
            try:
                connection.request("POST", "/api/resolve", body)
                response = connection.getresponse()
                content = json.load(response).get("content")
                verdict = "right" if content == wanted else "wrong" if content else "failed"
            except (OSError, HTTPException):
                verdict = "failed"
                connection.close()
            results.append((verdict, time.monotonic() - began))
    return results


def _job(path: str, texts: list[str]) -> Job:
    return request(path, texts), resolve(
        path, [Layer(f"t{n}", n, text) for n, text in enumerate(texts)]
    )


def _slowest_health_check(server: Server, until: float) -> float:
    slowest = 0.0
    while (began := time.monotonic()) < until:
        server.send("/")
        slowest = max(slowest, time.monotonic() - began)
        time.sleep(0.1)
    return slowest


def _run(name: str, jobs: list[Job], servers: int) -> int:
    """Prints a row, and gives the number of faults."""
    with started(*PRODUCT, "--workers", str(servers)) as server:
        time.sleep(2)  # healthy means one server; let the other start too
        until = time.monotonic() + _SECONDS
        with ThreadPoolExecutor(_CONNECTIONS + 1) as pool:
            health = pool.submit(_slowest_health_check, server, until)
            clients = [
                pool.submit(_client, server.port, jobs, n, until) for n in range(_CONNECTIONS)
            ]
            time.sleep(_SECONDS_TO_WARM_UP)
            early = server.resident_mib()
            time.sleep(until - time.monotonic())
            late = server.resident_mib()
            results = [result for client in clients for result in client.result()]
    verdicts = [verdict for verdict, _ in results]
    times = sorted(seconds * 1000 for _, seconds in results)
    print(
        f"| {name} | {servers} | {len(times)} | {times[len(times) // 2]:.0f} "
        f"| {times[len(times) * 99 // 100]:.0f} | {health.result() * 1000:.0f} "
        f"| {verdicts.count('failed')} | {verdicts.count('wrong')} | {early:.0f}, {late:.0f} |"
    )
    return len(verdicts) - verdicts.count("right")


def main() -> int:
    small = [_job(*file) for number in range(15) for file in scaffold(number).items()]
    mixed = []
    for start in range(0, len(small), 9):
        layers = [pre_commit(f"h{start}{tag}", _HOOKS_IN_A_HEAVY_LAYER) for tag in "abc"]
        mixed += [*small[start : start + 9], _job("nix/pre-commit.nix", layers)]
    columns = "Load | Servers | Requests | Median, ms | 99%, ms | Health, ms | Failed | Wrong"
    print(f"| {columns} | MiB, at {_SECONDS_TO_WARM_UP} s and at the end |\n" + "|---" * 9 + "|")
    runs = ("Small", small, 1), ("Small", small, 2), ("One in ten heavy", mixed, 1)
    return int(sum(_run(*load) for load in runs) > 0)


if __name__ == "__main__":
    raise SystemExit(main())
