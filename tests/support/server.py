"""A real server on loopback, under a cap on its memory."""

import json
import os
import resource
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel, Field

from tests.support.fixtures import ROOT
from tests.support.forked import Forked

COMMAND = [sys.executable, "-m", "app"]
_MEMORY_CAP = 2 * 2**30


class ProblemDetails(BaseModel, strict=True):
    """What CyanPrint 3 decodes an error into. Of the text, it shows only `title`."""

    type: str
    status: int = Field(ge=0, lt=2**16)
    title: str


@dataclass
class Reply:
    status: int
    headers: object
    json: dict

    @classmethod
    def read(cls, response):
        return cls(response.status, response.headers, json.loads(response.read()))

    def refuses(self, status, code, *words):
        assert (self.status, self.json["code"]) == (status, code), self.json
        assert set(self.json) == {"error", "code", "sources", "type", "status", "title", "detail"}
        problem = ProblemDetails.model_validate(self.json)
        assert (problem.status, self.json["detail"]) == (status, self.json["error"])
        assert "\n" not in problem.title
        for word in words:
            assert word in self.json["error"]
            assert word in problem.title
        return True


@dataclass
class Server:
    process: subprocess.Popen | Forked
    log: Path
    port: int = 0

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def send(self, body=None, route="/api/resolve", method="POST"):
        data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, route, data)
            return Reply.read(connection.getresponse())

    def get(self, route="/"):
        return self.send(route=route, method="GET")

    def connect(self, sending=b""):
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        connection.sendall(sending)
        return connection

    def children(self):
        return children_of(self.process.pid)


def children_of(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def reply_on(connection):
    response = HTTPResponse(connection)
    response.begin()
    return Reply.read(response)


def request(path, layers, config=None):
    files = [
        {"path": path, "content": x.content, "origin": {"template": x.template, "layer": x.layer}}
        for x in layers
    ]
    return {"config": config, "files": files}


def raw_request(body, length=None):
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    head = f"POST /api/resolve HTTP/1.1\r\nHost: t\r\nContent-Length: {length or len(data)}\r\n\r\n"
    return head.encode() + data


def eventually(condition):
    """Waits for something to happen. The bound is only there so that a failure ends."""
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@contextmanager
def serving(*flags, command=None, cwd=ROOT, **environment):
    """Run a server. It is a fork, to save its imports, unless the `command` that starts it is given."""
    env = {**os.environ, "NIX_RESOLVER_PORT": "0", **environment}
    with TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log:
        if command is None:
            process = Forked(["serve", *flags], cwd, env, Path(log.name), _MEMORY_CAP)
        else:
            cap = partial(resource.setrlimit, resource.RLIMIT_AS, (_MEMORY_CAP, _MEMORY_CAP))
            words = [*command, "serve", *flags]
            process = subprocess.Popen(words, cwd=cwd, stderr=log, env=env, preexec_fn=cap)
        try:
            server = Server(process, Path(log.name))
            eventually(lambda: "\n" in server.log.read_text())
            server.port = int(server.log.read_text().splitlines()[0].rpartition(":")[2])
            assert server.get().status == 200
            yield server
        finally:
            process.terminate()
            process.wait(60)
