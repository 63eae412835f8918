"""A request's path as the routes and the browser see it, which differ behind a proxy.

Links and redirects are relative, so they hold under any prefix, even one that is stripped.
"""

from __future__ import annotations

import re
from typing import Any
from urllib.parse import quote, unquote

from starlette.requests import Request
from starlette.types import Scope

from tuner.errors import InputError, quoted

_PREFIX = re.compile(r"(/[\w.~%@+:,=-]+)*", re.ASCII)


def checked_prefix(given: str) -> str:
    """The operator's prefix, percent-encoded, with a slash before it and none after."""
    prefix = quote(f"/{given.strip('/')}".rstrip("/"), safe="/%@+:,=", errors="replace")
    if not _is_prefix(prefix) or "?" in given or "#" in given:
        raise InputError(f"--base-path must be a path such as /tools/tune, not {quoted(given)}")
    return prefix


def without_prefix(scope: Scope, prefix: str) -> dict[str, Any]:
    """The request as the routes see it. Its path is empty if it was the prefix with no slash."""
    segments = scope["raw_path"].decode("latin-1").partition("?")[0].split("/")
    expected = [unquote(segment) for segment in prefix.split("/")]
    if [unquote(segment) for segment in segments[: len(expected)]] == expected:
        segments = ["", *segments[len(expected) :]]
    # Slashes inside a study's name stay escaped, so that they do not split it.
    path = "/".join(unquote(part).replace("%", "%25").replace("/", "%2F") for part in segments)
    return {**scope, "path": path, "raw_path": "/".join(segments).encode("latin-1")}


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
