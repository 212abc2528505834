"""The command `serve`: binds the port, and then runs uvicorn on it until a signal ends it."""

import gc
import os
import signal
import socket
import sys
from argparse import Namespace
from functools import partial

_BACKLOG = 2048
_SECONDS_TO_SEND = 5
_STAGES = 3  # a request arrives, waits its turn, and is merged


def serve(options: Namespace) -> int:
    """Serve until SIGTERM or Ctrl-C, and return the exit status."""
    # CyanPrint polls once a second. With the port bound before the slow imports, its first poll
    # waits for them instead of being refused.
    try:
        listener = _listen(options.host, options.port)
    except (OSError, UnicodeError) as error:
        reason = os.strerror(n) if (n := getattr(error, "errno", None) or 0) > 0 else error
        where = f"{options.host!r} port {options.port}"
        print(f"nix-resolver: cannot listen on {where}: {reason}.", file=sys.stderr)
        return 1
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    host, port = listener.getsockname()[:2]
    address = f"[{host}]" if ":" in host else host
    print(f"nix-resolver is listening on http://{address}:{port}", file=sys.stderr, flush=True)
    _run(listener, options)
    return 0


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _run(listener: socket.socket, options: Namespace) -> None:
    """Import and run the server on a socket that already listens, in one process or in several."""
    # The imports make no garbage, so a collection among them only delays the first answer.
    # `create_app` sets the threshold for serving.
    gc.set_threshold(1_000_000)
    import uvicorn
    from uvicorn.supervisors import Multiprocess

    from .api import create_app
    from .connection import Connection

    config = uvicorn.Config(
        partial(create_app, options, os.getpid()),
        factory=True,
        http=Connection,
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        access_log=False,
        log_level="error",
        workers=options.workers,
        timeout_graceful_shutdown=int(_STAGES * options.max_seconds) + _SECONDS_TO_SEND,
    )
    if options.workers == 1:
        uvicorn.Server(config).run([listener])
    else:
        Multiprocess(config, [listener]).run()
