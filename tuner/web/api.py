"""The routes of /api/v1."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer

from tuner.analysis import Contest, Importance, LaterTest
from tuner.api import FORMATS, format_for, format_names
from tuner.pages import Overview, name_from_url, report_html, study_url
from tuner.reporting import Summary
from tuner.web.guard import public_prefix
from tuner.web.service import Service
from tuner.web.submission import AskOrder, LaterTestOrder, ResumeOrder, Submission, TellOrder

PREFIX = "/api/v1"


@dataclass(frozen=True)
class Refused:
    """What is wrong and how to mend it, and the key of the request at fault if one is."""

    detail: str
    key: str | None


@dataclass(frozen=True)
class AskedRun:
    """A run to make. Its result is told under the number `run`."""

    run: int
    params: dict[str, Any]
    instance: Any
    seed: int


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _name(name: str) -> str:
    return name_from_url(name)  # the guard left its slashes escaped


async def _prefix(request: Request) -> str:
    return public_prefix(request, request.app.state.access.prefix)


Prefix = Annotated[str, Depends(_prefix)]
Served = Annotated[Service, Depends(_service)]
StudyName = Annotated[str, Depends(_name)]

router = APIRouter(
    prefix=PREFIX,
    responses={"4XX": {"model": Refused, "description": "Refused"}},
    # This only describes the token. The guard checks it.
    dependencies=[Depends(HTTPBearer(auto_error=False, description="The server's token"))],
)


@router.get("/studies", response_model=list[Summary])
def list_studies(service: Served) -> Response:
    """Every study, oldest first."""
    return JSONResponse([view.summary.to_dict() for view in service.cache.overviews()])


@router.get("/comparisons", response_model=list[Contest])
def list_comparisons(service: Served) -> Response:
    """Every comparison, oldest first. Each is read, stopped and exported as a study is."""
    names = [view.name for view in service.cache.views() if view.is_comparison]
    return JSONResponse([_summary(service, name) for name in names])


@router.post("/studies", response_model=Summary, status_code=201)
def submit(submission: Submission, service: Served, prefix: Prefix) -> Response:
    """Check a study and queue it. If its name is taken, it gets a number. See its `warnings`."""
    name, doubts = service.submit(submission)
    path = study_url(name) if prefix else f"/studies/{quote(name, safe='')}"
    location = {"Location": prefix + PREFIX + path}
    return JSONResponse(_with_warnings(_summary(service, name), doubts), 201, location)


@router.get("/studies/{name}", response_model=Summary | Contest)
def inspect(name: StudyName, service: Served) -> Response:
    """A study's state and its answer so far, or those of a comparison."""
    return JSONResponse(_summary(service, name))


@router.delete("/studies/{name}", status_code=204, response_model=None)
def delete(name: StudyName, service: Served) -> None:
    """Remove a study or a comparison, and all its runs, unless it is queued or running."""
    service.delete(name)


@router.get("/studies/{name}/importance", response_model=Importance | None)
def importance(name: StudyName, service: Served) -> Response:
    """How much each parameter matters, or null until ten trials have costs that differ."""
    found = service.cache.figures(name).importance
    return JSONResponse(found and asdict(found))


@router.post("/studies/{name}/stop", response_model=Summary | Contest)
def stop(name: StudyName, service: Served) -> Response:
    """Take a study or its test out of the queue, or interrupt it in seconds. No run is lost."""
    service.stop(name)
    return JSONResponse(_summary(service, name))


@router.post("/studies/{name}/resume", response_model=Summary)
def resume(name: StudyName, service: Served, order: ResumeOrder | None = None) -> Response:
    """Queue an interrupted or failed study again. It is refused if its target has changed."""
    service.resume(name, order or ResumeOrder())
    return JSONResponse(_summary(service, name))


@router.post("/studies/{name}/test", response_model=LaterTest, status_code=202)
def start_test(name: StudyName, service: Served, order: LaterTestOrder | None = None) -> Response:
    """Queue a test of a finished study's winner, or other trials. It joins the study's `tests`."""
    number, doubts = service.test(name, order or LaterTestOrder())
    return JSONResponse(_with_warnings(_summary(service, name)["tests"][number - 1], doubts), 202)


@router.post("/studies/{name}/test/{number}/resume", response_model=LaterTest, status_code=202)
def resume_test(name: StudyName, number: int, service: Served) -> Response:
    """Queue an interrupted or failed test again."""
    service.resume_test(name, number)
    return JSONResponse(_summary(service, name)["tests"][number - 1], 202)


@router.post("/studies/{name}/ask", response_model=list[AskedRun])
def ask(name: StudyName, service: Served, order: AskOrder | None = None) -> Response:
    """Runs of an external study to make. It is empty until more is told, or once finished."""
    return JSONResponse(service.ask(name, order or AskOrder()))


@router.post("/studies/{name}/tell", response_model=Summary)
def tell(name: StudyName, order: TellOrder, service: Served) -> Response:
    """The result of a run that was asked for. The study finishes with its last."""
    service.tell(name, order)
    return JSONResponse(_summary(service, name))


@router.get(
    "/studies/{name}/export",
    response_class=Response,
    description=f"The recommendation or a trial as {format_names(of_runs=False)}; the runs; or "
    "the tables as tex. A comparison's figures, or one `figure`, as pdf or svg.",
)
def export(
    name: StudyName,
    service: Served,
    format: str = "json",
    trial: int | None = None,
    at: str | None = None,
    figure: str | None = None,
) -> Response:
    format = format_for(format, None)
    row, stem = FORMATS[format], name if trial is None else f"{name}-trial-{trial}"
    content, notes = service.export(name, format, trial=trial, at=at, figure=figure)
    view = service.cache.view(name)
    if figure is not None:
        stem += f"-{figure}"
    if trial is None and row.holds in ("values", "rule") and isinstance(view, Overview):
        summary = view.summary
        best, advice = summary.best, summary.recommendation
        if best and advice and advice.trial != best.trial:
            stem += f"-{advice.use}"
    response = _download(content, stem, row.ending, row.media_type)
    for note in notes:  # most formats have no place for one
        response.headers.append("Tune-Warning", quote(note, safe=" ,.:'()", errors="replace"))
    return response


@router.get("/studies/{name}/report", response_class=Response)
def report(name: StudyName, service: Served) -> Response:
    """The study or comparison as one self-contained HTML page."""
    with service.cache.either(name) as stored:
        return _download(report_html(stored), name, "-report.html", "text/html")


def _with_warnings(document: dict[str, Any], doubts: list[str]) -> dict[str, Any]:
    doubts = [doubt.encode(errors="replace").decode() for doubt in doubts]
    return document | {"warnings": list(dict.fromkeys([*doubts, *document["warnings"]]))}


def _summary(service: Service, name: str) -> dict[str, Any]:
    if isinstance(view := service.cache.view(name), Overview):
        return view.summary.to_dict()
    return service.cache.results(name).contest.to_dict()


def _download(content: str | bytes, name: str, extension: str, media_type: str) -> Response:
    stem = re.sub(r"[^\w+.-]+", "_", name, flags=re.ASCII).strip("._") or "study"
    disposition = f'attachment; filename="{stem}{extension}"'
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
