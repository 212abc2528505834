"""The docs' commands and examples are run."""

import difflib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
from itertools import takewhile

import pytest

from app.cli.check.findings import CODES
from resolvers import ResolveError, explain, resolve
from resolvers.request.diagnostics import Code
from tests.support.command import run, write
from tests.support.fixtures import FIXTURES, ROOT
from tests.support.merging import flat, layers
from tests.support.placeholders import fill
from tests.support.projects import files_in

README = (ROOT / "README.md").read_text()
COMMANDS = README + (ROOT / "docs/command-and-library.md").read_text()
# `make test` is what runs this, and `pipx` needs a published repository.
NOT_RUN = ("make test", "pipx ")

_EXAMPLE = re.compile(r"```nix\n# (\S+) in base(?:, with (.+))?\n((?:.*\n)+?)```")
_NEXT_PART = re.compile(r"^\n?# (?:in \w+|(merged|refused))\n", re.MULTILINE)
EXAMPLES = [
    pytest.param(*match.groups(), id=f"{page.stem}-{number}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, match in enumerate(_EXAMPLE.finditer(page.read_text()))
]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", COMMANDS, re.DOTALL)


def test_every_nix_block_is_an_example():
    pages = [README, *(page.read_text() for page in ROOT.glob("docs/*.md"))]
    assert sum(page.count("```nix") for page in pages) == len(EXAMPLES) > 0


@pytest.mark.parametrize(("path", "config", "text"), EXAMPLES)
def test_an_example_gives_what_it_shows(path, config, text):
    *parts, outcome, shown = _NEXT_PART.split(text)
    arguments = path, layers(*parts[::2]), json.loads(config or "{}")
    if outcome == "merged":
        merged = explain(*arguments)
        assert flat(merged.content) == flat(shown)
        assert "nothing in the merged file defines it" not in "".join(merged.warnings)
    else:
        with pytest.raises(ResolveError) as refusal:
            resolve(*arguments)
        assert flat(str(refusal.value)) == flat(re.sub(r"(?m)^#", "", shown))


def test_the_manual_explains_every_code():
    rows = re.findall(r"(?m)^\| `(\S+)` \| (\w+) \|", (ROOT / "docs/diagnostics.md").read_text())
    assert {(each.value, each.severity) for each in Code} <= set(rows)
    assert {code for code, _ in rows} == CODES


def test_the_page_on_adding_shows_what_its_fixture_gains():
    folder = ROOT / "fixtures/projects/shell-in-a-file"
    before, after = files_in(folder / "project"), files_in(folder / "expected")
    gained = [
        x for path in after for x in after[path].splitlines() if x not in before[path].splitlines()
    ]
    (shown,) = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/adding.md").read_text(), re.DOTALL)
    assert sorted(x[1:] for x in shown.splitlines() if x.startswith("+")) == sorted(gained)


def test_the_guide_shows_what_check_prints(tmp_path):
    tools = {
        "base": "dev = [ pkgs.git ];",
        "android": "jdk = pkgs.jdk17;",
        "kotlin": "jdk = pkgs.jdk21;",
    }
    write(
        tmp_path,
        {
            f"templates/{name}/nix/env.nix": fill("{ pkgs }:\n{\n  BINDING\n}\n", BINDING=binding)
            for name, binding in tools.items()
        },
    )
    folders = [f"templates/{each}" for each in sorted(tools)]
    said = run("check", *folders, "--base", "templates/base", cwd=tmp_path).out
    assert f"```text\n{said}```" in (ROOT / "docs/checking.md").read_text()


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            text = (page.parent / target if target else page).read_text()
            headings = re.findall(r"(?m)^#+ (.*)", re.sub("[`']", "", text.lower()))
            assert not anchor or anchor.replace("-", " ") in headings, (page.name, target, anchor)


@pytest.mark.parametrize("page", ["README.md", "cyanprint4/README.md"])
def test_the_recommended_entry_merges_the_six_files_and_hides_no_loss(page, tmp_path):
    (entry,) = re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    six = [f"nix/{x}.nix" for x in ("env", "fmt", "packages", "pre-commit", "shells")]
    six += ["flake.nix", "deep/flake.nix"]
    paths = [*six, "default.nix"]
    files = {
        f"{name}/{path}": fill("{ NAME = 1; jdk = a.NAME; }", NAME=name)
        for name in ("low", "high")
        for path in paths
    }
    write(tmp_path, files | {"cyan.yaml": entry})
    done = run("merge", "low", "high", "--config", "cyan.yaml", "-o", "out", cwd=tmp_path)
    merged = {path: (tmp_path / "out" / path).read_text() for path in paths}
    assert all("low = 1" in merged[path] and "# nix-resolver: " in merged[path] for path in six)
    assert merged["default.nix"] == files["high/default.nix"]
    assert "default.nix" in done.err


def test_the_readmes_commands_work_in_a_fresh_copy(tmp_path, quick_pip):
    copy = shutil.copytree(
        ROOT,
        tmp_path / "copy",
        ignore=shutil.ignore_patterns(".*cache", ".git", ".venv", "*.egg-info"),
    )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MAKEFLAGS")}
    environment = {**inherited, "PORT": port, "PATH": f"{copy}/.venv/bin:{os.environ['PATH']}"}
    options = {"cwd": copy, "env": environment, "text": True}

    def shell(line):
        return subprocess.check_output(["sh", "-c", line], timeout=600, **options)

    lines = [
        line.partition(" #")[0].strip() for block in blocks("sh") for line in block.splitlines()
    ]
    first, rest = "make run", [line for line in lines if not line.startswith(NOT_RUN)]
    rest.remove(first)  # it installs the command that the others need
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(first.split(), start_new_session=True, **streams, **options) as server:
        try:
            printed = list(takewhile(lambda line: "is listening" not in line, server.stdout))
            curl = next(line for line in printed if "curl" in line)
            assert json.loads(shell(curl))["content"] == FIXTURES[0].expected
            (session,) = blocks("console")
            command, _, answer = session.removeprefix("$ ").strip().rpartition("\n")
            assert shell(command.replace("5553", port)) == answer
        finally:
            os.killpg(server.pid, signal.SIGTERM)

    shown = "".join(map(shell, rest))
    assert FIXTURES[0].expected in shown
    assert all(block in shown for block in blocks("text"))
    before, after = (
        (x / "docs/example/project/flake.nix").read_text().splitlines(True) for x in (ROOT, copy)
    )
    changed = [x for x in list(difflib.unified_diff(before, after))[2:] if x[0] in "+-"]
    assert ["".join(changed)] == blocks("diff")
    (script,) = blocks("python")
    assert "delve" in subprocess.check_output([copy / ".venv/bin/python", "-c", script], **options)
