"""The `nix-resolver` command. Each subcommand imports what it needs only when it runs."""

import argparse
from collections.abc import Sequence

from .arguments import build_parser
from .cli.failures import status_of

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process. Return its exit status."""
    try:
        return status_of(lambda: _run(build_parser().parse_args(arguments)))
    except KeyboardInterrupt:
        return _INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    if options.command == "serve":
        from .service.start import serve

        return serve(options)
    if options.command == "resolve":
        from .cli.resolve import resolve

        return resolve(options)
    if options.command == "completion":
        from .cli.completion import print_script

        return print_script(build_parser(), options.shell)
    if options.command == "add":
        from .cli.add.command import add

        return add(options)
    if options.command == "check":
        from .cli.check.command import check

        return check(options)
    from .cli import commands

    return commands.merge(options) if options.command == "merge" else commands.explain(options)
