"""Starting the server, and putting its application together."""

from __future__ import annotations

import errno
import ipaddress
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException

from tuner.errors import InputError, StudyError, TunerError, quoted
from tuner.executors import Placement
from tuner.pages import assets
from tuner.store import Storage
from tuner.web import api, limits, pages
from tuner.web.api import Prefix
from tuner.web.catalogue import Catalogue
from tuner.web.guard import (
    Access,
    Guard,
    checked_prefix,
    given_token,
    kept_token,
    make_log_private,
    token_file,
)
from tuner.web.limits import Refusal
from tuner.web.pages import html
from tuner.web.processes import Scheduler
from tuner.web.service import Service, StudyCache, routing_warnings
from tuner.web.solving import end_solving
from tuner.web.submission import EXAMPLE

_CLOSING_SECONDS = 2


def serve(
    *,
    announce: Callable[[str], None],
    host: str = "127.0.0.1",
    port: int = 8000,
    token: str | None = None,
    allow_host: Sequence[str] = (),
    base_path: str = "",
    config: Sequence[str] = (),
    scenario: Sequence[str] = (),
    parallel: int = 1,
    read_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    storage: Storage = None,
) -> None:
    """Serve until interrupted."""
    if not 1 <= parallel <= limits.QUEUED_STUDIES:
        raise InputError(f"--parallel must be from 1 to {limits.QUEUED_STUDIES}, not {parallel}")
    family, address = _resolve(host, port)
    local = ipaddress.ip_address(address).is_loopback
    token = given_token(token)
    names = [host, *allow_host, *([] if local else [socket.gethostname()])]
    hosts, prefix = tuple(name.lower() for name in names), checked_prefix(base_path)
    catalogue = Catalogue(config, scenario, storage)
    with _listen(family, address, port) as listener:
        cache = StudyCache(storage, read_only=read_only)
        file = token_file(cache.database, read_only=read_only)
        access = Access(
            token=token or kept_token(file), hosts=hosts, read_only=read_only, prefix=prefix
        )
        place = Placement(workers, scheduler)
        queue = Scheduler(cache.database, catalogue.may_run, parallel=parallel, place=place)
        service = Service(cache=cache, catalogue=catalogue, wake=queue.wake)
        settings = uvicorn.Config(
            _application(service, access),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
        )
        shown = f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}{prefix and prefix + '/'}"
        greeting = [f"Serving {cache.database.label} at {url} (Ctrl-C stops it)"]
        if not token:
            if make_log_private():
                greeting.append(f"To sign in, open {url.rstrip('/')}/?token={access.token}")
            greeting.append(f"The token is kept in {file}")
        with routing_warnings(), nullcontext() if read_only else queue:
            announce("\n".join(greeting))
            _run(uvicorn.Server(settings), listener)


def _run(server: uvicorn.Server, listener: socket.socket) -> None:
    """A daemon thread's workers are daemons too, so a slow request cannot hold up the exit."""
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    try:
        thread.start()
        while thread.is_alive():  # a join that is interrupted cannot be repeated
            time.sleep(0.2)
        raise StudyError("the server has stopped by itself")
    finally:
        server.should_exit = True
        if thread.is_alive():
            thread.join(_CLOSING_SECONDS)
        end_solving()


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, str]:
    if not 0 <= port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host {quoted(host)} is not an address. Try 127.0.0.1") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, str(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        why = os.strerror(error.errno or 0).lower()
        fix = f"Choose another {'--port' if taken else '--host'}"
        raise InputError(f"cannot listen on {address}, port {port}: {why}. {fix}") from None
    # Connections inherit it. Without it, a short reply's body waits 40 ms for the client's ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _application(service: Service, access: Access) -> FastAPI:
    """The routes behind the guard, with one form for every refusal."""
    # FastAPI's own documentation pages load their scripts from another site.
    app = FastAPI(
        title="metaheuristic-tuner",
        version=version("metaheuristic-tuner"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.access = service, access
    for router in (api.router, pages.router):
        app.include_router(router)

    @app.get(f"{api.PREFIX}/openapi.json", include_in_schema=False)
    def schema(prefix: Prefix) -> Response:
        return JSONResponse(app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))

    @app.get("/docs", include_in_schema=False)
    def documentation(request: Request) -> Response:
        return html(request, "api.html", schema=app.openapi(), example=json.dumps(EXAMPLE))

    @app.get("/static/{name}", include_in_schema=False)
    def asset(request: Request, name: str) -> Response:
        if name not in assets():
            raise HTTPException(404)
        response = FileResponse(assets()[name], stat_result=assets()[name].stat())
        unchanged = request.headers.get("if-none-match") == response.headers["etag"]
        return Response(status_code=304) if unchanged else response

    for kind in (Refusal, TunerError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, access=access, refuse=_refuse)
    return app


def _refuse(request: Request, error: Exception) -> Response:
    """A page for a browser that navigates, and JSON for anything else."""
    status, message, key = _explain(error)
    path = request.scope["raw_path"].decode("latin-1")
    if "text/html" not in request.headers.get("accept", "") or path.startswith(api.PREFIX):
        headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        detail = message.encode(errors="replace").decode()
        return JSONResponse({"detail": detail, "key": key}, status, headers)
    if status == 401:
        query = request.scope["query_string"].decode("latin-1")
        return html(request, "login.html", 401, wrong=False, next=f"{path}?{query}".rstrip("?"))
    return html(request, "refused.html", status, code=status, message=message)


def _explain(error: Exception) -> tuple[int, str, str | None]:
    if isinstance(error, Refusal):
        return error.status, str(error), None
    if isinstance(error, InputError):
        return 422, str(error), _key(error.key)
    if isinstance(error, RequestValidationError):
        return 422, *_invalid(max(error.errors(), key=_closeness))
    if isinstance(error, HTTPException):
        plain = {
            400: "the body is not JSON in UTF-8, or is nested too deeply",
            404: "there is nothing at this address",
        }
        return error.status_code, plain.get(error.status_code, error.detail), None
    return 503, str(error), None


def _closeness(fault: dict[str, Any]) -> tuple[int, bool]:
    """Each member of a union reports a fault. The one that got furthest is what was meant."""
    return len(fault["loc"]), not fault["type"].endswith("_type")


def _invalid(fault: dict[str, Any]) -> tuple[str, str | None]:
    if fault["type"] == "json_invalid":
        return f"the body is not JSON: {fault['ctx']['error']}, at byte {fault['loc'][1]}", None
    # The names of a union's members stand among the keys.
    place = [str(step) for step in fault["loc"][1:] if not _is_type_name(str(step))]
    if fault["type"] == "value_error":
        return ": ".join([*place[:1], str(fault["ctx"]["error"])]), _key(place)
    if not place:
        return "the body must be a JSON object, sent with Content-Type: application/json", None
    given = "" if fault["type"] == "missing" else f", not {quoted(fault['input'])}"
    return f"{'.'.join(place)}: {fault['msg'].lower()}{given}", _key(place)


def _is_type_name(step: str) -> bool:
    return (
        step in ("bool", "int", "float", "str", "constrained-str", "Range", "Upload") or "[" in step
    )


def _key(steps: Any) -> str | None:
    return ".".join(steps[:2]).encode(errors="replace").decode() or None
