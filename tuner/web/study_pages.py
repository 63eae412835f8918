"""The pages that show studies. With ``?part=``, a route gives only what a live page replaces."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.background import BackgroundTask

from tuner.analysis import gap
from tuner.errors import InputError
from tuner.pages import for_a_paper
from tuner.reporting import run_curve, side_by_side
from tuner.study import StoredSettings
from tuner.targets import find_solver
from tuner.web import limits, tables
from tuner.web.instances import shipped_sets
from tuner.web.limits import Refusal
from tuner.web.routing import Served, StudyName, html

_STUDIES_LISTED, _PARAMETER_COLUMNS = 200, 20
_Number = Annotated[int, Query(ge=1, lt=2**31)]

router = APIRouter(include_in_schema=False)


@router.get("/")
def studies(request: Request, service: Served, q: str = "", part: bool = False) -> Response:
    views = service.cache.overviews()[::-1]
    found = [
        view
        for view in views
        for text in [f"{view.summary.study} {view.target} {view.settings.method}"]
        if all(word in f"{text} {view.summary.state}".casefold() for word in q.casefold().split())
    ]
    template = "parts/studies.html" if part else "studies.html"
    shown = found[:_STUDIES_LISTED]
    return html(request, template, views=shown, matches=len(found), stored=len(views), q=q)


@router.get("/studies/{name}")
def study(request: Request, name: StudyName, service: Served, part: str = "") -> Response:
    view = service.cache.overview(name)
    if part == "figures":
        figures = service.cache.figures(name)
        return html(request, "parts/figures.html", view=view, figures=figures, **for_a_paper(view))
    with service.cache.study(name) as stored:
        may_run = service.catalogue.may_run(stored.study)
        idle = stored.state == "finished" and not stored.pending_test()
    is_external = view.settings.external
    context = {
        "view": view,
        "may_run": may_run,
        "may_test": may_run and idle and not (service.access.read_only or is_external),
        "instance_sets": _instance_sets(view.settings),
    }
    if part:
        return html(request, "parts/answer.html", **context)
    response = html(request, "study.html", **context)
    # Made while the browser loads its scripts, and waiting when it asks.
    response.background = BackgroundTask(service.cache.figures, name)
    return response


@router.get("/studies/{name}/trials")
def trials(
    request: Request, name: StudyName, service: Served, sort: str = "-runs", page: int = 1
) -> Response:
    view = service.cache.overview(name)
    with service.cache.study(name) as stored:
        study_data = service.cache.study_data(stored)
        table = tables.trials_page(study_data, sort, page)
        names = [view.space.parameters[i].name for i in view.space.free[:_PARAMETER_COLUMNS]]
        return html(
            request, "trials.html", view=view, page=table, study_data=study_data, names=names
        )


@router.get("/studies/{name}/runs")
def runs(
    request: Request,
    name: StudyName,
    service: Served,
    sort: str = "run",
    page: int = 1,
    trial: _Number | None = None,
    failed: bool = False,
) -> Response:
    view = service.cache.overview(name)
    with service.cache.study(name) as stored:
        study_data = service.cache.study_data(stored)
        chosen = _one(stored.trials_numbered([trial]), "trial", trial) if trial else None
        table = tables.runs_page(study_data, sort, page, trial=trial, only_failed=failed)
        context = {"page": table, "study_data": study_data, "trial": chosen, "failed": failed}
        return html(request, "runs.html", view=view, methods=stored.phase_methods(), **context)


@router.get("/studies/{name}/runs/{number}")
def run(request: Request, name: StudyName, number: int, service: Served) -> Response:
    view = service.cache.overview(name)
    with service.cache.study(name) as stored:
        row = _one(stored.runs_numbered([number - 1] if 0 < number < 2**31 else []), "run", number)
        instance = stored.all_instances()[row.instance]
        context = {
            "params": stored.params_on(row.trial, instance),
            "instance": instance,
            "curve": run_curve(row.curve, view.settings) if row.curve else None,
            "gap": gap(row.cost, instance.best_known, maximize=view.settings.maximize),
        }
        return html(
            request, "run.html", view=view, run=row, methods=stored.phase_methods(), **context
        )


@router.get("/compare")
def compare(
    request: Request, service: Served, study: Annotated[list[str] | None, Query()] = None
) -> Response:
    names = list(dict.fromkeys(study or ()))
    if len(names) > limits.COMPARED_STUDIES:
        raise InputError(f"up to {limits.COMPARED_STUDIES} studies can be compared. Choose fewer")
    views = [service.cache.overview(name) for name in names]
    with ExitStack() as stack:
        readers = [stack.enter_context(service.cache.study(name)) for name in names]
        study_data = [service.cache.study_data(stored) for stored in readers]
        result = side_by_side(study_data) if len(study_data) > 1 else None
    parameters = dict.fromkeys(p.name for view in views for p in view.space.parameters)
    context = {"views": views, "names": names, "result": result, "parameters": parameters}
    return html(request, "compare.html", choices=service.cache.overviews()[::-1], **context)


def _instance_sets(settings: StoredSettings) -> dict[str, int]:
    if settings.algo:
        with suppress(InputError):  # its solver is no longer installed
            return shipped_sets(find_solver(settings.algo, settings.problem).problem)
    return {}


def _one(rows: list[Any], what: str, number: int) -> Any:
    if not rows:
        raise Refusal(404, f"this study has no {what} {number}")
    return rows[0]
