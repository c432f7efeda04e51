"""Listening, and running the app until it is stopped."""

import os
import socket
import sys
from collections.abc import Collection

import uvicorn
from starlette.types import ASGIApp

from synth.errors import InputError
from trafolife.service.guard import LOCAL_NAMES

MIN_TOKEN_CHARS = 16
SHUTDOWN_S = 15
SWITCH_S = 0.0002


def check_exposure(names: Collection[str], token: str | None) -> None:
    """Refuse to be reachable under another address or name without a token."""
    remedy = f"Set TRAFOLIFE_TOKEN to a secret of {MIN_TOKEN_CHARS} characters or more."
    foreign = [name for name in names if name.lower() not in LOCAL_NAMES]
    if token is None and foreign:
        raise InputError(f"Serving as {foreign[0]!r} needs a token, since others may reach it there. {remedy}")
    if token is not None and len(token) < MIN_TOKEN_CHARS:
        raise InputError(f"The token is too easy to guess. {remedy}")


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Choose another --port or --host.") from None
    # Connections inherit this. Without it, each answer on a kept connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(app: ASGIApp, listener: socket.socket) -> None:
    sys.setswitchinterval(SWITCH_S)  # by default a decision's thread holds up each read and write of a request for 5 ms
    config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=SHUTDOWN_S)
    uvicorn.Server(config).run([listener])
