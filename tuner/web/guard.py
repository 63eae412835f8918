"""What every request must pass: its Host and Origin, the token, read-only mode and its size."""

from __future__ import annotations

import hmac
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tuner.errors import quoted
from tuner.files import MEGABYTE
from tuner.web import limits
from tuner.web.limits import Refusal
from tuner.web.paths import without_prefix

LOGIN = "/login"
_READING = ("GET", "HEAD")
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_LOGIN_BYTES = 4096
_COOKIE_SECONDS = 30 * 86400
_PROXY_FIX = "A proxy must pass on the Host with its port, and be named in --allow-host"
_HEADERS = {
    # Plotly writes inline styles, and saves pictures through data and blob URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True, kw_only=True)
class Access:
    """`hosts` are the server's names besides loopback and the address that was dialled.

    `prefix` is the path under which a proxy offers the server. A request may lack it.
    """

    token: str
    hosts: tuple[str, ...] = ()
    read_only: bool = False
    prefix: str = ""

    @property
    def cookie(self) -> tuple[str, str]:
        """Its name and value. Neither gives the token away, and each token has its own name."""
        digest = hmac.new(_bytes(self.token), b"dashboard", "sha256").hexdigest()
        return f"tune-{digest[:8]}", digest[8:]

    def is_token(self, given: str) -> bool:
        return hmac.compare_digest(_bytes(given), _bytes(self.token))

    def admits(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self.is_token(given.strip()):
            return True
        name, value = self.cookie
        return hmac.compare_digest(_bytes(request.cookies.get(name, "")), _bytes(value))

    def signed_in(self, request: Request, address: str) -> Response:
        """Give a browser the cookie, and send it on."""
        response = RedirectResponse(address, 303)
        secure = request.headers.get("origin", "").startswith("https:")
        # With no path, a browser sends it only under the prefix, and not to the host's other
        # services.
        response.set_cookie(
            *self.cookie, _COOKIE_SECONDS, path=None, httponly=True, samesite="lax", secure=secure
        )
        return response


class Guard:
    def __init__(
        self, app: ASGIApp, access: Access, refuse: Callable[[Request, Exception], Response]
    ) -> None:
        self._app, self._access, self._refuse = app, access, refuse

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(without_prefix(scope, self._access.prefix), receive)
        try:
            self._check_source(request)
            if not request.scope["path"]:  # relative links need the slash after the prefix
                query = scope["query_string"].decode("latin-1")
                address = f"./{self._access.prefix.rpartition('/')[2]}/?{query}".rstrip("?")
                return await RedirectResponse(address)(scope, receive, send_with_headers)
            if self._is_link_that_signs_in(request):
                return await self._access.signed_in(request, "./")(
                    scope, receive, send_with_headers
                )
            self._check_rights(request)
            body = [{"type": "http.request", "body": await _limited_body(request)}]
        except Refusal as refusal:
            return await self._refuse(request, refusal)(scope, receive, send_with_headers)
        except ClientDisconnect:
            return None

        async def replay() -> Message:
            return body.pop() if body else await receive()

        return await self._app(request.scope, replay, send_with_headers)

    def _check_source(self, request: Request) -> None:
        """Another site's page can reach loopback, directly or by pointing its own name there."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        dialled = (request.scope.get("server") or ("",))[0].removeprefix("::ffff:")
        known = (*_LOOPBACK_NAMES, dialled, *self._access.hosts)
        if _host_name(host) not in known:
            fix = "If it is this server's, start it with --allow-host"
            raise Refusal(403, f"the host {quoted(host)} is not known here. {fix}")
        # Some proxies put their own Host. Another site's page cannot send this header.
        forwarded = request.headers.get("x-forwarded-host", "").partition(",")[0].strip()
        hosts = [host, forwarded] if _host_name(forwarded) in known else [host]
        if origin is not None and origin.lower() not in (
            f"{scheme}://{name.lower()}" for scheme in ("http", "https") for name in hosts
        ):
            raise Refusal(
                403, f"requests from another origin, {quoted(origin)}, are refused. {_PROXY_FIX}"
            )
        foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
        following_a_link = request.headers.get("sec-fetch-mode") == "navigate"
        if foreign and not (request.method in _READING and following_a_link):
            raise Refusal(403, "requests from another site are refused")

    def _is_link_that_signs_in(self, request: Request) -> bool:
        is_first_page = request.method in _READING and request.scope["path"] == "/"
        return is_first_page and self._access.is_token(request.query_params.get("token", ""))

    def _check_rights(self, request: Request) -> None:
        path = request.scope["path"]
        if path == LOGIN or path.startswith("/static/"):
            return
        if not self._access.admits(request):
            raise Refusal(401, "this server needs its token. Send Authorization: Bearer TOKEN")
        if self._access.read_only and request.method not in _READING:
            raise Refusal(403, "this server is read-only. Start it without --read-only")


async def _limited_body(request: Request) -> bytes:
    open_to_all = request.scope["path"] == LOGIN or request.scope["path"].startswith("/static/")
    most = _LOGIN_BYTES if open_to_all else limits.BODY_BYTES
    size = f"{most // MEGABYTE} MB" if most >= MEGABYTE else f"{most} bytes"
    too_large = Refusal(413, f"the request is larger than the limit of {size}. Send less")
    if int(request.headers.get("content-length") or 0) > most:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise too_large
    return bytes(body)


def _host_name(host: str) -> str | None:
    try:
        parts = urlsplit(f"//{host}")
        _ = parts.port
    except ValueError:
        return None
    return parts.hostname if parts.netloc == host and "@" not in host else None


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
