"""Every fixture, through each way in."""

import json

from resolvers import explain, resolve
from tests.support.command import run
from tests.support.fixtures import FIXTURES, ROOT, for_each_fixture
from tests.support.nix import value_of
from tests.support.server import request


def test_every_folder_is_a_case_of_test_cyan_yaml():
    folders = {each.name for each in (ROOT / "fixtures").iterdir() if each.is_dir()}
    assert folders - {"life-sized", "projects", "stored"} == {fixture.name for fixture in FIXTURES}


@for_each_fixture
def test_the_server_returns_the_snapshot_and_nix_gives_the_value(server, fixture):
    reply = server.send(request(fixture.path, fixture.layers, fixture.config))
    assert reply.json == {"path": fixture.path, "content": fixture.expected}
    assert value_of(reply.json["content"]) == fixture.value


@for_each_fixture
def test_the_library_and_explain_give_the_same_bytes(server, fixture):
    arguments = fixture.path, fixture.layers, fixture.config
    assert resolve(*arguments) == fixture.expected
    assert explain(*arguments).content == fixture.expected
    assert server.send(request(*arguments), "/api/explain").json["content"] == fixture.expected


@for_each_fixture
def test_the_command_gives_the_same_bytes(fixture, tmp_path):
    config = tmp_path / "config.json"
    config.write_text(json.dumps(fixture.config))
    files = [folder / fixture.path for folder in fixture.folders]
    assert run("merge", *files, "--config", config).stdout == fixture.expected.encode()
    run("merge", *fixture.folders, "--config", config, "-o", tmp_path / "out")
    assert (tmp_path / "out" / fixture.path).read_bytes() == fixture.expected.encode()
