"""The command `resolve`, which answers the server's JSON requests without a server.

It reads a request from standard input and writes the answer to standard output. With `--stream` it
does so for each line, which is how the resolver for CyanPrint 4 uses it.
"""

from argparse import Namespace

from ..protocol.answers import answer, refusal_for, too_large
from ..refusals import limits_from
from . import streams
from .failures import RefusedError


def resolve(options: Namespace) -> int:
    """Run `resolve`. The exit status is 1 if any request was refused."""
    most = options.max_body_bytes + 1
    if not options.stream:
        return _answer(streams.read_input(most), options)
    status = 0
    for line in streams.read_lines(most):
        if line.strip():
            status = max(status, _answer(line, options))
    return status


def _answer(body: bytes, options: Namespace) -> int:
    """Write the answer to one request, and its warnings to standard error. Return its status."""
    if len(body) > options.max_body_bytes:
        answered = refusal_for(too_large(options.max_body_bytes))
    else:
        answered = answer(body, False, limits_from(options))
    streams.warn(answered.path, *answered.warnings)
    if answered.fault:
        streams.tell(answered.fault)
    streams.emit(answered.body + b"\n")
    return 0 if answered.status == 200 else RefusedError.status
