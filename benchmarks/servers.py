"""Starts a server on loopback, talks to it, and reads its memory."""

import resource
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

PRODUCT = ("-m", "app", "serve")
FLOOR = ("-m", "benchmarks.floor")
_SECONDS_TO_START = 20


@dataclass
class Server:
    process: "subprocess.Popen[bytes]"
    port: int
    seconds_to_healthy: float = 0

    def send(self, route: str, body: bytes | None = None) -> bytes:
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            method = "POST" if body else "GET"
            connection.request(method, route, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            answer = response.read()
        if response.status != 200:
            raise RuntimeError(f"status {response.status}: {answer!r}")
        return answer

    def resident_mib(self) -> float:
        """Of the server and its workers."""
        pid = str(self.process.pid)
        children = Path("/proc", pid, "task", pid, "children").read_text().split()
        pages = sum(
            int(Path("/proc", process, "statm").read_text().split()[1])
            for process in [pid, *children]
        )
        return pages * resource.getpagesize() / 2**20


@contextmanager
def started(*arguments: str, checkout: Path | None = None) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    began = time.perf_counter()
    own = checkout / ".venv/bin/python" if checkout else None  # it may be another version
    command = [
        str(own) if own and own.exists() else sys.executable,
        *arguments,
        "--port",
        str(port),
    ]
    with subprocess.Popen(command, cwd=checkout, stderr=subprocess.DEVNULL) as process:
        try:
            server = Server(process, port)
            while not server.seconds_to_healthy:
                try:
                    server.send("/")
                    server.seconds_to_healthy = time.perf_counter() - began
                except ConnectionError:
                    if time.perf_counter() - began > _SECONDS_TO_START:
                        raise
                    time.sleep(0.002)
            yield server
        finally:
            process.terminate()
