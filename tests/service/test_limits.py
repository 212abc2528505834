"""Limits and faults, against real servers that are capped at 2 GiB."""

import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from resolvers import Layer
from tests.support.command import run
from tests.support.merging import layers
from tests.support.placeholders import fill
from tests.support.server import COMMAND, eventually, raw_request, reply_on, request, serving

FMT = "nix/fmt.nix"
MIB = 2**20
SMALL = request(FMT, layers("a = 1;"))
SLOW = request(FMT, layers("a = " + "1+" * 500_000 + "1;"))
CHUNKED = b"POST /api/resolve HTTP/1.1\r\nHost: t\r\nTransfer-Encoding: chunked\r\n\r\n"


def nested(depth):
    return "a = " + "{ b = " * depth + "1" + "; }" * depth + ";"


def many(count):
    return request("a.txt", [Layer("t", n, str(n)) for n in range(count)])


@pytest.fixture(scope="module")
def impatient():
    with serving("--max-seconds", "1") as server:
        yield server


@pytest.mark.parametrize(
    ("body", "status", "flag"),
    [
        (request("a.txt", layers("x" * 10 * MIB)), 413, "body-bytes"),
        (request(FMT, layers("#" * MIB, "#" * (MIB + 1))), 413, "nix-bytes"),
        (many(257), 413, "files"),
        (request(FMT, layers(nested(201))), 422, "depth"),
        (request(FMT, layers("a" + ".a" * 201 + " = 1;")), 422, "depth"),
        (request(FMT, layers("[" * 100_000 + "]" * 100_000)), 422, "depth"),
        (request(FMT, layers("x: " * 100_000 + "1")), 422, "depth"),
        (request(FMT, layers(*(fill('let s = { a = s; b = NUMBER; }; in s', NUMBER=number) for number in (1, 2)))), 422, "depth"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_past_a_limit_the_refusal_says_how_to_raise_it(server, body, status, flag):
    variable = "NIX_RESOLVER_MAX_" + flag.upper().replace("-", "_")
    assert server.send(body).refuses(status, "limit", f"--max-{flag}", variable)


@pytest.mark.parametrize("unit", ["1+", "a.", "/* "])
def test_text_that_is_slow_to_parse_meets_the_time_limit(impatient, unit):
    reply = impatient.send(request(FMT, layers("a = " + unit * 400_000 + "1;")))
    assert reply.refuses(422, "limit", "1 s", "--max-seconds")


def test_a_small_file_with_a_huge_output_meets_a_limit(impatient):
    reply = impatient.send(
        request(FMT, layers("a = " + "[ 1 " * 190 + "1 " * 900_000 + "]" * 190 + ";"))
    )
    assert reply.refuses(422, "limit")


def test_below_the_limits_everything_works(server):
    deep = server.send(request(FMT, layers(nested(150), nested(150).replace("1", "2"))))
    assert deep.json["content"] == "{\n  a" + ".b" * 150 + " = 2;\n}\n"
    chain = "excludes = " + " ++ ".join(f"x{n}" for n in range(3000)) + ";"
    assert (
        server.send(request(FMT, layers(chain, "excludes = y;"))).json["content"].count("++")
        == 3000
    )
    sets = (
        "a = "
        + " // ".join(fill("{ xNUMBER = 1; } // yNUMBER", NUMBER=number) for number in range(1500))
        + ";"
    )
    assert server.send(request(FMT, layers(sets, "a.z = 1;"))).json["content"].count("//") == 3000
    assert (
        server.send(request("a.bin", layers("é\0" + "x" * 8 * MIB))).json["content"]
        == "é\0" + "x" * 8 * MIB
    )
    assert server.send(many(256)).json["content"] == "255"


def test_a_pattern_cannot_be_made_to_match_slowly(server):
    config = {"mergers": {"**/" * 60 + "*a" * 30 + "b": "deep"}, "types": {"**." * 80 + "z": "int"}}
    body = request("a/" * 1000 + "a" * 200 + "/nix/fmt.nix", layers(nested(100)), config)
    assert server.send(body).status == 200


@pytest.mark.parametrize("by_flag", [True, False])
@pytest.mark.parametrize(
    ("name", "value", "body"),
    [
        ("body_bytes", 50, SMALL),
        ("nix_bytes", 5, SMALL),
        ("files", 1, many(2)),
        ("depth", 2, request(FMT, layers(nested(2)))),
        ("seconds", 0.01, SLOW),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_has_a_flag_and_a_variable(by_flag, name, value, body):
    flags = [f"--max-{name.replace('_', '-')}", str(value)] if by_flag else []
    variables = {f"NIX_RESOLVER_MAX_{name.upper()}": "999" if by_flag else str(value)}
    with serving(*flags, **variables) as server:
        reply = server.send(body)
    assert reply.json["code"] == "limit"
    assert f"limit of {value}" in reply.json["error"]


def test_a_chunked_body_is_counted_as_it_arrives(server):
    with server.connect(CHUNKED) as connection:
        for _ in range(11):
            connection.sendall(b"100000\r\n" + b" " * MIB + b"\r\n")
        assert reply_on(connection).refuses(413, "limit", "--max-body-bytes")


def test_a_declared_size_is_refused_before_the_body_comes(server):
    with server.connect(raw_request(b"", length=2**40)) as connection:
        assert reply_on(connection).refuses(413, "limit")


def test_a_body_with_no_end_is_refused(impatient):
    with impatient.connect(CHUNKED + b"1\r\n{\r\n") as connection:
        assert reply_on(connection).refuses(422, "limit", "did not arrive")


def test_a_client_that_stalls_in_its_headers_is_dropped(server):
    with server.connect(b"POST /api/resolve HTTP/1.1\r\nHo") as connection:
        assert connection.recv(1) == b""


def test_sigterm_finishes_the_requests_in_flight():
    with serving("--max-seconds", "2") as server, ThreadPoolExecutor() as pool:
        slow, whole = pool.submit(server.send, SLOW), raw_request(SMALL)
        with server.connect(whole[:-1]) as connection:
            eventually(server.children)
            server.process.send_signal(signal.SIGTERM)
            connection.sendall(whole[-1:])
            assert reply_on(connection).status == 200
        assert slow.result().refuses(422, "limit")
        assert server.process.wait(60) == 0


def test_a_worker_that_died_while_idle_is_replaced():
    heavy = request(FMT, layers("#" * 200_000 + "\na = 1;"))
    with serving() as server:
        for _ in range(4):
            assert server.send(heavy).status == 200
            (worker,) = server.children()
            # The request arrives before the server can learn of the death.
            os.kill(int(worker), signal.SIGSTOP)
            with server.connect(raw_request(json.dumps(heavy).encode())) as connection:
                assert server.get().status == 200
                os.kill(int(worker), signal.SIGKILL)
                assert reply_on(connection).status == 200


def test_two_workers_serve_and_stop_cleanly():
    with serving(
        command=COMMAND, NIX_RESOLVER_WORKERS="2", NIX_RESOLVER_LOG_LEVEL="warning"
    ) as server:
        assert len(server.children()) >= 2
        assert server.send(SMALL).status == 200
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert len(server.log.read_text().splitlines()) == 1


def test_a_port_in_use_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("serve", "--port", taken.getsockname()[1])
    assert (done.returncode, done.err.count("\n")) == (1, 1)
    assert "already in use" in done.err
