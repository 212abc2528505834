"""`resolve`: one request from standard input, and its answer on standard output."""

from argparse import Namespace

from ..protocol.answers import answer, refusal_for, too_large
from ..refusals import limits_from
from . import streams
from .failures import RefusedError, shown


def resolve(options: Namespace) -> int:
    body = streams.read_input(options.max_body_bytes + 1)
    if len(body) > options.max_body_bytes:
        answered = refusal_for(too_large(options.max_body_bytes))
    else:
        answered = answer(body, False, limits_from(options))
    for warning in answered.warnings:
        streams.warn(shown(answered.path), warning)
    if answered.fault:
        streams.tell(answered.fault)
    streams.emit(answered.body + b"\n")
    return 0 if answered.status == 200 else RefusedError.status
