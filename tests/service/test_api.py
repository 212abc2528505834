import json
import subprocess

import pytest
from cyanprintsdk.api.resolver.req import FileOriginReq, ResolvedFileReq, ResolverReq
from cyanprintsdk.api.resolver.res import ResolverRes

from resolvers import Layer
from tests.support.fixtures import FIXTURES, ROOT
from tests.support.merging import layers
from tests.support.server import eventually, reply_on, request, serving

FILE = {"path": "a", "content": "text", "origin": {"template": "t", "layer": 0}}


def with_layer(layer):
    return {"files": [{**FILE, "origin": {"template": "t", "layer": layer}}]}


def test_health(server):
    assert server.get().json == {"Status": "OK", "Message": "OK"}


def test_the_sdks_own_types_go_there_and_back(server):
    fixture = FIXTURES[0]
    files = [
        ResolvedFileReq(
            path=fixture.path,
            content=each.content,
            origin=FileOriginReq(template=each.template, layer=each.layer),
        )
        for each in fixture.layers
    ]
    reply = server.send(ResolverReq(config={}, files=files).model_dump_json(by_alias=True).encode())
    answer = ResolverRes(**reply.json)
    assert answer == ResolverRes(path=fixture.path, content=fixture.expected)
    assert answer.model_dump(by_alias=True) == reply.json


def test_curl_needs_no_content_type(server):
    command = ["curl", "-sS", "--noproxy", "*", "-d", "@fixtures/request.json"]
    answer = subprocess.check_output([*command, f"{server.url}/api/resolve"], cwd=ROOT)
    assert json.loads(answer)["content"] == FIXTURES[0].expected


@pytest.mark.parametrize(
    "body",
    [
        {"files": [FILE]},
        {"files": [FILE], "config": None, "new": 1},
        {"files": [FILE], "config": [1, "any"]},
        {
            "files": [
                {**FILE, "new": 1, "origin": {"template": "", "layer": -(2**31), "processor": 1}}
            ]
        },
        b"\xef\xbb\xbf" + json.dumps({"files": [FILE]}).encode(),
    ],
)
def test_config_is_optional_and_unknown_fields_are_ignored(server, body):
    assert server.send(body).json == {"path": "a", "content": "text"}


def test_the_path_is_echoed_as_sent(server):
    assert server.send(request(".\\nix\\env.nix", layers("{ }"))).json["path"] == ".\\nix\\env.nix"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "not JSON"),
        (b'{"files": [', "not JSON"),
        (b'{"files": "\xff"}', "UTF-8"),
        (json.dumps({"files": [{**FILE, "content": "\ud800"}]}).encode(), "not JSON"),
        (b'{"files": "\x00"}', "not JSON"),
        (b'{"config": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", "not JSON"),
        (b'{"config": ' + b"9" * 100_000 + b"}", "not JSON"),
        ([], "The body is wrong"),
        ({}, "`files` is wrong"),
        ({"files": []}, "no files"),
        ({"files": [{"path": "a"}]}, "`files.0.content`"),
        ({"files": [{**FILE, "path": "a\0"}]}, "NUL"),
        ({"files": [FILE, {**FILE, "path": "b"}]}, "one path"),
        (with_layer(2**31), "`files.0.origin.layer`"),
        (with_layer("1"), "`files.0.origin.layer`"),
        ({"files": [FILE], "config": {"conflict": "error"}}, "Did you mean `conflicts`?"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_400_and_the_server_goes_on(server, body, words):
    assert server.send(body).refuses(400, "request", words)
    assert server.get().status == 200


@pytest.mark.parametrize(
    ("texts", "config", "code", "places"),
    [
        (["{ }", "{\n  a = [ 1 ;\n}"], {}, "syntax", [("web", 1, 2, 11)]),
        (["a = \0;"], {}, "syntax", [("base", 0, 1, 5)]),
        (["a = 1;", "\n a = 2;"], {"conflicts": "error"}, "conflict", [("base", 0, 1, 1), ("web", 1, 2, 2)]),
        (["a = 1;"], {"types": {"a": "str"}}, "type", [("base", 0, 1, 1)]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("route", ["/api/resolve", "/api/explain"])
def test_a_refused_merge_gets_422_with_its_places(server, route, texts, config, code, places):
    reply = server.send(request("nix/fmt.nix", layers(*texts), config), route)
    assert reply.refuses(422, code, "nix/fmt.nix")
    keys = ("template", "layer", "line", "column")
    assert reply.json["sources"] == [dict(zip(keys, place, strict=True)) for place in places]


def test_a_title_says_the_whole_of_it_on_one_line(server):
    reply = server.send(request("nix/fmt.nix", layers("a = 1;", "a = 2;"), {"conflicts": "error"}))
    assert reply.json["title"] == (
        "nix/fmt.nix: `a` has different values. [base (layer 0), line 1: 1] [web (layer 1), line 1: 2] "
        "Make them agree, or mark the one that should win with `# merge: force`."
    )


def test_each_warning_is_logged():
    with serving("--log-level", "warning") as server:
        server.send(request("a.nix", layers("1", "2"), {"\x1b": 1}))
        eventually(lambda: server.log.read_text().count('WARNING path="a.nix" warning="') == 2)
        assert "the file of base (layer 0) was dropped" in server.log.read_text()
        assert "\x1b" not in server.log.read_text()


def test_other_routes_and_other_protocols_get_our_error_form(server):
    assert server.get("/nowhere").refuses(404, "request", "POST /api/resolve")
    assert server.get("/api/resolve").refuses(405, "request")
    with server.connect(b"not HTTP at all\r\n\r\n") as connection:
        assert reply_on(connection).refuses(400, "request", "HTTP")


def test_explain(server):
    reply = server.send(request("nix/fmt.nix", layers("a = 1;"), {"x": 0}), "/api/explain")
    definition = {"template": "base", "layer": 0, "line": 1, "value": "1", "priority": 100}
    assert reply.json == {
        "path": "nix/fmt.nix",
        "content": "{\n  a = 1;\n}\n",
        "merger": "fmt",
        "decisions": [
            {"attribute": "a", "rule": "last", "definitions": [definition | {"outcome": "kept"}]}
        ],
        "warnings": ["`config.x` is not a setting, so it was ignored."],
        "diagnostics": [
            {
                "code": "setting-ignored",
                "severity": "note",
                "message": "`config.x` is not a setting, so it was ignored.",
                "attribute": "",
                "sources": [],
            }
        ],
    }


@pytest.mark.parametrize("route", ["/api/resolve", "/api/explain"])
def test_openapi_has_every_error_and_examples_that_work(server, route):
    operation = server.get("/openapi.json").json["paths"][route]["post"]
    assert set(operation["responses"]) == {"200", "400", "413", "422", "500", "503"}
    examples = operation["requestBody"]["content"]["application/json"]["examples"].values()
    assert {server.send(example["value"], route).status for example in examples} == {200}


def test_a_request_is_one_log_line_with_no_contents_and_no_control_characters():
    with serving() as server:
        server.send(request("a\n\x1b[2J/nix/env.nix", layers("secret = [ ];", "")))
        error = server.send(request("nix/env.nix", [Layer("t\x1b\n", 0, 'secret "\x1b[2J')]))
        eventually(lambda: server.log.read_text().count("status=") == 2)
        _, merged, refused = server.log.read_text().splitlines()
    assert 'path="a\\n\\u001b[2J/nix/env.nix" merger=env layers=2 status=200 ms=' in merged
    assert "status=422" in refused
    assert "secret" not in merged + refused
    assert "\x1b" not in error.json["error"]


def test_warnings_come_as_data_and_the_document_says_so(server):
    body = request(
        "nix/env.nix", layers("{ p }: { jdk = p.a; }", "{ p }: { jdk = p.b; }"), {"odd": 1}
    )
    assert server.send(body).headers["Nix-Resolver-Warnings"] == "1"
    assert server.send({"files": [FILE]}).headers["Nix-Resolver-Warnings"] == "0"
    loss, note = server.send(body, "/api/explain").json["diagnostics"]
    assert (loss["code"], loss["attribute"], note["severity"]) == ("value-replaced", "jdk", "note")
    document = server.get("/openapi.json").json
    assert (
        "Nix-Resolver-Warnings"
        in document["paths"]["/api/resolve"]["post"]["responses"]["200"]["headers"]
    )
    assert document["components"]["schemas"]["Diagnostic"]["properties"].keys() == loss.keys()
