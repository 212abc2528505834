"""`add` takes nothing from a project, and writes nowhere else."""

import json
import os
import resource
import subprocess

import pytest

from tests.support.command import environment
from tests.support.server import COMMAND


def test_the_projects_files_stay_and_the_summary_names_them(shop):
    shop.write(project={".envrc": "mine", "same": "x"})
    said = shop.add_twice(web={".envrc": "theirs", "same": "x", "src/main.go": "go"})
    assert shop.files() == {".envrc": "mine", "same": "x", "src/main.go": "go"}
    assert "added src/main.go left alone .envrc next" in said


@pytest.mark.parametrize(
    ("own", "wanted"),
    [
        (".env\nresult\n", ".env\nresult\n\n# Node\nnode_modules\n"),
        ("\ufeffresult\r\n.env", "\ufeffresult\r\n.env\r\n\r\n# Node\r\nnode_modules\r\n"),
        ("node_modules \nresult", "node_modules \nresult"),
    ],
)
def test_gitignore_gains_the_lines_that_it_lacks(shop, own, wanted):
    shop.write(project={".gitignore": own})
    shop.add_twice(web={".gitignore": "# Nix\nresult\n\n# Node\nnode_modules"})
    assert shop.files()[".gitignore"] == wanted


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        ({".gitignore": ".env*\n"}, {".gitignore": ".env*\n!.envrc\n"}),
        ({".gitignore": ".envrc\n"}, {".gitignore": "*rc\n!.e*\n"}),
        ({".gitignore": ".envrc\n"}, {"sub/.gitignore": "!.envrc\n"}),
        ({".gitignore": ".envrc\n"}, {"sub/.gitignore": "!.*\n"}),
        ({".git/info/exclude": ".envrc\n"}, {".gitignore": "!**/.envrc\n"}),
    ],
)
def test_what_the_project_ignores_stays_ignored(shop, own, theirs):
    shop.program("git", "init", "--quiet")
    shop.write(project=own | {"sub/.envrc": "secret"}, web=theirs)
    shop.add("../web")
    assert shop.program("git", "check-ignore", "sub/.envrc") == "sub/.envrc\n"


def test_a_negation_that_is_left_out_is_named(shop):
    shop.write(project={".gitignore": "*.key\n"})
    assert "pattern = !test.key (web)" in shop.add_twice(web={".gitignore": "a\n!test.key\n"})


def test_new_files_are_marked_for_git_unless_it_ignores_them(shop):
    shop.program("git", "init", "--quiet")
    shop.write(project={".gitignore": ".env\n", "own": ""})
    shop.add_twice(web={".env": "", "a*": "", ":b": "", "nix/é.nix": "1"})
    assert shop.program("git", "ls-files", "-z").split("\0") == [":b", "a*", "nix/é.nix", ""]


def test_a_script_stays_executable_and_nothing_becomes_read_only(shop):
    shop.write(web={"run": "", "data": ""})
    (shop.root / "web/run").chmod(0o555)
    (shop.root / "web/data").chmod(0o444)
    shop.add("../web")
    modes = [(shop.project / each).stat().st_mode & 0o700 for each in ("run", "data")]
    assert modes == [0o700, 0o600]


def test_only_the_paths_that_a_template_has_are_read(shop):
    (shop.project / ".direnv").mkdir()
    os.mkfifo(shop.project / ".direnv/pipe")
    os.mkfifo(shop.project / "a.nix")
    said = shop.add_twice(web={"a.nix": "1", "b": ""})
    assert "added b" in said and "a.nix: It is not a file in the project" in said


def test_nothing_is_written_outside_the_project_or_into_git(shop):
    shop.write(outside={"kept.nix": "1"}, project={".git/config": ""})
    shop.write(web={"out/new": "", "hooks/pre-commit": "", ".git/config": "x", ".GIT/x": "", "a.nix": "2"})  # fmt: skip
    for name, target in {
        "out": "../outside",
        "hooks": ".git",
        "a.nix": "../outside/kept.nix",
    }.items():
        (shop.project / name).symlink_to(target)
    for name, target in {
        "up": "..",
        "secret": "/etc/passwd",
        "git": ".git",
        "fine": "a.nix",
    }.items():
        (shop.root / "web" / name).symlink_to(target)
    said = shop.add("../web").out
    assert [x.read_text() for x in (shop.root / "outside").iterdir()] == ["1"]
    assert [x.read_text() for x in (shop.project / ".git").iterdir()] == [""]
    assert {x.name for x in shop.project.iterdir()} == {".git", "a.nix", "fine", "hooks", "out"}
    assert all(name in said for name in ("out/new", "hooks/pre-commit", "up:", "secret:"))


def test_one_templates_link_is_no_way_in_for_anothers_file(shop):
    shop.write(one={"real/x": ""}, two={"link/y": ""})
    (shop.root / "one/link").symlink_to("real")
    assert "link/y" in shop.add("../one", "../two").out
    assert not (shop.project / "real/y").exists()


def test_diff_writes_nothing(shop):
    shop.write(project={".gitignore": "a\n"}, web={".gitignore": "b\n", "new": "x\n"})
    done = shop.add("../web", "--diff", status=1)
    assert "+b\n" in done.out and "+x\n" in done.out and "would change" in done.err
    assert shop.files() == {".gitignore": "a\n"}


def test_a_failed_write_leaves_the_project_as_it_was(shop):
    shop.write(project={".gitignore": "a\n"}, web={".gitignore": "b\n", "z/large": "x" * 9000})
    done = subprocess.run(
        [*COMMAND, "add", "web", "--into", "project", "--no-verify"],
        cwd=shop.root,
        env=environment(PYTHONDONTWRITEBYTECODE="1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
    )
    assert (done.returncode, b"z/large" in done.stderr) == (2, True)
    assert [each.name for each in shop.project.iterdir()] == [".gitignore"]
    assert shop.files() == {".gitignore": "a\n"}


def test_the_summary_fits_80_columns_and_cannot_drive_the_terminal(shop):
    shop.write(web={f"some/long/path/number-{n}": "" for n in range(30)} | {"a\x1b[2J": ""})
    said = shop.add("../web").out
    assert max(map(len, said.splitlines())) <= 80
    assert "and 19 more" in " ".join(said.split()) and "\x1b" not in said


def test_a_misspelt_folder_is_not_taken_for_a_flake_reference(shop):
    assert "is no folder and no file" in shop.add("../wbe", status=2).err


@pytest.mark.parametrize(
    ("own", "theirs", "wanted"),
    [
        ("a\n\n# Logs\nlog/*\n!log/keep\n", "keep\n", "a\n\nkeep\n\n# Logs\nlog/*\n!log/keep\n"),
        ("!.idea/a\n", ".idea/\n", ".idea/\n!/.idea/\n/.idea/*\n\n!.idea/a\n"),
        ("*.o\n", "*.log\n!keep.log\n", "*.o\n*.log\n!keep.log\n"),
        ("build\t\n", "build\nIcon\r\r\n", "build\t\nbuild\nIcon\r\r\n"),
    ],
)
def test_new_patterns_go_where_each_side_keeps_its_meaning(shop, own, theirs, wanted):
    shop.write(project={".gitignore": own})
    shop.add_twice(web={".gitignore": theirs})
    assert shop.files()[".gitignore"] == wanted


@pytest.mark.parametrize(
    ("own", "wanted"),
    [
        (
            "inputs:\n    a:\n        url: mine # pinned\n\n# Parts\nimports:\n  - ./x\n",
            "inputs:\n    a:\n        url: mine # pinned\n    b:\n      url: b\n\n# Parts\nimports:\n  - ./x\n  - ./y\n",
        ),
        ("inputs: {a: {url: mine}}", "inputs: {a: {url: mine}, b: {url: b}}\nimports:\n- ./y\n"),
        ("# Empty\r\nimports:\r\n", "# Empty\r\nimports: [./y]\r\ninputs:\r\n  a:\r\n    url: a\r\n  b:\r\n    url: b\r\n"),
    ],
)  # fmt: skip
def test_devenv_yaml_gains_inputs_and_imports_and_keeps_its_lines(shop, own, wanted):
    shop.write(project={"devenv.yaml": own})
    shop.add_twice(web={"devenv.yaml": "inputs: {a: {url: a}, b: {url: b}}\nimports: [./y]\n"})
    assert shop.files()["devenv.yaml"] == wanted


def test_devenv_yaml_merges_at_any_depth_but_an_input_keeps_its_source(shop):
    own = "# schema\n---\ninputs:\n  a:\n    follows: b # mine\n\nnixpkgs:\n  permitted: [ old ]\n"
    theirs = "inputs: {a: {url: a, overlays: [default]}}\nnixpkgs: {permitted: [new, old]}\n"
    shop.write(project={"devenv.yaml": own})
    assert "inputs.a.url = a (web)" in shop.add_twice(web={"devenv.yaml": theirs})
    wanted = own.replace("mine\n", "mine\n    overlays:\n    - default\n").replace(
        "old", "old, new"
    )
    assert shop.files()["devenv.yaml"] == wanted


def test_a_preferred_template_wins_a_setting_of_devenv(shop):
    shop.write(project={"devenv.yaml": "allowUnfree: false # why\n"})
    shop.add_twice("--prefer", "template", web={"devenv.yaml": "allowUnfree: true\n"})
    assert shop.files()["devenv.yaml"] == "allowUnfree: true # why\n"


@pytest.mark.parametrize("text", ["a: [", "when: !!timestamp soon", "a: !!bool maybe"])
def test_a_devenv_yaml_that_is_not_yaml_is_refused(shop, text):
    shop.write(project={"devenv.yaml": text}, web={"devenv.yaml": "imports: [./y]"})
    assert "is not valid YAML" in shop.add("../web", status=1).err


def test_rich_is_not_loaded_where_the_output_is_no_terminal(shop):
    shop.write(web={"a": ""})
    loaded = shop.add("../web", PYTHONPROFILEIMPORTTIME="1").err
    assert "resolvers" in loaded and " rich" not in loaded


@pytest.mark.parametrize(
    ("url", "original", "is_taken"),
    [
        ("git+https://a.org/b?submodules=1", {"url": "https://a.org/b", "submodules": True}, True),
        ("git+https://a.org/b?shallow=0", {"url": "https://a.org/b", "shallow": False}, True),
        ("git+https://a.org/b?ref=1", {"url": "https://a.org/b", "ref": "1"}, True),
        ("git+https://a.org/b?submodules=1", {"url": "https://a.org/b"}, False),
    ],
)
def test_a_templates_pin_is_taken_if_its_flags_are_those_of_the_flake(
    shop, url, original, is_taken
):
    def lock(nodes):
        root = {"inputs": {name: name for name in nodes}}
        return json.dumps({"nodes": nodes | {"root": root}, "root": "root", "version": 7})

    pin = {"original": {"type": "git", **original}, "locked": {"rev": "pinned"}}
    flake = '{ inputs.dep.url = "URL"; outputs = { dep, ... }: { lib.a = dep.a; }; }'
    shop.write(
        project={"flake.nix": "{ outputs = { ... }: { lib.b = 1; }; }", "flake.lock": lock({})},
        web={"flake.nix": flake.replace("URL", url), "flake.lock": lock({"dep": pin})},
    )
    shop.add("../web", "--all")
    assert ("pinned" in shop.files()["flake.lock"]) == is_taken
