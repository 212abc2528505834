"""The `nix-resolver` command. Each subcommand imports what it needs only when it runs."""

import argparse
from collections.abc import Sequence

from app import __version__
from app.options import MERGE_LIMITS, SERVER, add_options

_INTERRUPTED = 130

_EXAMPLES = {
    "nix-resolver": """
  nix-resolver merge base/nix/env.nix go/nix/env.nix
  nix-resolver explain base/flake.nix go/flake.nix
  nix-resolver serve

exit status: 0; 1 for a refused merge or a difference; 2 for wrong usage""",
    "serve": """
  nix-resolver serve
  nix-resolver serve --host 0.0.0.0 --workers 2""",
    "merge": """
  nix-resolver merge base/flake.nix go/flake.nix > flake.nix
  nix-resolver merge low.nix high.nix --path nix/shells.nix
  nix-resolver merge templates/base templates/go -o project
  nix-resolver merge templates/base templates/go -o project --diff""",
    "explain": """
  nix-resolver explain base/nix/pre-commit.nix go/nix/pre-commit.nix
  nix-resolver explain templates/base templates/go --attribute 'hooks.*.enable'
  nix-resolver explain base/flake.nix go/flake.nix --json""",
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        if options.command == "serve":
            from app.service.start import serve

            return serve(options)
        from app.cli.commands import run

        return run(options)
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nix-resolver",
        description="Merge layered Nix files into one, losing nothing.",
        epilog="examples:" + _EXAMPLES["nix-resolver"],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"nix-resolver {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog="examples:" + _EXAMPLES[name],
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    merge = command("merge", "merge files or folders, lowest layer first")
    explain = command("explain", "show who defined each attribute, and who won")
    serve = command("serve", "answer requests to merge on a port")
    for each in (merge, explain):
        each.add_argument("layers", nargs="+", metavar="LAYER", help="files, or else folders")
        each.add_argument("--config", metavar="FILE", help="settings: JSON, or a cyan.yaml")
        each.add_argument("--path", help="the files' path in a project, which chooses the merger")
    merge.add_argument("-o", "--out", help="the file or folder to write (default: standard output)")
    merge.add_argument("--check", action="store_true", help="write nothing; fail if OUT differs")
    merge.add_argument("--diff", action="store_true", help="like --check, and show the differences")
    explain.add_argument("--attribute", metavar="PATTERN", help="only these, such as 'hooks.*'")
    explain.add_argument("--json", action="store_true", help="print JSON, as the server would")
    add_options(serve, "server", SERVER)
    for each in (merge, explain, serve):
        add_options(each, "limits", MERGE_LIMITS)
    return parser
