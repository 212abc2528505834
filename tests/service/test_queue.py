"""Heavy requests wait their turn for a worker, which is kept, and dies with the server."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks.workload import pre_commit
from resolvers import resolve
from tests.support.merging import layers
from tests.support.server import (
    COMMAND,
    children_of,
    eventually,
    raw_request,
    reply_on,
    request,
    serving,
)

FMT = "nix/fmt.nix"
SMALL = request(FMT, layers("a = 1;"))
HEAVY = request(FMT, layers("#" * 200_000 + "\na = 1;"))
SLOW = request(FMT, layers("a = " + "1+" * 500_000 + "1;"))
PATIENT = ("--max-seconds", "600")


def is_running(pid):
    try:
        return Path("/proc", pid, "stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_sixteen_heavy_merges_at_once_are_all_answered():
    path, hooks = "nix/pre-commit.nix", layers(*(pre_commit(tag, 150) for tag in "abc"))
    with serving(*PATIENT) as server, ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(server.send, [request(path, hooks)] * 16))
        assert 1 <= len(server.children()) <= 4
    assert {each.json.get("content") for each in replies} == {resolve(path, hooks)}


def test_a_worker_starts_when_it_is_first_needed_and_is_kept():
    with serving() as server:
        for body in (SMALL, request("a.txt", layers('{"x": [1]}\n' * 50_000))):
            assert (server.send(body).status, server.children()) == (200, [])
        assert server.send(HEAVY).status == 200
        (worker,) = server.children()
        assert (server.send(HEAVY).status, server.children()) == (200, [worker])


def test_a_body_of_countless_small_values_is_decoded_by_a_worker():
    with serving() as server:
        assert server.send({**SMALL, "unknown": [[]] * 500_000}).status == 200
        assert server.children()


def test_only_heavy_requests_wait_and_only_as_many_as_the_queue_holds():
    flags = "--max-heavy-requests", "1", "--max-queued-requests", "1", *PATIENT
    with serving(*flags) as server, ThreadPoolExecutor() as pool:
        with server.connect(raw_request(SLOW)):
            eventually(server.children)
            both = [pool.submit(server.send, HEAVY) for _ in range(2)]
            (refused,) = eventually(lambda: [each for each in both if each.done()])
            assert refused.result().refuses(503, "busy", "--max-queued-requests")
            assert refused.result().headers["Retry-After"] == "1"
            plain = request("a.txt", layers("x" * 2**20))
            assert {server.get().status, server.send(SMALL).status, server.send(plain).status} == {
                200
            }
        assert sorted(each.result().status for each in both) == [200, 503]


def test_a_request_waits_no_longer_than_its_time_limit():
    with (
        serving("--max-heavy-requests", "1", "--max-seconds", "1") as server,
        ThreadPoolExecutor() as pool,
    ):
        last = max(pool.map(server.send, [SLOW] * 4), key=lambda reply: reply.status)
    assert last.refuses(503, "busy", "waited 1 s", "--max-heavy-requests")


def test_a_request_whose_worker_is_killed_twice_fails_alone():
    with serving("--max-heavy-requests", "2", *PATIENT) as server, ThreadPoolExecutor() as pool:
        with server.connect(raw_request(SLOW)) as doomed:
            (first,) = eventually(server.children)
            os.kill(int(first), signal.SIGKILL)
            (worker,) = eventually(lambda: set(server.children()) - {first})
            others = [pool.submit(server.send, HEAVY) for _ in range(6)]
            os.kill(int(worker), signal.SIGKILL)
            assert reply_on(doomed).refuses(500, "internal")
        assert {each.result().status for each in others} == {200}
        for idle in server.children():
            os.kill(int(idle), signal.SIGKILL)
        eventually(lambda: not server.children())
        assert server.send(HEAVY).status == 200


@pytest.mark.parametrize("servers", ["1", "2"])
def test_no_process_outlives_a_killed_server(servers):
    def descendants(pid):
        return [x for child in children_of(pid) for x in (child, *descendants(child))]

    with (
        serving("--workers", servers, *PATIENT, command=COMMAND) as server,
        server.connect(raw_request(SLOW)),
    ):
        assert server.send(HEAVY).status == 200
        eventually(
            lambda: any(
                "to_process" in Path("/proc", x, "cmdline").read_text()
                for x in descendants(server.process.pid)
            )
        )
        started = descendants(server.process.pid)
        server.process.kill()
        eventually(lambda: not any(map(is_running, started)))
