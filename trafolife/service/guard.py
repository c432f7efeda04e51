"""What every request must pass before a route sees it: its host, its origin, its token and its size."""

import re
from base64 import b64decode
from collections.abc import Collection
from secrets import compare_digest

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trafolife.service.faults import Refusal, refusal

LOCAL_NAMES = ("127.0.0.1", "localhost", "::1")
UPLOAD_PATH = "/v1/runs"
MAX_UPLOAD_BYTES, MAX_BODY_BYTES = 200_000_000, 2_000_000
SAFETY_HEADERS = {
    # Plotly sets styles inline, and saves a picture through a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    """ASGI middleware. `names` are the host names that the server answers to, beside its own address."""

    def __init__(self, app: ASGIApp, *, token: str | None, names: Collection[str]) -> None:
        self.app, self.token = app, token
        self.names = {name.lower() for name in (*LOCAL_NAMES, *names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers, received_bytes = Headers(scope=scope), 0
        limit_bytes = MAX_UPLOAD_BYTES if scope["path"] == UPLOAD_PATH else MAX_BODY_BYTES

        async def receive_within_limit() -> Message:  # a chunked body does not state its length
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            _check_size(received_bytes, limit_bytes)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = MutableHeaders(scope=message)
                for name, value in SAFETY_HEADERS.items():
                    own.setdefault(name, value)
            await send(message)

        try:
            self._check_host(headers, scope)
            _check_origin(headers, scope["method"])
            self._check_token(headers)
            _check_size(int(headers.get("content-length", 0)), limit_bytes)
        except Refusal as refused:
            await refused.response()(scope, receive, send_with_headers)
        else:
            await self.app(scope, receive_within_limit, send_with_headers)

    def _check_host(self, headers: Headers, scope: Scope) -> None:
        """Refuse a foreign name that has been pointed at this machine (DNS rebinding)."""
        name = re.sub(r":\d+$", "", headers.get("host", "")).strip("[]").lower()
        own_address, _ = scope.get("server") or (None, None)
        if name not in self.names and name != own_address:
            cause = f"{name!r} is not a name of this server."
            raise refusal(403, "Host", cause, "Use its address, or start it with --allow-host NAME.")

    def _check_token(self, headers: Headers) -> None:
        if self.token is not None and not compare_digest(_offered_token(headers), self.token.encode()):
            remedy = "Send 'Authorization: Bearer TOKEN'. In a browser, give the token as the password."
            challenge = {"WWW-Authenticate": 'Basic realm="trafolife", charset="UTF-8"'}
            raise refusal(401, "Authorization", "The token is missing or wrong.", remedy, challenge)


def _check_origin(headers: Headers, method: str) -> None:
    """Refuse what another site's page makes a browser send. Following a link from there is harmless."""
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link
    own = [f"{scheme}://{headers.get('host')}".lower() for scheme in ("http", "https")]
    if is_foreign or headers.get("origin", own[0]).lower() not in own:
        remedy = "Use this server's own page, or call it from a program."
        raise refusal(403, "Origin", "The request comes from a page of another origin.", remedy)


def _offered_token(headers: Headers) -> bytes:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    try:
        return b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else value.strip().encode("latin-1")
    except ValueError:
        return b""


def _check_size(size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        remedy = "Send less at a time. The command line reads larger files."
        raise refusal(413, "body", f"It is over the limit of {limit_bytes / 1e6:g} MB.", remedy)
