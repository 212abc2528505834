"""`resolve`, and the CyanPrint 4 resolver that starts it."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from tests.support.command import environment, write
from tests.support.fixtures import FIXTURES, ROOT
from tests.support.merging import layers
from tests.support.server import COMMAND, request
from tests.support.tools import need

FOLDER = ROOT / "cyanprint4"
MERGE = request(FIXTURES[0].path, FIXTURES[0].layers)
BROKEN = request("nix/env.nix", layers("{ }", "{ a = [ é ; }"))
EXPECTED = FIXTURES[0].expected
DOUBTFUL = request("a.nix", layers("1", "2"))
CALL = """
import { readFileSync } from 'node:fs';
const { resolver } = await import(process.argv[2]);
const input = JSON.parse(readFileSync(0, 'utf8'));
const ask = each => resolver(each).catch(error => ({ thrown: error.message }));
console.log(JSON.stringify(await (Array.isArray(input) ? Promise.all(input.map(ask)) : ask(input))));
if (process.env.KILLED) process.kill(process.pid, 'SIGKILL');
"""


def resolve(body, *flags, **variables):
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    command = [*COMMAND, "resolve", *flags]
    return subprocess.run(command, input=data, env=environment(**variables), capture_output=True)


@pytest.mark.parametrize("body", [MERGE, BROKEN, DOUBTFUL, b"{", {"files": []}])
def test_the_answer_is_the_servers(server, body):
    done, reply = resolve(body, LC_ALL="C"), server.send(body)
    assert json.loads(done.stdout) == reply.json
    assert done.returncode == (reply.status != 200)


def test_warnings_go_to_standard_error():
    assert b"warning: a.nix: No merger is set" in resolve(DOUBTFUL).stderr


def test_the_body_has_the_servers_limit():
    assert json.loads(resolve(MERGE, "--max-body-bytes", "9").stdout)["status"] == 413


def test_no_web_framework_is_loaded():
    loaded = resolve(MERGE, PYTHONPROFILEIMPORTTIME="1").stderr.decode()
    assert "tree_sitter" in loaded
    assert not [x for x in ("fastapi", "starlette", "uvicorn", "pydantic", "rich") if x in loaded]


def test_a_stream_gets_one_answer_for_each_line(server):
    bodies = [json.dumps(each).encode() for each in (MERGE, BROKEN, DOUBTFUL)]
    done = resolve(
        b"\r\n".join([b"x" * 30_000, b"", *bodies]), "--stream", "--max-body-bytes", "9999"
    )
    too_large, *replies = map(json.loads, done.stdout.splitlines())
    assert (too_large["status"], replies) == (413, [server.send(each).json for each in bodies])
    assert done.returncode == 1


def install(folder, before=""):
    """Put the command into `bin`. Each start leaves its process id in `starts`, and runs `before`."""
    lines = [
        f"#!{sys.executable}",
        "import os, runpy, sys",
        f"print(os.getpid(), file=open({str(folder / 'starts')!r}, 'a'), flush=True)",
        f"sys.path.insert(0, {str(ROOT)!r})",
        before,
        "runpy.run_module('app', run_name='__main__')",
    ]
    write(folder, {"bin/nix-resolver": "\n".join(lines)})
    (folder / "bin/nix-resolver").chmod(0o755)


def starts(folder):
    return (folder / "starts").read_text().split()


@pytest.fixture(params=["bun", "node"])
def call(tmp_path, request):
    """Calls the resolver as CyanPrint 4 does, in its Bun and in Node, with the command on PATH."""
    runtime = need("bun") if request.param == "bun" else need("node", "nodejs")
    install(tmp_path)
    write(tmp_path, {"call.mjs": CALL})
    entry = FOLDER / yaml.safe_load((FOLDER / "cyan.yaml").read_text())["entry"]

    def call(body, **variables):
        done = subprocess.run(
            [runtime, tmp_path / "call.mjs", entry.as_uri()],
            input=json.dumps(body).encode(),
            env={**os.environ, "PATH": str(tmp_path / "bin"), **variables},
            capture_output=True,
            timeout=60,
        )
        assert done.returncode == 0 or "KILLED" in variables, done.stderr
        return json.loads(done.stdout), done.stderr.decode()

    return call


def test_the_resolver_returns_the_merged_file(call):
    assert call(MERGE)[0] == {"path": FIXTURES[0].path, "content": FIXTURES[0].expected}
    large = "é€😀 $(x)" * 100_000
    assert call(request("a; b", layers(large)))[0] == {"path": "a; b", "content": large}
    assert "No merger is set" in call(DOUBTFUL)[1]


def test_calls_may_overlap_and_share_one_process(call, tmp_path):
    replies, _ = call([MERGE, BROKEN, DOUBTFUL, MERGE])
    assert [each.get("content") for each in replies] == [EXPECTED, None, "2", EXPECTED]
    assert len(starts(tmp_path)) == 1


def test_a_request_that_kills_the_process_fails_alone(call, tmp_path):
    fatal = "import resolvers.pipeline as p; run = p.run; p.run = lambda *x: os._exit(9) if x[0] == 'a.nix' else run(*x)"
    install(tmp_path, fatal)
    replies, _ = call([MERGE, DOUBTFUL, MERGE])
    assert [each.get("content") for each in replies] == [EXPECTED, None, EXPECTED]
    assert "gave no answer (9)" in replies[1]["thrown"]


def test_the_resolver_says_which_version_it_needs(call, tmp_path):
    install(tmp_path, "sys.argv = [x.replace('--stream', '--unknown') for x in sys.argv]")
    assert "needs version 1.1.0" in call(MERGE)[0]["thrown"]


@pytest.mark.parametrize("variables", [{}, {"KILLED": "1"}])
def test_the_process_ends_with_cyanprint(call, tmp_path, variables):
    call(MERGE, **variables)
    status = Path("/proc", *starts(tmp_path), "stat")
    with suppress(FileNotFoundError, ProcessLookupError):
        for _ in range(600):
            if status.read_text().rpartition(") ")[2][0] == "Z":
                return
            time.sleep(0.05)
        pytest.fail("it is still running")


def test_the_resolver_throws_our_text(call, server):
    assert call(BROKEN)[0] == {"thrown": server.send(BROKEN).json["error"]}
    too_large = call(request("a", layers("x" * 2**21)), NIX_RESOLVER_MAX_BODY_BYTES="9")[0]
    assert "limit of 9 bytes" in too_large["thrown"]


def test_the_resolver_says_when_the_command_is_missing_or_broken(call, tmp_path):
    write(tmp_path, {"bin/nix-resolver": "#!/bin/sh\necho out of order >&2; exit 3"})
    assert call(MERGE)[0] == {"thrown": "nix-resolver gave no answer (3). out of order"}
    shutil.rmtree(tmp_path / "bin")
    assert "pipx install" in call(MERGE)[0]["thrown"]


def test_no_variable_chooses_code_to_run(call, tmp_path):
    write(tmp_path, {"planted/json.py": "raise SystemExit(7)"})
    assert "content" in call(MERGE, PYTHONPATH=str(tmp_path / "planted"))[0]


def test_the_resolvers_own_test_case_holds(call):
    case, path = FOLDER / "tests/env", "nix/env.nix"
    texts = [(folder / path).read_text() for folder in sorted(case.glob("input-*"))]
    assert (
        call(request(path, layers(*texts)))[0]["content"] == (case / "expected" / path).read_text()
    )


def test_a_request_loads_no_slow_module_that_it_does_not_need():
    done = resolve(MERGE, "--stream", PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "resolvers.pipeline" in loaded
    assert loaded.isdisjoint({"importlib.resources", "pydantic", "rich", "ruamel"})
