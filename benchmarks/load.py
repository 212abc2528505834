"""64 connections for a minute, on one worker and on two. Every answer is compared."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from itertools import cycle, islice

from benchmarks.servers import PRODUCT, started
from benchmarks.workload import request, scaffold
from resolvers import Layer, resolve

_CONNECTIONS = 64
_SECONDS = 60
_SECONDS_TO_WARM_UP = 10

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


def main() -> int:
    jobs = [
        (request(path, texts), resolve(path, [Layer(f"t{n}", n, x) for n, x in enumerate(texts)]))
        for number in range(20)
        for path, texts in scaffold(number).items()
    ]
    columns = "Workers | Requests | A second | Median, ms | 99%, ms | Failed | Wrong"
    print(f"| {columns} | MiB, at {_SECONDS_TO_WARM_UP} s and at the end |")
    print("|---" * 8 + "|")
    faults = 0
    for workers in (1, 2):
        with started(*PRODUCT, "--workers", str(workers)) as server:
            time.sleep(2)  # healthy means one worker; let the other start too
            until = time.monotonic() + _SECONDS
            with ThreadPoolExecutor(_CONNECTIONS) as pool:
                clients = [
                    pool.submit(_client, server.port, jobs, n, until) for n in range(_CONNECTIONS)
                ]
                time.sleep(_SECONDS_TO_WARM_UP)
                early = server.resident_mib()
                results = [result for client in clients for result in client.result()]
            verdicts = [verdict for verdict, _ in results]
            times = sorted(seconds * 1000 for _, seconds in results)
            faults += len(verdicts) - verdicts.count("right")
            print(
                f"| {workers} | {len(times)} | {len(times) / _SECONDS:.0f} "
                f"| {times[len(times) // 2]:.0f} | {times[len(times) * 99 // 100]:.0f} "
                f"| {verdicts.count('failed')} | {verdicts.count('wrong')} "
                f"| {early:.1f}, {server.resident_mib():.1f} |"
            )
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
