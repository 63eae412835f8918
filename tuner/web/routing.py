"""What the routes share: the service, a study's name, and responses."""

from __future__ import annotations

import hashlib
import re
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, Response

from tuner.pages import name_from_url, render
from tuner.web.paths import public_prefix, relative_root
from tuner.web.service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _name(name: str) -> str:
    return name_from_url(name)  # the guard left its slashes escaped


async def _prefix(request: Request) -> str:
    return public_prefix(request, request.app.state.service.access.prefix)


Prefix = Annotated[str, Depends(_prefix)]
Served = Annotated[Service, Depends(_service)]
StudyName = Annotated[str, Depends(_name)]


def html(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    """A page or a part of one. A client that has this very text is told so, and not sent it."""
    service: Service = request.app.state.service
    text = render(
        template,
        request=request,
        root=relative_root(request),
        read_only=service.access.read_only,
        storage=service.storage_flags,
        **context,
    )
    tag = f'"{hashlib.sha256(text.encode()).hexdigest()[:32]}"'
    if status == 200 and request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers={"ETag": tag})
    return HTMLResponse(text, status, headers={"ETag": tag})


def download(content: str | bytes, name: str, extension: str, media_type: str) -> Response:
    stem = re.sub(r"[^\w+.-]+", "_", name, flags=re.ASCII).strip("._") or "study"
    disposition = f'attachment; filename="{stem}{extension}"'
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
