"""The `nix-resolver` command. Each subcommand imports what it needs only when it runs."""

import argparse
import gc
import sys
from collections.abc import Sequence

from .arguments import parse, parser_for
from .cli.failures import status_of

_INTERRUPTED = 130
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000  # `add` keeps nearly all the trees that it builds


def main(arguments: Sequence[str] | None = None) -> int:
    given = sys.argv[1:] if arguments is None else arguments
    try:
        return status_of(lambda: _run(parse(given)))
    except KeyboardInterrupt:
        return _INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    if options.command == "serve":
        from .service.start import serve

        return serve(options)
    gc.disable()  # the imports make many objects, and no garbage
    if options.command == "resolve":
        from .cli.resolve import resolve

        status = resolve(options)
        gc.freeze()  # the process ends, and a last collection would only delay that
        return status
    if options.command == "completion":
        from .cli.completion import print_script

        return print_script(parser_for(), options.shell)
    if options.command == "add":
        from .cli.add.command import add

        gc.freeze()
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        gc.enable()
        status = add(options)
        gc.freeze()
        return status
    if options.command == "check":
        from .cli.check.command import check

        gc.enable()
        return check(options)
    from .cli import commands

    gc.enable()
    return commands.merge(options) if options.command == "merge" else commands.explain(options)
