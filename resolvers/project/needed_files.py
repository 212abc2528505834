"""Works out which of a template's files its new code needs, beyond those that a Nix path names.

    poetry2nix.mkPoetryEnv { projectDir = ./.; }      reads `pyproject.toml` and `poetry.lock`
    shellHook = "pip install -r requirements.txt";    reads `requirements.txt`
    shellHook = "lefthook install";                   reads `lefthook.yml`

It also refuses a template whose Nix reads a file that neither side has.

A `Reference` is a path in a Nix file. It has the `target` that it leads to, the `use` that is made
of it, and the attributes that it stands `under`, such as `projectDir`.
"""

import posixpath
import re
from collections.abc import Collection
from itertools import pairwise

from resolvers.common.text import excerpt
from resolvers.libraries.flake_utils import holds_configurations
from resolvers.libraries.git_hooks import GIT_HOOKS, HOOKS_CONFIG
from resolvers.libraries.hook_managers import HOOK_FILES
from resolvers.libraries.manifests import MANIFESTS
from resolvers.project.folders import FLAKE, Folder
from resolvers.project.linking.models import linked
from resolvers.project.linking.outputs import hooks_of_devenv_file, hooks_of_the_shell, shells_of
from resolvers.project.linking.shells import linked_shell
from resolvers.project.references import Reference, Use
from resolvers.request.errors import RequestError
from resolvers.syntax.strings import pieces
from resolvers.syntax.tree import Str
from resolvers.syntax.walk import nodes_in

_SCRIPTS = ("shellHook", "enterShell", "postShellHook", "postVenvCreation")
_WORD = re.compile(r"[\w./-]+")


def manifests_of(template: Folder, needed: Collection[str]) -> list[tuple[str, ...]]:
    """List the files that libraries read from the root, such as `pyproject.toml`.

    There is one tuple for each argument such as `projectDir = ./.;`. Its first file must exist.
    `needed` are the paths that the new code refers to, and there are none to list unless "." is
    among them.
    """
    to_the_root = (
        reference.under[-1]
        for reference in (_references_of(template) if "." in needed else ())
        if reference.target == "." and reference.under
    )
    return [MANIFESTS[argument] for argument in to_the_root if argument in MANIFESTS]


def read_by_scripts(project: Folder, template: Folder, data: Collection[str]) -> set[str]:
    """Find those of the files in `data` that a command in the script of a shell reads.

    It may name them, or install git hooks from them, as `lefthook install` does. Refuse that if it
    would replace the project's hooks.
    """
    words = _words_of_scripts(template)
    # `$PWD/file` has lost its `$` to the pattern for words.
    paths = {posixpath.normpath(word.removeprefix("PWD/")) for word in words}
    programs = {posixpath.basename(word) for word, then in pairwise(words) if then == "install"}
    for program in sorted(programs & HOOK_FILES.keys()):
        # git-hooks.nix makes the file that `pre-commit install` reads, and fails if that is there.
        own = project.file_of_hooks or (HOOKS_CONFIG if _has_hooks_in_nix(project) else None)
        if own is None:
            paths.update(HOOK_FILES[program])
        elif own not in HOOK_FILES[program]:
            raise RequestError(
                f"{excerpt(template.name)} cannot be added, since its shell runs "
                f"`{program} install`, which would replace the git hooks of your {own}. "
                "Remove that command from a copy of the template, and add the copy."
            )
    return paths & set(data)


def blocking_the_hooks(project: Folder, data: Collection[str]) -> set[str]:
    """Find the file in `data`, if any, that would block the installer of the project's hooks."""
    return {HOOKS_CONFIG} if HOOKS_CONFIG in data and _has_hooks_in_nix(project) else set()


def _has_hooks_in_nix(project: Folder) -> bool:
    """Whether the project has git-hooks.nix, as an input or through devenv."""
    if not project.repositories.isdisjoint(GIT_HOOKS.repositories):
        return True
    linker = linked(project)
    return bool(hooks_of_the_shell(linker) or hooks_of_devenv_file(linker))


def _words_of_scripts(template: Folder) -> list[str]:
    """List the words of the commands that the template's shells run when they are entered."""
    linker = linked(template)
    shells = filter(None, (linked_shell(linker, shell) for shell in shells_of(linker).values()))
    scripts = [
        shell.settings[name] for shell in shells for name in _SCRIPTS if name in shell.settings
    ]
    written = filter(None, (linker.definition_of(script).expr for script in scripts))
    strings = [node for script in written for node in nodes_in(script) if type(node) is Str]
    text = "".join(
        piece for string in strings for piece in pieces(string) if isinstance(piece, str)
    )
    # A file that only a comment or an `echo` names is not read.
    commands = (line for line in text.split("\n") if not line.lstrip().startswith(("#", "echo ")))
    return [word for command in commands for word in _WORD.findall(command)]


def refuse_missing_files(
    project: Folder, template: Folder, needed: Collection[str], present: Collection[str]
) -> None:
    """Refuse if the new code reads a file that neither side has, and does not test for it first.

    `present` are all the paths of the template.
    """
    references = _references_of(template)
    optional = {reference.target for reference in references if reference.use is Use.TEST}
    # A machine's files, such as `hardware-configuration.nix`, are for its owner to supply. No shell
    # or package breaks without them.
    optional |= template.reached_from(
        reference.target
        for reference in references
        if any(map(holds_configurations, reference.under))
    )
    read = {reference.target for reference in references if reference.use is not Use.OTHER}
    read = (read & set(needed)) | {files[0] for files in manifests_of(template, needed)}
    folders = {posixpath.dirname(path) or "." for path in present}  # as in `./texts/${name}.txt`
    for path in sorted(read - optional - folders):
        if template.follow(path) not in present and project.text(path) is None:
            raise RequestError(
                f"{excerpt(template.name)} reads {excerpt(path)}, which neither it nor the project "
                "has. Create that file, and add the template again."
            )


def _references_of(template: Folder) -> list[Reference]:
    paths = template.reached_from([FLAKE], with_folders=True)
    return [reference for path in paths for reference in template.references(path)]
