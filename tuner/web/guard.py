"""What every request must pass: its Host and Origin, the token, read-only mode and its size.

Behind a proxy, the routes and the browser see different paths. Links and redirects are relative,
so they hold under any prefix, even one that is stripped.
"""

from __future__ import annotations

import hashlib
import hmac
import os
import re
import secrets
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tuner.errors import InputError, quoted
from tuner.files import MEGABYTE, PRIVATE, write_atomically
from tuner.store import Database
from tuner.web import limits
from tuner.web.limits import Refusal

LOGIN, LOGOUT = "/login", "/logout"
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
_PREFIX = re.compile(r"(/[\w.~%@+:,=-]+)*", re.ASCII)
_TOKEN = re.compile(r"[!-~]{16,}")
_OF_OTHERS = stat.S_IRWXG | stat.S_IRWXO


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

    def signed_out(self) -> Response:
        response = RedirectResponse("./", 303)
        response.set_cookie(self.cookie[0], max_age=0, path=None)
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

        request = Request(_without_prefix(scope, self._access.prefix), receive)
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
        if _is_open_to_all(request):
            return
        if not self._access.admits(request):
            raise Refusal(401, "this server needs its token. Send Authorization: Bearer TOKEN")
        if self._access.read_only and request.method not in _READING:
            raise Refusal(403, "this server is read-only. Start it without --read-only")


def _is_open_to_all(request: Request) -> bool:
    path: str = request.scope["path"]
    return path in (LOGIN, LOGOUT) or path.startswith("/static/")


async def _limited_body(request: Request) -> bytes:
    most, size = _LOGIN_BYTES, f"{_LOGIN_BYTES} bytes"
    if not _is_open_to_all(request):
        most = limits.BODY_BYTES
        size = f"{most // MEGABYTE} MB, which has room for {limits.UPLOAD_MEGABYTES} MB of files"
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


def _without_prefix(scope: Scope, prefix: str) -> dict[str, Any]:
    """The request as the routes see it. Its path is empty if it was the prefix with no slash."""
    segments = scope["raw_path"].decode("latin-1").partition("?")[0].split("/")
    expected = [unquote(segment) for segment in prefix.split("/")]
    if [unquote(segment) for segment in segments[: len(expected)]] == expected:
        segments = ["", *segments[len(expected) :]]
    # Slashes inside a study's name stay escaped, so that they do not split it.
    path = "/".join(unquote(part).replace("%", "%25").replace("/", "%2F") for part in segments)
    return {**scope, "path": path, "raw_path": "/".join(segments).encode("latin-1")}


def checked_prefix(given: str) -> str:
    """The operator's prefix, percent-encoded, with a slash before it and none after."""
    prefix = quote(f"/{given.strip('/')}".rstrip("/"), safe="/%@+:,=", errors="replace")
    if not _is_prefix(prefix) or "?" in given or "#" in given:
        raise InputError(f"--base-path must be a path such as /tools/tune, not {quoted(given)}")
    return prefix


def public_prefix(request: Request, configured: str) -> str:
    """For the few addresses that are not relative: what the proxy says, or else the operator."""
    forwarded = request.headers.get("x-forwarded-prefix", "").rstrip("/")
    return forwarded if forwarded and _is_prefix(forwarded) else configured


def relative_root(request: Request) -> str:
    """The way from a request's address to the dashboard's first page, without its last slash."""
    return "/".join([".."] * (request.scope["path"].count("/") - 1)) or "."


def is_own_address(address: str) -> bool:
    """Whether it stays on this site and under the prefix, however a browser reads it."""
    path = re.split("[?#]", address)[0]
    return (
        address.isprintable()
        and path.startswith("/")
        and not re.search(r"//|\\", path)
        and not _has_dot_segment(path)
    )


def _is_prefix(path: str) -> bool:
    return bool(_PREFIX.fullmatch(path)) and not _has_dot_segment(path)


def _has_dot_segment(path: str) -> bool:
    return any(segment.strip() in (".", "..") for segment in unquote(path).split("/"))


def given_token(argument: str | None) -> str | None:
    """The token of --token or TUNE_TOKEN. With --token, this process starts again without it."""
    token = argument or os.environ.get("TUNE_TOKEN") or None
    if token and not _TOKEN.fullmatch(token):
        problem = "a token is 16 or more ASCII characters with no spaces"
        raise InputError(f"{problem}. Give none, and the server makes one")
    if argument and os.name == "posix":  # where every user can list a process's arguments
        words = [w.removesuffix(argument) if _gives(w, argument) else w for w in sys.orig_argv[1:]]
        if words != sys.orig_argv[1:]:
            environment = os.environ | {"TUNE_TOKEN": argument}
            os.execve(sys.executable, [sys.executable, *words], environment)
    return token


def _gives(word: str, token: str) -> bool:
    return word in (token, f"--token={token}")


def token_file(database: Database, *, read_only: bool) -> Path:
    """Whoever is shown one database must not get into another, or into a server that can write."""
    place = os.path.realpath(database.path) if database.path else database.label
    name = hashlib.sha256(os.fsencode(place)).hexdigest()[:16] + "-read-only" * read_only
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "metaheuristic-tuner", f"{name}.token")


def kept_token(file: Path) -> str:
    """That of the last start, so that browsers stay signed in, unless others could have read it."""
    with suppress(OSError, UnicodeError):
        token, status = file.read_text().strip(), file.stat()
        is_private = os.name != "posix" or (
            status.st_uid == os.getuid() and not status.st_mode & _OF_OTHERS
        )
        if is_private and _TOKEN.fullmatch(token):
            return token
    token = secrets.token_hex(24)
    try:
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(file, token + "\n", private=True)
    except (OSError, InputError):
        problem = f"cannot keep the server's token in {file.parent}"
        raise InputError(f"{problem}. Set XDG_STATE_HOME to another folder") from None
    return token


def make_log_private() -> bool:
    """If stderr is a file, close it to other users. Returns whether the token may be printed."""
    try:
        mode = os.fstat(2).st_mode
        if os.name == "posix" and stat.S_ISREG(mode) and mode & _OF_OTHERS:
            os.fchmod(2, PRIVATE)
    except OSError:
        return False
    return True
