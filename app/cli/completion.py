"""The command `completion`, which prints a script that completes our flags in bash, zsh or fish.

The script is static, so that pressing Tab starts no Python.
"""

from argparse import Namespace, _SubParsersAction
from itertools import chain

import shtab

from resolvers.request.dispatch import MERGER_NAMES

from . import streams
from .arguments import build_parser

_PATHS = {
    **dict.fromkeys(("config", "layers", "out", "templates"), shtab.FILE),
    "into": shtab.DIRECTORY,
}


def completion(options: Namespace) -> int:
    """Print the script for a shell. First tell shtab which arguments are paths or mergers."""
    parser = build_parser()
    (commands,) = (action for action in parser._actions if isinstance(action, _SubParsersAction))
    for argument in chain.from_iterable(command._actions for command in commands.choices.values()):
        if argument.dest in _PATHS:
            argument.complete = _PATHS[argument.dest]
        elif argument.dest == "merger":
            argument.choices = MERGER_NAMES
    streams.emit(shtab.complete(parser, options.shell).encode() + b"\n")
    return 0
