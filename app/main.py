"""The `nix-resolver` command. It imports only the subcommand that runs, so as to start quickly."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module

from .cli import streams
from .cli.arguments import build_parser
from .cli.failures import RefusedError, UsageError, shown

_INTERRUPTED = 130
# A subcommand is a function of its own name, in the module of that name in `cli`, or else here.
_MODULES = {"add": ".cli.add.command", "check": ".cli.check.command", "serve": ".service.start"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process. Return its exit status.

    If it fails, say why on standard error.
    """
    words = sys.argv[1:] if arguments is None else arguments
    try:
        return _run(build_parser(*words[:1]).parse_args(words))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough
        return UsageError.status
    except RefusedError as error:
        failure = error
    except MemoryError:
        failure = RefusedError("There is not enough memory for these files.")
    except OSError as error:
        subject = shown(error.filename2 or error.filename or "output")
        failure = UsageError(f"{subject}: {error.strerror}.")
    with suppress(OSError, KeyboardInterrupt):
        for reason in failure.args:
            streams.tell(reason)
    return failure.status


def _run(options: Namespace) -> int:
    module = import_module(_MODULES.get(options.command, f".cli.{options.command}"), __package__)
    subcommand: Callable[[Namespace], int] = getattr(module, options.command)
    return subcommand(options)
