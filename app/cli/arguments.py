"""Declares the subcommands of `nix-resolver`, with their flags, help texts and examples.

The flags that an environment variable can also set, such as the limits, come from `options`.
"""

import argparse
import sys

from .. import __version__
from ..options import BODY_LIMIT, MERGE_LIMITS, SERVER, VERIFY_LIMIT, add_options
from . import streams

_MERGERS = "flake, env, fmt, packages, shells, pre-commit, deep, module, lock, gitignore or last"
_LAYOUTS = "print anew (default), or edit the lowest layer"

_EXAMPLES = {
    "nix-resolver": """
  nix-resolver serve
  nix-resolver check templates/*
  nix-resolver add templates#python
  nix-resolver merge base/nix/env.nix go/nix/env.nix
  nix-resolver explain base/flake.nix go/flake.nix

exit status: 0; 1 for a refusal, a finding or a difference; 2 for wrong usage or a failed write""",
    "add": """
  nix-resolver add templates#python github:the-nix-way/dev-templates#node
  nix-resolver add ../templates/go --all --diff
  nix-resolver add ../templates/node --shell web --exclude '*.md'
  nix-resolver add addition.nix --into project --no-verify""",
    "check": """
  nix-resolver check templates/*
  nix-resolver check go node --base base --config cyan.yaml --verify
  nix-resolver check templates/* --allow value-overridden --json""",
    "completion": """
  nix-resolver completion bash > ~/.local/share/bash-completion/completions/nix-resolver
  nix-resolver completion zsh > ~/.zfunc/_nix-resolver
  nix-resolver completion fish > ~/.config/fish/completions/nix-resolver.fish""",
    "serve": """
  nix-resolver serve
  nix-resolver serve --host 0.0.0.0 --workers 2""",
    "merge": """
  nix-resolver merge base/flake.nix go/flake.nix -o flake.nix
  nix-resolver merge low.nix high.nix --merger shells
  nix-resolver merge templates/base templates/go -o project
  nix-resolver merge templates/base templates/go -o project --diff""",
    "resolve": """
  nix-resolver resolve < request.json
  nix-resolver resolve --stream < requests.jsonl""",
    "explain": """
  nix-resolver explain base/nix/pre-commit.nix go/nix/pre-commit.nix
  nix-resolver explain templates/base templates/go --attribute 'hooks.*.enable'
  nix-resolver explain templates/base templates/go --overridden
  nix-resolver explain base/flake.nix go/flake.nix --json""",
}


def build_parser(first_word: str = "") -> argparse.ArgumentParser:
    """Build the command's parser. If `first_word` is a subcommand, the others are not needed."""
    parser = _Parser(
        prog="nix-resolver",
        description="Merge layered Nix files into one, losing nothing.",
        epilog="examples:" + _EXAMPLES["nix-resolver"],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"nix-resolver {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [first_word] if first_word in _SUBCOMMANDS else _SUBCOMMANDS:
        summary, declare = _SUBCOMMANDS[name]
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog="examples:" + _EXAMPLES[name],
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        declare(command)
    return parser


class _Parser(argparse.ArgumentParser):
    def _print_message(self, message: str, file: object = None) -> None:
        """Fail if the help or the version cannot be written. argparse would ignore that."""
        if file is sys.stdout:
            streams.emit(message.encode())
        else:
            super()._print_message(message, sys.stderr)


def _declare_verifying(command: argparse.ArgumentParser, when_asked: str) -> None:
    """With neither flag, `verify` is None: Nix checks the result where it can."""
    flags = command.add_mutually_exclusive_group()
    flags.add_argument("--verify", action="store_true", default=None, help=when_asked)
    flags.add_argument(
        "--no-verify", dest="verify", action="store_false", help="do not have Nix check the result"
    )


def _declare_add(add: argparse.ArgumentParser) -> None:
    add.add_argument(
        "templates",
        nargs="+",
        metavar="TEMPLATE",
        help="a folder, a .nix file or a flake reference",
    )
    add.add_argument("--into", default=".", metavar="DIR", help="the project (default: .)")
    add.add_argument("--diff", action="store_true", help="write nothing; show the differences")
    _declare_verifying(add, "insist on Nix, even with --diff, and allow a template --impure")
    extent = add.add_mutually_exclusive_group()
    extent.add_argument("--all", action="store_true", help="take packages, apps and all files too")
    extent.add_argument("--only", choices=("dev",), help="take only the tools, in any project")
    add.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave files out, as .gitignore would; may be repeated",
    )
    add.add_argument(
        "--prefer",
        choices=("project", "template"),
        default="project",
        help="who wins a disagreement (default: project)",
    )
    add.add_argument("--shell", metavar="NAME", help="a name for the template's default shell")
    add_options(add, "limits", (*MERGE_LIMITS, VERIFY_LIMIT))


def _declare_check(check: argparse.ArgumentParser) -> None:
    check.add_argument("templates", nargs="+", metavar="TEMPLATE", help="folders, lowest first")
    check.add_argument("--base", metavar="TEMPLATE", help="a folder under every combination")
    check.add_argument("--config", metavar="FILE", help="settings: JSON, or a cyan.yaml")
    _declare_verifying(check, "insist on Nix, and verify every pair too")
    check.add_argument(
        "--allow", action="append", default=[], metavar="CODE", help="accept this kind of finding"
    )
    check.add_argument("--json", action="store_true", help="print JSON")
    add_options(check, "limits", (*MERGE_LIMITS, VERIFY_LIMIT))


def _declare_layers(command: argparse.ArgumentParser) -> None:
    """Declare the arguments that `merge` and `explain` share."""
    command.add_argument(
        "layers", nargs="+", metavar="LAYER", help="files (- is standard input), or folders"
    )
    command.add_argument("--config", metavar="FILE", help="settings: JSON, or a cyan.yaml")
    command.add_argument("--path", help="the files' path in a project, which chooses the merger")
    command.add_argument("--merger", metavar="NAME", help=_MERGERS)
    command.add_argument("--layout", choices=("sorted", "keep"), help=_LAYOUTS)


def _declare_merge(merge: argparse.ArgumentParser) -> None:
    _declare_layers(merge)
    merge.add_argument("-o", "--out", help="the file or folder to write (default: -)")
    merge.add_argument("--force", action="store_true", help="in a folder, replace your own files")
    merge.add_argument("--check", action="store_true", help="write nothing; fail if OUT differs")
    merge.add_argument("--diff", action="store_true", help="like --check, and show the differences")
    add_options(merge, "limits", MERGE_LIMITS)


def _declare_explain(explain: argparse.ArgumentParser) -> None:
    _declare_layers(explain)
    explain.add_argument("--attribute", metavar="PATTERN", help="only these, such as 'hooks.*'")
    explain.add_argument("--json", action="store_true", help="print JSON, as the server would")
    explain.add_argument("--overridden", action="store_true", help="only where a layer lost")
    add_options(explain, "limits", MERGE_LIMITS)


def _declare_resolve(resolve: argparse.ArgumentParser) -> None:
    resolve.add_argument("--stream", action="store_true", help="answer one request on each line")
    add_options(resolve, "request", [BODY_LIMIT])
    add_options(resolve, "limits", MERGE_LIMITS)


def _declare_serve(serve: argparse.ArgumentParser) -> None:
    add_options(serve, "server", SERVER)
    add_options(serve, "limits", MERGE_LIMITS)


def _declare_completion(completion: argparse.ArgumentParser) -> None:
    completion.add_argument("shell", choices=("bash", "zsh", "fish"))


_SUBCOMMANDS = {
    "add": ("add templates to a project, and take nothing from it", _declare_add),
    "check": ("tell which templates do not go together", _declare_check),
    "merge": ("merge files or folders, lowest layer first", _declare_merge),
    "explain": ("show who defined each attribute, and who won", _declare_explain),
    "resolve": ("answer one request from standard input, as the server would", _declare_resolve),
    "serve": ("answer requests to merge on a port", _declare_serve),
    "completion": ("print a script that completes this command in a shell", _declare_completion),
}
