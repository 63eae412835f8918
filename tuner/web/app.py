"""The application: its routes behind the guard, and one form for every refusal."""

from __future__ import annotations

import json
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException

from tuner.errors import InputError, TunerError, quoted
from tuner.pages import assets
from tuner.web import api, form_pages, study_pages
from tuner.web.guard import Guard
from tuner.web.limits import Refusal
from tuner.web.routing import Prefix, html
from tuner.web.service import Service
from tuner.web.submission import EXAMPLE


def create_app(service: Service) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from another site.
    app = FastAPI(
        title="metaheuristic-tuner",
        version=version("metaheuristic-tuner"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for router in (api.router, study_pages.router, form_pages.router):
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
        app.add_exception_handler(kind, refuse)
    app.add_middleware(Guard, access=service.access, refuse=refuse)
    return app


def refuse(request: Request, error: Exception) -> Response:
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
