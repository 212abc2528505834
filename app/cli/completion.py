"""`completion`: prints a static script, so that pressing Tab starts no Python."""

from argparse import ArgumentParser, _SubParsersAction

import shtab

from resolvers.request.dispatch import MERGER_NAMES

from . import streams

_PATHS = {
    **dict.fromkeys(("config", "layers", "out", "templates"), shtab.FILE),
    "into": shtab.DIRECTORY,
}


def print_script(parser: ArgumentParser, shell: str) -> int:
    (commands,) = (each for each in parser._actions if isinstance(each, _SubParsersAction))
    for argument in (each for command in commands.choices.values() for each in command._actions):
        if argument.dest in _PATHS:
            argument.complete = _PATHS[argument.dest]
        elif argument.dest == "merger":
            argument.choices = MERGER_NAMES
    streams.emit(shtab.complete(parser, shell).encode() + b"\n")
    return 0
